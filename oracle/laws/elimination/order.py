"""The order in which to sum the spins out, which decides the cost. No clock enters, so every run finds the same."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ....sampler.model import Model
from .candidates import (
    HOPELESS,
    Neighbours,
    greedy_orders,
    is_hopeless,
    library_order,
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

    @property
    def entries(self) -> float:
        """In all the tables."""
        if self.width > WIDEST:
            return math.inf
        return float(sum(1 << len(scope) for scope in self.scopes))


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
    if graph.nnz > 2 * WIDEST * n:
        return too_wide
    if too_wide.width > WIDEST and is_hopeless(graph):
        return too_wide

    neighbours = neighbours_in(graph)
    best = _filled(neighbours, sweep.tolist()) or too_wide
    is_complete = graph.nnz == n * (n - 1)  # every order then costs the same
    if not is_complete:
        best = _searched(graph, neighbours, best)
    return best if best.width > WIDEST else _depth_first(neighbours, best)


def interaction_graph(model: Model) -> csr_array:
    """Two sites are joined if a term holds both."""
    graph = csr_array((model.n, model.n), dtype=bool)
    for terms in model.terms:
        for ends in itertools.combinations(terms.sites.T, 2):
            bonds = coo_array((np.ones(len(terms.values), bool), ends), shape=graph.shape)
            graph = graph + bonds.tocsr()
    return csr_array(graph + graph.T)


def _searched(graph: csr_array, neighbours: Neighbours, best: Order) -> Order:
    """The greedy orders are tried, and then the library's, each only if the best so far is not yet cheap."""
    cheap = max(CHEAP, CHEAP_FOR_A_SITE * len(neighbours))
    if best.entries > cheap:
        for sites in greedy_orders(neighbours, best.width):
            best = _cheaper(best, _filled(neighbours, sites, HOPELESS))
    if best.entries > cheap:
        found = library_order(graph, best.width, best.entries)
        if found is not None:
            best = _cheaper(best, _filled(neighbours, found, HOPELESS))
    return best


def _cheaper(best: Order, other: Order | None) -> Order:
    if other is None:
        return best
    return min(best, other, key=lambda order: (order.entries, order.width))


def _front_width(graph: csr_array, sites: np.ndarray) -> int:
    """The most later sites that touch earlier ones, which the order's width is at most."""
    place = np.argsort(sites)
    rows, columns = graph.nonzero()
    # A site joins the front at the first step that takes it or a neighbour, and each step takes one site away.
    joins_at = place.copy()
    np.minimum.at(joins_at, rows, place[columns])
    growth = np.bincount(joins_at, minlength=len(place)) - 1
    return int(np.cumsum(growth).max())


def _filled(neighbours: Neighbours, sites: Sequence[int], widest: int = WIDEST) -> Order | None:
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


def _depth_first(neighbours: Neighbours, order: Order) -> Order:
    """The same tables, with each subtree finished before the next is begun, so that few are held at once."""
    roots = []
    children: list[list[int]] = [[] for _ in order.sites]
    widest_first = sorted(range(len(order.sites)), key=lambda step: -len(order.scopes[step]))
    for step in widest_first:
        scope = order.scopes[step]
        if scope:
            children[scope[0]].append(step)
        else:
            roots.append(step)

    stack = roots
    backwards = []
    while stack:
        step = stack.pop()
        backwards.append(order.sites[step])
        stack += children[step]
    return _filled(neighbours, backwards[::-1]) or order
