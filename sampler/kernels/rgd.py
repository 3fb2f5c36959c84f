"""RGD on many small blocks at once: its steps, its eigenvalues and its Cholesky factors.

LAPACK takes one matrix at a time, and finds every eigenvalue where two are needed. That is several times slower.
"""

import math

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.compiled import compiled, spliced
from ..runtime.lanes import (
    FEW_LANES,
    LANES,
    few_filled,
    few_load,
    few_tile,
    filled,
    load,
    new_tile,
    store,
)

BISECTIONS = 56
NEGLIGIBLE = 1e-200  # a row's sum of squares, in a matrix whose largest entry is 1
# Matrices in one bisection, which has a lane for each and one for its negative.
TOGETHER = LANES // 2


@compiled
def steps_by_chains(
    matrix: Floats,
    root: Floats,
    field: Floats,
    x: Floats,
    z: Floats,
    thresholds: Floats,
    history: Floats,
) -> None:
    """`rgd.plain_steps`, with the chains on the last axis of every array. `x` moves in place."""
    copies, size, chains = x.shape
    for move in range(len(z)):
        copy = move % copies
        for i in range(size):
            for c in range(chains):
                history[move, i, c] = field[i, c]
            for j in range(size):
                for c in range(chains):
                    jy = matrix[j, i, c] * x[copy, j, c] + root[j, i, c] * z[move, j, c]
                    history[move, i, c] += jy
        for i in range(size):
            for c in range(chains):
                is_up = history[move, i, c] > thresholds[move, i, c]
                x[copy, i, c] = history[move, i, c] = 1.0 if is_up else -1.0


@compiled
def steps_by_sites(
    matrix: Floats, field: Floats, x: Floats, thresholds: Floats, history: Floats
) -> None:
    """`rgd.plain_steps`, with a site in each lane. `x` moves in place, and `history` comes with each step's root' z."""
    chains, copies, size = x.shape
    parts = -(-size // LANES)
    columns = new_tile(parts * size)
    sums = new_tile(copies * parts)
    jx = sums.reshape(copies, -1)
    for c in range(chains):
        _take_columns(matrix[c % len(matrix)], columns)
        for first in range(0, history.shape[1], copies):
            for copy in range(copies):
                for part in range(parts):
                    total = filled(0.0)
                    for j in range(size):
                        total += load(columns, part * size + j) * x[c, copy, j]
                    store(sums, copy * parts + part, total)
            for copy in range(copies):
                move = np.uint64(first + copy)
                for i in range(size):
                    is_up = field[c, i] + jx[copy, i] + history[c, move, i] > thresholds[c, move, i]
                    x[c, copy, i] = history[c, move, i] = 1.0 if is_up else -1.0


@spliced
def _take_columns(matrix: Floats, tile: Floats) -> None:
    """A column in each lane; the next `LANES` columns follow in further rows."""
    size = len(matrix)
    for part in range(len(tile) // size):
        for j in range(size):
            for lane in range(min(LANES, size - part * LANES)):
                tile[np.uint64(part * size + j), lane] = matrix[j, np.uint64(part * LANES + lane)]


@compiled
def upper_roots(matrices: Floats, roots: Floats) -> None:
    """`roots` come as zeros, and get root' root = matrix. A pivot that fails spoils all the later ones."""
    count, size, _ = matrices.shape
    lower = few_tile(size * (size + 1) // 2)
    for first in range(0, count, FEW_LANES):
        _pack(matrices, first, lower)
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


@spliced
def _pack(matrices: Floats, first: int, lower: Floats) -> None:
    """The lower triangles from `first` on, row after row. Spare lanes repeat the last matrix."""
    for i in range(matrices.shape[1]):
        rows = lower[i * (i + 1) // 2 :]
        for lane in range(FEW_LANES):
            row = matrices[min(first + lane, len(matrices) - 1), i]
            for j in range(i + 1):
                rows[j, lane] = row[j]


@compiled
def extreme_eigenvalues(matrices: Floats, lowest: Floats, highest: Floats) -> None:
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
            _pack(matrices, first + left, lower)
            for row in range(len(lower)):
                for lane in range(FEW_LANES):
                    largest = scales[np.uint64(left + lane)] if row else 0.0
                    scales[np.uint64(left + lane)] = max(largest, abs(lower[row, lane]))
            for lane in range(FEW_LANES):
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
