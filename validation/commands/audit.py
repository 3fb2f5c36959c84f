"""`pspin audit`: give anyone's sampler the verdict that ours get."""

from collections.abc import Mapping
from typing import Any

from ...oracle.truth.known import Truth
from ...sampler.algorithm import Metric
from ...sampler.model import Model
from ...sampler.runtime.limits import InputError
from ..defaults import DEFAULT_ALPHA, DEFAULT_METRIC
from ..formats.draws.rows import Wanted
from ..formats.draws.spins import Draws
from ..formats.programs import Program
from ..instance import Instance, as_instance, summarize
from ..progress import Tracker, silent
from ..record import command_on_model
from ..verdicts.budget import RISK_SHARE, alpha_left, require_room
from ..verdicts.claim import Claim, require_run
from ..verdicts.outside import NEEDS_A_STEP, Form, judge_draws, judge_function
from ..verdicts.results import CheckReport, Result, interval
from .forecast import Forecast, announce_on_all_cores
from .sizes import require_room_to_judge, sizes_of
from .sources import is_function, opened, path_of, program_options, source_name


def audit(
    model: Model | Instance,
    source: Any,
    *,
    metric: Metric = DEFAULT_METRIC,
    epsilon: float | None = None,
    draws: int | None = None,
    options: Mapping[str, Any] | None = None,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    chains: int | None = None,
    burn_in: int | None = None,
    kernel: bool = False,
    bit_order: str | None = None,
    zero_is: int | None = None,
    columns: Mapping[str, str] | None = None,
    track: Tracker = silent,
) -> CheckReport:
    """`source` is draws (a file's path, an array, a dimod SampleSet) or a sampler that is asked for `draws` of them.

    A sampler is "FILE.py:FUNCTION", a function of (model, draws, rng), a `Program`, or a dimod sampler, which gets
    `options`.
    With no `epsilon` the draws are held to be exact, and the best verdict is `consistent`.

    Draws with two axes before the sites, or flat ones with `chains`, are Markov chains, less `burn_in` steps. A mapping
    may hold `draws` with their `log_prob`, `log_weights` or `weights`. With `kernel`, the function is one step,
    `step(model, states, rng)`, and `burn_in` is the length of run to be vouched for.

    `bit_order` is the side of site 0 in draws with no labels, and `zero_is` the spin that 0 stands for.
    `columns` says which column or array of the draws has a role that its name does not show, as {"counts": "tally"}.
    """
    instance = as_instance(model)
    require_run(alpha, seed, draws)
    require_room_to_judge(sizes_of(instance.model), draws)
    truth = Truth(instance.model, track, seed=seed, risk=RISK_SHARE * alpha)
    form = Form(chains, burn_in, kernel)
    claim = Claim(source_name(source), metric, epsilon)
    if kernel and not is_function(source):
        raise InputError(NEEDS_A_STEP)
    found = opened(source, Wanted.by(instance, bit_order, zero_is, columns), options)

    notes: tuple[str, ...] = ()
    if isinstance(found, Draws):
        if draws is not None:
            raise InputError(
                "a number of draws is for a function; draws that already exist are all used"
            )
        notes = _how_read(found)
        _announce(truth, len(found.spins), alpha, "this audit")
        result = judge_draws(truth, found, claim, alpha_left(truth, alpha), seed, form)
    else:
        _announce(truth, draws, alpha, "besides the sampler's own time, this audit")
        result = judge_function(
            truth, found, claim, draws, alpha_left(truth, alpha), seed, form=form
        )

    command = _command(
        instance,
        source,
        metric=metric,
        epsilon=epsilon,
        draws=draws,
        alpha=alpha,
        seed=seed,
        chains=chains,
        burn_in=burn_in,
        kernel=kernel,
        bit_order=bit_order,
        zero_is=f"{zero_is:+}" if zero_is else zero_is,
        column=columns,
    )
    return CheckReport(
        kind="audit",
        command=command,
        model=summarize(instance),
        seed=seed,
        alpha=alpha,
        verdict=result.verdict,
        results=(result,),
        notes=notes,
    )


def _how_read(found: Draws) -> tuple[str, ...]:
    what, *remarks = found.notes
    return (f"Read {what}.", *(f"Note: {remark}." for remark in remarks))


def _command(instance: Instance, source: Any, **options: object) -> str | None:
    """None if the source is an object of Python's, which no command can name."""
    if isinstance(source, Program):
        options |= program_options([source])
        return command_on_model("audit", instance.arguments, **options)
    path = path_of(source)
    return command_on_model("audit", instance.arguments, path, **options) if path else None


def _announce(truth: Truth, draws: int | None, alpha: float, work: str) -> None:
    require_room(truth.model, draws or 1)
    forecast = Forecast(truth.model, RISK_SHARE * alpha)
    announce_on_all_cores(work, forecast.truth() + forecast.verdict(None, draws))


def assert_samples(model: Model | Instance, source: Any, **settings: Any) -> CheckReport:
    """For a test suite: `audit`, and raise AssertionError unless the verdict is `pass` or `consistent`.

    A right sampler fails it with chance at most `alpha`, 0.001 by default, and then only for that `seed`.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    report = audit(model, source, **settings)
    (result,) = report.results
    if report.exit_code:
        raise AssertionError(_complaint(result))
    return report


def _complaint(result: Result) -> str:
    distance = f"{result.metric.upper()} {interval(result)}"
    if result.epsilon is not None:
        distance += f", target {result.epsilon:g}"
    lines = [f"{result.sampler}: {result.verdict} on {result.draws:,} draws ({distance})"]
    if result.causes:
        lines += [f"Likely cause: {cause}" for cause in result.diagnosis]
    return "\n  ".join([*lines, *result.seen, *result.reasons, *result.notes])
