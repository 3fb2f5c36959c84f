"""The lowest and the highest eigenvalue of many small symmetric matrices.

LAPACK takes one matrix at a time and finds every eigenvalue. With a matrix in each lane, and only the two that are
needed, this is several times faster.
"""

import math

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.compiled import compiled, spliced
from ..runtime.lanes import FEW_LANES, LANES, few_filled, few_load, few_tile, new_tile, store
from .cholesky import pack, suits_lanes

BISECTIONS = 56
NEGLIGIBLE = 1e-200  # a row's sum of squares, in a matrix whose largest entry is 1
# Matrices in one bisection, which has a lane for each and one for its negative.
TOGETHER = LANES // 2


def extreme_eigenvalues(matrices: Floats) -> tuple[Floats, Floats]:
    if not suits_lanes(matrices):
        eigenvalues = np.asarray(np.linalg.eigvalsh(matrices), np.float64)
        return eigenvalues[:, 0], eigenvalues[:, -1]
    lowest = np.empty(len(matrices))
    highest = np.empty(len(matrices))
    _in_lanes(np.ascontiguousarray(matrices), lowest, highest)
    return lowest, highest


@compiled
def _in_lanes(matrices: Floats, lowest: Floats, highest: Floats) -> None:
    count, size, _ = matrices.shape
    scales = new_tile(1)[0]
    found = new_tile(1)[0]
    pivot = new_tile(1)[0]
    lower = few_tile(size * (size + 1) // 2)
    work = few_tile(5 * size + 1)
    diagonal = new_tile(size)
    squares = new_tile(size)
    for first in range(0, count, TOGETHER):
        for left in range(0, min(TOGETHER, count - first), FEW_LANES):
            pack(matrices, first + left, lower)
            for lane in range(FEW_LANES):
                matrix = matrices[min(first + left + lane, count - 1)]
                scales[left + lane] = _largest(matrix)
                work[0, lane] = 1 / max(scales[left + lane], 1e-300)
            for row in range(len(lower)):
                store(lower, row, few_load(lower, row) * few_load(work, 0))
            _tridiagonalize(lower, work)
            for k in range(size):
                for lane in range(FEW_LANES):
                    own = left + lane
                    negative = TOGETHER + left + lane
                    entry = lower[k * (k + 3) // 2, lane]
                    diagonal[k, own] = entry
                    diagonal[k, negative] = -entry
                    squares[k, own] = squares[k, negative] = work[k, lane]
        _bisect(diagonal, squares, pivot, found)
        for lane in range(min(TOGETHER, count - first)):
            scale = scales[lane] if scales[lane] > 1e-300 else 0.0
            lowest[first + lane] = scale * found[lane]
            highest[first + lane] = -scale * found[TOGETHER + lane]


@spliced
def _largest(matrix: Floats) -> float:
    """In size. Without their signs, floats are in the order of their bits, whose maximum vectorizes."""
    entries = matrix.flat
    most = np.int64(0)
    for k in range(matrix.size):
        bits = np.float64(entries[k]).view(np.int64)
        most = max(most, bits & (2**63 - 1))
    return float(np.int64(most).view(np.float64))


@spliced
def _tridiagonalize(lower: Floats, work: Floats) -> None:
    """Householder's reflections I - vv' on the packed `lower` triangle, from the last row up.

    They leave the diagonal in its place, and in `work[k]` the square of the entry to the left of the k-th. A reflection
    adds v pull' + pull v' to A. That is put off until the next one reads A, so that each needs one pass.
    """
    size = len(work) // 5
    squares = work
    v = work[size:]
    pull = work[2 * size :]
    last_v = work[3 * size :]
    last_pull = work[4 * size :]
    scale = work[5 * size :]
    zero = few_filled(0.0)
    for row in range(len(work)):
        store(work, row, zero)
    for k in range(size - 1, -1, -1):
        # Row k, after the last reflection.
        row = k * (k + 1) // 2
        for j in range(k + 1):
            entry = few_load(lower, row + j) + few_load(last_v, k) * few_load(last_pull, j)
            store(v, j, entry + few_load(last_pull, k) * few_load(last_v, j))
        store(lower, row + k, few_load(v, k))

        # The v that clears it.
        total = zero
        for j in range(k):
            total += few_load(v, j) * few_load(v, j)
        store(squares, k, total)
        for lane in range(FEW_LANES if k else 0):
            norm = math.sqrt(squares[k, lane])
            last = v[k - 1, lane]
            is_needed = squares[k, lane] > NEGLIGIBLE
            scale[0, lane] = 1 / math.sqrt(norm * (norm + abs(last))) if is_needed else 0.0
            v[k - 1, lane] = last + math.copysign(norm, last)

        # One pass applies the last reflection, and finds pull = Av.
        for i in range(k):
            row = i * (i + 1) // 2
            own = few_load(v, i) * few_load(scale, 0)
            total = zero
            store(v, i, own)
            old_v = few_load(last_v, i)
            old_pull = few_load(last_pull, i)
            for j in range(i):
                entry = few_load(lower, row + j) + old_v * few_load(last_pull, j)
                entry += old_pull * few_load(last_v, j)
                store(lower, row + j, entry)
                store(pull, j, few_load(pull, j) + entry * own)
                total += entry * few_load(v, j)
            entry = few_load(lower, row + i) + old_v * old_pull * 2.0
            store(lower, row + i, entry)
            store(pull, i, total + entry * own)

        # This reflection, for the next pass.
        total = zero
        for j in range(k):
            total += few_load(v, j) * few_load(pull, j)
        for i in range(k):
            store(last_pull, i, few_load(v, i) * total * 0.5 - few_load(pull, i))
            store(last_v, i, few_load(v, i))


@spliced
def _bisect(diagonal: Floats, squares: Floats, pivot: Floats, low: Floats) -> None:
    """`low` becomes the lowest eigenvalue of tridiagonal matrices: shifted by less, all their pivots are positive."""
    size = len(squares)
    for lane in range(LANES):
        low[lane] = -2.0 * size
    stride = 2.0 * size
    for _ in range(BISECTIONS):
        for lane in range(LANES):
            pivot[lane] = 1.0
        for k in range(size):
            for lane in range(LANES):
                shift = low[lane] + stride
                following = diagonal[k, lane] - shift - squares[k, lane] / pivot[lane]
                pivot[lane] = following if pivot[lane] > 0 else -1.0
        for lane in range(LANES):
            low[lane] += stride * (pivot[lane] > 0)
        stride /= 2
