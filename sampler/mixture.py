"""The mixture function xi, and the asymptotic overlap q*(t) that it defines."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .model import Floats

# The trapezoid rule converges geometrically for tanh^2 under a Gaussian; this grid reaches rounding error.
_NODES = np.linspace(-9, 9, 361)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_MOST_ITERATIONS = 10_000  # reached only next to a critical point


def xi(betas: Mapping[int, float], t: ArrayLike, derivative: int = 0) -> Floats:
    """xi(t) = sum of beta_p^2 t^p, or one of its derivatives."""
    total = np.zeros(np.shape(t))
    for order in range(max(betas, default=0), derivative - 1, -1):
        total *= np.asarray(t)
        total += betas.get(order, 0.0) ** 2 * math.perm(order, derivative)
    return total


def next_overlap(betas: Mapping[int, float], overlap: Floats, times: ArrayLike) -> Floats:
    """State evolution: q <- E tanh(v + sqrt(v) W)^2, with v = t + xi'(q)."""
    variance = np.asarray(xi(betas, overlap, 1) + np.asarray(times))[..., None]
    return np.asarray(np.tanh(variance + np.sqrt(variance) * _NODES) ** 2 @ _WEIGHTS)


def asymptotic_overlap(betas: Mapping[int, float], times: ArrayLike) -> Floats:
    """q*(t) at zero field: the limit of state evolution, from q = 0."""
    overlap = np.zeros(np.shape(times))
    for _ in range(_MOST_ITERATIONS):
        previous = overlap
        overlap = next_overlap(betas, overlap, times)
        if np.abs(overlap - previous).max(initial=0) < 1e-14:
            break
    return overlap
