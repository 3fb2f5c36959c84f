"""The error that an estimate will have, from sizes alone, and the draws that a wanted error takes.

These are forecasts of what `measure/estimator.py` gives on a hot model. They choose a count, and
never enter an estimate.
"""

import bisect
import math

from ...sampler.algorithm import Metric
from .claim import Claim

# Shares of the target. Within the first, estimates at the target and at half of it are clearly
# apart. Past the second, one at half of the target reaches the target.
AIM = 1 / 5
TELLING = 1 / 2

# The shares of a score by which the truth may be below it, and above. No statistic carries all of
# q / p. They were set on the yardstick's open cases, and on copies of small models at many
# temperatures. One statistic shows less of W2 where a model has modes.
BELOW = {"tv": 0.03, "w2": 0.25}
ABOVE = {"tv": 0.15, "w2": 0.25}
ABOVE_WITH_MODES = {"tv": 0.15, "w2": 0.45}

# Reference draws for each of the sampler's. More would narrow the error by less than a fifth.
FOR_A_DRAW = 2
FEWEST_REFERENCE = 2100
MOST_REFERENCE = 60_000  # unless a precision is asked for

# The margins of a set's score and of a slope's, in units of the noise of a share; and that of the
# fields' fit, in units of its standard error. They were set on right draws of hot models.
SET_MARGIN = 1.35
SLOPE_MARGIN = 1.15
FIELDS_MARGIN = 2.0
MOST_DRAWS = 10**15


def reference_rows(draws: float) -> int:
    """That suit an estimate from so many draws."""
    return int(max(FEWEST_REFERENCE, min(FOR_A_DRAW * draws, max(MOST_REFERENCE, draws))))


def expected_error(metric: Metric, n: int, draws: float, distance: float = 0.0) -> float:
    """Of an estimate of this `distance`. It is that of the upper limit, which is the wider side."""
    noise = math.sqrt(1 / draws + 1 / reference_rows(draws))
    in_fields = math.sqrt(FIELDS_MARGIN * math.sqrt(2 * n) / draws)  # a deviation of the log-ratio
    if metric == "tv":
        by_score = distance + math.hypot(SET_MARGIN * noise, ABOVE["tv"] * distance)
        return min(1.0, math.hypot(by_score, in_fields / math.sqrt(2 * math.pi))) - distance

    flips = n * distance**2 / 4
    by_score = flips + math.hypot(SLOPE_MARGIN * math.sqrt(n) * noise, ABOVE["w2"] * flips)
    high = math.hypot(by_score, in_fields * math.sqrt(n / (2 * math.pi)))
    return min(2.0, 2 * math.sqrt(high / n)) - distance


def least_error(metric: Metric, distance: float) -> float:
    """That is worth aiming at: a quarter above the method's own allowance, which no number of draws narrows."""
    share = ABOVE["tv"] if metric == "tv" else math.sqrt(1 + ABOVE["w2"]) - 1
    return 1.25 * share * distance


def draws_for_error(metric: Metric, n: int, error: float, distance: float = 0.0) -> int:
    """Or for the `least_error`, if that is larger."""
    error = max(error, least_error(metric, distance))

    def is_enough(draws: int) -> bool:
        return expected_error(metric, n, draws, distance) <= error

    return 1 + bisect.bisect(range(1, MOST_DRAWS), False, key=is_enough)


def wanted_error(claim: Claim) -> float | None:
    """The one that was asked for, or else the one that tells the target from half of it."""
    return claim.precision or (claim.epsilon and AIM * claim.epsilon)
