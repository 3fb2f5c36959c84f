"""The weights of a slab for a model of order 3, as products of tabulated factors, with no exp for each state.

Once the last sites are pinned, the terms that hold one of them are at most pairs in the others. Fold the slab into a
matrix, and split the sites of its rows in two. No pair touches both halves and a column, so those terms are
rows[r] + first[r's first half, column] + second[r's second half, column], and three small tables hold them all.
"""

import numpy as np

from oracle.compiled import compiled
from oracle.cube import all_spins
from oracle.laws.pairwise import cannot_underflow
from oracle.laws.weighing import Weighed, weigh
from sampler.model import Floats, Model, Terms

FEWEST_SITES = 20  # below it there are too few slabs to pay for the tables


def suits(model: Model) -> bool:
    return model.max_order == 3 and model.n >= FEWEST_SITES and cannot_underflow(model)


class Factored:
    """`fixed` is the folded slab of the terms with no pinned site. Site `bits` stands for the constant +1."""

    def __init__(self, model: Model, bits: int, fixed: Floats) -> None:
        groups = [Terms(np.arange(model.n, dtype=np.int32)[:, None], model.field), *model.terms]
        pinned = []
        places = []
        values = []
        for terms in groups:
            own = terms.sites[varying := terms.sites.max(axis=1) >= bits].astype(np.int64)
            free = np.sort(np.hstack([np.minimum(own, bits), np.full((len(own), 1), bits)]), axis=1)
            pinned.append((1 << own).sum(axis=1) >> bits)
            places.append(free[:, 0] * (bits + 1) + free[:, 1])
            values.append(terms.values[varying])
        self._pinned, self._places, self._values = map(np.concatenate, (pinned, places, values))
        self._bits = bits
        self._fixed = fixed
        self._fixed_weights = np.exp(fixed)
        low = bits // 2
        high = bits - bits // 2
        self._columns = all_spins(low)
        first = all_spins(high // 2)
        second = all_spins(high - high // 2)
        self._rows = np.hstack([all_spins(high), np.ones((2**high, 1))])
        self._cut = len(first)
        self._halves = np.zeros((len(first) + len(second), high + 1))
        self._halves[: len(first), : high // 2] = first
        self._halves[len(first) :, high // 2 : high] = second
        self._halves[: len(first), high] = 1

    def weighed(self, slab: int, weights: Floats) -> Weighed:
        signed = np.where(np.bitwise_count(self._pinned & slab) & 1, -self._values, self._values)
        upper = np.bincount(self._places, signed, (self._bits + 1) ** 2).reshape(self._bits + 1, -1)
        low = self._bits // 2
        halves = self._halves @ upper[:low, low:].T @ self._columns.T
        halves[: self._cut] += np.einsum(
            "ci,ci->c", self._columns @ upper[:low, :low], self._columns
        )
        rows = np.einsum("ri,ri->r", self._rows @ upper[low:, low:], self._rows)
        bottom, top = _extremes(self._fixed, rows, halves, self._cut)
        weigh(halves, 0.0, factors := np.empty_like(halves))
        sums = _multiply(
            self._fixed, self._fixed_weights, rows - top, halves, factors, self._cut, weights
        )
        return Weighed(bottom, top, *sums)


@compiled
def _extremes(fixed: Floats, rows: Floats, halves: Floats, cut: int) -> tuple[float, float]:
    lowest = np.full(fixed.shape[1], np.inf)
    highest = np.full(fixed.shape[1], -np.inf)
    for r in range(len(fixed)):
        own = fixed[r]
        row = rows[r]
        first = halves[r % cut]
        second = halves[cut + r // cut]
        for k in range(len(lowest)):
            value = own[k] + first[k] + second[k] + row
            lowest[k] = min(lowest[k], value)
            highest[k] = max(highest[k], value)
    return float(lowest.min()), float(highest.max())


@compiled
def _multiply(
    fixed: Floats,
    fixed_weights: Floats,
    rows: Floats,
    halves: Floats,
    factors: Floats,
    cut: int,
    weights: Floats,
) -> tuple[Floats, float, float]:
    """As `weigh`. `factors` is exp(halves), and the slab's top has been taken from `rows`."""
    sums = np.zeros(fixed.shape[1])
    firsts = np.zeros(fixed.shape[1])
    seconds = np.zeros(fixed.shape[1])
    for r in range(len(fixed)):
        own = fixed_weights[r]
        first = factors[r % cut]
        second = factors[cut + r // cut]
        factor = np.exp(rows[r])
        filled = weights[r]
        for k in range(len(sums)):
            filled[k] = own[k] * first[k] * second[k] * factor
        own = fixed[r]
        first = halves[r % cut]
        second = halves[cut + r // cut]
        row = rows[r]
        for k in range(len(sums)):
            gap = own[k] + first[k] + second[k] + row
            weight = filled[k]
            sums[k] += weight
            firsts[k] += weight * gap
            seconds[k] += weight * gap * gap
    return sums, float(firsts.sum()), float(seconds.sum())
