"""The lowest and the highest eigenvalue of many small symmetric matrices.

LAPACK takes one matrix at a time and finds every eigenvalue. With a matrix in each lane, and only the two that are
needed, this is several times faster.
"""

import math

import numpy as np

from sampler.runtime.arrays import Floats
from sampler.runtime.compiled import compiled
from sampler.runtime.lanes import LANES, filled, load, new_tile, store

FEWEST_MATRICES, LARGEST = 8, 128  # otherwise the lanes stand empty, or do not fit in the cache
BISECTIONS = 56
NEGLIGIBLE = 1e-200  # a row's sum of squares, in a matrix whose largest entry is 1


def extreme_eigenvalues(matrices: Floats) -> tuple[Floats, Floats]:
    if len(matrices) < FEWEST_MATRICES or matrices.shape[1] > LARGEST:
        eigenvalues = np.asarray(np.linalg.eigvalsh(matrices), np.float64)
        return eigenvalues[:, 0], eigenvalues[:, -1]
    lowest, highest = _in_lanes(np.ascontiguousarray(matrices))
    return lowest, highest


@compiled
def _in_lanes(matrices: Floats) -> Floats:
    count, size = matrices.shape[:2]
    extremes, scales = np.empty((2, count)), np.empty(LANES)
    lower, squares = new_tile(size * (size + 1) // 2), new_tile(size)
    for first in range(0, count, LANES):
        group = matrices[first : first + LANES]
        for lane in range(len(group)):
            scales[lane] = 1e-300
        for i in range(size):
            for j in range(i + 1):
                for lane in range(len(group)):
                    lower[i * (i + 1) // 2 + j, lane] = group[lane, i, j]
        for row in range(len(lower)):
            for lane in range(len(group)):
                scales[lane] = max(scales[lane], abs(lower[row, lane]))
        for row in range(len(lower)):
            for lane in range(len(group)):
                lower[row, lane] /= scales[lane]
        _tridiagonalize(lower, squares)
        for side, sign in enumerate((1.0, -1.0)):
            found = _lowest(lower, squares, sign)
            for lane in range(len(group)):
                extremes[side, first + lane] = sign * found[lane] * scales[lane] * (scales[lane] > 1e-300)
    return extremes


@compiled
def _tridiagonalize(lower: Floats, squares: Floats) -> None:
    """Householder's reflections I - vv' on the packed `lower` triangle, from the last row up.

    They leave the diagonal in its place, and in `squares[k]` the square of the entry to the left of the k-th.
    """
    pull, scale = new_tile(len(squares)), new_tile(1)
    for k in range(len(squares) - 1, 0, -1):
        v, total = lower[k * (k + 1) // 2 :], filled(0.0)
        for j in range(k):
            total += load(v, j) * load(v, j)
        store(squares, k, total)
        for lane in range(LANES):
            norm, last = math.sqrt(squares[k, lane]), v[k - 1, lane]
            scale[0, lane] = 1 / math.sqrt(norm * (norm + abs(last))) if squares[k, lane] > NEGLIGIBLE else 0.0
            v[k - 1, lane] = last + math.copysign(norm, last)
        for i in range(k):  # pull = Av
            row, own = i * (i + 1) // 2, load(v, i) * load(scale, 0)
            store(v, i, own)
            total = load(lower, row + i) * own
            for j in range(i):
                total += load(lower, row + j) * load(v, j)
            for j in range(i):
                store(pull, j, load(pull, j) + load(lower, row + j) * own)
            store(pull, i, total)
        total = filled(0.0)
        for j in range(k):
            total += load(v, j) * load(pull, j)
        for i in range(k):  # A += v pull' + pull v', once pull is (v'Av / 2) v - Av
            store(pull, i, load(v, i) * total * 0.5 + load(pull, i) * -1.0)
        for i in range(k):
            row = i * (i + 1) // 2
            for j in range(i + 1):
                store(lower, row + j, load(lower, row + j) + load(v, i) * load(pull, j) + load(pull, i) * load(v, j))


@compiled
def _lowest(lower: Floats, squares: Floats, sign: float) -> Floats:
    """Of `sign` times the tridiagonal matrix, by bisection: below it, every pivot of the shifted matrix is positive."""
    size = len(squares)
    low, pivot, stride = np.full(LANES, -2.0 * size), np.empty(LANES), 2.0 * size
    for _ in range(BISECTIONS):
        for lane in range(LANES):
            pivot[lane] = 1.0
        for k in range(size):
            for lane in range(LANES):
                following = sign * lower[k * (k + 3) // 2, lane] - (low[lane] + stride) - squares[k, lane] / pivot[lane]
                pivot[lane] = following if pivot[lane] > 0 else -1.0
        for lane in range(LANES):
            low[lane] += stride * (pivot[lane] > 0)
        stride /= 2
    return low
