"""The laws of H and of the overlap, for each source and for the reference, on common bins."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ....sampler.model import Floats, Spins

BINS = 40
TAIL = 0.002  # at each end, this share of a source's values may lie outside the bins


@dataclass(frozen=True)
class Laws:
    """The shares of each source's draws between successive `edges`, and the reference's if there is one."""

    edges: tuple[float, ...]
    sources: dict[str, tuple[float, ...]]
    reference: tuple[float, ...] | None


def laws_of(
    statistic: Callable[[Spins], Floats], draws: Mapping[str, Spins], reference: Spins | None
) -> Laws:
    rows = [*draws.values()] if reference is None else [*draws.values(), reference]
    samples = [statistic(spins) for spins in rows]
    edges = _common_edges(samples)
    shares = [tuple((np.histogram(each, edges)[0] / len(each)).tolist()) for each in samples]
    of_reference = None if reference is None else shares.pop()
    return Laws(tuple(edges.tolist()), dict(zip(draws, shares, strict=True)), of_reference)


def overlaps(spins: Spins) -> Floats:
    """Of each row with the one before it. The rows are in a random order."""
    return np.asarray((spins * np.roll(spins, 1, axis=0)).mean(axis=1))


def _common_edges(samples: list[Floats]) -> Floats:
    """About BINS bins that hold all but the tails of every sample. Each is a whole number of steps wide."""
    low = min(float(np.quantile(each, TAIL, method="lower")) for each in samples)
    high = max(float(np.quantile(each, 1 - TAIL, method="higher")) for each in samples)
    span = high - low

    step = _spacing(np.concatenate(samples)) or max(span / BINS, 1e-9 * (1 + abs(low)))
    # The 1e-9 keeps a rounding error from adding a step or a bin.
    width = step * math.ceil(max(1.0, span / step / BINS - 1e-9))
    bins = math.ceil((span + step) / width - 1e-9)
    return low - step / 2 + width * np.arange(bins + 1)


def _spacing(values: Floats) -> float | None:
    """Of the values, if they lie on a ladder, as overlaps do. Bins that ignored it would show stripes."""
    gaps = np.diff(np.unique(np.round(values, 8)))
    if not len(gaps) or gaps.min() < 1e-4 * np.ptp(values):
        return None
    rungs = gaps / gaps.min()
    return float(gaps.min()) if np.allclose(rungs, np.rint(rungs), atol=1e-3) else None
