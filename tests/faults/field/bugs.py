"""Sampler bugs of the kinds that public reports describe, written afresh. Pairwise models only."""

import numpy as np


def _jh(model):
    J = np.zeros((model.n, model.n))
    for t in model.terms:
        np.add.at(J, tuple(np.asarray(t.sites).T), t.values)
    return J + J.T, np.asarray(model.field, float)


def _coins(rng, *shape):
    return rng.choice([-1.0, 1.0], shape)


def _sweep(J, h, x, u, beta=1.0):
    for i in range(len(h)):
        x[:, i] = np.where(np.tanh(beta * (x @ J[i] + h[i])) > u[:, i], 1, -1)
    return x


def _run(model, draws, rng, step, sweeps=60):
    J, h = _jh(model)
    x = _coins(rng, draws, model.n)
    for _ in range(sweeps):
        x = step(J, h, x)
    return x


def _flip_chain(model, steps, rng, chains):
    J, h = _jh(model)
    x, r, out = (
        _run(model, chains, rng, lambda J, h, x: _sweep(J, h, x, rng.uniform(-1, 1, x.shape))),
        np.arange(chains),
        [],
    )
    for _ in range(steps):
        i = rng.integers(model.n, size=chains)
        x[r, i] *= np.where(-2 * x[r, i] * ((x * J[i]).sum(1) + h[i]) > -rng.exponential(size=chains), -1, 1)
        out.append(x.copy())
    return np.stack(out, 1)


def rejections_kept(model, draws, rng):
    return _flip_chain(model, 10000, rng, 8)


def rejections_dropped(model, draws, rng):
    """Only accepted moves are recorded."""
    return np.stack([c[1:][(c[1:] != c[:-1]).any(1)][:10000] for c in _flip_chain(model, 60000, rng, 8)])


def aliased(model, draws, rng):
    """The recorded states are all one buffer."""
    J, h = _jh(model)
    x = _coins(rng, 8, model.n)
    return np.stack([_sweep(J, h, x, rng.uniform(-1, 1, x.shape)) for _ in range(1000)], 1)


def lockstep_kernel(model, x, rng):
    """Metropolis in site order: a free spin flips at every sweep."""
    J, h = _jh(model)
    x = np.array(x, float)
    for i in range(model.n):
        x[:, i] *= np.where(-2 * x[:, i] * (x @ J[i] + h[i]) > -rng.exponential(size=len(x)), -1, 1)
    return x


def sweeps_recorded(model, draws, rng):
    J, h = _jh(model)
    x = _coins(rng, 8, model.n)
    return np.stack([_sweep(J, h, x, rng.uniform(-1, 1, x.shape)).copy() for _ in range(1050)], 1)[:, 50:]


def threshold_sign(model, draws, rng):
    """A flip is taken if the rise in H is above minus log u, and not above log u."""
    rows = np.arange(draws)

    def step(J, h, x):
        for sites in rng.integers(model.n, size=(model.n, draws)):
            rises = -2 * x[rows, sites] * ((x * J[sites]).sum(1) + h[sites])
            x[rows, sites] *= np.where(rises > rng.exponential(size=draws), -1, 1)
        return x

    return _run(model, draws, rng, step)


def half_blanket(model, draws, rng):
    """A site sees only its neighbours of lower number."""
    return _run(model, draws, rng, lambda J, h, x: _sweep(np.tril(J), h, x, rng.uniform(-1, 1, x.shape)), 1)
