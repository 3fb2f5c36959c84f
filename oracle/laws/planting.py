"""Instances that come with one exact draw, at any n."""

import numpy as np

from ...sampler.model import Model, Seed, Spins, Terms, coefficient_scale


def plant(noise: Model, rng: Seed = None) -> tuple[Model, Spins]:
    """Hide a state x* in `noise`, which must be fresh Gaussian disorder of its own mixture.

    x* comes from the field's product measure and shifts each G_J by a_p x*^J, for the order's scale a_p.
    By Bayes' rule, x* given the shifted disorder follows that instance's Gibbs measure exactly.
    """
    uniform = np.random.default_rng(rng).uniform(-1, 1, noise.n)
    state = np.where(np.tanh(noise.field) > uniform, 1, -1).astype(np.int8)
    terms = []
    for group in noise.terms:
        scale = coefficient_scale(noise.n, group.order, noise.betas[group.order])
        monomials = np.prod([state[column] for column in group.sites.T], axis=0, dtype=np.int8)
        terms.append(Terms(group.sites, group.values + scale**2 * monomials))
    return Model(noise.field, tuple(terms), noise.betas, noise.offset), state
