"""Independent draws of a model's Gibbs measure. Each row is a run of its own, and each result has shape (count, n)."""

import numpy as np
from scipy.special import expit

from pspin.oracle.cube import coins
from pspin.oracle.laws.local import tensor_of
from pspin.oracle.laws.tempering.annealing import quenched
from pspin.oracle.laws.tempering.lanes import LANES
from pspin.oracle.laws.tempering.layout import layout_of
from pspin.oracle.laws.terms import energies_at
from tests.faults.field.known import bonds_of

ROWS = 2048  # runs that share one matrix product
BLOCK = 32  # sites that share one matrix product
ROUNDS, SWEEPS_A_ROUND = 4, 10  # on an ordered lattice


def signs(is_up):
    return 2 * is_up.astype(np.int8) - 1


def chain_draws(model, count, rng):
    """Exact, by transfer matrices: each site is summed out from the right, and then drawn from the left."""
    bonds = bonds_of(model)
    fields = model.field.copy()
    for i in reversed(range(model.n - 1)):
        fields[i] += np.arctanh(np.tanh(bonds[i]) * np.tanh(fields[i + 1]))

    spins = np.empty((model.n, count), np.int8)
    spins[0] = signs(rng.random(count) < expit(2 * fields[0]))
    for i, bond in enumerate(bonds, start=1):
        if_up, if_down = expit(2 * (fields[i] + bond)), expit(2 * (fields[i] - bond))
        spins[i] = signs(rng.random(count) < np.where(spins[i - 1] > 0, if_up, if_down))
    return np.ascontiguousarray(spins.T)


def ordered_draws(model, count, rng):
    """Heat-bath sweeps from all up. After each round of them, the heat-bath rule chooses between x and -x.

    That choice weighs the two modes. Inside a mode of a periodic ferromagnet well below its critical temperature, the
    flipped droplets are a few sites wide, and form and vanish in a few sweeps whatever n is.
    """
    layout = layout_of(model)
    spins = np.ones((count, model.n), np.int8)
    for _ in range(ROUNDS):
        spins = _swept_in_lanes(model, layout, spins, SWEEPS_A_ROUND, rng)
        half_gain = np.einsum("ti,i->t", spins, model.field)  # H(x) - H(-x) is twice this
        spins *= signs(rng.random(count) < expit(2 * half_gain))[:, None]
    return spins


def hot_draws(model, count, rng, sweeps):
    """Heat-bath sweeps from coins, on a dense model.

    With beta the spread of a local field, a sweep keeps a share of about beta of what a spin knew of the start. The
    start is wrong only in its correlations, which need two spins. So TV falls by about beta^2 a sweep.
    """
    starts = coins(count, model.n, rng)
    if model.max_order == 2:
        return swept_by_products(model, starts, sweeps, rng)
    return _swept_in_lanes(model, layout_of(model), starts, sweeps, rng)


def swept_by_products(model, starts, sweeps, rng):
    """Heat-bath sweeps in the order of the sites, for a model of pairs. In float32, a chance is right to about 1e-6."""
    couplings = couplings_of(model)
    field = model.field.astype(np.float32)[:, None]
    ends = np.empty_like(starts)
    for first in range(0, len(starts), ROWS):
        spins = np.ascontiguousarray(starts[first : first + ROWS].T, np.float32)
        for _ in range(sweeps):
            _sweep(couplings, field, spins, rng)
        ends[first : first + ROWS] = spins.T
    return ends


def couplings_of(model):
    """Shape (n, n), symmetric, in float32."""
    (pairs,) = model.terms
    return tensor_of(model.n, pairs.sites, pairs.values.astype(np.float32))


def energies(model, states):
    """Shape (count,): H. On a large dense model of pairs a matrix product is several times quicker than the terms."""
    if model.max_order > 2 or len(model.terms[0].values) < 30 * model.n:
        return energies_at(model, states)
    spins = states.astype(np.float32)
    halves = spins @ couplings_of(model) / 2 + model.field.astype(np.float32)
    return (spins * halves).sum(axis=1, dtype=float)


def _sweep(couplings, field, spins, rng):
    """In place, on `spins` (n, runs). A block's local fields take one product, and are mended as its spins change."""
    for first in range(0, len(spins), BLOCK):
        block = slice(first, first + BLOCK)
        local = field[block] + couplings[block] @ spins
        uniforms = 2 * rng.random(local.shape, np.float32) - 1
        changes = np.empty_like(local)
        for k in range(len(local)):
            i = first + k
            mean = np.tanh(local[k] + couplings[i, first:i] @ changes[:k])
            new = np.copysign(1, mean - uniforms[k])
            changes[k] = new - spins[i]
            spins[i] = new


def _swept_in_lanes(model, layout, starts, sweeps, rng):
    tiles = np.split(starts, range(LANES, len(starts), LANES))
    return np.vstack([quenched(model, layout, tile, sweeps, rng) for tile in tiles])
