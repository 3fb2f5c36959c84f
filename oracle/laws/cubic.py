"""The weights of a slab for a model of order 3, as products of tabulated factors, with no exp for each state.

Once the last sites are pinned, the terms that hold one of them are at most pairs in the others. Fold the slab into a
matrix, and split the sites of its rows in two. No pair touches both halves and a column, so those terms are
rows[r] + first[r's first half, column] + second[r's second half, column], and three small tables hold them all.
"""

import numpy as np

from ...sampler.model import Floats, Model
from ..compiled import compiled
from ..cube import Indices, all_spins
from .coefficients import all_terms
from .pairwise import cannot_underflow
from .weighing import Weighed, weigh

FEWEST_SITES = 20  # below it there are too few slabs to pay for the tables


def suits(model: Model) -> bool:
    return model.max_order == 3 and model.n >= FEWEST_SITES and cannot_underflow(model)


class Factored:
    """`fixed` is the folded slab of the terms with no pinned site. Site `bits` stands for the constant +1."""

    def __init__(self, model: Model, bits: int, fixed: Floats) -> None:
        self._bits = bits
        self._fixed = fixed
        self._fixed_weights = np.exp(fixed)
        self._pinned, self._places, self._values = _varying_terms(model, bits)

        row_bits = bits - bits // 2
        self._columns = all_spins(bits // 2)
        self._rows = np.hstack([all_spins(row_bits), np.ones((2**row_bits, 1))])

        # The states of a row's first half, and from `_cut` on those of its second. The constant goes with the first.
        first = all_spins(row_bits // 2)
        second = all_spins(row_bits - row_bits // 2)
        self._cut = len(first)
        self._halves = np.zeros((len(first) + len(second), row_bits + 1))
        self._halves[: self._cut, : row_bits // 2] = first
        self._halves[: self._cut, row_bits] = 1
        self._halves[self._cut :, row_bits // 2 : row_bits] = second

    def weighed(self, slab: int, weights: Floats) -> Weighed:
        is_negated = np.bitwise_count(self._pinned & slab) & 1
        signed = np.where(is_negated, -self._values, self._values)
        size = self._bits + 1
        coefficients = np.bincount(self._places, signed, size**2).astype(np.float64, copy=False)
        upper = coefficients.reshape(size, size)

        low = self._bits // 2
        rows = _form(upper[low:, low:], self._rows)
        halves = self._halves @ upper[:low, low:].T @ self._columns.T
        halves[: self._cut] += _form(upper[:low, :low], self._columns)
        bottom, top = _extremes(self._fixed, rows, halves, self._cut)

        factors = np.empty_like(halves)
        weigh(halves, 0.0, factors)
        sums = _multiply(
            self._fixed, self._fixed_weights, rows - top, halves, factors, self._cut, weights
        )
        return Weighed(bottom, top, *sums)


def _varying_terms(model: Model, bits: int) -> tuple[Indices, Indices, Floats]:
    """For each term that has a pinned site: those sites as bits, the place of its free ones, and its coefficient.

    The place is in a flat matrix of pairs, in which the constant makes up for a missing site.
    """
    pinned = []
    places = []
    values = []
    for terms in all_terms(model):
        varies = terms.sites.max(axis=1) >= bits
        sites = terms.sites[varies].astype(np.int64)
        constant = np.full((len(sites), 1), bits)
        free = np.sort(np.hstack([np.minimum(sites, bits), constant]), axis=1)
        pinned.append((1 << sites).sum(axis=1) >> bits)
        places.append(free[:, 0] * (bits + 1) + free[:, 1])
        values.append(terms.values[varies])
    return np.concatenate(pinned), np.concatenate(places), np.concatenate(values)


def _form(matrix: Floats, states: Floats) -> Floats:
    """x'Mx at each of the states."""
    return np.asarray(np.einsum("ti,ti->t", states @ matrix, states))


@compiled
def _extremes(fixed: Floats, rows: Floats, halves: Floats, cut: int) -> tuple[float, float]:
    """The slab's lowest and highest H."""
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
    gap_sums = np.zeros(fixed.shape[1])
    square_sums = np.zeros(fixed.shape[1])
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
            gap_sums[k] += weight * gap
            square_sums[k] += weight * gap * gap
    return sums, float(gap_sums.sum()), float(square_sums.sum())
