"""The interval that draws give for their law's distance, by the best means that the truth allows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.exact import normalized_w2
from ....oracle.distances.intervals import Interval, tv_bounds, w2_bounds
from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.model import Spins
from ....sampler.runtime.runs import one_blas_thread
from ...samplers import DIAMETER
from ..results import Moves, Witness
from ..yardsticks import has_distance
from .compared import Compared, Comparer
from .states import state_witnesses
from .tv import across_barriers, across_sweeps, against_reference
from .w2 import W2Witnesses

FEWEST_DRAWS = 8
# The shares of the alpha for TV that go to lists of states, to reference draws that have a bound,
# and on a slow model to tempered moves. Sweeps and flips get the rest.
STATES_SHARE = 0.2
REFERENCE_SHARE = 0.4
MOVES_SHARE = 0.4
LISTED_SPINS = 2**22  # of the exact draws whose states may be listed


@dataclass(frozen=True)
class Distance:
    """Bounds from the draws alone: `from_table` where all states are tabled, else by `witnesses`.

    `rests_on` names what they assume. If the draws were `compared` for them, that serves the
    estimate too.
    """

    lower: float
    upper: float
    from_table: Interval | None = None
    witnesses: tuple[Witness, ...] = ()
    rests_on: tuple[str, ...] = ()
    compared: Compared | None = None
    moves: Moves | None = None


class Ruler:
    """Measures several sets of draws against one target, sharing the reference draws among them.

    Each interval misses with chance at most `alpha`. A set counts as so many `draws`, and as
    `effective` ones for an estimate.
    """

    def __init__(
        self,
        truth: Truth,
        metric: Metric,
        target: float,
        draws: int,
        alpha: float,
        effective: float = 0.0,
    ) -> None:
        self._truth = truth
        self._metric = metric
        self._draws = draws
        self._alpha = alpha
        self.comparer = Comparer(truth, max(draws, effective))

        # Draws that differ do so in one site at least, so TV bounds W2 from below. That is of use
        # only where the target allows well under one site.
        allowed_sites = truth.model.n * target**2 / 4
        self._uses_tv = metric == "tv" or allowed_sites < 0.5
        uses_both = metric == "w2" and self._uses_tv
        self._alpha_by_metric = alpha / 2 if uses_both else alpha
        self._tv_target = target if metric == "tv" else allowed_sites
        self._in_w2 = W2Witnesses(self.comparer, draws, target, self._alpha_by_metric)

    def measure(
        self, evidence: Evidence, rng: np.random.Generator, effort: float = 1.0
    ) -> Distance:
        """`effort` scales the time that tempered moves may take."""
        if has_distance(self._truth, self._metric):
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

        witnesses = tuple(
            replace(each, lower=self._lowered(each.lower)) for each in found.witnesses
        )
        lower = max((each.lower for each in witnesses), default=0.0)
        return replace(found, lower=lower, witnesses=witnesses)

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
        target = self._tv_target + truth.rounding
        with_moves = truth.needs_moves and truth.runs.serves
        share = 1 - STATES_SHARE - (REFERENCE_SHARE if truth.source else with_moves * MOVES_SHARE)
        witnesses = across_sweeps(truth, evidence, target, share * alpha, rng)

        compared = self.comparer.compare(evidence, rng) if truth.source else None
        if compared:
            with one_blas_thread():
                witnesses.append(against_reference(compared, target, REFERENCE_SHARE * alpha))

        listed = self._exact_states(rng)
        witnesses += state_witnesses(truth, evidence, listed, STATES_SHARE * alpha, rng)
        if not with_moves:
            return replace(found, witnesses=tuple(witnesses), compared=compared)

        move = truth.runs.move.repeated_for(self._draws)
        across = across_barriers(truth, evidence, move, effort, target, MOVES_SHARE * alpha, rng)
        return replace(found, witnesses=(*witnesses, *across.witnesses), moves=across.moves)

    def _exact_states(self, rng: np.random.Generator) -> Spins | None:
        """For a list of the states that are missed, which needs the exact log Z."""
        truth = self._truth
        reference = self.comparer.reference(rng) if truth.source and truth.exact else None
        return reference.rows.spins[: LISTED_SPINS // truth.model.n + 1] if reference else None

    def _with_w2(self, found: Distance, evidence: Evidence, rng: np.random.Generator) -> Distance:
        """The witnesses that `found` has are for TV."""
        n = self._truth.model.n
        through_tv = [
            Witness(f"{each.name}, through TV", normalized_w2(each.lower, n), each.p_value)
            for each in found.witnesses
        ]
        return replace(found, witnesses=(*self._in_w2.of(evidence, rng), *through_tv))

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
