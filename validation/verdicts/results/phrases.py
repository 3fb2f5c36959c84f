"""A result's figures as text, the same wherever they are shown."""

from ...text import down, rounded, up
from .figures import DistanceEstimate, Estimate
from .result import Result


def interval(result: Result) -> str:
    if result.basis == "none":
        return "not measured"
    return f"[{down(result.lower)}, {up(result.upper)}]"


def with_error(estimate: Estimate) -> str:
    return f"{rounded(estimate.value, estimate.digits)} +- {rounded(estimate.margin, 2)}"


def is_telling(estimate: DistanceEstimate, result: Result) -> bool:
    """Whether it says more than the bounds do, and so is worth showing."""
    if result.upper - result.lower <= 0.01 * result.upper:
        return False
    is_above_lower = estimate.value > result.lower
    is_below_upper = estimate.value + estimate.error < result.upper * (1 - 1e-9)
    return is_above_lower or is_below_upper


def shows_an_error(estimate: DistanceEstimate) -> bool:
    return estimate.value > estimate.error


def estimate_in_words(estimate: DistanceEstimate) -> str:
    """One whose error reaches zero is given by its upper end."""
    if not shows_an_error(estimate):
        return f"below {up(estimate.value + estimate.error, 2)}"
    digits = 3 if estimate.error < estimate.value / 20 else 2
    return f"{estimate.value:.{digits}g} +- {estimate.error:.2g}"
