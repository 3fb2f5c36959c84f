"""The faults of the held-out forms. Do not read this while you design an estimator."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from pspin.oracle.cube import product_law
from tests.faults.yardstick.forms import at_factor, of_changed_copies, without_the_largest
from tests.faults.yardstick.laws import ROWS, Part, measured, sized
from tests.faults.yardstick.samplers import couplings_of, signs, swept_by_products

# A cut tail


def no_high_energies(target, aim):
    return without_the_largest(target, aim, target.right.log_density)


def no_low_energies(target, aim):
    return without_the_largest(target, aim, lambda states: -target.right.log_density(states))


def neither_tail(target, aim):
    middle = np.median(target.right.log_density(target.pool(ROWS)))
    return without_the_largest(target, aim, lambda states: np.abs(target.right.log_density(states) - middle))


def no_rare_states_of_a_copy(target, aim):
    """As a language model's nucleus sampling: each copy loses its rarest states, up to a total chance of `size`."""
    rising = np.argsort(target.law)
    chance_up_to = np.cumsum(target.law[rising])[np.argsort(rising)]
    return of_changed_copies(target, aim, lambda size: target.law * (chance_up_to > size))


# A chain stopped early


def after_random_updates(target, aim, start):
    """Each copy gets 1 / size heat-bath updates of a random site, from the law `start` (2^small.n,)."""
    states = np.arange(len(target.law))
    flipped = states ^ (1 << np.arange(target.small.n))[:, None]
    chances = target.law / (target.law + target.law[flipped])  # (sites, states): that an update ends in the state

    def law_of(size):
        law = start
        for _ in range(round(1 / size)):
            law = (chances * (law + law[flipped])).mean(axis=0)
        return law

    return of_changed_copies(target, aim, law_of)


def few_updates_from_coins(target, aim):
    return after_random_updates(target, aim, product_law(np.zeros(target.small.n)))


def few_updates_from_all_up(target, aim):
    return after_random_updates(target, aim, np.eye(len(target.law))[0])


def one_sweep_from_all_up(target, aim):
    """Each site sees the new spins before it, and +1 after it. The model alone sets the distance."""
    couplings = couplings_of(target.model)

    def log_density(states):
        local = states @ np.triu(couplings) + np.tril(couplings).sum(axis=0)
        return (states * local - _log_cosh(local)).sum(axis=1, dtype=float)

    def draw(count, rng):
        return swept_by_products(target.model, np.ones((count, target.n), np.int8), 1, rng)

    return measured(target, {Part(log_density, draw): 1.0})


def annealing_cut_short(target, aim):
    """It has settled at a factor f below 1, and stops after half a sweep at 1. The graph must be bipartite.

    The kept half has its law at f, which is the product of cosh(f l) over the local fields l of the other half. That
    half is drawn again from its true law, given the kept one.
    """
    couplings = couplings_of(target.model)
    is_redrawn = shortest_path(couplings != 0, indices=0) % 2 == 0
    across = couplings[np.ix_(~is_redrawn, is_redrawn)]

    def local_fields(states):
        return states.compress(~is_redrawn, axis=1) @ across

    def parts_of(size):
        factor = np.float32(1 - size)

        def log_density(states):
            local = local_fields(states)
            given_kept = states.compress(is_redrawn, axis=1) * local - _log_cosh(local)
            return (_log_cosh(factor * local) + given_kept).sum(axis=1, dtype=float)

        def draw(count, rng):
            states = at_factor(target, float(factor)).draw(count, rng)
            means = np.tanh(local_fields(states))
            states[:, is_redrawn] = signs(rng.uniform(-1, 1, means.shape) < means)
            return states

        return {Part(log_density, draw): 1.0}

    return sized(target, parts_of, aim)


def _log_cosh(values):
    return np.log(np.cosh(values))
