"""Two ways to sum exp(H) over all the states: slab by slab for any model, and by matrix products for pairs.

Both see the cube as a matrix. A column is a state of the `first` few sites, and a row is one of all the others.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...sampler.model import Floats, Model
from ..compiled import compiled, exp_as_ratio, fused, regrouped
from ..cube import Indices, all_spins, signs_of, spins_of, walsh_transform
from .terms import term_masks, total_size

SLAB_BITS = 16  # a slab and its temporaries fit in the second-level cache
MOST_SLAB_BITS = 22
ROW_BITS = 6  # a slab has 2^6 rows, so that the products that make it are thin
UNDERFLOW = -700.0  # a weight is zero from this logarithm down


class Sums(NamedTuple):
    """`across` (others, first) holds E x_i x_j. `energy` is the mean, variance and extremes of H less the offset."""

    log_z: float
    column_law: Floats
    row_law: Floats
    across: Floats
    energy: tuple[float, float, float, float]


class _Polynomial:
    """Some terms, whose sites are the bits of `masks`, on a slab of 2^`bits` states.

    Their table is the Walsh transform of their coefficients, which form a matrix of the slab's shape. With few
    orders, its first column and a few rows hold them all. Only those are stored, one after another, and transformed.
    """

    def __init__(self, masks: Indices, values: Floats, bits: int) -> None:
        self._values = values
        self._pinned = masks >> bits
        self._height = 2 ** min(bits, ROW_BITS)
        self._width = 2**bits // self._height
        row, column = np.divmod(masks % 2**bits, self._width)

        stored_rows = np.unique(row[column > 0])
        place_in_rows = np.searchsorted(stored_rows, row) * self._width + column
        self._places = np.where(column > 0, self._height + place_in_rows, row)
        self._size = self._height + len(stored_rows) * self._width
        self._row_signs = signs_of(np.arange(self._height)[:, None], stored_rows)

    def added_to(self, base: Floats, slab: int, rows: Indices) -> Floats:
        """These `rows` of the slab's table, plus those of `base`."""
        signed = self._values * signs_of(self._pinned, slab)
        stored = np.bincount(self._places, signed, self._size).astype(np.float64, copy=False)

        first_column = walsh_transform(stored[: self._height])
        stored_rows = walsh_transform(stored[self._height :].reshape(-1, self._width))
        table = np.empty((len(rows), self._width))
        _fill_rows(base, first_column, self._row_signs, stored_rows, rows, table)
        return table


@fused
def _fill_rows(
    base: Floats, shifts: Floats, signs: Floats, parts: Floats, rows: Indices, table: Floats
) -> None:
    """These rows of base + shifts + signs @ parts. BLAS is slow on so thin a product, and varies its rounding."""
    for place, row in enumerate(rows):
        shift = shifts[row]
        for k in range(table.shape[1]):
            table[place, k] = base[row, k] + shift
        for part in range(len(parts)):
            sign = signs[row, part]
            for k in range(table.shape[1]):
                table[place, k] += sign * parts[part, k]


class Slabs:
    """There are `count` slabs of rows, each a setting of the last sites."""

    def __init__(self, model: Model, most_sites: int) -> None:
        if model.n > most_sites:
            raise ValueError(f"this enumeration stops at n = {most_sites}; got n = {model.n}")
        self._model = model
        masks, values = term_masks(model)

        # Every slab reads every term, so many terms call for larger slabs.
        bits = min(model.n, max(SLAB_BITS, min(MOST_SLAB_BITS, len(masks).bit_length() + 2)))
        self.count = 2 ** (model.n - bits)
        self.first = max(0, bits - ROW_BITS)

        is_fixed = masks >> bits == 0
        fixed = _Polynomial(masks[is_fixed], values[is_fixed], bits)
        self._rows = np.arange(2 ** (bits - self.first))
        self._fixed = fixed.added_to(np.zeros((len(self._rows), 2**self.first)), 0, self._rows)
        self._varying = _Polynomial(masks[~is_fixed], values[~is_fixed], bits)

    def energies(self, slab: int) -> Floats:
        """Shape (rows, columns)."""
        return self._varying.added_to(self._fixed, slab, self._rows)

    def rows(self, rows: Indices) -> Floats:
        """H along these rows of the cube, which are in order."""
        slabs, within = np.divmod(rows, len(self._rows))
        parts = [
            self._varying.added_to(self._fixed, slab, within[slabs == slab])
            for slab in np.unique(slabs)
        ]
        return np.concatenate(parts)

    def summed(self, advance: Callable[[int], None]) -> Sums:
        """Weights are relative to the `top` of H so far, which no temperature can overflow."""
        height, width = self._fixed.shape
        pinned_spins = all_spins(self.count.bit_length() - 1)
        column_spins = all_spins(self.first)

        masses = np.zeros((height, width))  # the sum of the slabs' weights
        rows = np.zeros((self.count, height))
        by_pinned = np.zeros((pinned_spins.shape[1], self.first))
        powers = np.zeros(3)  # the sums of the weights times 1, H - top, and its square
        bottom = math.inf
        top = -total_size(self._model)
        for slab in range(self.count):
            table = self.energies(slab)
            bottom = min(bottom, float(table.min()))
            highest = float(table.max())
            if (rise := highest - top) > 0:
                powers = np.array([[1, 0, 0], [-rise, 1, 0], [rise**2, -2 * rise, 1]]) @ powers
                for sums in (masses, rows[:slab], by_pinned, powers):
                    sums *= math.exp(-rise)
                top = highest

            columns = _add_slab(table, top, masses, rows[slab], powers)
            by_pinned += pinned_spins[slab, :, None] * (columns @ column_spins)
            advance(table.size)

        total = float(powers[0])
        gap, square = (powers[1:] / total).tolist()
        by_row = all_spins(height.bit_length() - 1).T @ masses @ column_spins
        return Sums(
            log_z=top + math.log(total),
            column_law=masses.sum(axis=0) / total,
            row_law=rows.ravel() / total,
            across=np.vstack([by_row, by_pinned]) / total,
            energy=(top + gap, max(0.0, square - gap**2), bottom, top),
        )


@fused
def weigh(table: Floats, top: float, weights: Floats) -> None:
    """Fills `weights` with exp(table - top). NumPy's exp is not vectorized without AVX-512."""
    for k in range(len(table)):
        gap = table[k] - top
        above, below = exp_as_ratio(gap if gap > UNDERFLOW else UNDERFLOW)
        weights[k] = above / below if gap > UNDERFLOW else 0.0


@regrouped
def _add_slab(table: Floats, top: float, masses: Floats, rows: Floats, powers: Floats) -> Floats:
    """Adds its weights to `masses` and `powers`, and fills `rows` with their sums. Returns the sums of the columns."""
    weights = np.empty(table.shape[1])
    columns = np.zeros(table.shape[1])
    for row in range(len(table)):
        weigh(table[row], top, weights)
        total = gaps = squares = 0.0
        for k in range(len(weights)):
            weight = weights[k]
            gap = table[row, k] - top
            masses[row, k] += weight
            columns[k] += weight
            total += weight
            gaps += weight * gap
            squares += weight * gap * gap
        rows[row] = total
        powers += np.array([total, gaps, squares])
    return columns


class Pairwise:
    """The sites fall into three groups, and no pair touches all three.

    So a state's weight is F[a, b] G[b, c] K[c, a], and summing out one group is one matrix product: a single
    multiply-add for each state. The first group is the columns'.
    """

    # Each group with the one that follows it and the one that comes before it.
    CYCLE = ((0, 1, 2), (1, 2, 0), (2, 0, 1))

    @staticmethod
    def suits(model: Model) -> bool:
        """Below 18 sites a slab is as quick. While the |c| sum to at most 300, no weight that matters underflows."""
        return model.max_order <= 2 and model.n >= 18 and total_size(model) <= 300

    def __init__(self, model: Model) -> None:
        self._model = model
        self.first = model.n // 3
        self._groups = np.split(np.arange(model.n), [self.first, (model.n + self.first) // 2])
        self._spins = [all_spins(len(group)) for group in self._groups]
        self._pairs = np.zeros((model.n, model.n))
        for terms in model.terms:
            self._pairs[tuple(terms.sites.T)] = terms.values
        self._pairs += self._pairs.T

    def rows(self, rows: Indices) -> Floats:
        """H along these rows, less a constant for each."""
        others = spins_of(rows, self._model.n - self.first)
        pulls = others @ self._pairs[self.first :, : self.first]
        return np.asarray(self._inside(0) + pulls @ self._spins[0].T)

    def summed(self, advance: Callable[[int], None]) -> Sums:
        """Each list has three matrices. The kth has a row for each state of group k, and a column for the next."""
        spins = self._spins
        parts = []  # of H: the terms inside one group, and the pairs that join it to the next
        for k, after, _ in self.CYCLE:
            joining = self._pairs[np.ix_(self._groups[k], self._groups[after])]
            parts.append(spins[k] @ joining @ spins[after].T + self._inside(k)[:, None])
        lowest = -_highest(-parts[0], -parts[1], -parts[2])
        highest = _highest(parts[0], parts[1], parts[2])

        tops = [float(part.max()) for part in parts]
        weights = [np.exp(part - top) for part, top in zip(parts, tops, strict=True)]
        laws = [weights[k] * (weights[j].T @ weights[i].T) for k, i, j in self.CYCLE]
        total = float(laws[0].sum())

        mean = 0.0
        for part, law in zip(parts, laws, strict=True):
            law /= total
            own_mean = float(np.vdot(law, part))
            part -= own_mean
            mean += own_mean

        variance = 0.0  # that of each part, and twice its covariance with the next
        for k, after, before in self.CYCLE:
            variance += float(np.einsum("ab,ab,ab->", laws[k], parts[k], parts[k]))
            of_next = (weights[after] * parts[after]) @ weights[before]
            variance += 2 * float(np.einsum("ab,ab,ba->", weights[k], parts[k], of_next)) / total

        advance(2**self._model.n)
        across = np.vstack([spins[1].T @ laws[0].T, spins[2].T @ laws[2]]) @ spins[0]
        energy = min(highest, max(lowest, mean)), max(0.0, variance), lowest, highest
        log_z = sum(tops) + math.log(total)
        return Sums(log_z, laws[0].sum(axis=1), laws[1].T.ravel(), across, energy)

    def _inside(self, k: int) -> Floats:
        """The fields and the pairs inside group k, at each of its states."""
        group, spins = self._groups[k], self._spins[k]
        of_pairs = ((spins @ self._pairs[np.ix_(group, group)]) * spins).sum(axis=1) / 2
        return np.asarray(spins @ self._model.field[group] + of_pairs)


@compiled
def _highest(ab: Floats, bc: Floats, ca: Floats) -> float:
    """Of ab[a, b] + bc[b, c] + ca[c, a]. The a are tried only where the largest of each part could win."""
    most_for_c = np.array([row.max() for row in ca])
    best = -np.inf
    for b in range(len(bc)):
        column = ab[:, b].copy()
        most_for_b = column.max()
        for c in range(len(ca)):
            if bc[b, c] + most_for_b + most_for_c[c] > best:
                for a in range(len(column)):
                    best = max(best, bc[b, c] + column[a] + ca[c, a])
    return float(best)
