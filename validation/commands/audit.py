"""`pspin audit`: give anyone's sampler the verdict that ours get."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sampler.algorithm import Metric
from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.formats.dimod_bridge import is_dimod_sampler, is_sample_set, run_dimod, sample_set_rows
from validation.formats.draw_rows import Rows
from validation.formats.draws import array_rows, draws_from, load_draws, named_rows
from validation.formats.functions import UserSampler, load_function, names_function
from validation.formats.labels import label_text
from validation.instance import Instance, as_instance, summarize
from validation.progress import Tracker, silent
from validation.record import command_line
from validation.verdicts.judge import DEFAULT_ALPHA, Claim, require_run
from validation.verdicts.outside import Form, judge_draws, judge_function
from validation.verdicts.results import CheckReport, interval
from validation.verdicts.truth.known import Truth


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
    track: Tracker = silent,
) -> CheckReport:
    """`source` is draws (a file's path, an array, a dimod SampleSet) or a sampler that is asked for `draws` of them.

    A sampler is "FILE.py:FUNCTION", a function of (model, draws, rng), or a dimod sampler, which gets `options`.
    With no `epsilon` the draws are held to be exact, and the best verdict is `consistent`.

    Draws of shape (chains, draws, n), or flat ones with `chains`, are Markov chains, less `burn_in` steps. A mapping
    may hold `draws` with their `log_prob`, `log_weights` or `weights`. With `kernel`, the function is one step,
    `step(model, states, rng)`, and `burn_in` is the length of run to be vouched for.
    """
    instance, path = as_instance(model), os.fspath(source) if isinstance(source, str | os.PathLike) else None
    truth, notes, form = Truth(instance.model, track), [], Form(chains, burn_in, kernel)
    require_run(alpha, seed, draws)
    claim = Claim(path or getattr(source, "__name__", type(source).__name__), metric, epsilon)
    is_dimod = (
        not path
        and not callable(source)
        and not is_sample_set(source)
        and is_dimod_sampler(source)
        and not hasattr(source, "__array__")
    )
    if options and not is_dimod:
        raise InputError("options are for a dimod sampler")
    if kernel and not (callable(source) or (path and names_function(path))):
        raise InputError("--kernel needs a function step(model, states, rng), as FILE.py:FUNCTION")
    if is_dimod:
        result = judge_function(
            truth,
            UserSampler(claim.sampler, partial(run_dimod, source, options or {})),
            claim,
            draws,
            alpha,
            seed,
            form=form,
        )
    elif callable(source) or (path and names_function(path)):
        sampler = load_function(path) if path else UserSampler(claim.sampler, source)
        result = judge_function(truth, replace(sampler, labels=instance.labels), claim, draws, alpha, seed, form=form)
    else:
        if draws is not None:
            raise InputError("a number of draws is for a function; draws that already exist are all used")
        n, labels = instance.model.n, instance.labels
        found = load_draws(path, n, labels) if path else draws_from(_rows(source), n, labels)
        notes = [f"Read {found.notes[0]}.", *(f"Note: {note}." for note in found.notes[1:])]
        result = judge_draws(truth, found, claim, alpha, seed, form)
    given = {"metric": metric, "epsilon": epsilon, "draws": draws, "alpha": alpha, "seed": seed, **vars(form)}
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
        raise AssertionError(
            "\n  ".join([head, *(f"Likely cause: {cause}" for cause in result.diagnosis), *result.reasons])
        )
    return report


def _rows(source: Any) -> Rows:
    if is_sample_set(source):
        return sample_set_rows(source)
    try:
        if isinstance(source, Mapping):
            return named_rows({str(name): np.asarray(value) for name, value in source.items()}, "a mapping")
        rows = array_rows(np.asarray(source), "an array")
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the draws are not an array: {error}") from error
    return replace(rows, columns=[label_text(name) for name in source.columns]) if hasattr(source, "columns") else rows
