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
from validation.verdicts.bounds.tv import exact_draws_for, tv_witnesses
from validation.verdicts.bounds.w2 import Yardstick
from validation.verdicts.results import Witness
from validation.verdicts.truth.known import Truth

FEWEST_DRAWS = 8


@dataclass(frozen=True)
class Distance:
    """`rests_on` names what the bounds assume. If those runs are `unsettled`, a low `lower` shows nothing."""

    lower: float
    upper: float
    from_table: Interval | None = None
    witnesses: tuple[Witness, ...] = ()
    rests_on: tuple[str, ...] = ()
    unsettled: bool = False


class Ruler:
    """Measures several sets of draws against one target. Each interval misses with chance at most `alpha`."""

    def __init__(self, truth: Truth, metric: Metric, target: float, draws: int, alpha: float) -> None:
        self._truth, self._metric, self._target, self._alpha = truth, metric, target, alpha
        # Laws that differ with chance TV differ in a site or more, which shows where the target allows less than that.
        self._by_tv = metric == "tv" or truth.model.n * target**2 / 4 < 0.5
        self._share = alpha / (self._by_tv + (metric == "w2"))
        self._exact: Spins | None = None
        self._draws, self._yardstick = draws, Yardstick(truth, draws, target, self._share)

    def measure(self, evidence: Evidence, rng: np.random.Generator) -> Distance:
        truth, metric, n = self._truth, self._metric, self._truth.model.n
        if truth.has_distance(metric):
            found = (tv_bounds if metric == "tv" else w2_bounds)(truth.law, evidence, self._alpha, rng)
            return Distance(self._less(found.lower), self._more(found.upper), found)
        if evidence.count < FEWEST_DRAWS:
            return Distance(0.0, DIAMETER[metric])
        if self._by_tv and self._exact is None:
            self._exact = exact_draws_for(truth, self._draws, rng)
        witnesses = tv_witnesses(truth, evidence, self._exact, self._share, rng) if self._by_tv else []
        rests_on: tuple[str, ...] = ()
        unsettled = False
        if metric == "w2":
            witnesses = [Witness(f"{each.name}, through TV", normalized_w2(each.lower, n)) for each in witnesses]
            more, rests_on, unsettled = self._yardstick.witnesses(evidence, rng)
            witnesses = more + witnesses
        witnesses = [replace(each, lower=self._less(each.lower)) for each in witnesses]
        lower = max((each.lower for each in witnesses), default=0.0)
        return Distance(lower, DIAMETER[metric], None, tuple(witnesses), rests_on, unsettled)

    def _less(self, distance: float) -> float:
        """The oracle's own law may be off by its rounding, in TV; that moves W2 squared by up to four times as much."""
        if self._metric == "tv":
            return max(0.0, distance - self._truth.rounding)
        return math.sqrt(max(0.0, distance**2 - 4 * self._truth.rounding))

    def _more(self, distance: float) -> float:
        if self._metric == "tv":
            return min(1.0, distance + self._truth.rounding)
        return min(2.0, math.sqrt(distance**2 + 4 * self._truth.rounding))
