"""Where a dense mixture with no field turns glassy at large n, as a factor b on all its betas.

Two replicas of overlap q give a site a Gaussian field whose mean and variance are both v = b^2 xi'(q). Both transitions
are those of one step of replica symmetry breaking. On SK they meet, at beta 1.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.hermite_e import hermegauss

from ...sampler.model import Floats

NODES = 120  # of Gauss and Hermite's rule
# The values of v that are tried. The factors are then right to three digits.
VARIANCES = np.geomspace(1e-4, 100, 5000)


def dynamical_factor(betas: Mapping[int, float]) -> float:
    """The least b at which q = E tanh^2 has a solution above zero. Past it, local chains get stuck."""
    overlaps, _ = _site_means()
    return _least_factor(VARIANCES, _xi(betas).deriv()(overlaps))


def static_factor(betas: Mapping[int, float]) -> float:
    """The least b at which such a solution has the larger free energy. Past it, a few basins hold the measure.

    That is where E log cosh - v / 2 passes b^2 (q xi'(q) - xi(q)) / 2.
    """
    xi = _xi(betas)
    overlaps, log_cosh = _site_means()
    slopes = xi.deriv()(overlaps)

    # Both sides are multiplied by xi'(q), as b^2 is v / xi'(q).
    gain = (log_cosh - VARIANCES / 2) * slopes
    cost = VARIANCES * (overlaps * slopes - xi(overlaps)) / 2
    wins = gain >= cost
    return _least_factor(VARIANCES[wins], slopes[wins])


@cache
def _site_means() -> tuple[Floats, Floats]:
    """E tanh^2 and E log cosh of the field, for each of the VARIANCES."""
    nodes, weights = hermegauss(NODES)
    weights /= weights.sum()
    fields = VARIANCES[:, None] + np.sqrt(VARIANCES)[:, None] * nodes
    log_cosh = np.log1p(2 * np.sinh(fields / 2) ** 2)
    return np.tanh(fields) ** 2 @ weights, log_cosh @ weights


def _xi(betas: Mapping[int, float]) -> Polynomial:
    return Polynomial([betas.get(order, 0.0) ** 2 for order in range(max(betas, default=0) + 2)])


def _least_factor(variances: Floats, slopes: Floats) -> float:
    """The least b = sqrt(v / xi'(q)) among these; infinite if there are none."""
    with np.errstate(divide="ignore", over="ignore"):
        return math.sqrt(float(np.min(variances / slopes, initial=math.inf)))
