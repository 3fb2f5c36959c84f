"""Cholesky factors of many small matrices, with a matrix in each lane."""

import math

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.compiled import compiled, spliced
from ..runtime.lanes import FEW_LANES, few_load, few_tile, store

SITES_A_LANE = 32  # the larger the matrices, the more lanes must be in use to beat LAPACK


def upper_roots(matrices: Floats) -> Floats:
    """Upper triangular, with root' root = matrix. It is left to LAPACK to refuse one that is not positive definite."""
    if suits_lanes(matrices):
        roots = np.zeros(matrices.shape)
        _in_lanes(np.ascontiguousarray(matrices), roots)
        if (roots[:, -1, -1] > 0).all():  # a pivot that fails spoils all the later ones
            return roots
    return np.asarray(np.linalg.cholesky(matrices, upper=True), np.float64)


def suits_lanes(matrices: Floats) -> bool:
    return len(matrices) > 1 and matrices.shape[1] <= SITES_A_LANE * min(len(matrices), FEW_LANES)


@spliced
def pack(matrices: Floats, first: int, lower: Floats) -> None:
    """The lower triangles from `first` on, row after row. Spare lanes repeat the last matrix."""
    for i in range(matrices.shape[1]):
        rows = lower[i * (i + 1) // 2 :]
        for lane in range(FEW_LANES):
            row = matrices[min(first + lane, len(matrices) - 1), i]
            for j in range(i + 1):
                rows[j, lane] = row[j]


@compiled
def _in_lanes(matrices: Floats, roots: Floats) -> None:
    count, size, _ = matrices.shape
    lower = few_tile(size * (size + 1) // 2)
    for first in range(0, count, FEW_LANES):
        pack(matrices, first, lower)
        for j in range(size):
            pivots = j * (j + 1) // 2
            for i in range(j, size):
                row = i * (i + 1) // 2
                rest = few_load(lower, row + j)
                for k in range(j):
                    rest -= few_load(lower, row + k) * few_load(lower, pivots + k)
                if i > j:
                    store(lower, row + j, rest / few_load(lower, pivots + j))
                else:
                    store(lower, row + j, rest)
                    for lane in range(FEW_LANES):
                        lower[row + j, lane] = math.sqrt(lower[row + j, lane])
            for lane in range(min(FEW_LANES, count - first)):
                for i in range(j, size):
                    entry = np.uint64(i * (i + 1) // 2 + j)
                    roots[first + lane, j, np.uint64(i)] = lower[entry, lane]
