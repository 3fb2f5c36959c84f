"""When the number of draws is left open: the counts at which they are judged, and when to stop.

Each look has its own share of alpha. So whichever look ends the run, the chance of a false alarm or
of an interval that misses is at most their sum.
"""

import math
from dataclasses import dataclass

from .results import Result

# The looks before and after the planned one, as multiples of its draws.
EARLY = (1 / 16, 1 / 4, 1 / 2)
LATE = (2, 4)
# The planned look's share of alpha, and that of each other look.
PLANNED_SHARE = 0.5
OTHER_SHARE = (1 - PLANNED_SHARE) / (len(EARLY) + len(LATE))

FEWEST_DRAWS = 32
USUAL_DRAWS = 20_000
DRAWING_SECONDS = 13.6  # of one core, for the planned draws of one of our samplers

# A pass by the draws' own interval rests on the tests of their independence, so it ends a run
# early only with this many.
FEWEST_FOR_A_PASS = 2000
# Any other verdict of exit code 0 does so only if the tests would catch this error in temperature.
RESOLUTION = 0.03


@dataclass(frozen=True)
class Look:
    draws: int
    alpha: float
    early: bool = False


def looks(planned: int, most: float, alpha: float, early: bool = True) -> list[Look]:
    """The later ones stop short of `most` draws."""
    plan = []
    for factor in EARLY:
        if early and factor * planned >= FEWEST_DRAWS:
            plan.append(Look(int(factor * planned), alpha * OTHER_SHARE, early=True))
    plan.append(Look(planned, alpha * PLANNED_SHARE))
    for factor in LATE:
        if factor * planned <= most:
            plan.append(Look(factor * planned, alpha * OTHER_SHARE))
    return plan


def to_two_digits(count: float) -> float:
    return float(f"{count:.2g}")


def settles(result: Result, look: Look) -> bool:
    """A verdict that rests on tests finding nothing ends a run early only once they are sharp."""
    if result.verdict == "inconclusive":
        return result.past_testing and not look.early
    if result.verdict == "fail" or not look.early:
        return True
    if result.verdict == "pass" and result.basis == "draws":
        return result.draws >= FEWEST_FOR_A_PASS
    resolution = result.measured.temperature_resolution or math.inf
    return resolution <= RESOLUTION
