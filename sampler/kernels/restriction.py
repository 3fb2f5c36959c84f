"""A block's coefficients, from each way of storing the couplings.

Each loop adds to b (`linear`), A (`quadratic`) and R (`remainder`) in place, and returns its multiply-adds. `pinning`
has shape (chains, n), and is zero on the block's `sites`, of shape (chains, s).
"""

import numpy as np
from numpy.typing import NDArray

from ..runtime.arrays import Floats, Sites
from ..runtime.compiled import compiled, spliced
from ..runtime.layout import BySite
from ..runtime.subsets import pair_rank


@compiled
def add_pairs(
    pairs: Floats, pinning: Floats, sites: NDArray[np.int64], linear: Floats, quadratic: Floats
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
def add_triples(
    triples: Floats,
    pinning: Floats,
    sites: NDArray[np.int64],
    linear: Floats,
    quadratic: Floats,
    remainder: Floats,
    places: NDArray[np.int64],
) -> int:
    """The outer loop is over the faces' second site j, whose rows then stay in cache for all the chains.

    `places` (chains,) comes as zeros, and counts the block's sites that are below j.
    """
    chains, size = sites.shape
    n = pinning.shape[1]
    work = 0
    for j in range(n):
        for chain in range(chains):
            pinned = pinning[chain]
            b = places[chain] if pinned[j] == 0 else -1  # of j in the block, if it is there
            places[chain] = max(places[chain], b + 1)
            for c in range(b + 1, size):
                i = sites[chain, c]
                total = 0.0
                face = triples[pair_rank(i, j)]
                for k in range(j if b < 0 else n):
                    total += face[k] * pinned[k]
                if b < 0:
                    linear[chain, c] += total * pinned[j]
                    work += j + 1
                else:
                    quadratic[chain, c, b] += total
                    quadratic[chain, b, c] += total
                    rank = c * (c - 1) * (c - 2) // 6 + b * (b - 1) // 2
                    for a in range(b):
                        remainder[chain, rank + a] = face[sites[chain, a]]
                    work += n + b
    return work


@compiled
def add_listed(
    couplings: BySite,
    pinning: Floats,
    sites: NDArray[np.int64],
    ranks: NDArray[np.int64],
    firsts: NDArray[np.int64],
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
    position: NDArray[np.int64],
    a: int,
    ranks: NDArray[np.int64],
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
