"""The length of a vector that is known only through noisy copies, one from each fold of the draws.

The product of two folds' copies has the squared length for its mean, however much noise each holds. Folds are runs of
successive rows, and neighbours are never multiplied, so chains need no estimate of their correlation time.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from sampler.model import Floats

FOLDS = 32


@dataclass(frozen=True)
class Length:
    """It stands out of the noise from `visible` on. A `value` that is not even a hint of that is zero."""

    value: float
    standard_error: float
    visible: float

    @property
    def stands_out(self) -> bool:
        return self.value > self.visible

    def scaled(self, factor: float) -> "Length":
        return Length(factor * self.value, factor * self.standard_error, factor * self.visible)


def folds_of(rows: int) -> list[slice]:
    return [slice(rows * fold // FOLDS, rows * (fold + 1) // FOLDS) for fold in range(FOLDS)]


def length_of(products: Floats, least_noise: float, level: float, hint: float) -> Length:
    """`products` (FOLDS, FOLDS) are the copies' inner products.

    Noise alone stands out with chance about `level`, and gives a value above zero with chance about `hint`.
    `least_noise` is the squared length that noise would give their mean if the draws were exact and independent. Folds
    in which a rare event never happened agree better than that.
    """
    places = np.arange(FOLDS)
    apart = np.abs(places[:, None] - places) > 1
    square = float(products[apart].mean())

    trace, freedom = _noise_of(products)
    noise = max(trace / FOLDS, least_noise)
    inflation = math.sqrt(FOLDS * (FOLDS - 1) / apart.sum())  # from leaving out the neighbours

    def reached_with(chance: float) -> float:
        """The squared length that noise alone passes with this chance, by the F distribution."""
        quantile = float(fdtri(freedom, freedom * (FOLDS - 1), 1 - chance))
        return inflation * noise * max(0.0, quantile - 1)

    visible = reached_with(level)
    if not square > min(visible, reached_with(hint)):
        return Length(0.0, 0.0, math.sqrt(visible))

    by_fold = (products * apart).sum(axis=1) / apart.sum(axis=1)
    variance_of_square = max(4 * float(by_fold.var(ddof=1)) / FOLDS, 2 * noise**2 / freedom)
    standard_error = math.sqrt(variance_of_square / square) / 2
    return Length(math.sqrt(square), standard_error, math.sqrt(visible))


def _noise_of(products: Floats) -> tuple[float, float]:
    """For the covariance C of one copy: estimates of tr C, and of Satterthwaite's (tr C)^2 / tr C^2.

    The second is the number of degrees of freedom of the noise.
    """
    centred = products - products.mean(axis=0) - products.mean(axis=1)[:, None] + products.mean()
    trace = float(np.trace(centred)) / (FOLDS - 1)
    excess = np.vdot(centred, centred) - (FOLDS - 1) * trace**2
    trace_of_square = excess / ((FOLDS - 2) * (FOLDS + 1))
    freedom = float(np.clip(trace**2 / max(trace_of_square, 1e-300), 1, 1e7))
    return trace, freedom
