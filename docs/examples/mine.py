"""Two heat-bath samplers, of which one has a bug."""

import numpy as np

from pspin import gradient

SWEEPS = 10


def buggy(model, draws, rng):
    return heat_bath(model, draws, rng, factor=1)


def mended(model, draws, rng):
    """A flip changes H by twice the local field."""
    return heat_bath(model, draws, rng, factor=2)


def heat_bath(model, draws, rng, factor):
    x = rng.choice([-1, 1], (draws, model.n))
    for site in np.tile(np.arange(model.n), SWEEPS):
        field = gradient(model, x)[:, site]
        chance_of_up = 1 / (1 + np.exp(-factor * field))
        x[:, site] = np.where(rng.random(draws) < chance_of_up, 1, -1)
    return x
