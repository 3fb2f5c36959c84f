"""The Gibbs measure by enumeration. Only `energies` and `probabilities` need memory for all 2^n states."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import softmax

from ...sampler.model import Floats, Model, Seed, Spins
from ..cube import draw_indices, spins_of, walsh_transform
from .moments import Moments, spin_moments
from .rounding import ACCURATE, energy_rounding, exact_gaps, too_rounded
from .slabs import ROW_BITS, Pairwise, Slabs, weigh
from .terms import term_masks

MAX_TABLE_SITES = 26
MAX_STREAMED_SITES = 32
WHOLE_SITES = 14  # up to here, one transform of all the coefficients is quicker than slabs

MOST_CONTENDERS = 4096  # states that are summed again exactly, where rounding is in doubt
NEGLIGIBLE = 60.0  # all 2^32 states this far below the top of H have no mass in float64
BATCH = 2**18  # states whose weights are held at once, for draws


@dataclass(frozen=True, eq=False)
class Gibbs:
    """Exact facts of a model's Gibbs measure. `log_z` and `mean_hamiltonian` include the offset."""

    model: Model
    moments: Moments
    log_z_less_offset: float = field(repr=False)  # a large offset would round it
    _row_law: Floats = field(repr=False)  # of all but a few first sites

    @property
    def log_z(self) -> float:
        return self.log_z_less_offset + self.model.offset

    @property
    def mean_hamiltonian(self) -> float:
        return self.moments.mean_energy + self.model.offset


def energies(model: Model) -> Floats:
    """H less the offset, at every state. Left in, a large offset would round the differences away."""
    if model.n <= WHOLE_SITES:
        return walsh_transform(np.bincount(*term_masks(model), 2**model.n).astype(np.float64))
    slabs = Slabs(model, MAX_TABLE_SITES)
    table = np.empty((slabs.count, 2**model.n // slabs.count))
    for slab in range(slabs.count):
        table[slab] = slabs.energies(slab).ravel()
    return table.ravel()


def probabilities(model: Model) -> Floats:
    """The Gibbs probability of every state; state k has spin -1 at site i if bit i of k is set."""
    table = energies(model)
    require_resolved(model)
    return law_of(table)


def law_of(table: Floats) -> Floats:
    """The softmax of a table of H, with no temporary of its size."""
    if len(table) <= 2**WHOLE_SITES:
        return softmax(table)
    law = np.empty_like(table)
    weigh(table, float(table.max()), law)
    law /= law.sum()
    return law


def require_resolved(model: Model, allowed: float = ACCURATE) -> float:
    """A bound on what rounding does to the table's law, in TV; or RoundingError, if it could change an answer.

    Where the general bound is above the `allowed`, the few states that could hold any mass are summed again exactly.
    """
    rounding = energy_rounding(model)
    if rounding <= allowed:
        return rounding
    if model.n > MAX_STREAMED_SITES:
        raise too_rounded(model)

    slabs = Slabs(model, MAX_STREAMED_SITES)
    top = max(float(slabs.energies(slab).max()) for slab in range(slabs.count))
    contenders: dict[int, float] = {}  # each state's H
    for slab in range(slabs.count):
        table = slabs.energies(slab).ravel()
        near = np.flatnonzero(table - top >= -2 * rounding - NEGLIGIBLE)
        if len(contenders) + len(near) > MOST_CONTENDERS:
            raise too_rounded(model)
        contenders.update(zip(slab * len(table) + near, table[near], strict=True))

    states = sorted(contenders, key=lambda state: -contenders[state])
    exact_law = softmax(exact_gaps(model, spins_of(np.array(states), model.n)))
    error = float(np.abs(exact_law - softmax([contenders[state] for state in states])).sum())
    if error > ACCURATE:
        raise too_rounded(model)
    return error


def enumerate_gibbs(model: Model, progress: Callable[[int], None] | None = None) -> Gibbs:
    """One pass over the cube. `progress` is told each number of states done."""
    cube = _cube(model)
    require_resolved(model)
    sums = cube.summed(progress or (lambda _: None))

    first_mean, first_pairs = spin_moments(sums.column_law)
    other_mean, other_pairs = spin_moments(sums.row_law)
    pairs = np.block([[first_pairs, sums.across.T], [sums.across, other_pairs]])
    moments = Moments(np.concatenate([first_mean, other_mean]), pairs, *sums.energy)
    return Gibbs(model, moments, sums.log_z, sums.row_law)


def exact_draws(
    gibbs: Gibbs, draws: int, rng: Seed = None, progress: Callable[[int], None] | None = None
) -> Spins:
    """Independent draws from the Gibbs measure: the last sites, then the first given them. `progress` counts draws."""
    generator = np.random.default_rng(rng)
    cube = _cube(gibbs.model)
    rows, counts = np.unique(draw_indices(gibbs._row_law, draws, generator), return_counts=True)

    states = [np.empty(0, np.int64)]
    size = max(2**ROW_BITS, BATCH >> cube.first)
    for start in range(0, len(rows), size):
        batch = slice(start, start + size)
        table = cube.rows(rows[batch])
        table -= table.max(axis=1, keepdims=True)
        weights = np.empty_like(table)
        weigh(table.ravel(), 0.0, weights.ravel())
        weights /= weights.sum(axis=1, keepdims=True)

        # Each row now sums to 1, so the running sum passes through row k between k and k + 1.
        running = np.cumsum(weights)
        own_rows = np.repeat(np.arange(len(rows[batch])), counts[batch])
        thresholds = own_rows + generator.random(len(own_rows))
        places = running.searchsorted(np.minimum(thresholds, np.nextafter(running[-1], 0)), "right")
        row, column = np.divmod(places, 2**cube.first)
        states.append((rows[batch][row] << cube.first) + column)
        if progress:
            progress(len(places))
    return spins_of(generator.permutation(np.concatenate(states)), gibbs.model.n)


def _cube(model: Model) -> Slabs | Pairwise:
    if model.n <= MAX_STREAMED_SITES and Pairwise.suits(model):
        return Pairwise(model)
    return Slabs(model, MAX_STREAMED_SITES)
