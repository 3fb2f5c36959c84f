"""The squared length of a vector that is known only through noisy copies, one from each fold of the draws.

The product of two folds' copies has the squared length for its mean, however much noise each holds. Folds are runs of
successive rows, and neighbours are never multiplied, so chains need no estimate of their correlation time.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from ....sampler.model import Floats
from ...laws.local import Singles


@dataclass(frozen=True)
class Length:
    """`square` has no bias, and so may be negative.

    `noise` is the squared length that noise gives the mean of the copies, with so many degrees of `freedom`.
    """

    square: float
    standard_error: float
    noise: float
    freedom: float
    folds: int

    def reached_with(self, chance: float) -> float:
        """The `square` that noise alone passes with this chance, by the F distribution."""
        quantile = float(fdtri(self.freedom, self.freedom * (self.folds - 1), 1 - chance))
        inflation = math.sqrt(self.folds / (self.folds - 2))  # from leaving out the neighbours
        return inflation * self.noise * max(0.0, quantile - 1)

    def stands_out(self, chance: float) -> bool:
        return self.square > self.reached_with(chance)


def length_of(copies: Singles | Floats, rows: int) -> Length:
    """`copies` (folds, entries) come from so many `rows` in all.

    Each entry has a variance of 1 or more at one exact draw, which is the least noise that is assumed. Folds in
    which a rare event never happened agree better than that.
    """
    folds, entries = copies.shape
    products = (copies @ copies.T).astype(np.float64)
    places = np.arange(folds)
    apart = np.abs(places[:, None] - places) > 1
    square = float(products[apart].mean())

    trace, freedom = _noise_of(products)
    noise = max(trace / folds, entries / rows)
    by_fold = (products * apart).sum(axis=1) / apart.sum(axis=1)
    of_noise = 2 * noise**2 / freedom
    # The jackknife counts the variance that noise alone gives twice over.
    jackknife = 4 * float(by_fold.var(ddof=1)) / folds
    standard_error = math.sqrt(max(jackknife - of_noise, of_noise))
    return Length(square, standard_error, noise, freedom, folds)


def _noise_of(products: Floats) -> tuple[float, float]:
    """For the covariance C of one copy: estimates of tr C, and of Satterthwaite's (tr C)^2 / tr C^2.

    The second is the number of degrees of freedom of the noise.
    """
    folds = len(products)
    centred = products - products.mean(axis=0) - products.mean(axis=1)[:, None] + products.mean()
    trace = float(np.trace(centred)) / (folds - 1)
    excess = np.vdot(centred, centred) - (folds - 1) * trace**2
    trace_of_square = excess / ((folds - 2) * (folds + 1))
    freedom = float(np.clip(trace**2 / max(trace_of_square, 1e-300), 1, 1e7))
    return trace, freedom
