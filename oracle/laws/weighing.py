"""exp(H) on a slab of states, with the sums that go with it, in one pass.

NumPy's float64 exp is not vectorized without AVX-512. This one is as accurate, to within two roundings.
"""

import math
from typing import NamedTuple

import numpy as np

from ...sampler.model import Floats
from ..compiled import compiled

# These sum to ln 2. The first has so few bits that its multiples are exact.
LN2_HIGH = 0.6931471803691238
LN2_LOW = 1.9082149292705877e-10
# Adding this to a number rounds it to a whole k, and leaves the exponent of 2^k in the lowest bits.
ROUNDER = 1.5 * 2**52 + 1023
UNDERFLOW = -700.0  # a weight is zero from this logarithm down
TAYLOR = tuple(1 / math.factorial(k) for k in range(14))


class Weighed(NamedTuple):
    """A slab's lowest and highest H; and with the weights exp(H - top), the sums of 1, H - top and its square."""

    bottom: float
    top: float
    column_sums: Floats
    gap_sum: float
    square_sum: float


def weighed(values: Floats, weights: Floats) -> Weighed:
    bottom, top = extremes(values)
    return Weighed(bottom, top, *weigh(values, top, weights))


@compiled
def extremes(values: Floats) -> tuple[float, float]:
    """The least and the largest entry. Rows are taken in pairs, one from each end."""
    lowest = values[0].copy()
    highest = values[0].copy()
    for row in range((len(values) + 1) // 2):
        upper = values[row]
        lower = values[len(values) - 1 - row]
        for k in range(len(lowest)):
            less = upper[k] if upper[k] < lower[k] else lower[k]
            more = upper[k] if upper[k] > lower[k] else lower[k]
            lowest[k] = less if less < lowest[k] else lowest[k]
            highest[k] = more if more > highest[k] else highest[k]
    return float(lowest.min()), float(highest.max())


@compiled
def weigh(values: Floats, top: float, weights: Floats) -> tuple[Floats, float, float]:
    """Fill `weights` with exp(d), for d = values - top. Returns the three sums of `Weighed`.

    With k the whole number nearest to d / ln 2, and r = d - k ln 2, exp(d) is 2^k times Taylor's series for exp(r).
    """
    sums = np.zeros(values.shape[1])
    gap_sums = np.zeros(values.shape[1])
    square_sums = np.zeros(values.shape[1])
    t = TAYLOR
    for row in range(len(values)):
        for column in range(len(sums)):
            gap = values[row, column] - top
            d = gap if gap > UNDERFLOW else UNDERFLOW
            rounded = np.float64(d * (1 / math.log(2)) + ROUNDER)
            k = rounded - ROUNDER
            r = d - k * LN2_HIGH - k * LN2_LOW

            r2 = r * r
            even = t[2] + r2 * (t[4] + r2 * (t[6] + r2 * (t[8] + r2 * (t[10] + r2 * t[12]))))
            odd = t[3] + r2 * (t[5] + r2 * (t[7] + r2 * (t[9] + r2 * (t[11] + r2 * t[13]))))
            exp_r = 1 + (r + r2 * (even + r * odd))
            two_to_k = np.int64(rounded.view(np.int64) << 52).view(np.float64)
            weight = exp_r * two_to_k
            weights[row, column] = weight if gap > UNDERFLOW else 0.0

        for column in range(len(sums)):
            gap = values[row, column] - top
            weight = weights[row, column]
            sums[column] += weight
            gap_sums[column] += weight * gap
            square_sums[column] += weight * gap * gap
    return sums, float(gap_sums.sum()), float(square_sums.sum())


@compiled
def gather(weights: Floats, factor: float, masses: Floats) -> None:
    """masses += factor * weights. SciPy's BLAS could do it, but its threads would fight NumPy's for the cores."""
    for k in range(len(masses)):
        masses[k] += factor * weights[k]
