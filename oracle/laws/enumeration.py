"""The Gibbs measure by enumeration.

The cube is walked in slabs, each a setting of the last sites, so only `energies` and `probabilities` need
memory for all 2^n states.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from ...sampler.model import Floats, Model, Seed, Spins
from ..cube import (
    Indices,
    dimension,
    draw_in_each_row,
    draw_indices,
    monomials_at,
    spins_of,
    walsh_transform,
)
from . import pairwise
from .coefficients import all_coefficients
from .moments import Moments
from .rounding import ACCURATE, energy_rounding, exact_gaps, too_rounded
from .slabs import Slabs, summed, term_masks

MAX_TABLE_SITES = 26
MAX_STREAMED_SITES = 32

MOST_CONTENDERS = 4096  # states that are summed again exactly, where rounding is in doubt
NEGLIGIBLE = 60.0  # all 2^32 states this far below the top of H have no mass in float64

DRAWS_FOR_A_SLAB = 64  # above this, weighing a whole slab again costs less than a row for each draw
BATCH = 2**18  # numbers in the temporaries of those draws


@dataclass(frozen=True, eq=False)
class Gibbs:
    """Exact facts of a model's Gibbs measure. `log_z` and `mean_hamiltonian` include the offset."""

    model: Model
    log_z: float
    moments: Moments
    slab_law: Floats
    # The weight of each setting of all but a few first sites, where those were kept.
    _row_weights: Floats | None = field(default=None, repr=False)

    @property
    def mean_hamiltonian(self) -> float:
        return self.moments.mean_energy + self.model.offset


def energies(model: Model) -> Floats:
    """H less the offset, at every state. Left in, a large offset would round the differences away."""
    slabs = Slabs(model, MAX_TABLE_SITES)
    table = np.empty((slabs.count, 2**slabs.bits))
    for slab in range(slabs.count):
        table[slab] = slabs.energies(slab)
    return table.ravel()


def require_resolved(model: Model) -> float:
    """A bound on what rounding does to the table's law, in TV; or RoundingError, if it could change an answer.

    Where the general bound is too large, the few states that could hold any mass are summed again exactly.
    """
    rounding = energy_rounding(model)
    if rounding <= ACCURATE:
        return rounding

    states, values = _contenders(model, rounding)
    exact_law = softmax(exact_gaps(model, spins_of(states, model.n)))
    error = float(np.abs(exact_law - softmax(values)).sum())
    if error > ACCURATE:
        raise too_rounded(model)
    return error


def _contenders(model: Model, rounding: float) -> tuple[Indices, Floats]:
    """The states that could hold mass if each H is off by up to `rounding`, and their H. The highest comes first."""
    slabs = Slabs(model, MAX_STREAMED_SITES)
    top = max(float(slabs.energies(slab).max()) for slab in range(slabs.count))

    states = np.empty(0, np.int64)
    values = np.empty(0)
    for slab in range(slabs.count):
        table = slabs.energies(slab)
        near = np.flatnonzero(table - top >= -2 * rounding - NEGLIGIBLE)
        states = np.append(states, (slab << slabs.bits) + near)
        values = np.append(values, table[near])
        if len(states) > MOST_CONTENDERS:
            raise too_rounded(model)

    order = np.argsort(-values, kind="stable")
    return states[order], values[order]


def probabilities(model: Model) -> Floats:
    """The Gibbs probability of every state; state k has spin -1 at site i if bit i of k is set."""
    table = energies(model)
    require_resolved(model)
    return softmax(table)


def enumerate_gibbs(model: Model, progress: Callable[[int], None] | None = None) -> Gibbs:
    """One pass over the cube. `progress` is told each number of states done."""
    slabs = Slabs(model, MAX_STREAMED_SITES)
    require_resolved(model)
    found = pairwise.summed(model, progress) if pairwise.suits(model) else summed(slabs, progress)

    # Where rounding is in doubt, only the slabs' own order of summation has been checked.
    row_weights = found.row_weights if energy_rounding(model) <= ACCURATE else None
    return Gibbs(model, model.offset + found.log_z, found.moments, found.slab_law, row_weights)


def exact_draws(
    gibbs: Gibbs, draws: int, rng: Seed = None, progress: Callable[[int], None] | None = None
) -> Spins:
    """Independent draws from the Gibbs measure: the last sites, then the others. `progress` counts draws."""
    generator = np.random.default_rng(rng)
    slabs = Slabs(gibbs.model, MAX_STREAMED_SITES)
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
    masks = term_masks(model)
    free = masks & (2**bits - 1)
    varies = free > 0

    # A term is a monomial of the free sites, which picks its row here, times one of the `pinned` sites.
    pinned, columns = np.unique(masks[varies] >> bits, return_inverse=True)
    values = all_coefficients(model)[varies]
    coefficients = csr_array((values, (free[varies], columns)), (2**bits, len(pinned)))

    states = draw_indices(row_weights, draws, rng)
    size = max(1, BATCH // max(len(pinned), 2**bits))
    for start in range(0, draws, size):
        rows = states[start : start + size]
        given_rows = coefficients @ monomials_at(pinned, rows)
        tables = walsh_transform(np.ascontiguousarray(given_rows.T))
        rows[:] = (rows << bits) + draw_in_each_row(softmax(tables, axis=1), rng)
    return spins_of(states, model.n)


def _by_slabs(
    gibbs: Gibbs,
    slabs: Slabs,
    draws: int,
    rng: np.random.Generator,
    progress: Callable[[int], None] | None,
) -> Spins:
    """Each slab that is drawn is weighed again, which pays where it holds many of the draws."""
    counts = rng.multinomial(draws, gibbs.slab_law / gibbs.slab_law.sum())
    weights = np.empty(slabs.folded_shape)
    parts = [np.empty(0, np.int64)]
    for slab in np.flatnonzero(counts).tolist():
        slabs.weighed(slab, weights)
        parts.append((slab << slabs.bits) + draw_indices(weights.ravel(), counts[slab], rng))
        if progress:
            progress(int(counts[slab]))
    return spins_of(rng.permutation(np.concatenate(parts)), gibbs.model.n)
