"""One sampler for each kind of output that is not plain draws."""

import numpy as np

from pspin import gradient, hamiltonian


def redrawn(field, rng):
    return np.where(np.tanh(field) > rng.uniform(-1, 1, field.shape), 1, -1)


def sweep(model, x, rng):
    """A right kernel."""
    for site in range(model.n):
        x[:, site] = redrawn(gradient(model, x)[:, site], rng)
    return x


def all_at_once(model, x, rng):
    """A wrong kernel: neighbours must not be updated together."""
    return redrawn(gradient(model, x), rng)


def chains(model, draws, rng):
    x = rng.choice([-1, 1], (16, model.n))
    return np.stack([sweep(model, x, rng).copy() for _ in range(draws // 16)], axis=1)


def autoregressive(model, draws, rng):
    """Each spin given those before it, which is exact on an open chain with no field."""
    x = np.zeros((draws, model.n))
    log_prob = np.zeros(draws)
    for site in range(model.n):
        field = gradient(model, x)[:, site]
        x[:, site] = redrawn(field, rng)
        log_prob -= np.logaddexp(0, -2 * field * x[:, site])
    return {"draws": x, "log_prob": log_prob}


def importance(model, draws, rng):
    x = rng.choice([-1, 1], (draws, model.n))
    return {"draws": x, "log_weights": hamiltonian(model, x)}
