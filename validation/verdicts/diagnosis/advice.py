"""Failures that an option would mend. The option is named only after the draws have been judged with it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from oracle.distances.evidence import Evidence
from validation.formats.draws.spins import Draws
from validation.verdicts.diagnosis import order
from validation.verdicts.diagnosis.causes import Cause, Diagnosis
from validation.verdicts.diagnosis.seen import by_the_tests
from validation.verdicts.results import Result
from validation.verdicts.truth.known import Truth

ORDER_TESTS = {"serial correlation", "repetition"}
MOST_TRIED = 2  # burn-ins
EARLY = "There is too little burn-in: the early draws are off"


@dataclass(frozen=True, eq=False)
class Rejudged:
    result: Result
    evidence: Evidence


# with so many chains, and such a burn-in
Judge = Callable[[Draws, int | None, int | None], Rejudged]


def by_an_option(
    truth: Truth, found: Draws, stated: int | None, burn_in: int, first: Rejudged, judge: Judge
) -> tuple[Diagnosis, Rejudged | None]:
    """With the judgement that is still to be explained, if one is. `stated` is the user's number of chains."""
    seen = tuple(by_the_tests(first.result))
    depends = any(test.rejected and test.name in ORDER_TESTS for test in first.result.tests)
    if depends and not first.evidence.chains and order.replayed(truth.neighbourhoods, found.spins):
        return Diagnosis(), first
    if cause := _by_burn_in(found, stated, burn_in, first.evidence, judge):
        return Diagnosis((cause,), seen), None
    if not depends or stated:
        return Diagnosis(), first

    total = len(found.spins)
    chains = (
        total // found.chains
        if found.chains
        else order.chain_count(found.spins, first.evidence.energies)
    )
    if not chains:
        return Diagnosis(), first
    whole = found.at(np.arange(total // chains * chains))
    then = judge(whole, chains, burn_in or None)
    said = "Successive draws are correlated, as the output of a single chain is."
    if chains > 1:
        said = f"Draws {chains:,} apart are correlated, as those of {chains:,} chains stored step by step are."

    if then.result.verdict != "fail":
        trimmed = f" on the first {len(whole.spins):,} rows" if len(whole.spins) < total else ""
        advice = (
            f"Give --chains {chains}{trimmed}; the verdict would then be `{then.result.verdict}`."
        )
        return Diagnosis((Cause("chain", f"{said} {advice}"),), seen), None
    if cause := _by_burn_in(whole, chains, burn_in, then.evidence, judge, f"--chains {chains} "):
        return Diagnosis((Cause("chain", said), cause), seen), None
    return Diagnosis((Cause("chain", f"{said} Judged as such, they still fail."),)), then


def _by_burn_in(
    found: Draws,
    stated: int | None,
    burn_in: int,
    evidence: Evidence,
    judge: Judge,
    option: str = "",
) -> Cause | None:
    if not evidence.chains:
        stated = 1
        option = "--chains 1 "
    for more in islice(order.burn_ins(evidence), MOST_TRIED):
        then = judge(found, stated, burn_in + more).result
        if then.verdict in ("pass", "consistent"):
            return Cause(
                "too-short",
                f"{EARLY}, and the later ones fit. Give {option}--burn-in {burn_in + more}.",
            )
    return None
