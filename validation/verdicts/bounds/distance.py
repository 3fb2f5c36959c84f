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
STATES_SHARE = 0.2  # of the alpha for TV
MOVES_SHARE = 0.4  # likewise, on a slow model


@dataclass(frozen=True)
class Distance:
    """`rests_on` names what the bounds assume. If those runs are `unsettled`, a low `lower` shows nothing."""

    lower: float
    upper: float
    from_table: Interval | None = None
    witnesses: tuple[Witness, ...] = ()
    rests_on: tuple[str, ...] = ()
    unsettled: bool = False
    moves: Moves | None = None


class Ruler:
    """Measures several sets of draws against one target. Each interval misses with chance at most `alpha`."""

    def __init__(
        self, truth: Truth, metric: Metric, target: float, draws: int, alpha: float
    ) -> None:
        self._truth = truth
        self._metric = metric
        self._draws = draws
        self._alpha = alpha
        # Laws that differ with chance TV differ in a site or more, which shows where the target allows less than that.
        self._by_tv = metric == "tv" or truth.model.n * target**2 / 4 < 0.5
        self._share = alpha / 2 if metric == "w2" and self._by_tv else alpha
        self._exact: Spins | None = None
        self._yardstick = Yardstick(truth, draws, target, self._share)

    def measure(
        self, evidence: Evidence, rng: np.random.Generator, effort: float = 1.0
    ) -> Distance:
        """`effort` scales the time that tempered moves may take."""
        truth = self._truth
        if truth.has_distance(self._metric):
            by_table = tv_bounds if self._metric == "tv" else w2_bounds
            interval = by_table(truth.law, evidence, self._alpha, rng)
            return Distance(self._less(interval.lower), self._more(interval.upper), interval)
        found = Distance(0.0, DIAMETER[self._metric])
        if evidence.count < FEWEST_DRAWS:
            return found
        if self._by_tv:
            found = self._with_tv(found, evidence, effort, rng)
        if self._metric == "w2":
            found = self._with_w2(found, evidence, rng)
        witnesses = tuple(replace(each, lower=self._less(each.lower)) for each in found.witnesses)
        return replace(found, lower=max(each.lower for each in witnesses), witnesses=witnesses)

    def _with_tv(
        self, found: Distance, evidence: Evidence, effort: float, rng: np.random.Generator
    ) -> Distance:
        truth = self._truth
        if self._exact is None:
            self._exact = exact_draws_for(truth, self._draws, rng)
        with_moves = truth.needs_moves and truth.runs.serves
        rest = 1 - STATES_SHARE - (MOVES_SHARE if with_moves else 0.0)
        witnesses = tv_witnesses(truth, evidence, self._exact, rest * self._share, rng)
        # a list of missed states needs the exact log Z
        listed = self._exact if truth.has("moments") else None
        witnesses += state_witnesses(truth, evidence, listed, STATES_SHARE * self._share, rng)
        if not with_moves:
            return replace(found, witnesses=tuple(witnesses))
        move = truth.runs.move.repeated_for(self._draws)
        across = moved_witnesses(truth, evidence, move, effort, MOVES_SHARE * self._share, rng)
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

    def _less(self, distance: float) -> float:
        """The oracle's own law may be off by its rounding, in TV; that moves W2 squared by up to four times as much."""
        if self._metric == "tv":
            return max(0.0, distance - self._truth.rounding)
        return math.sqrt(max(0.0, distance**2 - 4 * self._truth.rounding))

    def _more(self, distance: float) -> float:
        if self._metric == "tv":
            return min(1.0, distance + self._truth.rounding)
        return min(2.0, math.sqrt(distance**2 + 4 * self._truth.rounding))
