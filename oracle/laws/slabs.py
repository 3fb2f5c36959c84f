"""The cube in slabs, each a setting of the last sites, and the sums of exp(H) over all of them.

Within a slab, the table of H is the Walsh-Hadamard transform of the coefficients. A slab is folded into a matrix whose
columns are the states of the first half of its free sites, and whose rows are those of the second half.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...sampler.model import Floats, Model
from ..cube import Indices, all_spins, monomials_at, walsh_transform
from . import cubic
from .coefficients import all_coefficients, all_terms
from .moments import Moments, Summary, pair_sums
from .weighing import Weighed, gather, weighed

SLAB_BITS = 16  # a slab and its temporaries fit in the second-level cache
MOST_SLAB_BITS = 22
ROW_BITS = 6  # the last free sites, which pick a row of `_Polynomial`'s matrix
MOST_ROWS = 2**22  # whose chances are kept, for exact draws


def slab_bits(n: int, terms: int) -> int:
    """The free sites of a slab. Every slab reads every term, so many terms call for larger slabs."""
    return min(n, max(SLAB_BITS, min(MOST_SLAB_BITS, terms.bit_length() + 2)))


def term_masks(model: Model) -> Indices:
    """Each term's sites as bits, in the order of `all_coefficients`."""
    masks = [(1 << terms.sites.astype(np.int64)).sum(axis=1) for terms in all_terms(model)]
    return np.concatenate(masks)


class _Polynomial:
    """Some terms, as a polynomial of the first `bits` sites once the others are pinned.

    Its coefficients form a matrix: a term's row is given by its sites among the last ROW_BITS, and its column by the
    rest. With few orders, the first column and a few rows hold them all. Only those are stored, one after another,
    and transformed.
    """

    def __init__(self, masks: Indices, values: Floats, bits: int) -> None:
        self._values = values
        self._pinned = masks >> bits

        column_bits = max(0, bits - ROW_BITS)
        self._width = 2**column_bits
        self._height = 2 ** (bits - column_bits)
        row = (masks & (2**bits - 1)) >> column_bits
        column = masks & (self._width - 1)

        stored_rows = np.unique(row[column > 0])
        place_in_rows = np.searchsorted(stored_rows, row) * self._width + column
        self._places = np.where(column > 0, self._height + place_in_rows, row)
        self._size = self._height + len(stored_rows) * self._width
        self._row_signs = monomials_at(np.arange(self._height), stored_rows)

    def energies(self, slab: int) -> Floats:
        is_negated = np.bitwise_count(self._pinned & slab) & 1
        signed = np.where(is_negated, -self._values, self._values)
        stored = np.bincount(self._places, signed, self._size).astype(np.float64, copy=False)

        first_column = walsh_transform(stored[: self._height])
        rows = walsh_transform(stored[self._height :].reshape(-1, self._width))
        left = np.column_stack([self._row_signs, first_column])
        right = np.vstack([rows, np.ones(self._width)])
        table: Floats = left @ right
        return table.ravel()


class Slabs:
    """There are `count` slabs of 2^`bits` states. The terms with no pinned site are the same in all of them."""

    def __init__(self, model: Model, most_sites: int) -> None:
        if model.n > most_sites:
            raise ValueError(f"this enumeration stops at n = {most_sites}; got n = {model.n}")
        self._model = model
        masks = term_masks(model)
        self.bits = slab_bits(model.n, len(masks))
        self.count = 2 ** (model.n - self.bits)

        values = all_coefficients(model)
        is_fixed = masks >> self.bits == 0
        self._fixed = _Polynomial(masks[is_fixed], values[is_fixed], self.bits).energies(0)
        self._varying = None
        if self.count > 1:
            self._varying = _Polynomial(masks[~is_fixed], values[~is_fixed], self.bits)

    @property
    def folded_shape(self) -> tuple[int, int]:
        column_bits = self.bits // 2
        return 2 ** (self.bits - column_bits), 2**column_bits

    def energies(self, slab: int) -> Floats:
        if self._varying is None:
            return self._fixed
        values = self._varying.energies(slab)
        values += self._fixed
        return values

    def weighed(self, slab: int, weights: Floats) -> Weighed:
        """Fill `weights`, which has the `folded_shape`, with exp(H - the slab's top)."""
        if self._factored is not None:
            return self._factored.weighed(slab, weights)
        return weighed(self.energies(slab).reshape(weights.shape), weights)

    @cached_property
    def _factored(self) -> cubic.Factored | None:
        if not cubic.suits(self._model):
            return None
        return cubic.Factored(self._model, self.bits, self._fixed.reshape(self.folded_shape))


def summed(slabs: Slabs, progress: Callable[[int], None] | None) -> Summary:
    """One pass over the cube. `progress` is told each number of states done."""
    sums = _Sums(slabs)
    weights = np.empty(slabs.folded_shape)
    for slab in range(slabs.count):
        sums.add(slab, slabs.weighed(slab, weights), weights)
        if progress:
            progress(weights.size)
    return sums.summary()


class _Sums:
    """Sums over each slab, of weights relative to its own top of H; and `_masses`, the sum of the folded slabs.

    Those masses give all the pairs of free sites. They are kept relative to the highest H so far, which no temperature
    can overflow.
    """

    def __init__(self, slabs: Slabs) -> None:
        rows, columns = slabs.folded_shape
        self._low = all_spins(slabs.bits // 2)
        self._high = all_spins(slabs.bits - slabs.bits // 2)
        self._pinned = all_spins(slabs.count.bit_length() - 1)
        self._ones = np.ones(columns)

        self._top = -math.inf
        self._masses = np.zeros(rows * columns)

        self._bottoms = np.empty(slabs.count)
        self._tops = np.empty(slabs.count)
        self._totals = np.empty(slabs.count)
        self._gap_sums = np.empty(slabs.count)
        self._square_sums = np.empty(slabs.count)
        self._spin_sums = np.empty((slabs.count, slabs.bits))
        self._row_sums = np.empty((slabs.count, rows)) if slabs.count * rows <= MOST_ROWS else None

    def add(self, slab: int, own: Weighed, weights: Floats) -> None:
        self._bottoms[slab] = own.bottom
        self._tops[slab] = own.top
        self._totals[slab] = own.column_sums.sum()
        self._gap_sums[slab] = own.gap_sum
        self._square_sums[slab] = own.square_sum

        row_sums = weights @ self._ones
        self._spin_sums[slab] = np.concatenate([own.column_sums @ self._low, row_sums @ self._high])
        if self._row_sums is not None:
            self._row_sums[slab] = row_sums

        if own.top > self._top:
            self._masses = self._masses * math.exp(self._top - own.top)
            self._top = own.top
        gather(weights.ravel(), math.exp(own.top - self._top), self._masses)

    def summary(self) -> Summary:
        total = float(self._masses.sum())
        scales = np.exp(self._tops - self._top)
        slab_law = self._totals * scales / total

        # The mean of every spin, given each slab.
        means = np.hstack([self._spin_sums / self._totals[:, None], self._pinned])
        mean_gap, variance = self._gap_moments(slab_law)
        moments = Moments(
            mean=slab_law @ means,
            correlations=self._correlations(slab_law, means, total),
            mean_energy=self._top + mean_gap,
            energy_variance=variance,
            lowest_energy=float(self._bottoms.min()),
            highest_energy=self._top,
        )

        row_weights = None
        if self._row_sums is not None:
            row_weights = (self._row_sums * scales[:, None]).ravel()
        return Summary(self._top + math.log(total), moments, slab_law, row_weights)

    def _gap_moments(self, slab_law: Floats) -> tuple[float, float]:
        """The mean and variance of H less its top, by the law of total variance over the slabs."""
        from_own_top = self._gap_sums / self._totals
        within = np.maximum(self._square_sums / self._totals - from_own_top**2, 0)
        gaps = self._tops - self._top + from_own_top
        mean = float(slab_law @ gaps)
        return mean, float(slab_law @ (within + (gaps - mean) ** 2))

    def _correlations(self, slab_law: Floats, means: Floats, total: float) -> Floats:
        folded = self._masses.reshape(len(self._high), len(self._low))
        across = self._high.T @ folded @ self._low
        free_by_free = pair_sums(folded.sum(axis=0), folded.sum(axis=1), across) / total
        pinned_by_all = (self._pinned.T * slab_law) @ means
        free_by_pinned = pinned_by_all[:, : len(free_by_free)].T
        return np.block([[free_by_free, free_by_pinned], [pinned_by_all]])
