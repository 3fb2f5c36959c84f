"""The Gibbs measure by enumeration: the table of H is the Walsh-Hadamard transform of the coefficients.

The cube is walked in slabs, each a setting of the last sites, so only `energies` and `probabilities` need
memory for all 2^n states.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from oracle.cube import Indices, all_spins, dimension, draw_indices, spins_of, walsh_transform
from oracle.laws import cubic, pairwise
from oracle.laws.moments import Moments
from oracle.laws.rounding import ACCURATE, energy_rounding, exact_gaps, too_rounded
from oracle.laws.weighing import Weighed, gather, weighed
from sampler.model import Floats, Model, Seed, Spins

MAX_TABLE_SITES = 26
MAX_STREAMED_SITES = 32
MOST_CONTENDERS = 4096
NEGLIGIBLE = 60.0  # all 2^32 states this far below the top of H have no mass in float64
ROW_BITS = 6
MOST_ROWS = 2**22  # whose chances are kept, for exact draws
DRAWS_FOR_A_SLAB = 64  # above this, weighing a whole slab again costs less than a row for each draw
BATCH = 2**18  # numbers in the temporaries of those draws
SLAB_BITS = 16  # a slab and its temporaries fit in the second-level cache


def slab_bits(n: int, terms: int) -> int:
    """Every slab reads every term, so many terms call for larger slabs."""
    return min(n, max(SLAB_BITS, min(22, terms.bit_length() + 2)))


def _masked(model: Model) -> tuple[Indices, Floats]:
    """Each term's sites as bits, and its coefficient."""
    masks = [
        1 << np.arange(model.n),
        *((1 << terms.sites.astype(np.int64)).sum(axis=1) for terms in model.terms),
    ]
    return np.concatenate(masks), np.concatenate(
        [model.field, *(terms.values for terms in model.terms)]
    )


class _Part:
    """Some terms, as a polynomial of the first `bits` sites once the others are pinned."""

    def __init__(self, masks: Indices, values: Floats, bits: int) -> None:
        # The coefficients form a matrix, by their sites among the last few and the rest. With few orders its first
        # column and a few rows hold them all, so only those are transformed.
        self.values = values
        self.low = max(0, bits - ROW_BITS)
        self.pinned = masks >> bits
        high = (masks & (2**bits - 1)) >> self.low
        low = masks & (2**self.low - 1)
        self.height = 2 ** (bits - self.low)
        rows = np.unique(high[low > 0])
        self.places = np.where(
            low > 0, self.height + (np.searchsorted(rows, high) << self.low) + low, high
        )
        self.signs = 1.0 - 2 * (np.bitwise_count(np.arange(self.height)[:, None] & rows) & 1)

    def energies(self, slab: int) -> Floats:
        signed = np.where(np.bitwise_count(self.pinned & slab) & 1, -self.values, self.values)
        size = 2**self.low
        table = np.bincount(self.places, signed, self.height + self.signs.shape[1] * size).astype(
            np.float64, copy=False
        )
        column = walsh_transform(table[: self.height])
        rows = walsh_transform(table[self.height :].reshape(-1, size))
        values: Floats = np.column_stack([self.signs, column]) @ np.vstack([rows, np.ones(size)])
        return values.ravel()


class _Slabs:
    """The terms with no pinned site are the same in every slab, and are summed once."""

    def __init__(self, model: Model, most: int) -> None:
        if model.n > most:
            raise ValueError(f"this enumeration stops at n = {most}; got n = {model.n}")
        masks, values = _masked(model)
        self._model = model
        self.bits = slab_bits(model.n, len(masks))
        self.count = 2 ** (model.n - self.bits)
        free = masks >> self.bits == 0
        self._fixed = _Part(masks[free], values[free], self.bits).energies(0)
        self._varying = _Part(masks[~free], values[~free], self.bits) if self.count > 1 else None

    def energies(self, slab: int) -> Floats:
        if not self._varying:
            return self._fixed
        values = self._varying.energies(slab)
        values += self._fixed
        return values

    def weighed(self, slab: int, weights: Floats) -> Weighed:
        """Fill `weights`, which is the slab folded into a matrix of 2^(bits // 2) columns, with exp(H - top)."""
        if self._factored:
            return self._factored.weighed(slab, weights)
        return weighed(self.energies(slab).reshape(weights.shape), weights)

    @cached_property
    def _factored(self) -> cubic.Factored | None:
        folded = self._fixed.reshape(-1, 2 ** (self.bits // 2))
        return cubic.Factored(self._model, self.bits, folded) if cubic.suits(self._model) else None


@dataclass(frozen=True, eq=False)
class Gibbs:
    """Exact facts of a model's Gibbs measure. `log_z` and `mean_hamiltonian` include the offset."""

    model: Model
    log_z: float
    moments: Moments
    slab_law: Floats
    # of each setting of all but a few first sites
    _row_weights: Floats | None = field(default=None, repr=False)

    @property
    def mean_hamiltonian(self) -> float:
        return self.moments.mean_energy + self.model.offset


def energies(model: Model) -> Floats:
    """H less the offset, at every state. Left in, a large offset would round the differences away."""
    slabs = _Slabs(model, MAX_TABLE_SITES)
    table = np.empty((slabs.count, 2**slabs.bits))
    for slab in range(slabs.count):
        table[slab] = slabs.energies(slab)
    return table.ravel()


def require_resolved(model: Model) -> float:
    """A bound on what rounding does to the table's law, in TV; or RoundingError, if it could change an answer.

    Where the general bound is too large, the few states that could hold any mass are summed again exactly.
    """
    if (rounding := energy_rounding(model)) <= ACCURATE:
        return rounding
    slabs = _Slabs(model, MAX_STREAMED_SITES)
    states = np.empty(0, np.int64)
    values = np.empty(0)
    top = max(float(slabs.energies(slab).max()) for slab in range(slabs.count))
    for slab in range(slabs.count):
        table = slabs.energies(slab)
        near = np.flatnonzero(table - top >= -2 * rounding - NEGLIGIBLE)
        states = np.append(states, (slab << slabs.bits) + near)
        values = np.append(values, table[near])
        if len(states) > MOST_CONTENDERS:
            raise too_rounded(model)
    order = np.argsort(-values, kind="stable")
    error = np.abs(
        softmax(exact_gaps(model, spins_of(states[order], model.n))) - softmax(values[order])
    ).sum()
    if error > ACCURATE:
        raise too_rounded(model)
    return float(error)


def probabilities(model: Model) -> Floats:
    """The Gibbs probability of every state; state k has spin -1 at site i if bit i of k is set."""
    table = energies(model)
    require_resolved(model)
    return softmax(table)


def enumerate_gibbs(model: Model, progress: Callable[[int], None] | None = None) -> Gibbs:
    """One pass over the cube. `progress` is told each number of states done."""
    slabs = _Slabs(model, MAX_STREAMED_SITES)
    require_resolved(model)
    if pairwise.suits(model):
        log_z, moments, law = pairwise.summed(model, progress)
        rows = None
    else:
        log_z, moments, law, rows = _summed(slabs, progress)
    # Where rounding is in doubt, only the slabs' own order of summation has been checked.
    return Gibbs(
        model,
        model.offset + log_z,
        moments,
        law,
        rows if energy_rounding(model) <= ACCURATE else None,
    )


def _summed(
    slabs: _Slabs, progress: Callable[[int], None] | None
) -> tuple[float, Moments, Floats, Floats | None]:
    """A slab is folded into a matrix. The sum of those matrices then gives all the pairs within a slab."""
    low = all_spins(slabs.bits // 2)
    high = all_spins(slabs.bits - slabs.bits // 2)
    weights = np.empty((len(high), len(low)))
    masses = np.zeros(2**slabs.bits)
    ones = np.ones(len(low))
    bottoms, tops, sums, firsts, seconds = np.empty((5, slabs.count))
    means = np.empty((slabs.count, slabs.bits))
    top = -math.inf
    kept = np.empty((slabs.count, len(high))) if slabs.count * len(high) <= MOST_ROWS else None
    for slab in range(slabs.count):
        bottoms[slab], tops[slab], own_columns, firsts[slab], seconds[slab] = slabs.weighed(
            slab, weights
        )
        sums[slab] = own_columns.sum()
        own_rows = weights @ ones
        means[slab] = np.concatenate([own_columns @ low, own_rows @ high])
        if kept is not None:
            kept[slab] = own_rows
        # Masses are kept relative to the highest energy so far, which no temperature can overflow.
        if tops[slab] > top:
            masses = masses * math.exp(top - tops[slab])
            top = float(tops[slab])
        gather(weights.ravel(), math.exp(tops[slab] - top), masses)
        if progress:
            progress(weights.size)
    folded = masses.reshape(weights.shape)
    total = float(masses.sum())
    columns = folded.sum(axis=0)
    rows = folded.sum(axis=1)
    law = sums * np.exp(tops - top) / total
    pinned = all_spins(slabs.count.bit_length() - 1)
    means = means / sums[:, None]
    gaps = firsts / sums
    across = high.T @ folded @ low
    inner = (
        np.block([[(low.T * columns) @ low, across.T], [across, (high.T * rows) @ high]]) / total
    )
    outer = (pinned.T * law) @ np.hstack([means, pinned])
    correlations = np.block([[inner, outer[:, : slabs.bits].T], [outer]])
    shortfall = float(law @ (tops - top + gaps))
    variance = float(
        law @ (np.maximum(seconds / sums - gaps**2, 0) + (tops - top + gaps - shortfall) ** 2)
    )
    mean = law @ np.hstack([means, pinned])
    moments = Moments(mean, correlations, top + shortfall, variance, float(bottoms.min()), top)
    return (
        top + math.log(total),
        moments,
        law,
        None if kept is None else (kept * np.exp(tops - top)[:, None]).ravel(),
    )


def exact_draws(
    gibbs: Gibbs, draws: int, rng: Seed = None, progress: Callable[[int], None] | None = None
) -> Spins:
    """Independent draws from the Gibbs measure: the last sites, then the others. `progress` counts draws."""
    generator = np.random.default_rng(rng)
    slabs = _Slabs(gibbs.model, MAX_STREAMED_SITES)
    if pairwise.suits(gibbs.model):
        found = pairwise.drawn(gibbs.model, gibbs.slab_law, draws, generator)
    elif gibbs._row_weights is not None and draws <= DRAWS_FOR_A_SLAB * slabs.count:
        found = _by_rows(gibbs.model, gibbs._row_weights, draws, generator)
    else:
        return _by_slabs(gibbs, slabs, draws, generator, progress)
    if progress:
        progress(draws)
    return found


def _by_rows(model: Model, row_weights: Floats, draws: int, rng: np.random.Generator) -> Spins:
    """All but the first few sites by their kept weights, and then those from their own small table."""
    bits = model.n - dimension(row_weights)
    masks, values = _masked(model)
    free = masks & (2**bits - 1)
    pinned, column = np.unique(masks[free > 0] >> bits, return_inverse=True)
    coefficients = csr_array((values[free > 0], (free[free > 0], column)), (2**bits, len(pinned)))
    states = draw_indices(row_weights, draws, rng)
    size = max(1, BATCH // max(len(pinned), 2**bits))
    for start in range(0, draws, size):
        rows = states[start : start + size]
        signs = 1.0 - 2 * (np.bitwise_count(pinned[:, None] & rows) & 1)
        sums = np.cumsum(
            softmax(walsh_transform(np.ascontiguousarray((coefficients @ signs).T)), axis=1), axis=1
        )
        rows[:] = (rows << bits) + (sums <= rng.random((len(rows), 1)) * sums[:, -1:]).sum(axis=1)
    return spins_of(states, model.n)


def _by_slabs(
    gibbs: Gibbs,
    slabs: _Slabs,
    draws: int,
    generator: np.random.Generator,
    progress: Callable[[int], None] | None,
) -> Spins:
    """Each slab that is drawn is weighed again, which pays where it holds many of the draws."""
    counts = generator.multinomial(draws, gibbs.slab_law / gibbs.slab_law.sum())
    parts = [np.empty(0, np.int64)]
    weights = np.empty(2**slabs.bits).reshape(-1, 2 ** (slabs.bits // 2))
    for slab in np.flatnonzero(counts).tolist():
        slabs.weighed(slab, weights)
        parts.append((slab << slabs.bits) + draw_indices(weights.ravel(), counts[slab], generator))
        if progress:
            progress(int(counts[slab]))
    return spins_of(generator.permutation(np.concatenate(parts)), gibbs.model.n)
