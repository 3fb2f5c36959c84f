"""The least error in temperature that a test would catch 19 times in 20. These are estimates.

Weighting draws by exp(e H) turns them into draws at another temperature, so a test's response is followed as it
saturates, and is never extrapolated.
"""

import bisect
from collections.abc import Callable
from functools import cache

import numpy as np

from sampler.model import Floats

# a shift this many standard errors past the threshold is caught 19 times in 20
POWER_QUANTILE = 1.645
ERRORS: list[float] = np.geomspace(1e-5, 0.95, 120).tolist()
# as a share of the draws, and as a count: with fewer the weights say nothing
FEWEST_EFFECTIVE = 0.05, 20
MOST_DRAWS = 20_000


def least_error(
    energies: Floats, given: Floats | None, shift: Callable[[Floats], float], needed: float
) -> float | None:
    """`shift(weights)` is how far the test's statistic moves. It must reach `needed` both hotter and colder.

    `given` are weights that the draws have already.
    """
    energies = energies - energies.mean()
    given = np.ones(1) if given is None else given
    fewest = max(FEWEST_EFFECTIVE[0] * energies.size, FEWEST_EFFECTIVE[1])

    @cache
    def caught(error: float) -> bool | None:
        """None where the weights are too uneven to say."""
        shifts = []
        for exponents in (error * energies, -error * energies):
            weights = np.exp(exponents - exponents.max())
            weights /= max(1e-300, float(np.mean(given * weights)))
            if weights.size < fewest * np.mean(given * np.square(np.minimum(weights, 1e100))):
                return None
            shifts.append(shift(weights))
        return bool(min(shifts) >= needed)

    first = bisect.bisect(ERRORS, False, key=lambda error: caught(error) is not False)
    return ERRORS[first] if first < len(ERRORS) and caught(ERRORS[first]) else None
