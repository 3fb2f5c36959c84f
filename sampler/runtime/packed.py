"""Loops that read the coefficients of a complete order where they lie, in colexicographic order.

A face is a term less one site. `ranks[i, k]` is C(i, k), and the sites i_1 < i_2 < ... have the rank sum of C(i_k, k).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Sites
from .compiled import compiled

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Packed:
    """It stands for the matrix whose entry (f, i) is the term face f + site i, which is p times as large."""

    values: Floats
    faces: Sites
    ranks: Indices

    @property
    def size(self) -> int:
        return len(self.faces) * (len(self.ranks) - 1)

    def __getitem__(self, rows: slice) -> Floats:
        faces = self.faces[rows]
        weights = np.empty((len(faces), len(self.ranks) - 1))
        _unpack(self.values, faces, self.ranks, weights)
        return weights


@compiled
def _unpack(values: Floats, faces: Sites, ranks: Indices, weights: Floats) -> None:
    """A row has a stretch for each place that site i can take among the face's sites."""
    size = faces.shape[1]
    for f in range(len(faces)):
        face = faces[f]
        rank = 0
        for k in range(size):
            rank += ranks[face[k], k + 2]
        first = 0
        for place in range(size + 1):
            end = face[place] if place < size else weights.shape[1]
            for i in range(first, end):
                weights[f, np.uint64(i)] = values[np.uint64(rank + ranks[np.uint64(i), place + 1])]
            if place < size:
                weights[f, end] = 0.0
                rank += ranks[end, place + 1] - ranks[end, place + 2]
            first = end + 1


@compiled
def add_restricted(
    values: Floats,
    faces: Sites,
    pinning: Floats,
    sites: Indices,
    ranks: Indices,
    firsts: Indices,
    found: Floats,
) -> int:
    """Adds each term to `found[chain, firsts[k] + rank]`, for the k sites that it has in the chain's block.

    `pinning` is zero on the block. Terms come in runs that share a face, and whose first site counts up from 0.
    Returns the multiply-adds.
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
