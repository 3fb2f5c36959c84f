"""exp(H) on a slab of states, with the sums that go with it, in one pass.

NumPy's float64 exp is not vectorized without AVX-512. This one is as accurate, to within two roundings.
"""

import math
from typing import NamedTuple

import numpy as np

from oracle.compiled import compiled
from sampler.model import Floats

# the first has so few bits that its multiples are exact
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# added to a number, it rounds it to k, and leaves 2^k's exponent in the lowest bits
ROUNDER = 1.5 * 2**52 + 1023
UNDERFLOW = -700.0
TAYLOR = tuple(1 / math.factorial(k) for k in range(14))


class Weighed(NamedTuple):
    """A slab's lowest and highest H, and what `weigh` returns for that top."""

    bottom: float
    top: float
    columns: Floats
    first: float
    second: float


def weighed(values: Floats, weights: Floats) -> Weighed:
    bottom, top = extremes(values)
    return Weighed(bottom, top, *weigh(values, top, weights))


@compiled
def extremes(values: Floats) -> tuple[float, float]:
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
    """Fill `weights` with exp(d), for d = values - top.

    Returns their sums by column, and those of d and d^2 under them.
    """
    sums = np.zeros(values.shape[1])
    firsts = np.zeros(values.shape[1])
    seconds = np.zeros(values.shape[1])
    t = TAYLOR
    for row in range(len(values)):
        for column in range(len(sums)):
            gap = values[row, column] - top
            d = gap if gap > UNDERFLOW else UNDERFLOW
            rounded = np.float64(d * (1 / math.log(2)) + ROUNDER)
            r = d - (rounded - ROUNDER) * LN2_HIGH - (rounded - ROUNDER) * LN2_LOW
            square = r * r
            even = t[2] + square * (
                t[4] + square * (t[6] + square * (t[8] + square * (t[10] + square * t[12])))
            )
            odd = t[3] + square * (
                t[5] + square * (t[7] + square * (t[9] + square * (t[11] + square * t[13])))
            )
            weight = (1 + (r + square * (even + r * odd))) * np.int64(
                rounded.view(np.int64) << 52
            ).view(np.float64)
            weights[row, column] = weight if gap > UNDERFLOW else 0.0
        for column in range(len(sums)):
            gap = values[row, column] - top
            weight = weights[row, column]
            sums[column] += weight
            firsts[column] += weight * gap
            seconds[column] += weight * gap * gap
    return sums, float(firsts.sum()), float(seconds.sum())


@compiled
def gather(weights: Floats, factor: float, masses: Floats) -> None:
    """masses += factor * weights. SciPy's BLAS could do it, but its threads would fight NumPy's for the cores."""
    for k in range(len(masses)):
        masses[k] += factor * weights[k]
