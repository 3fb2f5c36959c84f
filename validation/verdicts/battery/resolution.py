"""The least error in temperature that a test would catch 19 times in 20. These are estimates.

Weighting draws by exp(e H) turns them into draws at another temperature, so a test's response is followed as it
saturates, and is never extrapolated.
"""

from collections.abc import Callable

import numpy as np

from sampler.model import Floats

POWER_QUANTILE = 1.645  # a shift this many standard errors past the threshold is caught 19 times in 20
ERRORS = np.geomspace(1e-5, 0.95, 120)
FEWEST_EFFECTIVE = 0.05, 20  # as a share of the draws, and as a count: with fewer the weights say nothing
MOST_DRAWS = 20_000


def least_error(energies: Floats, shift: Callable[[Floats], float], needed: float) -> float | None:
    """`shift(weights)` is how far the test's statistic moves. It must reach `needed` both hotter and colder."""
    energies = energies - energies.mean()
    fewest = max(FEWEST_EFFECTIVE[0] * energies.size, FEWEST_EFFECTIVE[1])
    for error in ERRORS:
        shifts = []
        for exponents in (error * energies, -error * energies):
            weights = np.exp(exponents - exponents.max())
            weights /= weights.mean()
            if weights.size < fewest * np.square(weights).mean():
                return None
            shifts.append(shift(weights))
        if min(shifts) >= needed:
            return float(error)
    return None
