"""What an answer says when its estimate is too rough: what would be enough, and how long that would take."""

from ...sampler.model import Model
from ..defaults import DEFAULT_ALPHA
from ..samplers import Configured
from ..text import duration, significant
from ..verdicts.claim import Claim
from ..verdicts.precision import TELLING, draws_for_error, least_error
from ..verdicts.results import Result, is_telling
from .forecast import forecast, truth_seconds


def cannot_tell(result: Result) -> bool:
    """Whether an open verdict's estimate is too rough to tell the target from half of it, for want of draws."""
    estimate, target = result.estimate, result.epsilon
    if not (estimate and target) or result.verdict in ("pass", "fail") or result.kernel:
        return False
    is_beyond = estimate.value - estimate.error > target
    return estimate.error > TELLING * target and not (is_beyond or result.past_testing)


def how_to_tell(
    model: Model, result: Result, run: Configured | None, precision: float, command: str | None
) -> str:
    """Its time is a planned one, so that the result does not depend on the machine."""
    claim = Claim(result.sampler, result.metric, result.epsilon, precision)
    found = forecast(model, claim, run, None, shortcuts=bool(result.pairs or result.branches))
    time = duration(truth_seconds(model, DEFAULT_ALPHA) + found.seconds)
    besides = "" if run else ", besides the sampler's own time"
    return (
        "The estimate cannot tell the target from half of it. That takes about "
        f"{found.draws:,} draws and {time} of one core{besides}: {command or f'precision={precision:g}'}"
    )


def short_of_precision(model: Model, result: Result, precision: float) -> list[str]:
    """A sentence, if neither the estimate nor the bounds are as precise as was asked."""
    estimate = result.estimate
    if result.upper - result.lower <= precision or (estimate and estimate.error <= precision):
        return []
    said = f"The precision of {precision:g} is not reached"
    if not (estimate and is_telling(estimate, result)):
        return [f"{said}, as these draws give no estimate."]
    least = least_error(result.metric, estimate.value)
    if least >= precision:
        return [
            f"{said}: at this distance no number of draws gives an error much below {least:.2g}."
        ]

    wanted, reached = (
        draws_for_error(result.metric, model.n, error, estimate.value)
        for error in (precision, estimate.error)
    )
    return [f"{said}; about {significant(result.draws * wanted / reached, 2):,.0f} draws would."]
