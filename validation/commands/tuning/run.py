"""Chooses between a certificate and a search, and says which it was."""

import math
from dataclasses import replace

from ....oracle.truth.known import Truth
from ....sampler.runtime.limits import require_number
from ....sampler.runtime.runs import one_blas_thread
from ...samplers import Configured, Overrides, configure
from .certified import certified_run
from .search import Limits, price_of, searched
from .yardstick import Yardstick

CERTIFICATE = "a certificate"


def require_max_work(factor: float | None) -> None:
    if factor is not None and factor != math.inf:
        require_number("the limit on work, as a multiple of glauber's,", factor, 1)


@one_blas_thread()
def tuned(
    truth: Truth, run: Configured, overrides: Overrides, max_work: float | None = None
) -> Configured:
    """The run to check, with a note on how it was chosen. Parameters that the user gave stay as they are."""
    yardstick = Yardstick(truth, run.algorithm.metric, run.epsilon)
    limits = Limits()
    within = ""
    with truth.track("tuning", 1):
        if max_work is not None and math.isfinite(max_work):
            limits = Limits(work=max_work * glauber_work(truth, yardstick, limits))
            within = f", within {limits.work:.2g} multiply-adds ({max_work:g} times glauber's)"
        found, by = best_run(truth, run, overrides, yardstick, limits)

    if found is None:
        note = (
            "Not tuned: no certificate covers it, and no parameters were found to meet the target "
            f"by {by}{within}. That takes {yardstick.draws:,} draws for each try, and the search's work is limited."
        )
    elif by == CERTIFICATE:
        note = f"Tuned to the fewest rounds that a certificate was found to cover{within}."
    else:
        note = f"Tuned by {by}{within}, on draws apart from those that are judged here."
    return replace(found or run, notes=(note,))


def best_run(
    truth: Truth,
    run: Configured,
    overrides: Overrides,
    yardstick: Yardstick,
    limits: Limits,
    certify: bool = True,
) -> tuple[Configured | None, str]:
    """The run, or None if nothing met the target; and CERTIFICATE, or the name of the yardstick.

    A certificate gives way only to another bound, and only to fewer rounds.
    """
    certified = certified_run(truth, run, overrides, limits.work) if certify else None
    if certified:
        if not yardstick.is_bound:
            return certified, CERTIFICATE
        limits = replace(limits, rounds=price_of(truth.model, certified).rounds)
    found = searched(truth, run, overrides, yardstick, limits)
    return (certified, CERTIFICATE) if certified and not found else (found, yardstick.name)


def glauber_work(truth: Truth, yardstick: Yardstick, limits: Limits, certify: bool = True) -> int:
    """Of `glauber` when it is tuned to the same target, or else at its defaults. It is at least that of one sweep."""
    model = truth.model
    usual = configure("glauber", model, min(yardstick.epsilon, 0.5), {})
    found, _ = best_run(truth, usual, {}, yardstick, limits, certify and yardstick.metric == "tv")
    one_sweep = configure("glauber", model, usual.epsilon, {"order": "sweep", "steps": model.n})
    return max(price_of(model, each).work for each in (found or usual, one_sweep))
