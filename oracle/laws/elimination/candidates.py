"""Searches for a narrow order of elimination on an irregular graph. Each order is a list of all the sites."""

import heapq
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

Neighbours = list[list[int]]  # of each site

# Where the simplest greedy order is wider than this, no search has come down to a width that can be afforded.
HOPELESS = 64
SEARCHED_SITES = 20_000  # past it, only the simplest greedy order is tried
SEARCH = 30_000  # sites, over all the randomized orders of one kind
MOST_SEEDS = 200
# With a site of a randomized order for so many entries, the search takes about a tenth as long as the elimination.
ENTRIES_FOR_A_SITE = 2**15
REGIONS = 5000  # of a contracted graph. A square lattice needs some thousands to stay hopeless


def neighbours_in(graph: csr_array) -> Neighbours:
    return [row.tolist() for row in np.split(graph.indices, graph.indptr[1:-1])]


def contracted(graph: csr_array) -> csr_array:
    """Each site is merged into the nearest of REGIONS sites, which are the same in every run.

    That gives a minor, which is no wider than the graph, and can be drawn wherever the graph can.
    """
    n = graph.shape[0]
    if n <= SEARCHED_SITES:
        return graph
    centres = np.sort(np.random.default_rng(0).choice(n, REGIONS, replace=False))
    *_, nearest = dijkstra(
        graph, indices=centres, unweighted=True, min_only=True, return_predecessors=True
    )
    # Sites that no centre reaches share one negative mark, so their bonds go too.
    first, second = (nearest[ends] for ends in graph.nonzero())
    is_between = first != second
    regions = np.searchsorted(centres, [first[is_between], second[is_between]])
    bonds = coo_array((np.ones(regions.shape[1], bool), tuple(regions)), shape=(REGIONS, REGIONS))
    return csr_array(bonds)


def is_hopeless(graph: csr_array) -> bool:
    """Whether a large graph is too wide even when it is contracted, which is quick to see."""
    is_large = graph.shape[0] > SEARCHED_SITES
    return is_large and _least_degree(neighbours_in(contracted(graph))) is None


def greedy_orders(neighbours: Neighbours, best_width: int, _: float) -> Iterator[list[int]]:
    """Regions grown from a few sites of least degree; and the order of least degree."""
    n = len(neighbours)
    if n <= SEARCHED_SITES and best_width <= 2 * HOPELESS:
        by_degree = sorted(range(n), key=lambda site: len(neighbours[site]))
        tries = max(1, min(4, 4000 // n))
        for start in by_degree[:tries]:
            yield _least_front(neighbours, start)

    if n <= 10 * SEARCHED_SITES and (sites := _least_degree(neighbours)):
        yield sites


def library_orders(
    neighbours: Neighbours, best_width: int, best_entries: float
) -> Iterator[list[int]]:
    """goatd's best, by seeds and steps in place of its clock. The dearer the best order so far, the more are tried."""
    n = len(neighbours)
    # It has no wheels for some platforms.
    if n > SEARCHED_SITES or best_width > HOPELESS or not find_spec("goatd"):
        return
    import networkx  # takes a fifth of a second

    goatd = import_module("goatd")
    plain = goatd.Graph(n, [(i, j) for i, others in enumerate(neighbours) for j in others])

    worth_trying = best_entries / (ENTRIES_FOR_A_SITE * n)
    seeds = max(1, int(min(MOST_SEEDS, SEARCH / n, worth_trying)))
    trees = []
    for kind in ("minfill", "nested-dissection"):
        trees += [goatd.decompose(plain, order=kind, seed=seed) for seed in range(seeds)]
    if n <= 1000 and best_entries > 100 * ENTRIES_FOR_A_SITE * n:
        trees.append(goatd.decompose(plain, order="flowcutter", steps=500))

    cheapest = min(trees, key=lambda tree: float(tree.bag_mass))
    bags = cheapest.bags

    # A site goes when the bag nearest the root that holds it does, which is no wider than the tree.
    tree = networkx.empty_graph(sorted(range(len(bags)), key=lambda bag: -len(bags[bag])))
    tree.add_edges_from(cheapest.edges)
    from_the_root = (site for bag in networkx.dfs_preorder_nodes(tree) for site in bags[bag])
    yield list(dict.fromkeys(from_the_root))[::-1]


def _least_degree(neighbours: Neighbours) -> list[int] | None:
    """Always take a site of fewest neighbours, and join those to each other. None if that becomes hopeless."""
    left = {site: set(others) for site, others in enumerate(neighbours)}
    queue = sorted((len(others), site) for site, others in left.items())
    sites = []
    while queue:
        degree, site = heapq.heappop(queue)
        is_stale = site not in left or degree != len(left[site])
        if is_stale:
            continue
        if degree > HOPELESS:
            return None

        sites.append(site)
        joined = left.pop(site)
        for other in joined:
            left[other] |= joined
            left[other] -= {site, other}
            heapq.heappush(queue, (len(left[other]), other))
    return sites


def _least_front(neighbours: Neighbours, start: int) -> list[int]:
    """Grow a region from `start`, always by the site that brings the fewest new ones to its edge; the oldest first."""
    seen = [False] * len(neighbours)
    unseen_neighbours = [len(others) for others in neighbours]
    front: dict[int, None] = {}  # a set that keeps its order

    def meet(site: int) -> None:
        if not seen[site]:
            seen[site] = True
            front[site] = None
            for other in neighbours[site]:
                unseen_neighbours[other] -= 1

    sites = []
    for root in (start, *range(len(neighbours))):
        meet(root)
        while front:
            site = min(front, key=unseen_neighbours.__getitem__)
            del front[site]
            sites.append(site)
            for other in neighbours[site]:
                meet(other)
    return sites
