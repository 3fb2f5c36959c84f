"""Whether checks that found nothing could have found anything: they are tried on fair coins.

Where coins meet the target, and so must not fail, one frozen state takes their place.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.product import signs
from validation.verdicts.truth.known import Truth

# Coins must fail every one of these runs, each with half of the draws. So coins that slip through the real checks
# are hardly ever vouched for: about once in 300 at the worst count, for a test whose statistic is normal.
RUNS = 3
FIRST_COUNT = 64
MOST_SPINS, MOST_DRAWS = 2**20, 2**15  # in a run that only serves to say how many draws would do


@dataclass(frozen=True)
class Power:
    """`draws` are enough to fail what was `tried`; None if no count was. `enough`: the run has as many."""

    draws: int | None
    enough: bool
    tried: str = "fair coins"


def power_against_coins(
    truth: Truth, draws: int, frozen: bool, fails: Callable[[Evidence], bool], rng: np.random.Generator
) -> Power:
    n, half, tried = truth.model.n, draws // 2, "one frozen state" if frozen else "fair coins"

    def coins(count: int) -> Evidence:
        spins = signs(rng.uniform(-1, 1, (1 if frozen else count, n)) + np.zeros((count, n)))
        return Evidence(spins, truth.energies_of(spins))

    count = min(half, FIRST_COUNT) or 1
    while count <= max(half, min(MOST_DRAWS, MOST_SPINS // n)):
        if all(fails(coins(count)) for _ in range(RUNS)):
            return Power(2 * count, count <= half, tried)
        count = min(half, 4 * count) if count < half else max(8, 2 * count)
    return Power(None, False, tried)
