"""Subsets of the sites, listed and ranked in colexicographic order."""

import math

import numpy as np
from numpy.typing import NDArray

from .arrays import Sites
from .compiled import spliced


def subsets(n: int, size: int) -> Sites:
    """Every subset of range(n) of this size, one ascending row each, in colexicographic order."""
    if size > n:
        return np.empty((0, size), np.int32)
    table = np.empty((1, 0), np.int32)
    for k in range(1, size + 1):
        reach = n - size + k
        longer = np.empty((math.comb(reach, k), k), np.int32)
        for last in range(k - 1, reach):
            rows = longer[math.comb(last, k) : math.comb(last + 1, k)]
            rows[:, :-1] = table[: len(rows)]
            rows[:, -1] = last
        table = longer
    return table


def binomials(n: int, order: int) -> NDArray[np.int64]:
    """table[i, k] = C(i, k). The colexicographic rank of i_1 < i_2 < ... is the sum of table[i_k, k]."""
    table = np.zeros((n + 1, order + 1), np.int64)
    table[:, 0] = 1
    for k in range(1, order + 1):
        np.cumsum(table[:-1, k - 1], out=table[1:, k])
    return table


@spliced
def pair_rank(i: int, j: int) -> int:
    """Of two different sites, in either order."""
    return max(i, j) * (max(i, j) - 1) // 2 + min(i, j)
