"""How much of a Gibbs measure float64 can lose. A sum keeps 16 digits, so one huge term erases the small ones."""

import math
from typing import NamedTuple

import numpy as np

from ...sampler.model import Floats, Model, Spins
from ...sampler.runtime.limits import InputError
from .terms import RUN, all_coefficients, all_terms, total_size

EPS = float(np.finfo(np.float64).eps)
ACCURATE = 1e-6  # the most that rounding may move a log-probability that is called exact
MOST_ROUNDING = 1e-3  # in TV, for a verdict, which adds it to every tolerance and interval


class RoundingError(InputError):
    """The answer would depend on digits that float64 does not hold."""


class SiteLoads(NamedTuple):
    """For each site, the sum of |c| over the terms that hold it, and how many they are. Its field is one of them."""

    sizes: Floats
    counts: Floats


def site_loads(model: Model) -> SiteLoads:
    sizes = np.abs(model.field)
    counts = np.ones(model.n)
    for terms in model.terms:
        for column in terms.sites.T:
            sizes = sizes + np.bincount(column, np.abs(terms.values), model.n)
            counts += np.bincount(column, minlength=model.n)
    return SiteLoads(sizes, counts)


def energy_rounding(model: Model) -> float:
    """A bound on the error of H, or of all the local fields together, by any of the oracle's sums.

    If no summand goes through more than `depth` additions, a sum is off by at most EPS depth (the sum of their
    sizes). A law whose log-weights are each off by at most this is off by no more in TV.
    """
    loads = site_loads(model)
    total = float(loads.sizes.sum())
    # Sums are exact if the coefficients lie on a grid so coarse that float64 holds every point of it up to the total.
    grid = 2.0 ** (math.frexp(total)[1] - 52)
    if grid > 0 and not any((terms.values % grid).any() for terms in all_terms(model)):
        return 0.0

    terms = sum(len(group.values) for group in model.terms)
    at_one_site = float(loads.counts.max())
    over_sites = min(4 * model.n, 2**14)
    over_terms = min(terms, RUN + terms / RUN)
    depth = at_one_site + over_sites + over_terms + 64
    return EPS * depth * total


def exact_gaps(model: Model, states: Spins) -> Floats:
    """H at each of the `states` (count, n) less H at the first, rounded once at the end."""
    values = all_coefficients(model)
    products = [states[:, terms.sites].prod(axis=2, dtype=np.int8) for terms in model.terms]
    signs = np.hstack([states, *products])
    return np.array([math.fsum(values * (row - signs[0])) for row in signs])


def too_rounded(model: Model) -> RoundingError:
    sizes = np.abs(all_coefficients(model))
    return RoundingError(
        f"the coefficients run from {sizes[sizes > 0].min():.3g} to {sizes.max():.3g} in size, so float64 may round H "
        f"by {energy_rounding(model):.2g}, enough to change the measure; a term of size 50 already fixes its spins, "
        "so shrink the largest ones"
    )


def table_rounding(model: Model) -> float:
    """In TV, for one update of a whole table of states, whose weights' logarithms carry the rounding of H."""
    return 16 * model.n * (1 + total_size(model)) * EPS


def rgd_field_rounding(field_error: float, size: int, steps: int) -> float:
    """For k steps of RGD on s sites, with every field off by at most d (docs/certificate.md):

        TV <= d sqrt(k s) / 2 + d s / 4.

    The first part is the chain rule for KL over the k s spins, and Pinsker's inequality. The second is there because
    a rounded Cholesky factor belongs to a slightly different matrix.
    """
    return field_error * (math.sqrt(steps * size) + size / 2) / 2


def gaussian_rounding(size: int, width: float) -> float:
    """The chance that one spin of RGD differs from the one that exact Gaussians and thresholds would give.

    A Gaussian of the sampler is within 16 EPS of an exact one in the mean, and a threshold moves a chance by 8 EPS.
    """
    return 8 * EPS * (1 + math.sqrt(size * width))
