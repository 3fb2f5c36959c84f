"""The one loop that draws until a verdict, where the number of draws is left open."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from .plan import Look
from .results import Result, is_telling, shows_an_error

# A pass by the draws' own interval rests on the tests of their independence, so it ends a run
# early only with this many.
FEWEST_FOR_A_PASS = 2000
# Any other verdict of exit code 0 does so only if the tests would catch this error in temperature.
RESOLUTION = 0.03
# A certificate's pass may do so with blunter tests if its target is wide, but never blunter than this.
ROUGHEST = 0.125
# Twice the draws often mend an error of up to this many times the precision, since a low W2 has a wide one.
JUST = 2.25


def until_settled(looks: Sequence[Look], judged_at: Callable[[Look], Result | None]) -> Result:
    """The result of the first look that settles the verdict, or of the last. An early one may be passed over."""
    for taken, look in enumerate(looks, 1):
        result = judged_at(look)
        if result and (taken == len(looks) or _settles(result, look)):
            counts = tuple(each.draws for each in looks[:taken])
            return replace(result, looks=counts if look.is_open else ())
    raise AssertionError("the last look is never early")


def needed_resolution(epsilon: float | None, deviation: float) -> float:
    """That ties code to its certificate: the error in temperature that would move the law by half of the target.

    A small relative error d moves it by d / sqrt(2 pi) times the standard `deviation` of H.
    """
    harmless = (epsilon or 0.0) / 2 * math.sqrt(2 * math.pi) / max(deviation, 1e-100)
    return max(RESOLUTION, min(ROUGHEST, harmless))


def _may_gain(result: Result, precision: float | None) -> bool:
    """Whether twice the draws might reach the `precision`, or give tests that found nothing their power.

    Where no error is seen, a wide range often comes from a chance hint of one, which more draws dispel.
    """
    estimate = result.estimate
    if not (precision and estimate and is_telling(estimate, result)):
        return False
    if shows_an_error(estimate):
        return precision < estimate.error <= JUST * precision
    return estimate.error > precision or result.verdict == "inconclusive"


def _settles(result: Result, look: Look) -> bool:
    """A verdict that rests on tests finding nothing ends a run early only once they are sharp."""
    is_short = _may_gain(result, look.precision)
    if look.was_asked or (is_short and result.verdict == "consistent"):
        return not is_short
    if result.verdict == "inconclusive":
        return result.past_testing and not look.is_early
    if result.verdict == "fail" or not look.is_early:
        return True

    resolution = result.measured.temperature_resolution or math.inf
    if result.verdict == "consistent":
        return resolution <= RESOLUTION and not look.is_rough
    if result.basis == "draws":
        return result.draws >= FEWEST_FOR_A_PASS
    assert result.mean_hamiltonian
    deviation = result.mean_hamiltonian.error * math.sqrt(result.draws)
    return resolution <= needed_resolution(result.epsilon, deviation)
