"""Parallel tempering. A replica has one chain on each rung of a ladder, and neighbours trade rungs after each sweep.

Even and odd pairs take turns, which carries a chain along the ladder faster than pairs chosen at random (Syed,
Bouchard-Cote, Deligiannidis and Doucet, 2022). The last rung is the coldest.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats, Model, Spins
from ...compiled import compiled
from ...cube import Indices
from ..terms import energies_at
from .annealing import coins
from .lanes import LANES, Streams, as_tiles, new_streams, sweep
from .layout import Layout

FEWEST_REPLICAS = 8  # in a group
COOLING_SWEEPS = 8  # for each rung, from fair coins down to a chain's first

# The columns of a replica's totals. The refusals take one for each pair of neighbouring rungs.
COLDEST_ENERGY = 0
ARRIVALS = 1
REFUSALS = 2


@dataclass(frozen=True, eq=False)
class Stretch:
    """What some replicas did over some sweeps. Every array has a row for each replica.

    `states` (replicas, records, n) are those of the coldest rung, and `energies` (replicas, records, rungs) are H on
    every rung. `means` of the coldest H are over every sweep. `arrivals` count the chains that came to the coldest rung
    from the hottest. `refusals` (replicas, rungs - 1) are the shares of trades refused.
    """

    sweeps: int
    states: Spins
    energies: Floats
    means: Floats
    arrivals: Floats
    refusals: Floats


def joined(parts: list[Stretch]) -> Stretch:
    return Stretch(
        sweeps=parts[0].sweeps,
        states=np.concatenate([part.states for part in parts]),
        energies=np.concatenate([part.energies for part in parts]),
        means=np.concatenate([part.means for part in parts]),
        arrivals=np.concatenate([part.arrivals for part in parts]),
        refusals=np.concatenate([part.refusals for part in parts]),
    )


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
        self.replicas = lanes // rungs
        self._layout = layout
        self._rng = rng

        starts = coins(lanes, model.n, rng) if start is None else np.tile(start, (lanes, 1))
        self._tiles = as_tiles(starts)
        self._energies = energies_at(model, starts)
        self._streams = new_streams(rng)

        # A chain stays in its lane, and trades its rung. It is marked at the hottest one, until it meets the coldest.
        self._lane_at = np.arange(self.replicas * rungs).reshape(self.replicas, rungs)
        self._from_hottest = np.zeros(lanes, bool)
        self._sweeps_done = 0

        if start is None:
            for coldest in factors[:-1]:
                self._advance(np.minimum(factors, coldest), COOLING_SWEEPS)

    def branch(self, rng: np.random.Generator) -> "Group":
        """A copy that goes on with random numbers of its own."""
        shared = {id(self._layout): self._layout}
        other = copy.deepcopy(self, memo=shared)
        other._rng = rng
        other._streams = new_streams(rng)
        return other

    def run(self, factors: Floats, records: int, stride: int) -> Stretch:
        """A record after every `stride` sweeps."""
        states = np.empty((self.replicas, records, self._tiles.shape[1] - 1), np.int8)
        energies = np.empty((self.replicas, records, len(factors)))
        totals = np.zeros((self.replicas, len(factors) + 1))
        for record in range(records):
            totals += self._advance(factors, stride)
            tile, lane = np.divmod(self._lane_at[:, -1], LANES)
            states[:, record] = self._tiles[tile, :-1, lane]
            energies[:, record] = self._energies[self._lane_at]

        sweeps = records * stride
        trades = sweeps / 2  # offered to each pair of rungs
        return Stretch(
            sweeps=sweeps,
            states=states,
            energies=energies,
            means=totals[:, COLDEST_ENERGY] / sweeps,
            arrivals=totals[:, ARRIVALS],
            refusals=totals[:, REFUSALS:] / trades,
        )

    def _advance(self, factors: Floats, sweeps: int) -> Floats:
        totals = _temper(
            self._layout,
            self._tiles,
            self._energies,
            self._lane_at,
            self._from_hottest,
            factors,
            self._sweeps_done,
            sweeps,
            self._streams,
            self._rng,
        )
        self._sweeps_done += sweeps
        return totals


@compiled
def _temper(
    layout: Layout,
    tiles: Floats,
    energies: Floats,
    lane_at: Indices,
    from_hottest: NDArray[np.bool_],
    factors: Floats,
    done: int,
    sweeps: int,
    streams: Streams,
    rng: np.random.Generator,
) -> Floats:
    """For each replica: the sum of the coldest H, the arrivals, and the refusals of each pair of rungs."""
    replicas, rungs = lane_at.shape
    totals = np.zeros((replicas, rungs + 1))
    lane_factors = np.zeros(len(energies))
    for count in range(done, done + sweeps):
        for replica in range(replicas):
            for rung in range(rungs):
                lane_factors[lane_at[replica, rung]] = factors[rung]
        for tile in range(len(tiles)):
            lanes = slice(tile * LANES, (tile + 1) * LANES)
            sweep(layout, tiles[tile], energies[lanes], lane_factors[lanes], streams, False)

        for replica in range(replicas):
            for rung in range(count % 2, rungs - 1, 2):
                hotter = lane_at[replica, rung]
                colder = lane_at[replica, rung + 1]
                step = factors[rung + 1] - factors[rung]
                log_ratio = step * (energies[hotter] - energies[colder])
                if log_ratio >= 0 or rng.random() < math.exp(log_ratio):
                    lane_at[replica, rung] = colder
                    lane_at[replica, rung + 1] = hotter
                else:
                    totals[replica, REFUSALS + rung] += 1

            coldest = lane_at[replica, -1]
            totals[replica, COLDEST_ENERGY] += energies[coldest]
            totals[replica, ARRIVALS] += from_hottest[coldest]
            from_hottest[coldest] = False
            from_hottest[lane_at[replica, 0]] = True
    return totals
