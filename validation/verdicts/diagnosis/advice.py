"""Failures that an option would mend. The option is named only after the draws have been judged with it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.runtime.limits import InputError
from ...formats.draws.spins import Draws
from ..results import Result
from . import copies, order
from .causes import Cause, Diagnosis
from .seen import by_the_tests

ORDER_TESTS = {"serial correlation", "repetition"}
MOST_TRIED = 2  # burn-ins


@dataclass(frozen=True, eq=False)
class Rejudged:
    result: Result
    evidence: Evidence


# It judges the draws as so many chains, after such a burn-in.
Judge = Callable[[Draws, int | None, int | None], Rejudged]


def by_an_option(
    truth: Truth, found: Draws, stated: int | None, burn_in: int, first: Rejudged, judge: Judge
) -> tuple[Diagnosis, Rejudged | None]:
    """With the judgement that is still to be explained, if one is. `stated` is the user's number of chains."""
    depends = any(test.rejected and test.name in ORDER_TESTS for test in first.result.tests)
    if depends and not first.evidence.chains and copies.replayed(truth.neighbourhoods, found.spins):
        return Diagnosis(), first
    if cause := _by_burn_in(found, stated, burn_in, first.evidence, judge):
        return _mended(first, cause), None
    if depends and not (stated or first.evidence.chains):
        return _by_chains(found, burn_in, first, judge)
    return Diagnosis(), first


def _mended(first: Rejudged, *causes: Cause) -> Diagnosis:
    return Diagnosis(causes, seen=tuple(by_the_tests(first.result)))


def _by_chains(
    found: Draws, burn_in: int, first: Rejudged, judge: Judge
) -> tuple[Diagnosis, Rejudged | None]:
    """For dependent draws that were not declared as chains."""
    total = len(found.spins)
    chains = order.chain_count(found.spins, first.evidence.energies)
    if not chains:
        return Diagnosis(), first

    if chains == 1:
        said = "Successive draws are correlated, as the output of a single chain is."
    else:
        said = f"Draws {chains:,} apart are correlated, as those of {chains:,} chains stored step by step are."

    rows = total // chains * chains
    whole = found.at(np.arange(rows))
    then = judge(whole, chains, burn_in or None)
    verdict = then.result.verdict
    if verdict != "fail":
        trimmed = f" on the first {rows:,} rows" if rows < total else ""
        advice = f"Give --chains {chains}{trimmed}; the verdict would then be `{verdict}`."
        return _mended(first, Cause("chain", f"{said} {advice}")), None
    if cause := _by_burn_in(whole, chains, burn_in, then.evidence, judge, f"--chains {chains} "):
        return _mended(first, Cause("chain", said), cause), None
    return Diagnosis((Cause("chain", f"{said} Judged as such, they still fail."),)), then


def _by_burn_in(
    found: Draws,
    stated: int | None,
    burn_in: int,
    evidence: Evidence,
    judge: Judge,
    option: str = "",
) -> Cause | None:
    """`option` is one that must be given as well as the longer burn-in."""
    if not evidence.chains:
        stated = 1
        option = "--chains 1 "
    for more in order.burn_ins(evidence)[:MOST_TRIED]:
        longer = burn_in + more
        with suppress(InputError):  # so long a burn-in may leave nothing, or fit either axis
            if judge(found, stated, longer).result.verdict in ("pass", "consistent"):
                said = (
                    "There is too little burn-in: the early draws are off, and the later ones fit."
                )
                return Cause("too-short", f"{said} Give {option}--burn-in {longer}.")
    return None
