"""The sites cut in two, again and again, so that a large sparse matrix is factored as many small dense ones."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ....sampler.model import Sites
from ...cube import Indices

LEAF_SITES = 24  # a region of at most so many is not cut


@dataclass(frozen=True, eq=False)
class Region:
    """Its matrix is over `ends`: first both ends of each of its own `bonds`, then the ends of those that leave it.

    A leaf has `sites`, and owns the bonds among them. Any other region owns those that join its two `parts`.
    """

    bonds: Indices
    ends: Indices
    sites: Indices
    parts: tuple["Region", ...]

    @property
    def leaving(self) -> Indices:
        return self.ends[2 * len(self.bonds) :]

    def total(self, power: int) -> float:
        """The sum over this region and all within it of the matrix's size to this power."""
        return float(len(self.ends)) ** power + sum(part.total(power) for part in self.parts)


def dissect(n: int, bonds: Sites, left_out: Indices) -> Region:
    """The whole graph. The bonds that are `left_out` count as leaving it."""
    kept = np.ones(len(bonds), bool)
    kept[left_out] = False
    upper = coo_array((np.ones(kept.sum(), bool), tuple(bonds[kept].T)), shape=(n, n)).tocsr()
    graph = csr_array(upper + upper.T)
    return _region(graph, np.arange(n), np.arange(2 * len(bonds)), bonds.ravel(), kept)


def _region(
    graph: csr_array, sites: Indices, ends: Indices, site_of: Sites, kept: np.ndarray
) -> Region:
    """`graph` is among `sites`, and `ends` are those at them. Bond e has the ends 2e and 2e + 1."""
    parts = []
    if len(sites) > LEAF_SITES:
        for half in np.array_split(_sweep(graph), 2):
            own_ends = ends[np.isin(site_of[ends], sites[half])]
            parts.append(_region(graph[half][:, half], sites[half], own_ends, site_of, kept))
        ends = np.concatenate([part.leaving for part in parts])
        sites = sites[:0]

    other_ends = ends ^ 1
    is_closed = kept[ends // 2] & np.isin(other_ends, ends)
    closed = np.sort(ends[is_closed])
    return Region(
        bonds=closed[::2] // 2,
        ends=np.concatenate([closed, ends[~is_closed]]),
        sites=sites,
        parts=tuple(parts),
    )


def _sweep(graph: csr_array) -> Indices:
    """Component by component; the largest by distance from a far site, so that any cut of the list is short."""
    _, labels = connected_components(graph, directed=False)
    in_largest = labels == np.bincount(labels).argmax()
    from_any = breadth_first_order(graph, int(in_largest.argmax()), return_predecessors=False)
    from_far = breadth_first_order(graph, int(from_any[-1]), return_predecessors=False)

    by_component = np.argsort(labels, kind="stable")
    others = by_component[~in_largest[by_component]]
    return np.concatenate([from_far, others]).astype(np.int64)
