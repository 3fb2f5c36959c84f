"""The exact tilted mean m(y), the drift of stochastic localization, and the law of its rounded end."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from oracle.compiled import compiled
from oracle.cube import all_spins, dimension, orders_of, walsh_transform
from oracle.laws.rounding import ACCURATE, EPS, RoundingError
from sampler.model import Floats

BATCH = 2**17  # numbers in a batch's half-cube tables


def tilted_mean(energies: ArrayLike, tilts: ArrayLike) -> Floats:
    """The mean of exp(H + <y, x>) for each y in `tilts` (..., n), from the table of H.

    A tilt factorizes over the two halves of the sites, so a batch of them costs two matrix products.
    """
    energies = np.asarray(energies, np.float64)
    points = np.asarray(tilts, np.float64)
    n = dimension(energies)
    top = float(energies.max())
    if EPS * abs(top) > ACCURATE and np.count_nonzero(energies >= top - 4 * EPS * abs(top)) > 2:
        raise RoundingError(
            f"H reaches {top:.3g}, where float64 cannot tell the likeliest states apart"
        )
    if points.shape[-1:] != (n,):
        raise ValueError(f"tilts must have shape (..., {n}); got {points.shape}")
    low = all_spins(n // 2)
    high = all_spins(n - n // 2)
    matrix = np.exp(energies - top).reshape(len(high), len(low))
    flat = points.reshape(-1, n)
    means = np.empty_like(flat)
    size = max(1, BATCH // len(high))
    for start in range(0, len(flat), size):
        on_low, on_high = np.split(flat[start : start + size], [n // 2], axis=1)
        left = _tilt_weights(np.ascontiguousarray(on_high.T))
        right = _tilt_weights(np.ascontiguousarray(on_low.T))
        low_law = right * (matrix.T @ left)
        high_law = left * (matrix @ right)
        total = low_law.sum(axis=0)
        means[start : start + size] = (
            np.vstack([low.T @ low_law, high.T @ high_law]) / np.maximum(total, 1e-300)
        ).T
        # A tilt that fights H hard makes every product underflow; those are done again in logarithms.
        for row in np.flatnonzero(total < 1e-250):
            law = softmax(
                (energies - top).reshape(matrix.shape)
                + _shortfall(on_high[row], high)[:, None]
                + _shortfall(on_low[row], low)
            )
            means[start + row] = np.concatenate([law.sum(axis=0) @ low, law.sum(axis=1) @ high])
    return means.reshape(points.shape)


@compiled
def _tilt_weights(tilts: Floats) -> Floats:
    """exp(`_shortfall`), with a row for each state and a column for each tilt. Each site doubles the rows."""
    weights = np.empty((2 ** len(tilts), tilts.shape[1]))
    weights[0] = 1
    for site, tilt in enumerate(tilts):
        opposed = np.exp(-2 * np.abs(tilt))
        up = np.where(tilt < 0, opposed, 1.0)
        down = np.where(tilt < 0, 1.0, opposed)
        for state in range(2**site):
            plus = weights[state]
            minus = weights[state + 2**site]
            for k in range(len(tilt)):
                minus[k] = plus[k] * down[k]
                plus[k] *= up[k]
    return weights


def _shortfall(tilts: Floats, spins: Floats) -> Floats:
    """<y, x> less its largest value. Only the opposed sites are summed, so a huge tilt rounds no other away."""
    return np.maximum(tilts, 0) @ (spins.T - 1) + np.minimum(tilts, 0) @ (spins.T + 1)


def rounded_law(law: Floats, horizon: float) -> Floats:
    """The law of sign(y_T) for the exact process: y_T = T x + B_T, so each spin flips with chance Phi(-sqrt T)."""
    kept = math.erf(math.sqrt(horizon / 2)) ** orders_of(dimension(law))
    return np.maximum(walsh_transform(walsh_transform(law) * kept) / len(law), 0)


def rounding_bound(horizon: float) -> float:
    """W2^2 <= 4 Phi(-sqrt T), which is tighter than the paper's 8 exp(-T / 2)."""
    return math.sqrt(2 * math.erfc(math.sqrt(horizon / 2)))
