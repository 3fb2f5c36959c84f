"""How well Markov chains have mixed: their correlation time, and whether they agree. All are estimates."""

import math
from collections.abc import Iterator

import numpy as np

from oracle.distances.autocorrelation import FEWEST_STEPS, effective_size, r_hat
from oracle.distances.evidence import Evidence
from sampler.model import Floats
from validation.verdicts.facts import ChainsDisagree
from validation.verdicts.results import Chains, Series
from validation.verdicts.truth.known import Truth

WATCHED_SITES = 16
SHOWN_SERIES = 3  # beside H
MOST_TRACES = 6
TRACE_POINTS = 300
CLEAR = 3.0  # standard errors of the variance between chains
# chains: so many, of a few steps each, are independent draws more than they are runs
ENSEMBLE = 1000
FEW_STEPS = 32


def summarize_chains(truth: Truth, evidence: Evidence) -> Chains:
    chains = evidence.chains
    steps = len(evidence.spins) // chains
    series = [_series(name, values) for name, values in _varying(evidence)]
    frozen = not (evidence.spins != evidence.spins[0]).any()
    size = (
        float(chains)
        if frozen or not series
        else min(each.effective_sample_size for each in series)
    )
    slowest = sorted(series[1:], key=lambda each: each.effective_sample_size)[:SHOWN_SERIES]
    stride = -(-steps // TRACE_POINTS)
    traces = evidence.energies.reshape(chains, steps)[:MOST_TRACES, ::stride] + truth.model.offset
    r_hats = [each.r_hat for each in series if each.r_hat is not None]
    return Chains(
        count=chains,
        steps=steps,
        correlation_time=len(evidence.spins) / size,
        effective_sample_size=size,
        r_hat=max(r_hats) if r_hats and len(r_hats) == len(series) else None,
        series=(*series[:1], *slowest),
        trace_stride=stride,
        traces=tuple(map(tuple, traces.tolist())),
    )


def disagreements(
    evidence: Evidence, summary: Chains, tolerance: float
) -> tuple[ChainsDisagree, ...]:
    """The series, if there is one, that varies more between the chains than within them.

    R-hat squared is about 1 plus the ratio of those variances. The target lets a share of the chains be anywhere, so
    that many of the most outlying ones are set aside first.
    """
    limit = math.sqrt(2 + CLEAR * math.sqrt(2 / (2 * summary.count - 1)))
    is_ensemble = summary.count >= ENSEMBLE and summary.steps < FEW_STEPS
    if is_ensemble or (summary.r_hat or math.inf) <= limit:
        return ()
    kept = summary.count - int(min(tolerance, 0.25) * summary.count)
    found = []
    for name, values in _varying(evidence):
        means = values.mean(axis=1)
        central = np.argsort(np.abs(means - np.median(means)), kind="stable")[:kept]
        if r_hat(values[central]) > limit:
            found.append(ChainsDisagree(name, r_hat(values)))
    return (max(found, key=lambda each: each.r_hat),) if found else ()


def _series(name: str, values: Floats) -> Series:
    size = effective_size(values)
    spread = r_hat(values)
    return Series(name, values.size / size, size, spread if math.isfinite(spread) else None)


def _varying(evidence: Evidence) -> Iterator[tuple[str, Floats]]:
    """H, and each watched series that is not constant, with shape (chains, steps)."""
    if len(evidence.spins) >= FEWEST_STEPS * evidence.chains:
        for name, values in _watched(evidence):
            if name == "H" or np.ptp(values):
                yield name, values.reshape(evidence.chains, -1)


def _watched(evidence: Evidence) -> Iterator[tuple[str, Floats]]:
    """H, and the series that are likeliest to be slow: totals along the draws' main directions, and single spins."""
    spins = evidence.spins
    n = spins.shape[1]
    yield "H", evidence.energies
    totals = spins.sum(axis=1).astype(np.float64)
    yield "the magnetization", totals
    yield "the size of the magnetization", np.abs(totals)
    # Averages over stretches of the run keep what changes slowly. Their main direction is the slowest one.
    stretch = max(1, len(spins) // 64)
    averages = spins[: len(spins) // stretch * stretch].reshape(-1, stretch, n).mean(axis=1)
    direction = np.linalg.svd(averages - averages.mean(axis=0), full_matrices=False)[2][0]
    if n <= len(spins) / 200:  # with more sites the direction would be fitted to noise
        yield "the slowest direction", np.einsum("ti,i->t", spins, direction)
    for site in np.argsort(-averages.var(axis=0), kind="stable")[:WATCHED_SITES]:
        yield f"x{site}", spins[:, site].astype(np.float64)
