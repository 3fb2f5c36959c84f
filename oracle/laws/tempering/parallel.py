"""Parallel tempering. A replica has one chain on each rung of a ladder, and neighbours trade rungs after each sweep.

Even and odd pairs take turns, which carries a chain along the ladder faster than pairs chosen at random (Syed,
Bouchard-Cote, Deligiannidis and Doucet, 2022). The last rung is the coldest.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats, Model, Spins
from ...compiled import compiled
from ...cube import Indices, coins
from ..local import orders_by_passes, sweep_work
from .dense import Arranged, chains_of
from .lanes import LANES, Chains, Streams, lane_work, sweep
from .layout import Layout

FEWEST_REPLICAS = 8  # in a group
COOLING_SWEEPS = 8  # for each rung, from fair coins down to a chain's first
DENSE_GAIN = 1.5  # matrix products take over from the lanes where they are so many times as quick
# Below this work for a sweep, the calls that a pass makes at each site would take most of the time of one tile.
FEW_LANES_WORK = 1e5


class Stretch(NamedTuple):
    """What some replicas did over some sweeps. Every array has a row for each replica.

    `states` (replicas, records, n) are those of the coldest rung, and `energies` (replicas, records, rungs) are H on
    every rung. `means` of the coldest H are over every sweep. `arrivals` count the chains that came to the coldest rung
    from the hottest. `refusals` (replicas, rungs - 1) are the shares of trades refused.
    """

    states: Spins
    energies: Floats
    means: Floats
    arrivals: Floats
    refusals: Floats


def chain_work(model: Model, rungs: int) -> float:
    """The operations for one sweep of one chain. Dense chains are in float32 on one rung, and else in float64."""
    dense = 0.8 * sweep_work(model)
    if (
        model.max_order > 2
    ):  # a pass uses the sums of the last one, and makes some calls at each site
        dense = 0.45 * sweep_work(model) + 100 * model.n
    dense *= 1 if rungs == 1 else 1.5
    return dense if DENSE_GAIN * dense <= lane_work(model) else lane_work(model)


def has_dense_chains(model: Model, rungs: int) -> bool:
    return chain_work(model, rungs) < lane_work(model)


def group_lanes(model: Model, rungs: int) -> int:
    """Whole tiles, with room for the fewest replicas of so many rungs."""
    has_passes = has_dense_chains(model, rungs) and orders_by_passes(model)
    fewest = 2 if has_passes and chain_work(model, rungs) < FEW_LANES_WORK else 1
    return LANES * max(fewest, math.ceil(FEWEST_REPLICAS * rungs / LANES))


class Group:
    """Independent replicas that share some tiles, and one thread.

    Their chains are annealed from fair coins, or else all begin at one `start` (n,).
    """

    def __init__(
        self,
        model: Model,
        terms: Arranged,
        factors: Floats,
        rng: np.random.Generator,
        start: Spins | None = None,
    ) -> None:
        rungs = len(factors)
        lanes = group_lanes(model, rungs)
        starts = coins(lanes, model.n, rng) if start is None else np.tile(start, (lanes, 1))
        # In float32, H would drift and part the equal states of a cold model.
        self._chains = chains_of(model, terms, starts, rng, for_estimates=rungs == 1)
        self._n = model.n
        self._rng = rng
        self._turn = 0

        # A chain stays in its lane, and trades its rung. It is marked at the hottest one, until it meets the coldest.
        self._lane_at = np.arange(lanes - lanes % rungs).reshape(-1, rungs)
        self._from_hottest = np.zeros(lanes, bool)
        if start is None:
            for coldest in factors[:-1]:
                self.run(np.minimum(factors, coldest), 1, COOLING_SWEEPS)

    def branch(self, rng: np.random.Generator) -> "Group":
        """A copy that goes on with random numbers of its own."""
        other = copy.copy(self)
        other._chains = self._chains.branch(rng)
        other._rng = rng
        other._lane_at = self._lane_at.copy()
        other._from_hottest = self._from_hottest.copy()
        return other

    def run(self, factors: Floats, records: int, stride: int) -> Stretch:
        """A record after every `stride` sweeps."""
        chains = self._chains
        replicas, rungs = self._lane_at.shape
        states = np.empty((replicas, records, self._n), np.int8)
        energies = np.empty((replicas, records, rungs))
        totals = np.zeros(replicas), np.zeros(replicas), np.zeros((replicas, rungs - 1))
        ladder = self._lane_at, self._from_hottest, factors
        for record in range(records):
            turns = self._turn, self._turn + stride
            self._turn += stride
            if isinstance(chains, Chains):
                lanes = chains.layout, chains.tiles, chains.energies, chains.streams
                _temper(*lanes, *ladder, turns, totals, self._rng)
            else:
                for turn in range(*turns):
                    lane_factors = np.ones(len(chains.energies))
                    lane_factors[self._lane_at] = factors
                    chains.sweep(lane_factors)
                    _trade(chains.energies, *ladder, turn, totals, self._rng)
            states[:, record] = chains.states(self._lane_at[:, -1])
            energies[:, record] = chains.energies[self._lane_at]

        sweeps = records * stride
        energy_sums, arrivals, refusals = totals
        return Stretch(states, energies, energy_sums / sweeps, arrivals, refusals / (sweeps / 2))


@compiled
def _temper(
    layout: Layout,
    tiles: Floats,
    energies: Floats,
    streams: Streams,
    lane_at: Indices,
    from_hottest: NDArray[np.bool_],
    factors: Floats,
    turns: tuple[int, int],
    totals: tuple[Floats, Floats, Floats],
    rng: np.random.Generator,
) -> None:
    """A sweep and a round of trades for each turn in that range."""
    replicas, rungs = lane_at.shape
    lane_factors = np.zeros(len(energies))
    for turn in range(turns[0], turns[1]):
        for replica in range(replicas):
            for rung in range(rungs):
                lane_factors[lane_at[replica, rung]] = factors[rung]
        for tile in range(len(tiles)):
            lanes = slice(tile * LANES, (tile + 1) * LANES)
            sweep(layout, tiles[tile], energies[lanes], lane_factors[lanes], streams, False)
        _trade(energies, lane_at, from_hottest, factors, turn, totals, rng)


@compiled
def _trade(
    energies: Floats,
    lane_at: Indices,
    from_hottest: NDArray[np.bool_],
    factors: Floats,
    turn: int,
    totals: tuple[Floats, Floats, Floats],
    rng: np.random.Generator,
) -> None:
    """One round of trades. Adds to each replica's `totals`."""
    energy_sums, arrivals, refusals = totals
    replicas, rungs = lane_at.shape
    for replica in range(replicas):
        for rung in range(turn % 2, rungs - 1, 2):
            hotter = lane_at[replica, rung]
            colder = lane_at[replica, rung + 1]
            step = factors[rung + 1] - factors[rung]
            log_ratio = step * (energies[hotter] - energies[colder])
            if log_ratio >= 0 or rng.random() < math.exp(log_ratio):
                lane_at[replica, rung] = colder
                lane_at[replica, rung + 1] = hotter
            else:
                refusals[replica, rung] += 1

        coldest = lane_at[replica, -1]
        energy_sums[replica] += energies[coldest]
        arrivals[replica] += from_hottest[coldest]
        from_hottest[coldest] = False
        from_hottest[lane_at[replica, 0]] = True
