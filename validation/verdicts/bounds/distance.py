"""The interval that draws give for their law's distance, by the best means that the truth allows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from oracle.distances.evidence import Evidence
from oracle.distances.exact import normalized_w2
from oracle.distances.intervals import Interval, tv_bounds, w2_bounds
from sampler.algorithm import Metric
from sampler.model import Spins
from validation.samplers import DIAMETER
from validation.verdicts.bounds.moved import moved_witnesses
from validation.verdicts.bounds.states import state_witnesses
from validation.verdicts.bounds.tv import exact_draws_for, tv_witnesses
from validation.verdicts.bounds.w2 import Yardstick
from validation.verdicts.results import Moves, Witness
from validation.verdicts.truth.known import Truth

FEWEST_DRAWS = 8
# The shares of the alpha for TV that go to lists of states, and on a slow model to tempered moves.
# The fitted witnesses get the rest.
STATES_SHARE = 0.2
MOVES_SHARE = 0.4


@dataclass(frozen=True)
class Distance:
    """Bounds from the draws alone: `from_table` where all states are tabled, else by `witnesses`.

    `rests_on` names the runs that they assume to have converged. If those are `unsettled`, a low
    `lower` shows nothing.
    """

    lower: float
    upper: float
    from_table: Interval | None = None
    witnesses: tuple[Witness, ...] = ()
    rests_on: tuple[str, ...] = ()
    unsettled: bool = False
    moves: Moves | None = None


class Ruler:
    """Measures several sets of draws against one target, sharing the exact draws among them.

    Each interval misses with chance at most `alpha`.
    """

    def __init__(
        self, truth: Truth, metric: Metric, target: float, draws: int, alpha: float
    ) -> None:
        self._truth = truth
        self._metric = metric
        self._draws = draws
        self._alpha = alpha
        self._exact: Spins | None = None

        # Draws that differ do so in one site at least, so TV bounds W2 from below. That is of use
        # only where the target allows well under one site.
        allowed_sites = truth.model.n * target**2 / 4
        self._uses_tv = metric == "tv" or allowed_sites < 0.5
        uses_both = metric == "w2" and self._uses_tv
        self._alpha_by_metric = alpha / 2 if uses_both else alpha
        self._yardstick = Yardstick(truth, draws, target, self._alpha_by_metric)

    def measure(
        self, evidence: Evidence, rng: np.random.Generator, effort: float = 1.0
    ) -> Distance:
        """`effort` scales the time that tempered moves may take."""
        if self._truth.has_distance(self._metric):
            by_table = tv_bounds if self._metric == "tv" else w2_bounds
            interval = by_table(self._truth.law, evidence, self._alpha, rng)
            return Distance(self._lowered(interval.lower), self._raised(interval.upper), interval)

        found = Distance(0.0, DIAMETER[self._metric])
        if evidence.count < FEWEST_DRAWS:
            return found
        if self._uses_tv:
            found = self._with_tv(found, evidence, effort, rng)
        if self._metric == "w2":
            found = self._with_w2(found, evidence, rng)

        witnesses = tuple(Witness(each.name, self._lowered(each.lower)) for each in found.witnesses)
        return replace(found, lower=max(each.lower for each in witnesses), witnesses=witnesses)

    def measure_rest(self, rest: Evidence, dropped: float, rng: np.random.Generator) -> Distance:
        """From what is left once a share of the rows is `dropped`. That moves their law by as much in TV."""
        found = self.measure(rest, rng)
        witnesses = [
            replace(each, lower=self._lowered(each.lower, dropped)) for each in found.witnesses
        ]
        return replace(
            found,
            lower=self._lowered(found.lower, dropped),
            upper=DIAMETER[self._metric],
            from_table=None,
            witnesses=tuple(witnesses),
            rests_on=(f"the {len(rest.spins):,} rows that copy no other", *found.rests_on),
        )

    def _with_tv(
        self, found: Distance, evidence: Evidence, effort: float, rng: np.random.Generator
    ) -> Distance:
        truth = self._truth
        alpha = self._alpha_by_metric
        if self._exact is None:
            self._exact = exact_draws_for(truth, self._draws, rng)

        with_moves = truth.needs_moves and truth.runs.serves
        fitted_share = 1 - STATES_SHARE
        if with_moves:
            fitted_share -= MOVES_SHARE
        witnesses = tv_witnesses(truth, evidence, self._exact, fitted_share * alpha, rng)

        # A list of the states that are missed needs the exact log Z.
        listed = self._exact if truth.has("moments") else None
        witnesses += state_witnesses(truth, evidence, listed, STATES_SHARE * alpha, rng)
        if not with_moves:
            return replace(found, witnesses=tuple(witnesses))

        move = truth.runs.move.repeated_for(self._draws)
        across = moved_witnesses(truth, evidence, move, effort, MOVES_SHARE * alpha, rng)
        return replace(found, witnesses=(*witnesses, *across.witnesses), moves=across.moves)

    def _with_w2(self, found: Distance, evidence: Evidence, rng: np.random.Generator) -> Distance:
        """The witnesses that `found` has are for TV."""
        n = self._truth.model.n
        through_tv = [
            Witness(f"{each.name}, through TV", normalized_w2(each.lower, n))
            for each in found.witnesses
        ]
        own = self._yardstick.witnesses(evidence, rng)
        return replace(
            found,
            witnesses=(*own.witnesses, *through_tv),
            rests_on=own.rests_on,
            unsettled=own.unsettled,
        )

    def _lowered(self, distance: float, tv: float = 0.0) -> float:
        """By this much in TV, and by the oracle's own rounding. That is four times as much in W2^2."""
        tv += self._truth.rounding
        if self._metric == "tv":
            return max(0.0, distance - tv)
        return math.sqrt(max(0.0, distance**2 - 4 * tv))

    def _raised(self, distance: float) -> float:
        if self._metric == "tv":
            return min(DIAMETER["tv"], distance + self._truth.rounding)
        return min(DIAMETER["w2"], math.sqrt(distance**2 + 4 * self._truth.rounding))
