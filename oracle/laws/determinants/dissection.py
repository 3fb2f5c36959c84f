"""The sites cut in two, again and again, so that a large sparse matrix is factored as many small dense ones."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from oracle.cube import Indices
from sampler.model import Sites

LEAF_SITES = 24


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
    graph = coo_array((np.ones(kept.sum(), bool), tuple(bonds[kept].T)), shape=(n, n)).tocsr()
    return _region(
        csr_array(graph + graph.T), np.arange(n), np.arange(2 * len(bonds)), bonds.ravel(), kept
    )


def _region(
    graph: csr_array, sites: Indices, ends: Indices, site_of: Sites, kept: np.ndarray
) -> Region:
    parts: tuple[Region, ...] = ()
    if len(sites) > LEAF_SITES:
        halves = np.array_split(_sweep(graph), 2)
        parts = tuple(
            _region(
                graph[half][:, half],
                sites[half],
                ends[np.isin(site_of[ends], sites[half])],
                site_of,
                kept,
            )
            for half in halves
        )
        ends = np.concatenate([part.leaving for part in parts])
        sites = sites[:0]
    closed = kept[ends // 2] & np.isin(ends ^ 1, ends)
    own = np.sort(ends[closed])
    return Region(own[::2] // 2, np.concatenate([own, ends[~closed]]), sites, parts)


def _sweep(graph: csr_array) -> Indices:
    """Component by component; the largest by distance from a far site, so that any cut of the list is short."""
    labels = connected_components(graph, directed=False)[1]
    largest = labels == np.bincount(labels).argmax()
    order = np.array([largest.argmax()])
    for _ in range(2):
        order = breadth_first_order(graph, int(order[-1]), return_predecessors=False)
    others = np.argsort(labels, kind="stable")
    return np.concatenate([order, others[~largest[others]]]).astype(np.int64)
