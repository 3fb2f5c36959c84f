"""What all tests share: one p-value from several, and the error in temperature that a test would catch."""

import bisect
import math
from collections.abc import Iterable
from functools import cache

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....sampler.model import Floats
from ..results import Finding

# A shift this many standard errors past a test's threshold is caught 19 times in 20.
POWER_QUANTILE = 1.645
ERRORS: list[float] = np.geomspace(1e-5, 0.95, 120).tolist()
# Weights say nothing if their effective size is below this count, or this share of the draws.
FEWEST_EFFECTIVE = 20
LEAST_EFFECTIVE_SHARE = 0.05


def bonferroni(name: str, comparisons: Iterable[tuple[float, str]]) -> Finding:
    """From p-values with their details: the least times their number, which holds however they depend."""
    found = list(comparisons)
    p_value, detail = min(found, key=lambda each: each[0])
    return Finding(name, min(1.0, p_value * len(found)), detail)


def resolution(evidence: Evidence, scores: Floats, needed: float) -> float:
    """An estimate of the least error in temperature that moves the mean of `scores` (rows,) by `needed`.

    It must do so both hotter and colder, and is infinite if none does. Weighting draws by exp(e H)
    turns them into draws at another temperature, so a test's response is followed as it saturates,
    and is never extrapolated.
    """
    energies = evidence.energies - evidence.energies.mean()
    fewest = max(LEAST_EFFECTIVE_SHARE * len(energies), FEWEST_EFFECTIVE)

    @cache
    def is_caught(error: float) -> bool | None:
        """None where the weights are too uneven to say."""
        shifts = []
        for exponents in (error * energies, -error * energies):
            weights = np.exp(exponents - exponents.max())
            weights /= max(1e-100, evidence.mean(weights))
            # Kish's effective size is the number of weights over their mean square.
            if len(weights) < fewest * evidence.mean(np.square(weights)):
                return None
            shifts.append(abs(evidence.mean((weights - 1) * scores)))
        return bool(min(shifts) >= max(needed, 1e-100))

    # As the error grows it is missed, then caught, and at last past saying.
    first = bisect.bisect(ERRORS, False, key=lambda error: is_caught(error) is not False)
    return ERRORS[first] if first < len(ERRORS) and is_caught(ERRORS[first]) else math.inf
