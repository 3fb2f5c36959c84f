"""The mean-field lower bound on log Z, which any model has."""

import math

import numpy as np
from scipy.special import entr

from sampler.model import Model


def mean_field_log_z(model: Model) -> float:
    """log Z >= E H + entropy, under any law. This takes independent spins in the field alone."""
    mean = np.tanh(model.field)
    energy_of_terms = 0.0
    for terms in model.terms:
        products = math.prod(mean[column] for column in terms.sites.T)
        energy_of_terms += float(products @ terms.values)
    entropy = (entr((1 + mean) / 2) + entr((1 - mean) / 2)).sum()
    return float(model.field @ mean + energy_of_terms + entropy)
