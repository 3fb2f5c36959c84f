"""The least error in temperature that a test would catch 19 times in 20. These are estimates.

Weighting draws by exp(e H) turns them into draws at another temperature, so a test's response is
followed as it saturates, and is never extrapolated.
"""

import bisect
from collections.abc import Callable
from functools import cache

import numpy as np

from ....sampler.model import Floats

# A shift this many standard errors past the threshold is caught 19 times in 20.
POWER_QUANTILE = 1.645
ERRORS: list[float] = np.geomspace(1e-5, 0.95, 120).tolist()
# Weights say nothing if their effective size is below this count, or this share of the draws.
FEWEST_EFFECTIVE = 20
LEAST_EFFECTIVE_SHARE = 0.05
MOST_DRAWS = 20_000


def least_error(
    energies: Floats, given: Floats | None, shift: Callable[[Floats], float], needed: float
) -> float | None:
    """The least of ERRORS that moves a test's statistic by `needed`, both hotter and colder.

    `shift(weights)` is how far the statistic moves when the draws, whose H are `energies`, are so
    weighted. `given` are weights that they have already.
    """
    energies = energies - energies.mean()
    given = np.ones(1) if given is None else given
    fewest = max(LEAST_EFFECTIVE_SHARE * energies.size, FEWEST_EFFECTIVE)

    @cache
    def caught(error: float) -> bool | None:
        """None where the weights are too uneven to say."""
        shifts = []
        for exponents in (error * energies, -error * energies):
            weights = np.exp(exponents - exponents.max())
            weights /= max(1e-300, float(np.mean(given * weights)))
            # Kish's effective size is the number of weights over their mean square.
            mean_square = np.mean(given * np.square(np.minimum(weights, 1e100)))
            if weights.size < fewest * mean_square:
                return None
            shifts.append(shift(weights))
        return bool(min(shifts) >= needed)

    # As the error grows it is missed, then caught, and at last past saying.
    first = bisect.bisect(ERRORS, False, key=lambda error: caught(error) is not False)
    if first < len(ERRORS) and caught(ERRORS[first]):
        return ERRORS[first]
    return None
