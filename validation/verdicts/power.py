"""Whether checks that found nothing could have found anything: they are tried on wrong samplers.

The first is fair coins, or one frozen state where coins about meet the target. On a slow model the
second is a quench.
"""

import math
from collections.abc import Callable

import numpy as np

from ...oracle.distances.concentration import hoeffding_margin
from ...oracle.distances.evidence import Evidence
from ...oracle.laws.tempering.annealing import coins
from ...oracle.truth.known import Truth
from ...sampler.model import Spins
from .claim import Claim
from .estimator import distance_of
from .facts import QUENCH, Power
from .yardsticks import coins_at_most, has_distance

Fails = Callable[[Evidence], bool]

# A wrong sampler must fail every one of these runs, each with half of the draws. So one that slips
# through the real checks is hardly ever vouched for: about once in 300 at the worst count, for a
# test whose statistic is normal.
RUNS = 3
FIRST_COUNT = 64

# The limits of a run that only serves to say how many draws would do.
MOST_SPINS = 2**20
MOST_DRAWS = 2**15
MOST_QUENCHED = 1024

ROUNDING = {"tv": 1e-12, "w2": 1e-6}  # of an exact distance
NEAR = 1.4  # times the target: coins within this are too near to be failed
JUDGED_QUENCHES = 256  # that show whether a quench is wrong


def power_of(
    truth: Truth, claim: Claim, draws: int, fails: Fails, rng: np.random.Generator
) -> Power:
    """`fails` puts a wrong sampler's draws to the checks that `draws` real ones went through."""
    n = truth.model.n
    most = min(MOST_DRAWS, MOST_SPINS // n)

    def frozen_state(count: int) -> Spins:
        return coins(1, n, rng).repeat(count, axis=0)

    def fair_coins(count: int) -> Spins:
        return coins(count, n, rng)

    def quench(count: int) -> Spins:
        return truth.runs.quenched(count, rng)

    if coins_meet(truth, claim) or _coins_are_near(truth, claim):
        return _against("one frozen state", frozen_state, truth, draws, most, fails)

    against_coins = _against("fair coins", fair_coins, truth, draws, most, fails)
    if against_coins.enough and truth.runs.is_slow and not _quench_may_be_right(truth, claim, rng):
        return _against(QUENCH, quench, truth, draws, min(most, MOST_QUENCHED), fails)
    return against_coins


def coins_meet(truth: Truth, claim: Claim) -> bool:
    return coins_at_most(truth, claim.metric) <= max(claim.target, ROUNDING[claim.metric])


def _coins_are_near(truth: Truth, claim: Claim) -> bool:
    """By an estimate that holds for a hot model, whose H varies little."""
    if has_distance(truth, claim.metric):
        return False
    # Under fair coins the terms of H are uncorrelated, so Var H is the sum of their squares.
    model = truth.model
    of_couplings = sum(float(terms.values @ terms.values) for terms in model.terms)
    variance = float(model.field @ model.field) + of_couplings
    if variance >= 1:
        return False
    return distance_of(claim.metric, math.sqrt(variance), model.n) <= NEAR * claim.target


def _against(
    name: str, wrong: Callable[[int], Spins], truth: Truth, draws: int, most: int, fails: Fails
) -> Power:
    """Tries ever more `wrong` draws until they fail. It is enough if half of `draws` do."""
    half = draws // 2
    count = max(1, min(half, FIRST_COUNT))
    while count <= max(half, most):
        runs = (wrong(count) for _ in range(RUNS))
        if all(fails(Evidence(spins, truth.energies_of(spins))) for spins in runs):
            return Power(draws=2 * count, enough=count <= half, tried=name)
        count = min(half, 4 * count) if count < half else max(8, 2 * count)
    return Power(draws=None, enough=False, tried=name)


def _quench_may_be_right(truth: Truth, claim: Claim, rng: np.random.Generator) -> bool:
    """Slow chains may yet land rightly, as in modes of equal weight. The checks need not fail those.

    At most 1 / (1 + k^2) of any law lies k standard deviations below its mean (Cantelli). So if
    more of the quench's H lies there, the excess is a lower bound on its TV.
    """
    if truth.exact:
        mean = truth.exact.moments.mean_energy
        variance = truth.exact.moments.energy_variance
    elif truth.runs.converged:
        mean = truth.runs.mean_energy.value
        variance = truth.runs.energy_variance
    else:
        return False
    shortfalls = mean - truth.energies_of(truth.runs.quenched(JUDGED_QUENCHES, rng))
    deviation = math.sqrt(variance) + truth.rounding + 1e-9

    def excess(k: float) -> float:
        return float(np.mean(shortfalls > k * deviation)) - 1 / (1 + k * k)

    least_tv = max(map(excess, (0.5, 1, 2, 4, 8))) - hoeffding_margin(1, JUDGED_QUENCHES, 0.01)
    allowed = claim.target if claim.metric == "tv" else 0.0
    return least_tv <= allowed
