"""Lower bounds on W2 at any n, against exact, near or certified draws, or else the reference run's.

A potential is two functions with upper(y) - lower(x) at most the share of sites at which x and y
differ. So with y from the Gibbs measure and x from the sampler, under every coupling

    W2^2 / 4 >= E upper(y) - E lower(x).

Both lie in [0, spread], and each mean is bounded by betting.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from oracle.distances.concentration import mean_at_least
from oracle.distances.evidence import Evidence
from oracle.distances.exact import normalized_w2
from oracle.distances.potentials import Potential, learned_polynomials, tuned_potential
from oracle.laws.tempering.lanes import lane_seconds
from oracle.laws.tempering.pace import LAGS
from sampler.model import Spins
from validation.verdicts.results import Witness
from validation.verdicts.truth.known import Truth

FEWEST_GIBBS_DRAWS = 400
MOST_GIBBS_DRAWS = 6000
SECONDS = 8.0  # of one core, for those draws
MOST_SPINS = 2**22  # in each half
FEWEST_IN_HALF = 250
# This share of the fitting half learns each polynomial. The rest tunes its thresholds, which the
# learning draws would flatter.
LEARNING = 0.7
ROUNDING = 1e-9  # of a share of sites


@dataclass(frozen=True)
class Measured:
    """If the reference run is `unsettled`, low bounds show nothing."""

    witnesses: list[Witness]
    rests_on: tuple[str, ...] = ()
    unsettled: bool = False


@dataclass(frozen=True, eq=False)
class _Gauge:
    """A potential, with an upper bound on the sampler's E lower(x). Each bound has this `level`."""

    name: str
    potential: Potential | None
    sampler_at_most: float
    level: float

    @classmethod
    def of(cls, name: str, potential: Potential | None, judging: Evidence, level: float) -> Self:
        if potential is None:
            return cls(name, None, math.inf, level)
        below_top = potential.spread - potential.lower(judging.spins)
        at_most = potential.spread - judging.mean_at_least(below_top, level)
        return cls(name, potential, at_most, level)

    def against(self, gibbs: Spins, gibbs_tv: float) -> Witness:
        """`gibbs` are independent draws, each within `gibbs_tv` of an exact one."""
        if self.potential is None:
            return Witness(self.name, 0.0)
        count, n = gibbs.shape
        gibbs_at_least = mean_at_least(self.potential.upper(gibbs), self.level, count)
        share = gibbs_at_least - self.sampler_at_most - gibbs_tv * self.potential.spread - ROUNDING
        return Witness(self.name, normalized_w2(n * share, n))


class Yardstick:
    """The Gibbs side of the bounds. It is drawn when first needed, and serves every set of draws after that."""

    def __init__(self, truth: Truth, draws: int, target: float, alpha: float) -> None:
        self._truth = truth
        self._draws = draws
        self._target = target
        self._alpha = alpha
        self._gibbs: Spins | None = None

    def witnesses(self, evidence: Evidence, rng: np.random.Generator) -> Measured:
        truth = self._truth
        gibbs_fitting, gibbs_judging = np.array_split(self._gibbs_draws(rng), 2)
        fitting, judging = evidence.halves(rng, max(FEWEST_IN_HALF, MOST_SPINS // truth.model.n))
        with truth.track("witnesses", 1):
            potentials = _fitted(truth, gibbs_fitting, fitting.typical(rng))

        # Each potential has two means to bound, and one more share is for certified draws.
        level = self._alpha / (2 * len(potentials) + 1)
        gauges = [_Gauge.of(name, each, judging, level) for name, each in potentials.items()]
        gibbs_tv = truth.stock.tv if truth.stock else 0.0
        witnesses = [gauge.against(gibbs_judging, gibbs_tv) for gauge in gauges]
        if truth.stock or truth.has("draws"):
            return Measured(witnesses)

        # The reference run may be wrong. The sampler's own draws, moved on, are exact whenever the
        # sampler is, so a bound counts only as far as it holds against them too.
        by_the_run = max(each.lower for each in witnesses)
        if by_the_run > 0:
            moved_on = judging.independent(rng)[: len(gibbs_judging)]
            if len(moved_on):
                moved_on = truth.runs.continued(moved_on, rng)
            witnesses = [
                min(witness, gauge.against(moved_on, gibbs_tv), key=lambda each: each.lower)
                for witness, gauge in zip(witnesses, gauges, strict=True)
            ]
        by_both = max(each.lower for each in witnesses)

        rests_on = f"a reference run by {truth.runs.method}, for want of exact or certified draws"
        if not truth.runs.converged:
            return Measured(witnesses, (f"{rests_on}; it had not converged",), unsettled=True)
        return Measured(witnesses, (rests_on,), unsettled=by_both <= self._target < by_the_run)

    def _gibbs_draws(self, rng: np.random.Generator) -> Spins:
        if self._gibbs is None:
            self._gibbs = self._new_gibbs_draws(rng)
        return self._gibbs

    def _new_gibbs_draws(self, rng: np.random.Generator) -> Spins:
        truth = self._truth
        affordable = int(SECONDS / (LAGS[0] * lane_seconds(truth.model)))
        most = min(MOST_GIBBS_DRAWS, 2 * MOST_SPINS // truth.model.n, affordable)
        count = max(FEWEST_GIBBS_DRAWS, min(most, 2 * self._draws))
        if truth.stock is truth.hot:
            return truth.hot.draws(min(count, truth.hot.pilot_draws), rng, 0.0)
        if truth.has("draws"):
            return truth.source("draws").draws(count, rng, self._alpha / 32)
        return truth.runs.replicas.draws(count, rng, SECONDS)


def _fitted(truth: Truth, gibbs: Spins, draws: Spins) -> dict[str, Potential | None]:
    """None for a polynomial that makes no potential."""
    learning_gibbs, tuning_gibbs = np.split(gibbs, [int(LEARNING * len(gibbs))])
    learning_draws, tuning_draws = np.split(draws, [int(LEARNING * len(draws))])
    polynomials = learned_polynomials(truth.neighbourhoods, learning_gibbs, learning_draws)
    return {
        name: tuned_potential(polynomial, tuning_gibbs, tuning_draws)
        for name, polynomial in polynomials.items()
    }
