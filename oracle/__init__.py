"""Ground truth and distances. Nothing here calls a sampler's numerics.

A law is a table over the 2^n states, in which state k has spin -1 at site i if bit i of k is set.
"""

from .distances.exact import TransportError, total_variation, wasserstein
from .distances.intervals import Interval, tv_interval, w2_interval
from .laws.enumeration import Gibbs, energies, enumerate_gibbs, exact_draws, probabilities
from .laws.planting import plant
from .laws.tilted import exact_mean, tilted_mean

__all__ = [
    "Gibbs",
    "Interval",
    "TransportError",
    "energies",
    "enumerate_gibbs",
    "exact_draws",
    "exact_mean",
    "plant",
    "probabilities",
    "tilted_mean",
    "total_variation",
    "tv_interval",
    "w2_interval",
    "wasserstein",
]
