"""Chooses between a certificate and a search, and says which it was."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from ....oracle.truth.known import Truth
from ....sampler.runtime.limits import InputError, require_number
from ....sampler.runtime.runs import one_blas_thread
from ...formats.functions import UserSampler
from ...formats.programs import ProgramSampler
from ...parts.variant import Variant
from ...samplers import Configured, Overrides, configure, parameter_names, require_known
from ...text import pairs
from ...verdicts.claim import Claim
from .certified import certified_run
from .search import Limits, price_of, searched
from .yardstick import Yardstick

CERTIFICATE = "a certificate"
NOT_TUNED = "Not tuned"


def require_max_work(factor: float | None) -> None:
    if factor is not None and factor != math.inf:
        require_number("the limit on work, as a multiple of glauber's,", factor, 1)


def require_options(
    sources: Sequence[object],
    overrides: Overrides,
    tune: bool = False,
    max_work: float | None = None,
) -> None:
    """Each option must be of use to one of these opened `sources`, and `tune` to every sampler among them."""
    samplers = [each for each in sources if isinstance(each, str | Variant | UserSampler)]
    require_known(parameter_names(samplers), overrides)
    if max_work is not None and not tune:
        raise InputError("--max-work needs --tune")
    require_max_work(max_work)
    if tune and (not samplers or any(isinstance(each, ProgramSampler) for each in sources)):
        raise InputError("--tune cannot search a program or a file of draws, which has no `steps`")
    for sampler in samplers:
        if tune and isinstance(sampler, UserSampler):
            require_tunable(sampler.name, sampler.keywords, overrides, max_work)


def require_tunable(
    name: str, keywords: Collection[str], overrides: Collection[str], max_work: float | None
) -> None:
    """Of a user's function."""
    if "steps" not in keywords:
        raise InputError(f"--tune searches a function's keyword `steps`, and {name} has none")
    if "steps" in overrides:
        raise InputError(f"--tune searches only the `steps` of {name}, and those are set")
    if max_work not in (None, math.inf):
        raise InputError(f"--max-work cannot limit {name}, whose work is unknown")


def tuned_function(truth: Truth, sampler: UserSampler, claim: Claim) -> UserSampler:
    """With the fewest `steps` that were found to meet the claim."""
    found = tuned(truth, configure(sampler, truth.model, claim.epsilon, {}), {}, claim=claim)
    return replace(sampler, given=found.given, notes=found.notes)


@one_blas_thread()
def tuned(
    truth: Truth,
    run: Configured,
    overrides: Overrides,
    max_work: float | None = None,
    claim: Claim | None = None,
) -> Configured:
    """The run to check, with a note on how it was chosen. Parameters that the user gave stay as they are.

    It is to meet its own target, or that of a `claim`.
    """
    claim = claim or Claim(run.name, run.algorithm.metric, run.epsilon)
    yardstick = Yardstick(truth, claim.metric, claim.target)
    limits = Limits()
    within = ""
    with truth.track("tuning", 1):
        if max_work is not None and math.isfinite(max_work):
            limits = Limits(work=max_work * glauber_work(truth, yardstick, limits))
            within = f", within {limits.work:.2g} multiply-adds ({max_work:g} times glauber's)"
        found, by = best_run(truth, run, overrides, yardstick, limits, claim.metric == "tv")

    if found is None:
        note = (
            f"{NOT_TUNED}: no certificate covers it, and no parameters were found to meet the target "
            f"by {by}{within}. That takes {yardstick.draws:,} draws for each try, and the search's work is limited."
        )
    elif by == CERTIFICATE:
        note = f"Tuned to the fewest rounds that a certificate was found to cover{within}."
    else:
        note = f"Tuned by {by}{within}, on draws apart from those that are judged here."
        if run.yours and (chosen := _chosen(found, run)):
            note += f" It has {pairs(chosen)}."
    return replace(found or run, notes=(*run.notes, note))


def _chosen(found: Configured, usual: Configured) -> dict[str, int | float | str]:
    """Its steps, and whatever else the search has changed."""
    before = usual.parameter_values()
    values = found.parameter_values().items()
    return {key: value for key, value in values if key == "steps" or value != before.get(key)}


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
    certified = (
        certified_run(truth, run, overrides, limits.work) if certify and not run.yours else None
    )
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
