"""Heat-bath sweeps of LANES chains side by side in vector registers, each at its own factor on H.

A tile holds their spins as floats, with shape (n + 1, LANES); its last row is all +1. An update's chance is right to
about 1e-15 times the size of the field's terms, which over 10^9 updates is far below what any test here can see.
"""

import copy
import math

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats, Model, Spins
from ...compiled import exp_as_ratio, fused
from ...cube import Indices
from ..terms import energies_at
from .layout import Layout

Streams = NDArray[np.uint64]

LANES = 64
LINE = 8  # floats in a cache line; a load that straddles two is slow
CERTAIN = 60.0  # log-odds at which the other spin is rarer than any uniform number
ONE_BITS = np.float64(1).view(np.uint64)

# The rows of a sweep's scratch space: the local field; and one group's share of it, or later the uniform numbers.
FIELD = 0
SPARE = 1


class Chains:
    """Whole `tiles` of chains from these draws, with the H of each. Spare lanes repeat the first draws."""

    def __init__(
        self, model: Model, layout: Layout, draws: Spins, rng: np.random.Generator
    ) -> None:
        n = model.n
        shape = math.ceil(len(draws) / LANES), n + 1, LANES
        room = np.ones(math.prod(shape) + LINE)
        start = -room.ctypes.data // room.itemsize % LINE
        starts = np.resize(draws, (shape[0] * LANES, n))

        self.layout = layout
        self.tiles = room[start : start - LINE].reshape(shape)
        self.tiles[:, :n] = starts.reshape(-1, LANES, n).transpose(0, 2, 1)
        self.energies = energies_at(model, starts)
        self.streams = new_streams(rng)
        self._count = len(draws)

    def anneal(self, start: float, factors: Floats, backward: bool = False) -> Floats:
        """Sweeps one tile at each factor, from `start`. Returns each lane's sum of H times the change in factor."""
        (tile,) = self.tiles
        return _anneal(self.layout, tile, self.energies, start, factors, self.streams, backward)

    def draws(self) -> Spins:
        """Of one tile."""
        (tile,) = self.tiles
        return np.ascontiguousarray(tile[:-1, : self._count].T, np.int8)

    def states(self, lanes: Indices) -> Spins:
        tile, lane = np.divmod(lanes, LANES)
        return self.tiles[tile, :-1, lane].astype(np.int8)

    def branch(self, rng: np.random.Generator) -> "Chains":
        """A copy that goes on with random numbers of its own."""
        other = copy.deepcopy(self, memo={id(self.layout): self.layout})
        other.streams = new_streams(rng)
        return other


def new_streams(rng: np.random.Generator) -> Streams:
    """The state of one xoroshiro128+ generator for each lane."""
    return rng.integers(1, 2**64, (2, LANES), np.uint64)


def lane_work(model: Model) -> float:
    """The operations for one sweep of one lane. A sparse term of three sites or more is a group of its own."""
    work = 2.5 * model.n
    for terms in model.terms:
        is_sparse = terms.order > 2 and len(terms.values) < math.comb(model.n, terms.order - 1)
        for_an_entry = 0.3 * terms.order if is_sparse else 0.13 + 0.02 * (terms.order - 2) ** 2
        work += terms.entries * for_an_entry
    return work


@fused
def _anneal(
    layout: Layout,
    tile: Floats,
    energies: Floats,
    start: float,
    factors: Floats,
    streams: Streams,
    backward: bool,
) -> Floats:
    log_weights = np.zeros(len(energies))
    current = np.full(len(energies), start)
    for factor in factors:
        for lane in range(len(energies)):
            log_weights[lane] += (factor - current[lane]) * energies[lane]
            current[lane] = factor
        sweep(layout, tile, energies, current, streams, backward)
    return log_weights


@fused
def sweep(
    layout: Layout,
    tile: Floats,
    energies: Floats,
    factors: Floats,
    streams: Streams,
    backward: bool,
) -> None:
    """Redraw each site in turn, in place, and keep each lane's H in `energies`. Backward is forward's reversal.

    Only single loops over the lanes are functions of their own: larger ones cost up to a tenth more time. Indices are
    unsigned, which spares each read the test for a negative one.
    """
    field, site_starts, group_starts, prefixes, sites, values = layout
    n = len(field)
    lanes = len(energies)  # a constant count would be unrolled, and not vectorized
    sums = np.empty((2, lanes))
    word = np.uint64
    for turn in range(n):
        i = n - 1 - turn if backward else turn

        _fill(sums, FIELD, field[i], lanes)
        for group in range(site_starts[i], site_starts[i + 1]):
            has_prefix = prefixes.shape[1] > 0 and prefixes[group, 0] < n
            into = word(SPARE if has_prefix else FIELD)
            if has_prefix:
                _fill(sums, SPARE, 0.0, lanes)
            for row in range(group_starts[group], group_starts[group + 1]):
                j0 = word(sites[row, 0])
                j1 = word(sites[row, 1])
                j2 = word(sites[row, 2])
                j3 = word(sites[row, 3])
                c0 = values[row, 0]
                c1 = values[row, 1]
                c2 = values[row, 2]
                c3 = values[row, 3]
                for lane in range(lanes):
                    first = c0 * tile[j0, lane] + c1 * tile[j1, lane]
                    second = c2 * tile[j2, lane] + c3 * tile[j3, lane]
                    sums[into, lane] += first + second

            if has_prefix:
                for place in range(1, prefixes.shape[1]):
                    _multiply_spare(sums, tile, word(prefixes[group, place]), lanes)
                j = word(prefixes[group, 0])
                for lane in range(lanes):
                    sums[FIELD, lane] += sums[SPARE, lane] * tile[j, lane]

        _draw_uniforms(sums, streams, lanes)
        site = word(i)
        for lane in range(lanes):
            spin = _redrawn(2 * factors[lane] * sums[FIELD, lane], sums[SPARE, lane])
            energies[lane] += (spin - tile[site, lane]) * sums[FIELD, lane]
            tile[site, lane] = spin


@fused
def _fill(sums: Floats, row: int, value: float, lanes: int) -> None:
    for lane in range(lanes):
        sums[row, lane] = value


@fused
def _multiply_spare(sums: Floats, tile: Floats, site: np.uint64, lanes: int) -> None:
    for lane in range(lanes):
        sums[SPARE, lane] *= tile[site, lane]


@fused
def _draw_uniforms(sums: Floats, streams: Streams, lanes: int) -> None:
    """Fills the spare row with numbers in (0, 1), by one step of each lane's xoroshiro128+."""
    word = np.uint64
    for lane in range(lanes):
        low = streams[0, lane]
        high = streams[1, lane]
        from_one_to_two = word((low + high) >> word(12) | ONE_BITS).view(np.float64)
        sums[SPARE, lane] = from_one_to_two - (1 - 2.0**-53)

        high ^= low
        streams[0, lane] = (low << word(24) | low >> word(40)) ^ high ^ (high << word(16))
        streams[1, lane] = high << word(37) | high >> word(27)


@fused
def _redrawn(log_odds: float, uniform: float) -> float:
    """+1 if uniform (1 + exp(-log_odds)) < 1."""
    x = -log_odds if log_odds < CERTAIN else -CERTAIN
    above, below = exp_as_ratio(x if x < CERTAIN else CERTAIN)
    return 1.0 if uniform * (below + above) < below else -1.0
