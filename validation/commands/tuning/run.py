"""Chooses the yardstick, and says which it was."""

import math
from dataclasses import replace

from sampler.algorithm import Metric
from sampler.runtime.limits import require_number
from validation.commands.tuning.certified import certified_parameters
from validation.commands.tuning.search import (
    COUNTED_DRAWS,
    EFFORT,
    TRY_SHARE,
    Limits,
    searched,
    work_of,
)
from validation.commands.tuning.yardsticks import ByInterval, Yardstick, yardstick_for
from validation.samplers import Configured, Overrides, configure
from validation.verdicts.truth.known import Truth

CERTIFICATE = "a certificate"


def require_max_work(factor: float | None) -> None:
    if factor is not None and factor != math.inf:
        require_number("the limit on work, as a multiple of glauber's,", factor, 1)


def tuned(
    truth: Truth, run: Configured, overrides: Overrides, max_work: float | None = None
) -> Configured:
    """The run to check, with a note on how it was chosen. Parameters that the user gave stay as they are."""
    metric = run.algorithm.metric
    yardstick = yardstick_for(truth, metric, run.epsilon)
    limits = Limits()
    within = ""
    with truth.track("tuning", 1):
        if max_work is not None and math.isfinite(max_work):
            limits = Limits(
                work=max_work * glauber_work(truth, metric, run.epsilon, yardstick, limits, True)
            )
            within = f", within {limits.work:.2g} multiply-adds ({max_work:g} times glauber's)"
        found, by = best_run(truth, run, overrides, yardstick, limits)
    if not found:
        said = (
            f"Not tuned: no certificate covers it, and no parameters were found to meet the target by {by}{within}. "
            f"That takes {yardstick.draws:,} draws for each try, and a try may take about {TRY_SHARE * EFFORT:g} "
            "seconds."
        )
    elif by == CERTIFICATE:
        said = f"Tuned to the fewest rounds that a certificate was found to cover{within}."
    else:
        said = f"Tuned by {by}{within}, on draws apart from those that are judged here."
    return replace(found or run, notes=(said,))


def best_run(
    truth: Truth, run: Configured, overrides: Overrides, yardstick: Yardstick, limits: Limits
) -> tuple[Configured | None, str]:
    """And what it was found by. A certificate gives way only to another bound, and only to fewer rounds."""
    certified = None
    if parameters := certified_parameters(truth, run, overrides, limits.work):
        certified = replace(run, parameters=parameters)
        if not isinstance(yardstick, ByInterval):
            return certified, CERTIFICATE
        sample = certified.run(truth.model, COUNTED_DRAWS, 0)
        limits = replace(limits, rounds=sample.diagnostics.mean_rounds or sample.cost.rounds)
    found = searched(truth, run, overrides, yardstick, limits)
    return (certified, CERTIFICATE) if certified and not found else (found, yardstick.name)


def glauber_work(
    truth: Truth,
    metric: Metric,
    epsilon: float,
    yardstick: Yardstick,
    limits: Limits,
    certify: bool,
) -> int:
    """Of `glauber` when it is tuned to the same target, or else at its defaults. It is at least that of one sweep."""
    model = truth.model
    usual = configure("glauber", model, min(epsilon, 0.5), {})
    if certify and metric == "tv":
        found, _ = best_run(truth, usual, {}, yardstick, limits)
    else:
        found = searched(truth, usual, {}, yardstick, limits)
    one_sweep = configure("glauber", model, usual.epsilon, {"order": "sweep", "steps": model.n})
    return max(work_of(model, found or usual), work_of(model, one_sweep))
