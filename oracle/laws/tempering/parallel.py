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
from .lanes import LANES, Chains, Streams, new_streams, sweep
from .layout import Layout

FEWEST_REPLICAS = 8  # in a group
COOLING_SWEEPS = 8  # for each rung, from fair coins down to a chain's first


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


def group_lanes(rungs: int) -> int:
    """Whole tiles, with room for the fewest replicas of so many rungs."""
    return LANES * math.ceil(FEWEST_REPLICAS * rungs / LANES)


class Group:
    """Independent replicas that share some tiles, and one thread.

    Their chains are annealed from fair coins, or else all begin at one `start` (n,).
    """

    def __init__(
        self,
        model: Model,
        layout: Layout,
        factors: Floats,
        rng: np.random.Generator,
        start: Spins | None = None,
    ) -> None:
        rungs = len(factors)
        lanes = group_lanes(rungs)
        starts = coins(lanes, model.n, rng) if start is None else np.tile(start, (lanes, 1))
        self._chains = Chains(model, layout, starts, rng)
        self._rng = rng

        # A chain stays in its lane, and trades its rung. It is marked at the hottest one, until it meets the coldest.
        self._lane_at = np.arange(lanes - lanes % rungs).reshape(-1, rungs)
        self._from_hottest = np.zeros(lanes, bool)
        if start is None:
            for coldest in factors[:-1]:
                self.run(np.minimum(factors, coldest), 1, COOLING_SWEEPS)

    def branch(self, rng: np.random.Generator) -> "Group":
        """A copy that goes on with random numbers of its own."""
        layout = self._chains.layout
        other = copy.deepcopy(self, memo={id(layout): layout})
        other._rng = rng
        other._chains.streams = new_streams(rng)
        return other

    def run(self, factors: Floats, records: int, stride: int) -> Stretch:
        """A record after every `stride` sweeps."""
        chains = self._chains
        replicas, rungs = self._lane_at.shape
        states = np.empty((replicas, records, chains.tiles.shape[1] - 1), np.int8)
        energies = np.empty((replicas, records, rungs))
        totals = np.zeros(replicas), np.zeros(replicas), np.zeros((replicas, rungs - 1))
        for record in range(records):
            lanes = chains.layout, chains.tiles, chains.energies, chains.streams
            turns = record * stride, (record + 1) * stride
            _temper(*lanes, self._lane_at, self._from_hottest, factors, turns, totals, self._rng)
            tile, lane = np.divmod(self._lane_at[:, -1], LANES)
            states[:, record] = chains.tiles[tile, :-1, lane]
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
    """A sweep and a round of trades for each turn in that range. Adds to each replica's `totals`."""
    energy_sums, arrivals, refusals = totals
    replicas, rungs = lane_at.shape
    lane_factors = np.zeros(len(energies))
    for turn in range(turns[0], turns[1]):
        for replica in range(replicas):
            for rung in range(rungs):
                lane_factors[lane_at[replica, rung]] = factors[rung]
        for tile in range(len(tiles)):
            lanes = slice(tile * LANES, (tile + 1) * LANES)
            sweep(layout, tiles[tile], energies[lanes], lane_factors[lanes], streams, False)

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
