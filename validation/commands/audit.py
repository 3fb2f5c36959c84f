"""`pspin audit`: give anyone's sampler the verdict that ours get."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sampler.algorithm import Metric
from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.commands.forecast import Forecast, announce_on_all_cores
from validation.formats.dimod_bridge import is_dimod_sampler, run_dimod
from validation.formats.draws.load import is_sample_set, object_rows, read_draws
from validation.formats.draws.rows import Wanted
from validation.formats.draws.spins import draws_from
from validation.formats.functions import UserSampler, load_function, names_function
from validation.instance import Instance, as_instance, summarize
from validation.progress import Tracker, silent
from validation.record import command_line
from validation.verdicts.claim import DEFAULT_ALPHA, Claim, require_run
from validation.verdicts.outside import Form, judge_draws, judge_function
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
    track: Tracker = silent,
) -> CheckReport:
    """`source` is draws (a file's path, an array, a dimod SampleSet) or a sampler that is asked for `draws` of them.

    A sampler is "FILE.py:FUNCTION", a function of (model, draws, rng), or a dimod sampler, which gets `options`.
    With no `epsilon` the draws are held to be exact, and the best verdict is `consistent`.

    Draws of shape (chains, draws, n), or flat ones with `chains`, are Markov chains, less `burn_in` steps. A mapping
    may hold `draws` with their `log_prob`, `log_weights` or `weights`. With `kernel`, the function is one step,
    `step(model, states, rng)`, and `burn_in` is the length of run to be vouched for.

    `bit_order` is the side of site 0 in draws with no labels, and `zero_is` the spin that 0 stands for.
    """
    instance, path = as_instance(model), os.fspath(source) if isinstance(source, str | os.PathLike) else None
    require_run(alpha, seed, draws)
    truth = Truth(instance.model, track, seed=seed, risk=RISK_SHARE * alpha)
    form = Form(chains, burn_in, kernel)
    notes = []
    claim = Claim(path or getattr(source, "__name__", type(source).__name__), metric, epsilon)
    wanted, is_function = (
        Wanted.by(instance, bit_order, zero_is),
        callable(source) or bool(path and names_function(path)),
    )
    is_dimod = not (path or is_function or is_sample_set(source)) and is_dimod_sampler(source)
    if options and not is_dimod:
        raise InputError("options are for a dimod sampler")
    if kernel and not is_function:
        raise InputError("--kernel needs a function step(model, states, rng), as FILE.py:FUNCTION")
    if is_dimod or is_function:
        if bit_order or zero_is:
            raise InputError("--bit-order and --zero-is are for draws that already exist; a function returns spins")
        if is_dimod:
            sampler = UserSampler(claim.sampler, partial(run_dimod, source, options or {}))
        else:
            sampler = load_function(path, wanted) if path else UserSampler(claim.sampler, source, wanted)
        _announce(truth, draws, alpha, "besides the sampler's own time, this audit")
        result = judge_function(truth, sampler, claim, draws, truth.alpha_left(alpha), seed, form=form)
    else:
        if draws is not None:
            raise InputError("a number of draws is for a function; draws that already exist are all used")
        found = read_draws(Path(path), wanted) if path else draws_from(object_rows(source, wanted), wanted)
        notes = [f"Read {found.notes[0]}.", *(f"Note: {note}." for note in found.notes[1:])]
        _announce(truth, len(found.spins), alpha, "this audit")
        result = judge_draws(truth, found, claim, truth.alpha_left(alpha), seed, form)
    given = {"metric": metric, "epsilon": epsilon, "draws": draws, "alpha": alpha, "seed": seed, **vars(form)}
    given |= {"bit_order": bit_order, "zero_is": zero_is and f"{zero_is:+}"}
    return CheckReport(
        kind="audit",
        command=command_line("audit", (*instance.arguments, path), **given) if instance.arguments and path else None,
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
