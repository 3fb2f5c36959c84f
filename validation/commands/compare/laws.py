"""The laws of H and of the overlap, for each source and for the reference, on common bins."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sampler.model import Floats, Spins
from validation.commands.compare.records import Laws
from validation.verdicts.truth.known import Truth

BINS = 40
MOST_SPINS = 2**21
MOST_DRAWS = 20_000
TAIL = 0.002  # of each source's H, which may lie outside the bins


@dataclass(frozen=True, eq=False)
class ReferenceDraws:
    spins: Spins
    method: str


def most_draws(n: int) -> int:
    return min(MOST_DRAWS, max(256, MOST_SPINS // n))


def reference_draws(truth: Truth, rng: np.random.Generator) -> ReferenceDraws | None:
    """None unless they are exact, near, or from a run that converged."""
    count = most_draws(truth.model.n)
    if truth.stock:
        return ReferenceDraws(truth.stock.draws(count, rng, 0.0), truth.stock.name)
    if truth.runs.serves and truth.runs.replicas.convergence.converged:
        return ReferenceDraws(
            rng.permutation(truth.runs.replicas.recorded(count)), truth.runs.method
        )
    return None


def hamiltonian_laws(
    truth: Truth, draws: Mapping[str, Spins], reference: ReferenceDraws | None
) -> Laws:
    values = {name: truth.energies_of(spins) + truth.model.offset for name, spins in draws.items()}
    usual = truth.energies_of(reference.spins) + truth.model.offset if reference else None
    every = [*values.values(), *([] if usual is None else [usual])]
    low = min(float(np.quantile(each, TAIL, method="lower")) for each in every)
    high = max(float(np.quantile(each, 1 - TAIL, method="higher")) for each in every)

    step = _spacing(np.concatenate(every)) or max((high - low) / BINS, 1e-9 * (1 + abs(low)))
    width = step * math.ceil(max(1.0, (high - low) / step / BINS - 1e-9))
    edges = low - step / 2 + width * np.arange(math.ceil((high - low + step) / width - 1e-9) + 1)
    return _laws(edges, values, usual)


def overlap_laws(n: int, draws: Mapping[str, Spins], reference: ReferenceDraws | None) -> Laws:
    """The rows are in a random order. An overlap is one of n + 1 values, and each bin holds as many of those."""
    width = math.ceil((n + 1) / BINS)
    bins = math.ceil((n + 1) / width)
    spare = bins * width - (n + 1)
    edges = 2 * (width * np.arange(bins + 1) - spare // 2 - 0.5) / n - 1
    values = {name: _overlaps(spins) for name, spins in draws.items()}
    return _laws(edges, values, _overlaps(reference.spins) if reference else None)


def _overlaps(spins: Spins) -> Floats:
    return np.asarray((spins * np.roll(spins, 1, axis=0)).mean(axis=1))


def _spacing(values: Floats) -> float | None:
    """Of the values, if they lie on a ladder, as with couplings of +-1. Bins that ignored it would show stripes."""
    gaps = np.diff(np.unique(np.round(values, 7)))
    if not len(gaps) or gaps.min() < 1e-4 * np.ptp(values):
        return None
    rungs = gaps / gaps.min()
    return float(gaps.min()) if np.allclose(rungs, np.rint(rungs), atol=1e-3) else None


def _laws(edges: Floats, values: Mapping[str, Floats], usual: Floats | None) -> Laws:
    def shares(some: Floats) -> tuple[float, ...]:
        return tuple((np.histogram(some, edges)[0] / len(some)).tolist())

    sources = {name: shares(each) for name, each in values.items()}
    return Laws(tuple(edges.tolist()), sources, None if usual is None else shares(usual))
