"""What a fit with every coefficient free says of a chosen set of them, and the names of its bonds."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....oracle.laws.fitting import Fit
from ....sampler.model import Floats
from .causes import MOST_LISTED, listed, product_name

Mask = NDArray[np.bool_]

CLEAR = 4.0  # standard errors


class Ratio(NamedTuple):
    value: float
    error: float


def ratio_to(fit: Fit, values: Floats, chosen: Mask, scatter: float = 0.0) -> Ratio:
    """The factor that best takes the chosen `values` to the fitted ones. `scatter` adds to the variance of each."""
    weights = 1 / (fit.errors[chosen] ** 2 + scatter)
    information = float(weights @ values[chosen] ** 2) + 1e-100
    overlap = float((weights * values[chosen]) @ fit.fitted[chosen])
    return Ratio(overlap / information, information**-0.5)


def excess_variance(fit: Fit, values: Floats, chosen: Mask) -> float:
    """The variance of the chosen coefficients about `values`, beyond the fit's noise; 0 if noise explains it."""
    precisions = fit.errors[chosen] ** -2
    squares = np.square(fit.fitted - values)[chosen] * precisions
    excess = float(squares.sum()) - len(squares)
    if excess > CLEAR * math.sqrt(2 * len(squares)):
        return excess / float(precisions.sum())
    return 0.0


def shrunk(fit: Fit, values: Floats, chosen: Mask) -> Floats:
    """The chosen `values` move to the fitted ones, as far as the fit's noise warrants."""
    variance = excess_variance(fit, values, chosen)
    trust = np.where(chosen, variance / (variance + fit.errors**2), 0.0)
    return np.asarray(values + trust * (fit.fitted - values))


def bond_names(fit: Fit, chosen: Mask) -> str:
    group_ends = np.cumsum([len(sites) for sites in fit.sites])
    names = []
    for sites, is_chosen in zip(fit.sites, np.split(chosen, group_ends[:-1]), strict=True):
        first_few = sites[is_chosen][: MOST_LISTED + 1]
        names += [product_name(term) for term in first_few.tolist()]
    return listed(names)
