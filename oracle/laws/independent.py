"""Enumeration with an independent set summed out: one of which no term holds two sites.

Given the rest, each site of the set is alone in its local field h, and adds log 2 cosh h to the log-weight.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.special import logsumexp, softmax

from ...sampler.model import Floats, Model, Spins
from ..compiled import exp_as_ratio, fused
from ..cube import Indices, draw_indices, signs_of, spins_of
from .elimination.order import interaction_graph
from .enumeration import MAX_STREAMED_SITES, NEGLIGIBLE
from .local import Neighbourhoods, heat_bath
from .moments import TermMoments
from .rounding import site_loads
from .slabs import weigh
from .terms import all_coefficients, all_terms, as_terms, tiles_of

TILE_BITS = 10
KEPT_SITES = 22  # up to so many in the rest, their law is kept for the draws
FACTORS = 512  # of at most 2 each, which are multiplied before a logarithm is taken


def independent_set(model: Model) -> Indices:
    """A large one, found greedily: the larger side of a connected bipartite model, or more.

    It is empty if no few sites, that could be enumerated, are in enough terms to leave one.
    """
    busiest = np.sort(site_loads(model).counts - 1)[-MAX_STREAMED_SITES:]
    if busiest.sum() < sum((terms.order - 1) * len(terms.values) for terms in model.terms):
        return np.empty(0, np.int64)
    graph = interaction_graph(model)
    _, roots = np.unique(connected_components(graph)[1], return_index=True)
    sides = dijkstra(graph, indices=roots, unweighted=True, min_only=True) % 2

    found = []
    for first in (0 * sides, sides, -sides):
        is_free = np.ones(model.n, bool)
        for site in np.lexsort((np.diff(graph.indptr), first)):
            if is_free[site]:
                is_free[graph.indices[graph.indptr[site] : graph.indptr[site + 1]]] = False
        found.append(np.flatnonzero(is_free))
    return max(found, key=len)


class Marginal:
    """The law of the `rest`, a tile of its states at a time. The model's offset is left out.

    A tile has a column for each state. Its first row is H of the rest, and the others are the `free` sites' fields.
    It is one matrix product: of coefficients, with the `_signs` of the products of spins that vary in a tile.
    """

    def __init__(self, model: Model, free: Indices) -> None:
        self.model = model
        self.free = free
        self.rest = np.setdiff1d(np.arange(model.n), free)
        bits = min(len(self.rest), TILE_BITS)
        self.tiles = 2 ** (len(self.rest) - bits)

        labels = np.zeros((2, model.n), np.int64)  # a free site's row, and another's bit
        labels[0, free] = 1 + np.arange(len(free))
        labels[1, self.rest] = 1 << np.arange(len(self.rest))
        rows, masks = np.hstack([labels[:, terms.sites].sum(axis=2) for terms in all_terms(model)])
        self._pinned = masks >> bits
        varying, columns = np.unique(masks % 2**bits, return_inverse=True)
        self._signs = signs_of(varying[:, None], np.arange(2**bits))
        self._places = rows * len(varying) + columns
        self._values = all_coefficients(model)
        self._log_masses = np.empty(self.tiles)
        self._laws: dict[int, Floats] = {}

    @property
    def work(self) -> float:
        """Of `summed`, in operations, as fitted to models of orders 2 and 3."""
        for_a_state = 120 + 2.5 * len(self._signs) + len(self.free) * (4 + len(self._signs) / 10)
        return float(self.tiles * 20 * len(self._values) + for_a_state * 2 ** len(self.rest))

    def summed(self, advance: Callable[[int], None]) -> tuple[float, TermMoments, Floats]:
        """Log Z, the moments, and E xx' if n is small enough to enumerate. Each is a running mean over the tiles."""
        n = self.model.n
        means = np.zeros(len(self._values))
        pairs = np.zeros((n, n) if n <= MAX_STREAMED_SITES else 0)
        mean = variance = 0.0
        lowest, highest, log_mass = math.inf, -math.inf, -math.inf
        for tile in range(self.tiles):
            law, spins, (energies, variances, lows, highs) = self._tile(tile)
            log_mass = np.logaddexp(log_mass, self._log_masses[tile])
            share = math.exp(self._log_masses[tile] - log_mass)

            own_mean = float(law @ energies)
            own_variance = float(law @ (variances + np.square(energies - own_mean)))
            variance += share * (own_variance - variance + (1 - share) * (own_mean - mean) ** 2)
            mean += share * (own_mean - mean)
            lowest = min(lowest, float(lows.min()))
            highest = max(highest, float(highs.max()))

            own_means = (spins @ (self._signs * law).T).ravel()[self._places]
            means += share * (own_means * signs_of(self._pinned, tile) - means)
            if pairs.size:
                whole = np.empty((n, len(law)))
                whole[self.free] = spins[1:]
                whole[self.rest] = spins_of(tile * len(law) + np.arange(len(law)), len(self.rest)).T
                pairs += share * ((whole * law) @ whole.T - pairs)
            advance(1)

        pairs.flat[:: n + 1] = 1.0
        of_sites, *terms = as_terms(self.model, means)
        moments = TermMoments(of_sites.values, tuple(terms), mean, variance, lowest, highest)
        return float(logsumexp(self._log_masses)), moments, pairs

    def draws(self, count: int, near: Neighbourhoods, rng: np.random.Generator) -> Spins:
        """After `summed`: a tile, a state of the rest in it, and then the free spins."""
        counts = rng.multinomial(count, softmax(self._log_masses))
        states = [np.empty(0, np.int64)]
        for tile in np.flatnonzero(counts).tolist():
            law = self._laws[tile] if tile in self._laws else self._tile(tile)[0]
            states.append(tile * len(law) + draw_indices(law, counts[tile], rng))

        draws = np.ones((count, self.model.n), np.int8)
        draws[:, self.rest] = spins_of(rng.permutation(np.concatenate(states)), len(self.rest))
        for rows in tiles_of(count):
            fields = near.local_fields(draws[rows])[:, self.free]
            draws[rows, self.free] = np.where(2 * fields > heat_bath(fields, rng), 1, -1)
        return draws

    def _tile(self, tile: int) -> tuple[Floats, Floats, Floats]:
        """The law within it; a row of ones above each free spin's mean; and the mean, variance and extremes of H."""
        signed = self._values * signs_of(self._pinned, tile)
        coefficients = np.bincount(self._places, signed, (1 + len(self.free)) * len(self._signs))
        table = coefficients.reshape(-1, len(self._signs)) @ self._signs
        sums = np.tile(table[0], (5, 1))
        _sum_out(table, sums)

        top = float(sums[0].max())
        law = np.empty(table.shape[1])
        weigh(sums[0], top, law)
        self._log_masses[tile] = top + math.log(law.sum())
        law /= law.sum()
        if len(self.rest) <= KEPT_SITES:
            self._laws[tile] = law
        return law, table, sums[1:]


@fused
def _sum_out(table: Floats, sums: Floats) -> None:
    """Turns the fields into means. The rows of `sums` start as H of the rest, and end as named here."""
    log_weights, energies, variances, lows, highs = sums[0], sums[1], sums[2], sums[3], sums[4]
    variances[:] = 0.0
    table[0] = 1.0
    for start in range(1, len(table), FACTORS):
        factors = np.ones(table.shape[1])
        sizes = np.zeros(table.shape[1])
        for site in range(start, min(start + FACTORS, len(table))):
            row = table[site]
            for k in range(len(row)):
                size = abs(row[k])
                above, below = exp_as_ratio(-min(2 * size, NEGLIGIBLE))
                mean = (below - above) / (below + above)
                factors[k] *= 1 + above / below  # 2 cosh h = exp |h| (1 + exp -2|h|)
                sizes[k] += size
                energies[k] += size * mean
                variances[k] += size * size * (1 - mean * mean)
                row[k] = math.copysign(mean, row[k])
        log_weights += sizes + np.log(factors)
        lows -= sizes
        highs += sizes
