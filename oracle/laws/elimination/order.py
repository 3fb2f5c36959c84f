"""The order in which to sum the spins out, which decides the cost. No clock enters, so every run finds the same."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ....sampler.model import Model
from .candidates import (
    HOPELESS,
    Neighbours,
    greedy_orders,
    is_hopeless,
    library_orders,
    neighbours_in,
)

WIDEST = 34  # a table of this width takes 137 GB
# An order is not worth improving if its tables have so few entries: in all, which is a few hundredths of a second,
# or for each site.
CHEAP = 2**22
CHEAP_FOR_A_SITE = 2**10


@dataclass(frozen=True, eq=False)
class Order:
    """Summing `sites[k]` out leaves a table over `scopes[k]`, which lists places in this order, ascending.

    An order wider than WIDEST keeps only its `width`. `term_entries` count those of the tables that are filled from
    the terms themselves, which cost far more and in a dense model are as many as the rest.
    """

    sites: Sequence[int]
    scopes: Sequence[tuple[int, ...]]
    width: int
    term_entries: int = 0

    @cached_property
    def entries(self) -> float:
        """In all the tables."""
        if self.width > WIDEST:
            return math.inf
        return float(sum(1 << len(scope) for scope in self.scopes))

    @cached_property
    def children(self) -> list[list[int]]:
        """For each step, the steps whose tables it consumes, widest first. A last list has the tables over no site."""
        children: list[list[int]] = [[] for _ in range(len(self.scopes) + 1)]
        for step, scope in sorted(enumerate(self.scopes), key=lambda each: -len(each[1])):
            children[scope[0] if scope else -1].append(step)
        return children


def best_order(model: Model) -> Order:
    """Sweeps suit lattices and strips; greedy orders and separators suit everything else.

    A graph of width w has at most w n bonds, which rules the densest models out at once.
    """
    n = model.n
    for terms in model.terms:
        most_on_one_bond = math.comb(n, terms.order - 2)
        if len(terms.values) / most_on_one_bond > WIDEST * n:
            return Order((), (), n - 1)

    graph = interaction_graph(model)
    sweep = reverse_cuthill_mckee(graph, symmetric_mode=True)[::-1]
    too_wide = Order((), (), _front_width(graph, sweep))
    if graph.nnz > 2 * WIDEST * n or (too_wide.width > WIDEST and is_hopeless(graph)):
        return too_wide

    neighbours = neighbours_in(graph)
    best = _filled(neighbours, sweep.tolist(), WIDEST) or too_wide
    for search in (greedy_orders, library_orders):
        if best.entries > max(CHEAP, CHEAP_FOR_A_SITE * n) and not _has_core(graph, best.width):
            found = (
                _filled(neighbours, sites) for sites in search(neighbours, best.width, best.entries)
            )
            best = min([best, *filter(None, found)], key=lambda each: (each.entries, each.width))
    if best.width > WIDEST:
        return best

    # The same tables, with each subtree finished before the next is begun, so that few are held at once.
    stack = list(best.children[-1])
    backwards = []
    while stack:
        step = stack.pop()
        backwards.append(best.sites[step])
        stack += best.children[step]
    return _filled(neighbours, backwards[::-1]) or best


def interaction_graph(model: Model) -> csr_array:
    """Two sites are joined if a term holds both."""
    graph = csr_array((model.n, model.n), dtype=bool)
    for terms in model.terms:
        for ends in itertools.combinations(terms.sites.T, 2):
            bonds = coo_array((np.ones(len(terms.values), bool), ends), shape=graph.shape)
            graph = graph + bonds.tocsr()
    return csr_array(graph + graph.T)


def _has_core(graph: csr_array, degree: int) -> bool:
    """Whether sites are found that each have so many neighbours among themselves. No order is then narrower."""
    for _ in range(2):  # to peel a long strip whole would take a step for each site
        is_kept = np.diff(graph.indptr) >= degree
        graph = graph[is_kept][:, is_kept]
    return bool(graph.shape[0] and np.diff(graph.indptr).min() >= degree)


def _front_width(graph: csr_array, sites: np.ndarray) -> int:
    """The most later sites that touch earlier ones, which the order's width is at most."""
    place = np.argsort(sites)
    rows, columns = graph.nonzero()
    # A site joins the front at the first step that takes it or a neighbour, and each step takes one site away.
    joins_at = place.copy()
    np.minimum.at(joins_at, rows, place[columns])
    growth = np.bincount(joins_at, minlength=len(place)) - 1
    return int(np.cumsum(growth).max())


def _filled(neighbours: Neighbours, sites: Sequence[int], widest: int = HOPELESS) -> Order | None:
    """The order with its scopes, or None if one of them is too wide.

    A step's table is consumed by the first step of its scope, which inherits the rest of that scope.
    """
    place = {site: step for step, site in enumerate(sites)}
    inherited: dict[int, set[int]] = {}
    scopes = []
    term_entries = 0
    for step, site in enumerate(sites):
        later = [place[other] for other in neighbours[site] if place[other] > step]
        term_entries += 2 << len(later)
        scope = sorted(inherited.pop(step, set()).union(later))
        if len(scope) > widest:
            return None
        if scope:
            inherited.setdefault(scope[0], set()).update(scope[1:])
        scopes.append(tuple(scope))
    return Order(sites, scopes, max(map(len, scopes)), term_entries)
