"""Lower bounds on log Z that any model has. They are cheap, and hold whatever states they are given."""

import math

import numpy as np
from scipy.special import entr, logsumexp

from ...sampler.model import Floats, Model, Spins
from ..cube import state_numbers
from .local import Neighbourhoods
from .tempering.pace import is_symmetric

CENTRES = 4  # of the highest states, around which independent spins are tried


def mean_field_log_z(model: Model, means: Floats) -> float:
    """log Z >= E H + entropy, under any law. This takes independent spins with these `means` (n,)."""
    energy_of_terms = 0.0
    for terms in model.terms:
        products = math.prod(means[column] for column in terms.sites.T)
        energy_of_terms += float(products @ terms.values)
    entropy = (entr((1 + means) / 2) + entr((1 - means) / 2)).sum()
    return float(model.field @ means + energy_of_terms + entropy)


def log_z_from_states(near: Neighbourhoods, states: Spins, energies: Floats) -> float:
    """From any `states` (rows, n), whose H less the offset are `energies`.

    Z is at least the weight of the distinct ones. A phase of many states weighs far more than those
    that were seen, which independent spins in the local fields of its highest states show.
    """
    model = near.model
    highest = states[np.argsort(-energies, kind="stable")[:CENTRES]]
    by_means = max(mean_field_log_z(model, np.tanh(each)) for each in near.local_fields(highest))

    log_images = 0.0
    if is_symmetric(model):
        # Each state stands for its mirror image too, and is written with x0 = 1.
        states = states * states[:, :1]
        log_images = math.log(2)
    _, firsts = np.unique(state_numbers(states), return_index=True)
    return max(by_means, float(logsumexp(energies[firsts])) + log_images)
