"""A block's coefficients, from pairs and from terms that are listed or packed, and sums over its R.

Each `add_` loop adds to b (`linear`), A (`quadratic`) and R (`remainder`) in place, and returns its multiply-adds.
`pinning` has shape (chains, n), and is zero on the block's `sites`, of shape (chains, s).
"""

import numpy as np

from ..layout import BySite
from ..runtime.arrays import Floats, Indices, Sites
from ..runtime.compiled import compiled, spliced
from ..runtime.lanes import FEW_LANES, few_filled, few_load, few_tile, store


@compiled
def add_pairs(
    pairs: Floats, pinning: Floats, sites: Indices, linear: Floats, quadratic: Floats
) -> int:
    chains, size = sites.shape
    n = len(pairs)
    for chain in range(chains):
        for c, i in enumerate(sites[chain]):
            total = 0.0
            for j in range(n):
                total += pairs[i, j] * pinning[chain, j]
            linear[chain, c] += total
            for b in range(size):
                quadratic[chain, c, b] += pairs[i, sites[chain, b]]
    work: int = chains * (size * n + size * (size - 1) // 2)
    return work


@compiled
def add_listed(
    couplings: BySite,
    pinning: Floats,
    sites: Indices,
    ranks: Indices,
    firsts: Indices,
    linear: Floats,
    quadratic: Floats,
    remainder: Floats,
) -> int:
    _, _, terms, values, starts, members = couplings
    position = np.full(pinning.shape[1], -1)  # of each site in the block
    work = 0
    for chain in range(len(sites)):
        pinned = pinning[chain]
        for a, site in enumerate(sites[chain]):
            position[site] = a
        for a, site in enumerate(sites[chain]):
            for entry in range(starts[site], starts[site + 1]):
                term = members[entry]
                value, inside, last, rank, read = _pinned_term(
                    terms, term, values[term], pinned, position, a, ranks
                )
                work += read
                if inside == 1:
                    linear[chain, a] += value
                elif inside == 2:
                    quadratic[chain, a, last] += value
                    quadratic[chain, last, a] += value
                elif inside > 2:
                    remainder[chain, firsts[inside] + rank] += value
        for site in sites[chain]:
            position[site] = -1
    return work


@spliced
def _pinned_term(
    terms: Sites,
    term: int,
    value: float,
    pinned: Floats,
    position: Indices,
    a: int,
    ranks: Indices,
) -> tuple[float, int, int, int, int]:
    """Its value times its pinned spins; the number, the last and the rank of its sites in the block; the sites read.

    A term is taken at its first site in the block. If that is not the a-th, it seems to have none there.
    """
    inside = 0
    last = -1
    rank = 0
    read = 0
    for k in range(terms.shape[1]):
        site = terms[term, k]
        if site < 0 or 0 <= position[site] < a:
            break
        if position[site] < 0:
            value *= pinned[site]
        else:
            inside += 1
            last = position[site]
            rank += ranks[last, inside]
        read += 1
    return value, inside, last, rank, read


@compiled
def add_packed(
    values: Floats,
    faces: Sites,
    pinning: Floats,
    sites: Indices,
    ranks: Indices,
    firsts: Indices,
    found: Floats,
) -> int:
    """Adds each term to `found[chain, firsts[k] + rank]`, for the k sites that it has in the chain's block.

    Terms come in runs that share a face, and whose first site counts up from 0.
    """
    chains, n = pinning.shape
    below = np.zeros((chains, n), np.int32)  # how many of the block's sites are below each site
    for chain in range(chains):
        for i in range(1, n):
            below[chain, i] = below[chain, i - 1] + (pinning[chain, i - 1] == 0)

    start = 0
    work = 0
    for f in range(len(faces)):
        length = faces[f, 0]
        for chain in range(chains):
            sign = 1.0
            inside = 0
            rank = 0
            rank_behind_one = 0
            for k in range(faces.shape[1]):
                site = faces[f, k]
                if pinning[chain, site] == 0:
                    inside += 1
                    rank += ranks[below[chain, site], inside]
                    rank_behind_one += ranks[below[chain, site], inside + 1]
                else:
                    sign *= pinning[chain, site]

            first = firsts[inside + 1] + rank_behind_one
            for a in range(below[chain, length]):
                value = values[np.uint64(start + sites[chain, a])]
                found[chain, np.uint64(first + a)] += sign * value
            work += below[chain, length]
            if inside:
                total = 0.0
                for i in range(length):
                    total += values[np.uint64(start + i)] * pinning[chain, i]
                found[chain, firsts[inside] + rank] += sign * total
                work += length
        start += length
    return work


@compiled
def sum_remainder(
    remainder: Floats, sites: Sites, chains: Indices, spins: Floats, values: Floats, slopes: Floats
) -> None:
    """R at `spins` (len(chains), copies, s) goes into `values`, with a copy in each lane.

    If `slopes` has rows, each gets R's gradient, summed over the copies. `remainder` may have one row for all.
    """
    copies, size = spins.shape[1:]
    y = few_tile(size)
    sums = few_tile(size + 1)  # the gradient, and then R
    for row, chain in enumerate(chains):
        for left in range(0, copies, FEW_LANES):
            width = min(FEW_LANES, copies - left)
            for i in range(size):
                store(sums, i, few_filled(0.0))
                for lane in range(width):
                    y[i, lane] = spins[row, np.uint64(left + lane), i]
            _sum_terms(remainder[chain % len(remainder)], sites, y, sums, len(slopes) > 0)
            for lane in range(width):
                values[row, left + lane] = sums[size, lane]
            for i in range(size if len(slopes) else 0):
                slope = 0.0
                for lane in range(width):
                    slope += sums[i, lane]
                slopes[row, i] += slope


@spliced
def _sum_terms(
    coefficients: Floats, sites: Sites, y: Floats, sums: Floats, with_gradient: bool
) -> None:
    """Terms come in runs that share all sites but the first, which counts up from 0 to just below the second."""
    store(sums, len(y), few_filled(0.0))
    start = 0
    while start < len(sites):
        length = sites[start, 1]
        run = few_filled(0.0)
        for first in range(length):
            run += few_load(y, first) * coefficients[np.uint64(start + first)]
        for place in range(1, sites.shape[1]):
            if sites[start, place] >= 0:
                run *= few_load(y, sites[start, place])
        store(sums, len(y), few_load(sums, len(y)) + run)

        if with_gradient:  # on the cube, the derivative of a term in y_i is the term times y_i
            shared = few_filled(1.0)
            for site in sites[start, 1:]:
                if site >= 0:
                    shared *= few_load(y, site)
                    store(sums, site, few_load(sums, site) + run * few_load(y, site))
            for first in range(length):
                slope = shared * coefficients[np.uint64(start + first)]
                store(sums, first, few_load(sums, first) + slope)
        start += length
