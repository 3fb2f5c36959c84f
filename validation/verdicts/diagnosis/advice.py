"""Failures that an option would mend: chains that were not declared, and chains that had not yet settled.

The order of the draws suggests the option. It is named only after they have been judged with it.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ....oracle.distances.autocorrelation import lagged_correlations
from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.model import Floats, Spins
from ....sampler.runtime.limits import InputError
from ...formats.draws.spins import Draws
from ..results import Result
from . import copies
from .causes import Cause, Diagnosis
from .seen import by_the_tests

ORDER_TESTS = {"serial correlation", "repetition"}

CLEAR = 5.5  # standard errors, for the best of many lags
CLEAR_AT_LAG_ONE = 4.0
FEWEST_ROWS = 32
SEARCHED_ROWS = 2**15
SEARCHED_SITES = 32

BURN_IN_SHARES = (0.02, 0.1, 0.25, 0.5)  # of a chain's steps
FEWEST_STEPS = 8
FEWEST_MEANS = 8  # of chains or of stretches, from which their spread is estimated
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
    chains = _chain_count(found.spins, first.evidence.energies)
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
    for more in burn_ins(evidence)[:MOST_TRIED]:
        longer = burn_in + more
        with suppress(InputError):  # so long a burn-in may leave nothing, or fit either axis
            if judge(found, stated, longer).result.verdict in ("pass", "consistent"):
                said = (
                    "There is too little burn-in: the early draws are off, and the later ones fit."
                )
                return Cause("too-short", f"{said} Give {option}--burn-in {longer}.")
    return None


def _chain_count(draws: Spins, energies: Floats) -> int | None:
    """1 if each row is like the last. Or else k, if each is like the one k before and like none in between."""
    rows = min(len(draws), SEARCHED_ROWS)
    if rows < FEWEST_ROWS:
        return None

    stride = math.ceil(draws.shape[1] / SEARCHED_SITES)
    spins = draws[:rows, ::stride].astype(np.float64)
    magnetization = np.abs(draws[:rows].mean(axis=1, keepdims=True))
    by_series = [_clearness(each) for each in (spins, energies[:rows, None], magnetization)]
    clearness = np.max(by_series, axis=0)

    if clearness[0] >= max(CLEAR_AT_LAG_ONE, clearness.max() / 2):
        return 1
    first_peak = int(np.argmax(clearness >= 0.8 * clearness.max()))
    lag = first_peak + 1
    return lag if clearness[first_peak] >= CLEAR and lag <= rows // 8 else None


def _clearness(series: Floats) -> Floats:
    """The size of the correlations of `series` (rows, k) at lags 1, 2, ..., in units of their noise."""
    correlations = lagged_correlations(series)[1 : len(series) // 2]
    typical_step = float(np.median(np.abs(np.diff(correlations))))
    noise = 1.5 * typical_step / math.sqrt(2)
    least_noise = 0.1 / math.sqrt(len(correlations))
    return np.abs(correlations) / max(noise, least_noise)


def burn_ins(evidence: Evidence) -> list[int]:
    """Where H starts apart from its later level: the numbers of steps after which it no longer does."""
    energies = evidence.energies.reshape(max(1, evidence.chains), -1)
    steps = energies.shape[1]
    if not evidence.ordered or evidence.weights is not None or steps < FEWEST_STEPS:
        return []

    lengths = sorted({math.ceil(share * steps) for share in BURN_IN_SHARES})
    if not any(_is_apart(energies, 0, length) for length in lengths):
        return []
    *shorter, longest = lengths
    enough = [length for length in shorter if not _is_apart(energies, length, length)]
    return [*enough, longest]


def _is_apart(energies: Floats, start: int, width: int) -> bool:
    """Whether the mean of `energies` (chains, steps), over `width` steps from `start`, is off that of the last half.

    Its noise shows in how the chains differ or, if they are few, in how stretches of the last half do.
    """
    chains, steps = energies.shape
    has_many_chains = chains >= FEWEST_MEANS
    late = energies[:, steps // 2 :]
    widest = late.shape[1] if has_many_chains else late.shape[1] // FEWEST_MEANS
    width = max(1, min(width, widest))

    stretches = late.shape[1] // width
    late_means = late[:, : stretches * width].reshape(chains, stretches, width).mean(axis=2)
    gaps = energies[:, start : start + width].mean(axis=1) - late_means.mean(axis=1)
    spread = gaps.std(ddof=1) if has_many_chains else late_means.std(ddof=1)
    return bool(abs(gaps.mean()) * math.sqrt(chains) > CLEAR * spread + 1e-9)
