"""`pspin audit`: give anyone's sampler the verdict that ours get."""

from collections.abc import Mapping
from typing import Any

from sampler.algorithm import Metric
from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.commands.forecast import Forecast, announce_on_all_cores
from validation.commands.sources import opened, path_of, program_options, source_name
from validation.formats.draws.rows import Wanted
from validation.formats.draws.spins import Draws
from validation.formats.functions import names_function
from validation.formats.programs import Program
from validation.instance import Instance, as_instance, summarize
from validation.progress import Tracker, silent
from validation.record import command_line
from validation.verdicts.claim import DEFAULT_ALPHA, Claim, require_run
from validation.verdicts.outside import NEEDS_A_STEP, Form, judge_draws, judge_function
from validation.verdicts.results import CheckReport, interval
from validation.verdicts.truth.known import RISK_SHARE, Truth


def audit(
    model: Model | Instance,
    source: Any,
    *,
    metric: Metric = "tv",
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

    Draws of shape (chains, draws, n), or flat ones with `chains`, are Markov chains, less `burn_in` steps. A mapping
    may hold `draws` with their `log_prob`, `log_weights` or `weights`. With `kernel`, the function is one step,
    `step(model, states, rng)`, and `burn_in` is the length of run to be vouched for.

    `bit_order` is the side of site 0 in draws with no labels, and `zero_is` the spin that 0 stands for.
    `columns` says which column or array of the draws has a role that its name does not show, as {"counts": "tally"}.
    """
    instance = as_instance(model)
    require_run(alpha, seed, draws)
    truth = Truth(instance.model, track, seed=seed, risk=RISK_SHARE * alpha)
    form = Form(chains, burn_in, kernel)
    claim = Claim(source_name(source), metric, epsilon)
    path = path_of(source)
    if kernel and not (callable(source) or (path and names_function(path))):
        raise InputError(NEEDS_A_STEP)
    found = opened(source, Wanted.by(instance, bit_order, zero_is, columns), options)

    notes = []
    if isinstance(found, Draws):
        if draws is not None:
            raise InputError(
                "a number of draws is for a function; draws that already exist are all used"
            )
        notes = [f"Read {found.notes[0]}.", *(f"Note: {note}." for note in found.notes[1:])]
        _announce(truth, len(found.spins), alpha, "this audit")
        result = judge_draws(truth, found, claim, truth.alpha_left(alpha), seed, form)
    else:
        _announce(truth, draws, alpha, "besides the sampler's own time, this audit")
        result = judge_function(
            truth, found, claim, draws, truth.alpha_left(alpha), seed, form=form
        )

    given = {
        "metric": metric,
        "epsilon": epsilon,
        "draws": draws,
        "alpha": alpha,
        "seed": seed,
        **vars(form),
    }
    given |= {"bit_order": bit_order, "zero_is": zero_is and f"{zero_is:+}", "column": columns}
    command = None
    if instance.arguments and (path or isinstance(source, Program)):
        arguments = (*instance.arguments, path) if path else instance.arguments
        command = command_line("audit", arguments, **(given | program_options([source])))
    return CheckReport(
        kind="audit",
        command=command,
        model=summarize(instance),
        seed=seed,
        alpha=alpha,
        verdict=result.verdict,
        results=(result,),
        notes=tuple(notes),
    )


def _announce(truth: Truth, draws: int | None, alpha: float, work: str) -> None:
    truth.require_room(draws or 1)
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
        target = "" if result.epsilon is None else f", target {result.epsilon:g}"
        head = f"{result.sampler}: {result.verdict} on {result.draws:,} draws "
        head += f"({result.metric.upper()} {interval(result)}{target})"
        causes = [f"Likely cause: {cause}" for cause in result.diagnosis] if result.causes else []
        raise AssertionError("\n  ".join([head, *causes, *result.seen, *result.reasons]))
    return report
