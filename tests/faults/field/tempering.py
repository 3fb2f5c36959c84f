"""Parallel tempering with one mistake each, on pairwise models. Every row is its own run."""

import numpy as np

from tests.faults.field.bugs import _coins, _jh, _sweep


def _rungs(model, draws, rng, ladder, rounds, sign=1, in_place=False):
    """Shape (rungs, draws, n), the coldest first. Swaps are decided from the hottest pair down."""
    J, h = _jh(model)
    x = _coins(rng, len(ladder), draws, model.n)
    rows = np.arange(draws)
    for _ in range(rounds):
        for rung, beta in zip(x, ladder, strict=True):
            _sweep(J, h, rung, rng.uniform(-1, 1, rung.shape), beta)
        energies = ((x @ J) * x).sum(axis=2) / 2 + x @ h
        holder = np.repeat(np.arange(len(ladder))[:, None], draws, axis=1)
        for k in reversed(range(len(ladder) - 1)):
            rise = energies[holder[k + 1], rows] - energies[holder[k], rows]
            trades = sign * (ladder[k] - ladder[k + 1]) * rise > -rng.exponential(size=draws)
            holder[k : k + 2, trades] = holder[k : k + 2, trades][::-1]
        source = x if in_place else x.copy()
        for k in range(len(ladder)):
            x[k] = source[holder[k], rows]
    return x


def swap_sign(model, draws, rng):
    return _rungs(model, draws, rng, [1.0, 0.6, 0.3], 40, sign=-1)[0]


def swap_overwrites(model, draws, rng):
    return _rungs(model, draws, rng, [1.0, 0.7, 0.45, 0.2], 30, in_place=True)[0]


def every_rung_kept(model, draws, rng):
    return _rungs(model, draws, rng, [1.0, 0.7, 0.45, 0.2], 30)[rng.integers(4, size=draws), np.arange(draws)]


def cache_not_swapped(model, draws, rng):
    """Two rungs trade states after each update, and each keeps the local fields of the state that it had."""
    J, h = _jh(model)
    ladder = np.array([1.0, 0.7])
    x = _coins(rng, 2, draws, model.n)
    fields = x @ J + h
    for site in np.tile(np.arange(model.n), 20):
        is_up = np.tanh(ladder[:, None] * fields[:, :, site]) > rng.uniform(-1, 1, (2, draws))
        x[:, :, site] = np.where(is_up, 1, -1)
        fields = x @ J + h
        energies = ((fields + h) * x).sum(axis=2) / 2
        trades = 0.3 * (energies[1] - energies[0]) > -rng.exponential(size=draws)
        x[:, trades] = x[::-1, trades]
    return x[0]
