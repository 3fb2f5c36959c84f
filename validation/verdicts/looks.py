"""The one loop that draws until a verdict, where the number of draws is left open."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from .budget import Look
from .results import Result

# A pass by the draws' own interval rests on the tests of their independence, so it ends a run
# early only with this many.
FEWEST_FOR_A_PASS = 2000
# Any other verdict of exit code 0 does so only if the tests would catch this error in temperature.
RESOLUTION = 0.03


def until_settled(looks: Sequence[Look], judged_at: Callable[[Look], Result | None]) -> Result:
    """The result of the first look that settles the verdict, or of the last. An early one may be passed over."""
    for taken, look in enumerate(looks, 1):
        result = judged_at(look)
        if result and (taken == len(looks) or _settles(result, look)):
            counts = tuple(each.draws for each in looks[:taken])
            return replace(result, looks=counts if look.is_open else ())
    raise AssertionError("the last look is never early")


def _settles(result: Result, look: Look) -> bool:
    """A verdict that rests on tests finding nothing ends a run early only once they are sharp."""
    if result.verdict == "inconclusive":
        return result.past_testing and not look.is_early
    if result.verdict == "fail" or not look.is_early:
        return True
    if result.verdict == "pass" and result.basis == "draws":
        return result.draws >= FEWEST_FOR_A_PASS
    return (result.measured.temperature_resolution or math.inf) <= RESOLUTION
