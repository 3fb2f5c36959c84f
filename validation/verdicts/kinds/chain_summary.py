"""How well Markov chains have mixed: their correlation time, and whether they agree. All are estimates."""

import math
from collections.abc import Iterator

import numpy as np

from ....oracle.cube import Indices
from ....oracle.distances.autocorrelation import (
    FEWEST_STEPS,
    effective_size,
    lagged_correlations,
    r_hat,
)
from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.model import Floats
from ..claim import Flaw
from ..results import Chains, Series

WATCHED_SITES = 16
SHOWN_SERIES = 3  # beside H
MOST_TRACES = 6
TRACE_POINTS = 300
STRETCHES = 64  # of the run, whose averages show what changes slowly
# Steps. Shorter chains leave so few lags that even frozen ones get a correlation time near 1.
ESTIMABLE = 16
CLEAR = 3.0  # standard errors of the variance between chains
MOST_SET_ASIDE = 0.25  # of the chains
# So many chains, of fewer steps than this each, are independent draws more than they are runs.
ENSEMBLE = 1000
FEW_STEPS = 32
# Over the root of the number of rows: by so much a later lag must beat the first to be a period.
# For independent rows that is four standard errors.
PERIODIC = 6.0


def summarize_chains(truth: Truth, evidence: Evidence) -> Chains:
    chains = evidence.chains
    steps = len(evidence.spins) // chains
    series = [_series(name, values) for name, values in _varying(evidence)]
    r_hats = [each.r_hat or math.inf for each in series]

    # Where no effective sample size can be estimated, each chain is worth one draw.
    size = float(chains)
    if steps >= ESTIMABLE and (evidence.spins != evidence.spins[0]).any():
        size = min(each.effective_sample_size for each in series)

    # The first series is H, which is always shown.
    slowest = sorted(series[1:], key=lambda each: each.effective_sample_size)[:SHOWN_SERIES]
    stride = math.ceil(steps / TRACE_POINTS)
    traces = evidence.energies.reshape(chains, steps)[:MOST_TRACES, ::stride] + truth.model.offset
    return Chains(
        count=chains,
        steps=steps,
        correlation_time=len(evidence.spins) / size,
        effective_sample_size=size,
        r_hat=max(r_hats) if series and max(r_hats) < math.inf else None,
        series=(*series[:1], *slowest),
        trace_stride=stride,
        traces=tuple(map(tuple, traces.tolist())),
    )


def by_walker(evidence: Evidence, walkers: Indices) -> Evidence | None:
    """Walkers that lie end to end in one chain, as chains of their own, if several are long enough.

    Each is thinned or stretched to the median length. That changes the law, so it serves R-hat alone.
    """
    _, firsts, lengths = np.unique(walkers, return_index=True, return_counts=True)
    is_long = lengths >= FEWEST_STEPS
    if is_long.sum() < 2:
        return None
    firsts, lengths = firsts[is_long], lengths[is_long]
    steps = int(np.median(lengths))
    rows = (firsts[:, None] + np.arange(steps) * lengths[:, None] // steps).ravel()
    return Evidence(evidence.spins[rows], evidence.energies[rows], chains=len(lengths))


def disagreements(evidence: Evidence, summary: Chains, tolerance: float) -> tuple[Flaw, ...]:
    """The series, if there is one, that varies more between the chains than within them.

    R-hat squared is about 1 plus the ratio of those variances. The target lets a share of the
    chains be anywhere, so that many of the most outlying ones are set aside first.
    """
    # R-hat splits each chain in two.
    # A variance among m halves has the relative error sqrt(2 / (m - 1)).
    relative_error = math.sqrt(2 / (2 * summary.count - 1))
    limit = math.sqrt(2 + CLEAR * relative_error)
    is_ensemble = summary.count >= ENSEMBLE and summary.steps < FEW_STEPS
    if is_ensemble or (summary.r_hat or math.inf) <= limit:
        return ()

    kept = summary.count - int(min(tolerance, MOST_SET_ASIDE) * summary.count)
    found = []
    for name, values in _varying(evidence):
        means = values.mean(axis=1)
        central = np.argsort(np.abs(means - np.median(means)), kind="stable")[:kept]
        if r_hat(values[central]) > limit:
            found.append((r_hat(values), name))
    if not found:
        return ()
    largest, name = max(found)
    shown = f"R-hat is {largest:.2g}"
    if not math.isfinite(largest):
        shown = "none moves in it, so R-hat is infinite"
    detail = (
        f"The chains disagree on {name}: {shown}. "
        "They have not mixed, so their starts may decide the weights of the modes. "
        "Run them for longer, or add a move between modes."
    )
    return (Flaw("unmixed", detail),)


def _series(name: str, values: Floats) -> Series:
    size = min(effective_size(values), _size_if_interleaved(values))
    spread = r_hat(values)
    return Series(name, values.size / size, size, spread if math.isfinite(spread) else None)


def _size_if_interleaved(values: Floats) -> float:
    """Where k walkers take turns in a chain, a row is more like the k-th before it than the last.

    The usual estimate stops at the low lags between, so it would miss the walkers' memory.
    """
    chains, steps = values.shape
    correlations = lagged_correlations(values.T)[: steps // ESTIMABLE + 1]
    if len(correlations) <= 2:
        return math.inf
    period = 1 + int(correlations[1:].argmax())
    if correlations[period] <= max(0.0, correlations[1]) + PERIODIC / math.sqrt(values.size):
        return math.inf

    turns = values[:, : steps // period * period].reshape(chains, -1, period)
    apart = effective_size(turns.swapaxes(1, 2).reshape(chains * period, -1))
    # The mean of a turn keeps its memory even if the walkers change places.
    together = period * effective_size(turns.mean(axis=2))
    return min(apart, together)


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

    # Averages over stretches of the run keep what changes slowly.
    length = max(1, len(spins) // STRETCHES)
    whole_stretches = spins[: len(spins) // length * length]
    averages = whole_stretches.reshape(-1, length, n).mean(axis=1)
    if n <= len(spins) / 200:  # with more sites the direction would be fitted to noise
        _, _, directions = np.linalg.svd(averages - averages.mean(axis=0), full_matrices=False)
        yield "the slowest direction", np.einsum("ti,i->t", spins, directions[0])
    slowest_sites = np.argsort(-averages.var(axis=0), kind="stable")[:WATCHED_SITES]
    for site in slowest_sites:
        yield f"x{site}", spins[:, site].astype(np.float64)
