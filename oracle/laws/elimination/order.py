"""The order in which to sum the spins out, which decides the cost. No clock enters, so every run finds the same."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sampler.model import Model

WIDEST = 34  # a table of this width takes 137 GB
# where the simplest greedy order is wider than this, no search has come down to WIDEST
HOPELESS = 64
CHEAP = 2**22  # entries in all the tables: a few hundredths of a second
SEARCHED_SITES = 20_000
SEARCH = 30_000  # sites, over all the randomized orders of one kind
# of a randomized order: the search then takes about a tenth as long as the elimination
ENTRIES_FOR_A_SITE = 2**15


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
        return (
            math.inf
            if self.width > WIDEST
            else float(sum(1 << len(scope) for scope in self.scopes))
        )


def best_order(model: Model) -> Order:
    """Sweeps suit lattices and strips; greedy orders and separators suit everything else."""
    if (
        max(
            (len(terms.values) / math.comb(model.n, terms.order - 2) for terms in model.terms),
            default=0,
        )
        > WIDEST * model.n
    ):
        return Order((), (), model.n - 1)  # it has too many bonds for any narrow order
    graph = interaction_graph(model)
    sweep = reverse_cuthill_mckee(graph, symmetric_mode=True)[::-1]
    best = Order((), (), _front_width(graph, sweep))
    if graph.nnz > 2 * WIDEST * model.n:
        return best
    neighbours = [row.tolist() for row in np.split(graph.indices, graph.indptr[1:-1])]
    best = _filled(neighbours, sweep.tolist()) or best
    complete = graph.nnz == model.n * (model.n - 1)  # every order then costs the same
    for search in () if complete else (_greedy_orders, _library_orders):
        for sites in (
            search(neighbours, graph, best) if best.entries > max(CHEAP, 2**10 * model.n) else ()
        ):
            best = min(
                best,
                _filled(neighbours, sites, HOPELESS) or best,
                key=lambda order: (order.entries, order.width),
            )
    return best if best.width > WIDEST else _depth_first(neighbours, best)


def interaction_graph(model: Model) -> csr_array:
    """Two sites are joined if a term holds both."""
    graph = csr_array((model.n, model.n), dtype=bool)
    for terms in model.terms:
        for ends in itertools.combinations(terms.sites.T, 2):
            graph = (
                graph
                + coo_array((np.ones(len(terms.values), bool), ends), shape=graph.shape).tocsr()
            )
    return csr_array(graph + graph.T)


def _front_width(graph: csr_array, sites: np.ndarray) -> int:
    """The most later sites that touch earlier ones, which the order's width is at most."""
    place = np.argsort(sites)
    rows, columns = graph.nonzero()
    reached = place.copy()
    np.minimum.at(reached, rows, place[columns])
    return int(np.cumsum(np.bincount(reached, minlength=len(place)) - 1).max())


def _filled(
    neighbours: list[list[int]], sites: Sequence[int], widest: int = WIDEST
) -> Order | None:
    place = dict(zip(sites, itertools.count()))
    inherited: dict[int, set[int]] = {}
    scopes = []
    term_entries = 0
    for k, site in enumerate(sites):
        later = [p for other in neighbours[site] if (p := place[other]) > k]
        scope = sorted(inherited.pop(k, set()).union(later))
        term_entries = term_entries + (2 << len(later))
        if len(scope) > widest:
            return None
        if scope:
            inherited.setdefault(scope[0], set()).update(scope[1:])
        scopes.append(tuple(scope))
    return Order(sites, scopes, max(map(len, scopes)), term_entries)


def _depth_first(neighbours: list[list[int]], order: Order) -> Order:
    """The same tables, with each subtree finished before the next is begun, so that few are held at once."""
    children: list[list[int]] = [[] for _ in range(len(order.sites) + 1)]
    for k in sorted(range(len(order.sites)), key=lambda k: -len(order.scopes[k])):
        children[order.scopes[k][0] if order.scopes[k] else -1].append(k)
    stack = children[-1]
    backwards = []
    while stack:
        backwards.append(order.sites[k := stack.pop()])
        stack += children[k]
    return _filled(neighbours, backwards[::-1]) or order


def _greedy_orders(
    neighbours: list[list[int]], graph: csr_array, best: Order
) -> Iterator[Sequence[int]]:
    n = len(neighbours)
    if n <= SEARCHED_SITES and best.width <= 2 * HOPELESS:
        for start in sorted(range(n), key=lambda site: len(neighbours[site]))[
            : max(1, min(4, 4000 // n))
        ]:
            yield _least_front(neighbours, start)
    if n <= 10 * SEARCHED_SITES and (sites := _least_degree(neighbours)):
        yield sites


def _library_orders(
    neighbours: list[list[int]], graph: csr_array, best: Order
) -> Iterator[Sequence[int]]:
    """goatd's, by seeds and steps in place of its clock. The dearer the best order so far, the more are tried."""
    n = len(neighbours)
    # it has no wheels for some platforms
    if n > SEARCHED_SITES or best.width > HOPELESS or not find_spec("goatd"):
        return
    goatd = import_module("goatd")
    rows, columns = graph.nonzero()
    plain = goatd.Graph(n, list(zip(rows.tolist(), columns.tolist(), strict=True)))
    seeds = range(max(1, int(min(200, SEARCH / n, best.entries / (ENTRIES_FOR_A_SITE * n)))))
    found = [
        goatd.decompose(plain, order=kind, seed=seed)
        for kind in ("minfill", "nested-dissection")
        for seed in seeds
    ]
    if n <= 1000 and best.entries > 100 * ENTRIES_FOR_A_SITE * n:
        found.append(goatd.decompose(plain, order="flowcutter", steps=500))
    tree = min(found, key=lambda each: float(each.bag_mass))
    yield _leaves_first(tree.bags, tree.edges)


def _least_degree(neighbours: list[list[int]]) -> list[int] | None:
    left = {site: set(others) for site, others in enumerate(neighbours)}
    queue = sorted((len(others), site) for site, others in left.items())
    sites = []
    while queue:
        degree, site = heapq.heappop(queue)
        if site in left and degree == len(left[site]):
            if degree > HOPELESS:
                return None
            sites.append(site)
            for other in (joined := left.pop(site)):
                left[other] |= joined
                left[other] -= {site, other}
                heapq.heappush(queue, (len(left[other]), other))
    return sites


def _least_front(neighbours: list[list[int]], start: int) -> list[int]:
    """Grow a region from `start`, always by the site that brings the fewest new ones to its edge; the oldest first."""
    unseen = [len(others) for others in neighbours]
    sites = []
    seen = [False] * len(neighbours)
    front = dict[int, None]()

    def meet(site: int) -> None:
        if not seen[site]:
            seen[site] = True
            front[site] = None
            for other in neighbours[site]:
                unseen[other] -= 1

    for root in (start, *range(len(neighbours))):
        meet(root)
        while front:
            del front[site := min(front, key=unseen.__getitem__)]
            sites.append(site)
            for other in neighbours[site]:
                meet(other)
    return sites


def _leaves_first(bags: list[list[int]], edges: list[tuple[int, int]]) -> list[int]:
    """An order no wider than a tree decomposition: a site goes when the bag nearest the root that holds it does."""
    beside: list[list[int]] = [[] for _ in bags]
    for first, second in edges:
        beside[first].append(second)
        beside[second].append(first)
    met = dict[int, None]()
    seen = set[int]()
    for root in sorted(range(len(bags)), key=lambda bag: -len(bags[bag])):
        stack = [root]
        while stack:
            if (bag := stack.pop()) not in seen:
                seen.add(bag)
                met.update(dict.fromkeys(bags[bag]))
                stack += beside[bag]
    return list(met)[::-1]
