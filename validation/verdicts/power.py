"""Whether checks that found nothing could have found anything: they are tried on wrong samplers.

The first is fair coins, or one frozen state where coins about meet the target. On a slow model the second is a quench.
"""

import math
from collections.abc import Callable

import numpy as np

from oracle.distances.concentration import hoeffding_margin
from oracle.distances.evidence import Evidence
from oracle.laws.tempering.annealing import coins
from sampler.model import Spins
from validation.verdicts.claim import Claim
from validation.verdicts.estimate import distance_of
from validation.verdicts.facts import QUENCH, Power
from validation.verdicts.truth.known import Truth

Fails = Callable[[Evidence], bool]

# A wrong sampler must fail every one of these runs, each with half of the draws. So one that slips through the real
# checks is hardly ever vouched for: about once in 300 at the worst count, for a test whose statistic is normal.
RUNS = 3
FIRST_COUNT = 64
# In a run that only serves to say how many draws would do:
MOST_SPINS = 2**20
MOST_DRAWS = 2**15
MOST_QUENCHED = 1024
ROUNDING = {"tv": 1e-12, "w2": 1e-6}  # of an exact distance
NEAR = 1.4  # times the target
JUDGED_QUENCHES = 256  # that show whether a quench is wrong


def coins_meet(truth: Truth, claim: Claim) -> bool:
    return truth.coins_at_most(claim.metric) <= max(claim.target, ROUNDING[claim.metric])


def _coins_are_near(truth: Truth, claim: Claim) -> bool:
    """By an estimate that holds for a hot model, whose H varies little. Such coins are too near to be failed."""
    if truth.has_distance(claim.metric):
        return False
    model = truth.model
    variance = float(model.field @ model.field) + sum(
        float(terms.values @ terms.values) for terms in model.terms
    )
    return (
        variance < 1
        and distance_of(claim.metric, math.sqrt(variance), model.n) <= NEAR * claim.target
    )


def power_of(
    truth: Truth, claim: Claim, draws: int, fails: Fails, rng: np.random.Generator
) -> Power:
    n = truth.model.n
    most = min(MOST_DRAWS, MOST_SPINS // n)
    if coins_meet(truth, claim) or _coins_are_near(truth, claim):
        return _against(
            "one frozen state",
            lambda count: coins(1, n, rng).repeat(count, 0),
            truth,
            draws,
            most,
            fails,
        )
    first = _against("fair coins", lambda count: coins(count, n, rng), truth, draws, most, fails)
    if not (first.enough and truth.runs.is_slow) or _quench_may_be_right(truth, claim, rng):
        return first
    return _against(
        QUENCH,
        lambda count: truth.runs.quenched(count, rng),
        truth,
        draws,
        min(most, MOST_QUENCHED),
        fails,
    )


def _against(
    name: str, wrong: Callable[[int], Spins], truth: Truth, draws: int, most: int, fails: Fails
) -> Power:
    half = draws // 2
    count = min(half, FIRST_COUNT) or 1
    while count <= max(half, most):
        runs = (wrong(count) for _ in range(RUNS))
        if all(fails(Evidence(spins, truth.energies_of(spins))) for spins in runs):
            return Power(2 * count, count <= half, name)
        count = min(half, 4 * count) if count < half else max(8, 2 * count)
    return Power(None, False, name)


def _quench_may_be_right(truth: Truth, claim: Claim, rng: np.random.Generator) -> bool:
    """Chains can be slow and yet land rightly, as in modes of equal weight. The checks need not fail those.

    At most 1 / (1 + k^2) of any law lies k deviations below its mean (Cantelli), so more than that shows a TV.
    """
    if truth.has("moments"):
        mean = truth.reference.moments.mean_energy
        variance = truth.reference.moments.energy_variance
    elif truth.runs.replicas.convergence.converged:
        mean = truth.runs.mean_energy.value
        variance = truth.runs.energy_variance
    else:
        return False
    shortfalls = mean - truth.energies_of(truth.runs.quenched(JUDGED_QUENCHES, rng))
    deviation = math.sqrt(variance) + truth.rounding + 1e-9
    least_tv = max(
        float(np.mean(shortfalls > k * deviation)) - 1 / (1 + k * k) for k in (0.5, 1, 2, 4, 8)
    )
    allowed = claim.target if claim.metric == "tv" else 0.0
    return least_tv - hoeffding_margin(1, JUDGED_QUENCHES, 0.01) <= allowed
