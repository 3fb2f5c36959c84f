"""The exact tilted mean m(y), the drift of stochastic localization, and the law of its rounded end."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from ...sampler.model import Floats, Model
from ...sampler.runtime.limits import InputError
from ..compiled import compiled
from ..cube import all_spins, dimension, orders_of, walsh_transform
from .enumeration import energies as energies_of
from .rounding import ACCURATE, EPS, RoundingError

BATCH = 2**17  # numbers in a batch's half-cube tables
LEAST_TOTAL = 1e-250  # of a tilt's weights; below it, those that matter may have underflowed
MOST_SITES = 20  # of `exact_mean`, where one draw takes milliseconds already

_table_of = lru_cache(maxsize=2)(energies_of)


def exact_mean(model: Model, tilts: ArrayLike, times: ArrayLike) -> Floats:
    """`tilted_mean` as a mean for `with_parts`: the best that any can do. It does not depend on the `times`."""
    if model.n > MOST_SITES:
        raise InputError(f"it sums over all states, up to n = {MOST_SITES}; got n = {model.n}")
    return tilted_mean(_table_of(model), tilts)


def tilted_mean(energies: ArrayLike, tilts: ArrayLike) -> Floats:
    """The mean of exp(H + <y, x>) for each y in `tilts` (..., n), from the table of H.

    A tilt factorizes over the two halves of the sites, so a batch of them costs two matrix products.
    """
    table = np.asarray(energies, np.float64)
    points = np.asarray(tilts, np.float64)
    n = dimension(table)
    top = float(table.max())
    spacing = EPS * abs(top)
    if spacing > ACCURATE and np.count_nonzero(table >= top - 4 * spacing) > 2:
        raise RoundingError(
            f"H reaches {top:.3g}, where float64 cannot tell the likeliest states apart"
        )
    if points.shape[-1:] != (n,):
        raise ValueError(f"tilts must have shape (..., {n}); got {points.shape}")

    # A column is a state of the first n // 2 sites, and a row is one of the others.
    log_weights = (table - top).reshape(-1, 2 ** (n // 2))
    weights = np.exp(log_weights)
    flat = points.reshape(-1, n)
    means = np.empty_like(flat)
    size = max(1, BATCH // len(weights))
    for start in range(0, len(flat), size):
        batch = slice(start, start + size)
        means[batch], totals = _means_by_products(weights, flat[batch])
        # A tilt that fights H hard makes every product underflow.
        for row in start + np.flatnonzero(totals < LEAST_TOTAL):
            means[row] = _mean_in_logs(log_weights, flat[row])
    return means.reshape(points.shape)


def _means_by_products(weights: Floats, tilts: Floats) -> tuple[Floats, Floats]:
    """For `tilts` (count, n): their means (count, n), and the totals (count,) of their weights."""
    n = tilts.shape[1]
    on_low = _tilt_weights(np.ascontiguousarray(tilts[:, : n // 2].T))
    on_high = _tilt_weights(np.ascontiguousarray(tilts[:, n // 2 :].T))
    low_masses = on_low * (weights.T @ on_high)
    high_masses = on_high * (weights @ on_low)

    totals = low_masses.sum(axis=0)
    sums = np.vstack([all_spins(n // 2).T @ low_masses, all_spins(n - n // 2).T @ high_masses])
    return (sums / np.maximum(totals, 1e-300)).T, totals


def _mean_in_logs(log_weights: Floats, tilt: Floats) -> Floats:
    n = len(tilt)
    low = all_spins(n // 2)
    high = all_spins(n - n // 2)
    on_low = _shortfall(tilt[: n // 2], low)
    on_high = _shortfall(tilt[n // 2 :], high)
    law = softmax(log_weights + on_high[:, None] + on_low)
    return np.concatenate([law.sum(axis=0) @ low, law.sum(axis=1) @ high])


def _tilt_weights(tilts: Floats) -> Floats:
    """exp(`_shortfall`), with a row for each state and a column for each tilt."""
    weights = np.empty((2 ** len(tilts), tilts.shape[1]))
    weights[0] = 1
    _double_rows(tilts, np.empty(tilts.shape[1]), np.empty(tilts.shape[1]), weights)
    return weights


@compiled
def _double_rows(tilts: Floats, up: Floats, down: Floats, weights: Floats) -> None:
    """Each site doubles the rows of `weights` that are filled. `up` and `down` are room for its two factors."""
    sites, count = tilts.shape
    for site in range(sites):
        for k in range(count):
            tilt = tilts[site, k]
            opposed = math.exp(-2 * abs(tilt))
            up[k] = opposed if tilt < 0 else 1.0
            down[k] = 1.0 if tilt < 0 else opposed
        filled = 1 << site
        for state in range(filled):
            plus = weights[state]
            minus = weights[state + filled]
            for k in range(count):
                minus[k] = plus[k] * down[k]
                plus[k] *= up[k]


def _shortfall(tilts: Floats, spins: Floats) -> Floats:
    """<y, x> less its largest value. Only the opposed sites are summed, so a huge tilt rounds no other away."""
    return np.maximum(tilts, 0) @ (spins.T - 1) + np.minimum(tilts, 0) @ (spins.T + 1)


def law_shift(energies: Floats, tilts: Floats, means: Floats, weights: Floats) -> Floats:
    """What localization adds to each state's chance, to first order, if its drift at `tilts` (n, points) is `means`.

    By Duhamel's formula it is the integral over t of E[mu_y(x) <drift - m(y), x - m(y)>], which `weights` make.
    """
    spins = all_spins(len(tilts))
    laws = softmax(energies[:, None] + spins @ tilts, axis=0)
    exact = spins.T @ laws
    errors = weights * (means - exact)
    return np.asarray((spins * (laws @ errors.T)).sum(axis=1) - laws @ (errors * exact).sum(axis=0))


def rounded_law(law: Floats, horizon: float) -> Floats:
    """The law of sign(y_T) for the exact process: y_T = T x + B_T, so each spin flips with chance Phi(-sqrt T).

    That multiplies a correlation by 1 - 2 Phi(-sqrt T) for each of its spins.
    """
    kept = math.erf(math.sqrt(horizon / 2)) ** orders_of(dimension(law))
    correlations = walsh_transform(law) * kept
    return np.maximum(walsh_transform(correlations) / len(law), 0)


def rounding_bound(horizon: float) -> float:
    """At least the W2 between that law and the Gibbs measure, by coupling x with sign(y_T):

        W2^2 <= 4 Phi(-sqrt T).

    The paper's lemma "Rounding SL for the hypercube" uses the same coupling, and bounds this by 8 exp(-T / 2).
    """
    return math.sqrt(2 * math.erfc(math.sqrt(horizon / 2)))
