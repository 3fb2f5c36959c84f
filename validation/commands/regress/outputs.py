"""Our own Glauber dynamics, handed over in each form that an outside sampler's output can take.

The suite loads this file as it would a user's, by its path, so its imports are absolute.
"""

from typing import Any

import numpy as np

from pspin.oracle.truth.known import Truth
from pspin.sampler.baselines.glauber import glauber_defaults, sample_glauber, update_sites
from pspin.sampler.build import scaled
from pspin.sampler.model import Model, Spins
from pspin.sampler.polynomial import hamiltonian
from pspin.sampler.runtime.runs import Meter

CHAINS = 64
# Runs that stand for exact draws have this target in TV.
SETTLED = 1e-9
# The weighted draws, and those with log-probabilities, come from H times these factors.
PROPOSAL = 0.7
NEARLY = 0.98


def sweep(model: Model, states: Spins, rng: np.random.Generator) -> Spins:
    return update_sites(model, states, model.n, rng, Meter())


def chains(model: Model, draws: int, rng: np.random.Generator) -> Spins:
    """Of shape (chains, draws of each, n)."""
    states = [_settled(model, CHAINS, rng)]
    while len(states) < max(2, draws // CHAINS):
        states.append(sweep(model, states[-1], rng))
    return np.stack(states, axis=1)


def weighted(model: Model, draws: int, rng: np.random.Generator) -> dict[str, Any]:
    spins = _settled(scaled(model, PROPOSAL), draws, rng)
    return {"draws": spins, "log_weights": (1 - PROPOSAL) * hamiltonian(model, spins)}


def with_log_prob(model: Model, draws: int, rng: np.random.Generator) -> dict[str, Any]:
    own = scaled(model, NEARLY)
    spins = _settled(own, draws, rng)
    log_z = Truth(own).log_z_at_least() + own.offset
    return {"draws": spins, "log_prob": hamiltonian(own, spins) - log_z}


def tempered(model: Model, draws: int, rng: np.random.Generator) -> Spins:
    """The reference run's own draws, from another seed than that of the run which judges them."""
    truth = Truth(model, seed=int(rng.integers(2**32)))
    return truth.runs.replicas.draws(draws, rng)


def _settled(model: Model, draws: int, rng: np.random.Generator) -> Spins:
    return sample_glauber(model, draws, glauber_defaults(model, SETTLED), rng).draws
