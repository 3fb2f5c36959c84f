"""How much of a Gibbs measure float64 can lose. A sum keeps 16 digits, so one huge term erases the small ones."""

import math

import numpy as np

from sampler.model import Floats, Model, Spins

EPS = float(np.finfo(np.float64).eps)
RUN = 1024  # terms that are summed before they join a total, which keeps long sums accurate
ACCURATE = 1e-6  # the most that rounding may move a log-probability that is called exact


class RoundingError(ValueError):
    """The answer would depend on digits that float64 does not hold."""


def site_loads(model: Model) -> tuple[Floats, Floats]:
    """For each site, the sum of |c| over the terms that hold it, its field included; and how many they are."""
    loads = np.abs(model.field)
    counts = np.ones(model.n)
    for terms in model.terms:
        for column in terms.sites.T:
            loads = loads + np.bincount(column, np.abs(terms.values), model.n)
            counts += np.bincount(column, minlength=model.n)
    return loads, counts


def energy_rounding(model: Model) -> float:
    """A bound on the error of H, or of all the local fields together, by any of the oracle's sums.

    A law whose log-weights are each off by at most this is off by no more in TV.
    """
    loads, counts = site_loads(model)
    total = float(loads.sum())
    grid = 2.0 ** (math.frexp(total)[1] - 52)
    if grid > 0 and not any(
        (values % grid).any() for values in (model.field, *(t.values for t in model.terms))
    ):
        return 0.0  # every partial sum is a whole number of steps of the grid, so none is rounded
    terms = sum(len(group.values) for group in model.terms)
    # of the deepest sum
    depth = float(counts.max()) + min(4 * model.n, 2**14) + min(terms, RUN + terms / RUN) + 64
    return EPS * depth * total


def exact_gaps(model: Model, states: Spins) -> Floats:
    """H at each state less H at the first, rounded once at the end."""
    values = np.concatenate([model.field, *(terms.values for terms in model.terms)])
    signs = np.hstack(
        [states, *(states[:, terms.sites].prod(axis=2, dtype=np.int8) for terms in model.terms)]
    )
    return np.array([math.fsum(values * (row - signs[0])) for row in signs])


def too_rounded(model: Model) -> RoundingError:
    sizes = np.abs(np.concatenate([model.field, *(terms.values for terms in model.terms)]))
    return RoundingError(
        f"the coefficients run from {sizes[sizes > 0].min():.3g} to {sizes.max():.3g} in size, so float64 may round H "
        f"by {energy_rounding(model):.2g}, enough to change the measure; a term of size 50 already fixes its spins, "
        "so shrink the largest ones"
    )


def table_rounding(model: Model) -> float:
    """In TV, for one update of a whole table of states, whose weights' logarithms carry the rounding of H."""
    size = float(
        np.abs(model.field).sum() + sum(np.abs(terms.values).sum() for terms in model.terms)
    )
    return 16 * model.n * (1 + size) * EPS


def gaussian_rounding(size: int, width: float) -> float:
    """The chance that one spin of RGD differs from the one that exact Gaussians and thresholds would give.

    A Gaussian of the sampler is within 16 EPS of an exact one in the mean, and a threshold moves a chance by 8 EPS.
    """
    return 8 * EPS * (1 + math.sqrt(size * width))
