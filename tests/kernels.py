"""Plain samplers, right and wrong, written as users write theirs."""

import numba
import numpy as np

from pspin import oracle
from pspin.oracle.cube import draw_indices, indices_of, spins_of
from pspin.oracle.laws.terms import energies_at
from pspin.sampler import gradient


def heat_bath(model, states, rng):
    """One random site of each chain."""
    rows, sites = np.arange(len(states)), rng.integers(model.n, size=len(states))
    fields = gradient(model, states)[rows, sites]
    states[rows, sites] = np.where(np.tanh(fields) > rng.uniform(-1, 1, len(states)), 1, -1)
    return states


def sweep(model, states, rng):
    for site in range(model.n):
        states[:, site] = np.where(np.tanh(gradient(model, states)[:, site]) > rng.uniform(-1, 1, len(states)), 1, -1)
    return states


def all_at_once(model, states, rng):
    return np.where(np.tanh(gradient(model, states)) > rng.uniform(-1, 1, states.shape), 1, -1)


def metropolis(propose):
    """`propose(states, rng)` gives new states, and the log of the Hastings ratio."""

    def step(model, states, rng):
        new, hastings = propose(states.copy(), rng)
        accepted = np.log(rng.random(len(states))) < energies_at(model, new) - energies_at(model, states) + hastings
        return np.where(accepted[:, None], new, states)

    return step


def leaning(corrected):
    """Proposes +1 at a random site with chance 0.6."""

    def propose(states, rng):
        rows, sites = np.arange(len(states)), rng.integers(states.shape[1], size=len(states))
        old, states[rows, sites] = states[rows, sites], np.where(rng.random(len(states)) < 0.6, 1, -1)
        return states, corrected * np.log(1.5) * (old - states[rows, sites]) / 2

    return metropolis(propose)


def swap(states, rng):
    rows, (first, second) = np.arange(len(states)), rng.integers(states.shape[1], size=(2, len(states)))
    states[rows, first], states[rows, second] = states[rows, second], states[rows, first]
    return states, 0


def two_flips(states, rng):
    for sites in rng.integers(states.shape[1], size=(2, len(states))):
        states[np.arange(len(states)), sites] *= -1
    return states, 0


def exact_chains(model, chains, steps, updates, rng):
    """Stationary Glauber chains on a small model, with `updates` between the draws. Shape (chains, steps, n)."""
    table, uniforms = oracle.energies(model), rng.logistic(size=(steps, updates, chains))
    flips, states = (
        1 << rng.integers(model.n, size=uniforms.shape),
        draw_indices(np.exp(table - table.max()), chains, rng),
    )
    return spins_of(_walk(table, states, flips, uniforms), model.n)


@numba.njit(cache=True)
def _walk(table, states, flips, uniforms):
    path = np.empty((len(states), len(flips)), np.int64)
    for chain in range(len(states)):
        state = states[chain]
        for step in range(len(flips)):
            for k in range(flips.shape[1]):
                other = state ^ flips[step, k, chain]
                state = other if table[other] - table[state] > uniforms[step, k, chain] else state
            path[chain, step] = state
    return path


def importance(model, proposal, count, rng):
    """Draws of the model `proposal`, with their log-probabilities, and their log-weights for `model`."""
    law = oracle.probabilities(proposal)
    draws = spins_of(draw_indices(law, count, rng), model.n)
    log_prob = np.log(law[indices_of(draws)])
    return draws, log_prob, energies_at(model, draws) - log_prob
