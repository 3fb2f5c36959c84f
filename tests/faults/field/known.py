"""Samplers whose distance is known: of an open chain with no field, and of models with an ordered phase."""

import numpy as np

from pspin.oracle.cube import coins
from pspin.oracle.laws.tempering.annealing import quenched
from pspin.oracle.laws.tempering.layout import layout_of


def bonds_of(chain):
    (pairs,) = chain.terms
    return pairs.values[np.argsort(pairs.sites[:, 0])]


def chain_draws(bonds, draws, rng):
    """Exact, for `bonds` of shape (n - 1,), or (draws, n - 1) if each draw has its own."""
    agree = rng.logistic(size=(draws, bonds.shape[-1])) < 2 * bonds
    steps = np.hstack([coins(draws, 1, rng), np.where(agree, np.int8(1), np.int8(-1))])
    return np.cumprod(steps, axis=1, dtype=np.int8)


def right(model, draws, rng):
    return chain_draws(bonds_of(model), draws, rng)


def hot(model, draws, rng):
    return chain_draws(0.89 * bonds_of(model), draws, rng)


def jitter(model, draws, rng):
    """Each draw has a temperature of its own."""
    return chain_draws(rng.normal(1, 0.15, (draws, 1)) * bonds_of(model), draws, rng)


def junk(model, draws, rng):
    """A tenth of the draws are fair coins."""
    return chain_draws(np.outer(rng.random(draws) >= 0.1, bonds_of(model)), draws, rng)


def eight_bits(model, draws, rng):
    """Its couplings are rounded, and its `log_prob` is that of the true ones."""
    bonds = bonds_of(model)
    step = np.abs(bonds).max() / 127
    spins = chain_draws(np.rint(bonds / step) * step, draws, rng)
    log_z = np.log(2) + np.log(2 * np.cosh(bonds)).sum()
    return {"draws": spins, "log_prob": np.einsum("ti,i->t", spins[:, :-1] * spins[:, 1:], bonds) - log_z}


def given(condition, model, draws, rng):
    kept = np.empty((0, model.n), np.int8)
    while len(kept) < draws:
        more = right(model, 8192, rng)
        kept = np.vstack([kept, more[condition(more)]])
    return kept[:draws]


def fixed_parity(model, draws, rng):
    return given(lambda x: x.prod(axis=1) > 0, model, draws, rng)


def fixed_magnetization(model, draws, rng):
    return given(lambda x: x.sum(axis=1) == 0, model, draws, rng)


def heat_bath(model, starts, rng, factor=1.0):
    layout = layout_of(model)
    tiles = np.split(starts, range(64, len(starts), 64))
    return np.vstack([quenched(model, layout, tile, 30, rng, factor) for tile in tiles])


def from_coins(model, draws, rng):
    return heat_bath(model, coins(draws, model.n, rng), rng)


def from_all_up(model, draws, rng, factor=1.0):
    return heat_bath(model, np.ones((draws, model.n), np.int8), rng, factor)


def mirrored(model, draws, rng, factor=1.0, up=0.5):
    """Right on a cold ferromagnet with no field, if half of the draws point `up`."""
    signs = np.where(rng.random((draws, 1)) < up, np.int8(1), np.int8(-1))
    return signs * from_all_up(model, draws, rng, factor)
