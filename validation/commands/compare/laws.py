"""The laws of H and of the overlap, for each source and for the reference, on common bins."""

import math
from collections.abc import Mapping

import numpy as np

from ....oracle.truth.known import Truth
from ....sampler.model import Floats, Spins
from .records import Laws

BINS = 40
# The histograms take at most so much of each source's draws.
MOST_SPINS = 2**21
MOST_DRAWS = 20_000
# At each end, this share of a source's H may lie outside the bins.
TAIL = 0.002


def most_draws(n: int) -> int:
    return min(MOST_DRAWS, max(256, MOST_SPINS // n))


def hamiltonian_laws(truth: Truth, draws: Mapping[str, Spins], reference: Spins | None) -> Laws:
    def hamiltonian(spins: Spins) -> Floats:
        return truth.energies_of(spins) + truth.model.offset

    values = {name: hamiltonian(spins) for name, spins in draws.items()}
    samples = list(values.values())
    reference_values = None
    if reference is not None:
        reference_values = hamiltonian(reference)
        samples.append(reference_values)
    return _laws(_common_edges(samples), values, reference_values)


def _common_edges(samples: list[Floats]) -> Floats:
    """About BINS bins that hold all but the tails of every sample. Each is a whole number of steps wide."""
    low = min(float(np.quantile(each, TAIL, method="lower")) for each in samples)
    high = max(float(np.quantile(each, 1 - TAIL, method="higher")) for each in samples)
    span = high - low

    step = _spacing(np.concatenate(samples))
    if step is None:
        step = max(span / BINS, 1e-9 * (1 + abs(low)))
    # The 1e-9 keeps a rounding error from adding a step or a bin.
    width = step * math.ceil(max(1.0, span / step / BINS - 1e-9))
    bins = math.ceil((span + step) / width - 1e-9)
    return low - step / 2 + width * np.arange(bins + 1)


def overlap_laws(n: int, draws: Mapping[str, Spins], reference: Spins | None) -> Laws:
    """The rows are in a random order. An overlap is one of n + 1 values, and each bin holds as many of those."""
    width = math.ceil((n + 1) / BINS)
    bins = math.ceil((n + 1) / width)
    spare = bins * width - (n + 1)
    agreeing_sites = width * np.arange(bins + 1) - spare // 2 - 0.5
    edges = 2 * agreeing_sites / n - 1
    values = {name: _overlaps(spins) for name, spins in draws.items()}
    return _laws(edges, values, None if reference is None else _overlaps(reference))


def _overlaps(spins: Spins) -> Floats:
    """Of each draw with the one before it."""
    return np.asarray((spins * np.roll(spins, 1, axis=0)).mean(axis=1))


def _spacing(values: Floats) -> float | None:
    """Of the values, if they lie on a ladder, as with couplings of +-1. Bins that ignored it would show stripes."""
    gaps = np.diff(np.unique(np.round(values, 7)))
    if not len(gaps) or gaps.min() < 1e-4 * np.ptp(values):
        return None
    rungs = gaps / gaps.min()
    return float(gaps.min()) if np.allclose(rungs, np.rint(rungs), atol=1e-3) else None


def _laws(edges: Floats, values: Mapping[str, Floats], reference: Floats | None) -> Laws:
    def shares(sample: Floats) -> tuple[float, ...]:
        counts, _ = np.histogram(sample, edges)
        return tuple((counts / len(sample)).tolist())

    return Laws(
        edges=tuple(edges.tolist()),
        sources={name: shares(sample) for name, sample in values.items()},
        reference=None if reference is None else shares(reference),
    )
