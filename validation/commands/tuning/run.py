"""Chooses the yardstick, and says which it was."""

import math
from dataclasses import replace
from typing import NamedTuple

from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.runtime.limits import require_number
from ...samplers import Configured, Overrides, configure
from .certified import certified_parameters
from .search import (
    COUNTED_DRAWS,
    EFFORT,
    TRY_SHARE,
    Limits,
    searched,
    work_of,
)
from .yardsticks import ByInterval, Yardstick, yardstick_for

CERTIFICATE = "a certificate"


class Tuning(NamedTuple):
    """`run` is None if nothing met the target. `by` is CERTIFICATE, or the name of the yardstick."""

    run: Configured | None
    by: str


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
            unit = glauber_work(truth, metric, run.epsilon, yardstick, limits, certify=True)
            limits = Limits(work=max_work * unit)
            within = f", within {limits.work:.2g} multiply-adds ({max_work:g} times glauber's)"
        tuning = best_run(truth, run, overrides, yardstick, limits)
    return replace(tuning.run or run, notes=(_note(tuning, yardstick, within),))


def _note(tuning: Tuning, yardstick: Yardstick, within: str) -> str:
    if tuning.run is None:
        return (
            "Not tuned: no certificate covers it, and no parameters were found to meet the target "
            f"by {tuning.by}{within}. That takes {yardstick.draws:,} draws for each try, "
            f"and a try may take about {TRY_SHARE * EFFORT:g} seconds."
        )
    if tuning.by == CERTIFICATE:
        return f"Tuned to the fewest rounds that a certificate was found to cover{within}."
    return f"Tuned by {tuning.by}{within}, on draws apart from those that are judged here."


def best_run(
    truth: Truth, run: Configured, overrides: Overrides, yardstick: Yardstick, limits: Limits
) -> Tuning:
    """A certificate gives way only to another bound, and only to fewer rounds."""
    parameters = certified_parameters(truth, run, overrides, limits.work)
    if parameters is None:
        return Tuning(searched(truth, run, overrides, yardstick, limits), yardstick.name)

    certified = replace(run, parameters=parameters)
    if isinstance(yardstick, ByInterval):
        sample = certified.run(truth.model, COUNTED_DRAWS, 0)
        rounds = sample.diagnostics.mean_rounds or sample.cost.rounds
        if quicker := searched(truth, run, overrides, yardstick, replace(limits, rounds=rounds)):
            return Tuning(quicker, yardstick.name)
    return Tuning(certified, CERTIFICATE)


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
        found = best_run(truth, usual, {}, yardstick, limits).run
    else:
        found = searched(truth, usual, {}, yardstick, limits)
    one_sweep = configure("glauber", model, usual.epsilon, {"order": "sweep", "steps": model.n})
    return max(work_of(model, found or usual), work_of(model, one_sweep))
