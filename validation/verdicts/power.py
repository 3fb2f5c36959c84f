"""Whether checks that found nothing could have found anything: they are tried on fair coins.

Where coins meet the target, and so must not fail, one frozen state takes their place.
"""

from collections.abc import Callable

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.product import signs
from validation.verdicts.claim import Claim
from validation.verdicts.facts import Power
from validation.verdicts.truth.known import Truth

# Coins must fail every one of these runs, each with half of the draws. So coins that slip through the real checks
# are hardly ever vouched for: about once in 300 at the worst count, for a test whose statistic is normal.
RUNS = 3
FIRST_COUNT = 64
# In a run that only serves to say how many draws would do:
MOST_SPINS = 2**20
MOST_DRAWS = 2**15
ROUNDING = {"tv": 1e-12, "w2": 1e-6}  # of an exact distance


def coins_meet(truth: Truth, claim: Claim) -> bool:
    return truth.coins_at_most(claim.metric) <= max(claim.target, ROUNDING[claim.metric])


def power_against_coins(
    truth: Truth, draws: int, frozen: bool, fails: Callable[[Evidence], bool], rng: np.random.Generator
) -> Power:
    n = truth.model.n
    half = draws // 2
    tried = "one frozen state" if frozen else "fair coins"

    def coins(count: int) -> Evidence:
        spins = signs(rng.uniform(-1, 1, (1 if frozen else count, n)) + np.zeros((count, n)))
        return Evidence(spins, truth.energies_of(spins))

    count = min(half, FIRST_COUNT) or 1
    while count <= max(half, min(MOST_DRAWS, MOST_SPINS // n)):
        if all(fails(coins(count)) for _ in range(RUNS)):
            return Power(2 * count, count <= half, tried)
        count = min(half, 4 * count) if count < half else max(8, 2 * count)
    return Power(None, False, tried)
