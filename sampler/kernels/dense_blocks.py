"""A block's coefficients from a dense order 3 or 4, site by site, with the chains whose block holds it in the lanes.

Put the sites on a circle, and count from site i. Its terms then have the sites k < j, and in order 4 also m > j.
A sum over k for each j and m reads them all. As the pinnings are zero on the block, those sums make b, A and R.
"""

import numpy as np

from ..layout import pair_rank
from ..runtime.arrays import Floats, Indices, Sites, Spins
from ..runtime.compiled import compiled, spliced
from ..runtime.lanes import FEW_LANES, few_filled, few_load, few_tile, store


@compiled
def add_dense(
    weights: Floats,
    rests: Sites,
    pinning: Spins,
    sites: Indices,
    holders: Indices,
    starts: Indices,
    found: tuple[Floats, Floats, Floats],
    scratch: tuple[Floats, Indices],
) -> None:
    """Adds to b, to a matrix that with its transpose makes A, and to R. `pinning` goes twice around the circle.

    `rests` lists every j, or j and m. Site i is at `holders[starts[i]:starts[i + 1]]` in the flattened `sites`.
    """
    linear, half, remainder = found
    slab, block = scratch  # zeros; allocating them here would slow the compilation
    n, size = weights.shape[1], sites.shape[1]
    x, arcs, sums = few_tile(n), few_tile(len(slab)), few_tile(n)
    for i in range(n):
        if starts[i] < starts[i + 1]:
            _take_slab(weights, rests, i, slab)
        for first in range(starts[i], starts[i + 1], FEW_LANES):
            width = min(FEW_LANES, starts[i + 1] - first)
            for lane in range(width):
                chain = holders[first + lane] // size
                for k in range(n):
                    x[k, lane] = pinning[np.uint64(chain), np.uint64(i + k)]
            _sum_slab(slab, rests, x, arcs, sums)
            for lane in range(width):
                chain = holders[first + lane] // size
                c = holders[first + lane] - chain * size
                for b in range(size):
                    block[b] = sites[chain, b] - i + n * (b < c)
                    half[chain, c, b] += sums[np.uint64(block[b]), lane] * (b != c)
                linear[chain, c] += sums[0, lane]
                _add_remainder(slab, rests.shape[1] == 2, block, c, arcs[:, lane], remainder[chain])


@spliced
def _take_slab(weights: Floats, rests: Sites, i: int, slab: Floats) -> None:
    """Site i's terms, with a row for each of the `rests` and a column for each k."""
    n = weights.shape[1]
    for row in range(len(rests)):
        j, m = (i + rests[row, 0]) % n, (i + rests[row, -1]) % n
        face = np.uint64(pair_rank(i, j) if j == m else _triple_rank(i, j, m))
        for k in range(min(rests[row, 0], n - i)):
            slab[row, k] = weights[face, np.uint64(i + k)]
        for k in range(i + rests[row, 0] - n):
            slab[row, np.uint64(n - i + k)] = weights[face, k]


@spliced
def _sum_slab(slab: Floats, rests: Sites, x: Floats, arcs: Floats, sums: Floats) -> None:
    """`arcs` get the sums over k, four rows at once. `sums` get i's b, and then its half of A."""
    for row in range(0, len(rests), 4):
        length = 0
        for each in range(row, min(row + 4, len(rests))):
            length = max(length, rests[each, 0])
        first = second = third = fourth = few_filled(0.0)
        for k in range(length):
            first += few_load(x, k) * slab[row, k]
            second += few_load(x, k) * slab[row + 1, k]
            third += few_load(x, k) * slab[row + 2, k]
            fourth += few_load(x, k) * slab[row + 3, k]
        store(arcs, row, first)
        store(arcs, row + 1, second)
        store(arcs, row + 2, third)
        store(arcs, row + 3, fourth)

    total = few_filled(0.0)
    for j in range(len(sums)):
        store(sums, j, total)
    for row in range(len(rests)):
        j, m, arc = rests[row, 0], rests[row, -1], few_load(arcs, row)
        if j != m:  # a term that has only i and j in the block is found from both
            store(sums, j, few_load(sums, j) + arc * few_load(x, m) * 0.5)
            arc *= few_load(x, j)
        store(sums, m, few_load(sums, m) + arc)
        total += arc * few_load(x, m)
    store(sums, 0, total)


@spliced
def _add_remainder(
    slab: Floats, is_quartic: bool, block: Indices, c: int, arcs: Floats, remainder: Floats
) -> None:
    """The terms that lie in the `block` and end at its c-th site; and in order 4, those with k alone outside it."""
    term = c * (c - 1) * (c - 2) // 6
    if is_quartic:
        term = _triple_rank(0, 1, max(2, len(block))) + term * (c - 3) // 4
    for d in range(len(block) if is_quartic else c):
        for b in range(0 if is_quartic else d, d if is_quartic else d + 1):
            row = np.uint64(pair_rank(block[b], block[d]) if is_quartic else block[b])
            if is_quartic and c != b and c != d:
                remainder[_triple_rank(b, c, d)] += arcs[row]
            for a in range(b if d < c else 0):
                remainder[np.uint64(term)] += slab[row, np.uint64(block[a])]
                term += 1


@spliced
def _triple_rank(i: int, j: int, k: int) -> int:
    """Of three different sites, in any order."""
    lowest, highest = min(i, j, k), max(i, j, k)
    below = pair_rank(lowest, i + j + k - lowest - highest)
    return highest * (highest - 1) * (highest - 2) // 6 + below
