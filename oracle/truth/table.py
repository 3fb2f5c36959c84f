"""The table of all states. What the tests ask of it is summed once, so that they then cost what their draws do."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...sampler.model import Floats, Spins
from ..cube import Indices, dimension, draw_indices, product_means, spins_of
from ..distances.intervals import tv_noise_floor
from ..laws.moments import Moments, moments_of

# A long table is binned into cells: by equal ranges of H, and then by the last four spins.
LEVELS = 2**14
PARTS = 16


@dataclass(frozen=True, eq=False)
class Table:
    """H less the offset, and the probability, of every state. If it `is_long`, that is the Gibbs measure's."""

    energies: Floats
    law: Floats

    name = "enumeration"
    tv = 0.0
    rounding = 0.0

    @cached_property
    def moments(self) -> Moments:
        return moments_of(self.law, self.energies)

    @cached_property
    def log_z(self) -> float:
        """The likeliest state has probability exp(its H) / Z."""
        return float(self.energies.max()) - math.log(self.law.max())

    def draws(self, count: int, rng: np.random.Generator) -> Spins:
        return spins_of(draw_indices(self.law, count, rng), dimension(self.law))

    @cached_property
    def up_to_triples(self) -> tuple[Indices, Floats]:
        """The mask and the mean of each product of one, two or three spins."""
        bits = 1 << np.arange(dimension(self.law))
        masks = np.unique(bits[:, None, None] | bits[:, None] | bits)
        return masks, product_means(self.law, masks)

    @property
    def is_long(self) -> bool:
        return len(self.law) > LEVELS

    @cached_property
    def cells(self) -> Floats:
        """Shape (3, LEVELS, PARTS): the number of states in each, the sum of their H, and their mass."""
        sums = []
        for part in zip(np.split(self.energies, PARTS), np.split(self.law, PARTS), strict=True):
            levels = self._level_of(part[0])
            sums.append([np.bincount(levels, weights, LEVELS) for weights in (None, *part)])
        return np.stack(sums, axis=2)

    @cached_property
    def levels(self) -> tuple[Floats, Floats, Floats]:
        """The mean H, the size and the mass of each range that holds any state. In a short table each state is one."""
        if not self.is_long:
            return self.energies, np.ones(len(self.law)), self.law
        sizes, sums, masses = self.cells.sum(axis=2)[:, self.cells[0].any(axis=1)]
        return sums / sizes, sizes, masses

    def ranked(self, states: Indices) -> tuple[Indices, Floats, Floats]:
        """The cell of each of the `states`, and each cell's size and mass, from the least likely states up."""
        if not self.is_long:  # each state is a cell
            order = np.argsort(self.law, kind="stable")
            return np.argsort(order)[states], np.ones(len(order)), self.law[order]
        sizes, _, masses = self.cells.reshape(3, -1)
        cells = self._level_of(self.energies[states]) * PARTS + states * PARTS // len(self.law)
        return cells, sizes, masses

    def noise_floor(self, draws: int) -> float:
        """`tv_noise_floor`, or for a long table a close upper bound on it.

        A rare state adds p (1 - p)^N. That is concave up to its peak, and is held level beyond it,
        so a level's mean p gives a bound (Jensen). The states beyond the peak are then put right.
        """
        if not self.is_long:
            return tv_noise_floor(self.law, draws)
        peak = 1 / (draws + 1)
        likely = self.law[self.law > peak]
        _, sizes, masses = self.levels
        chances = np.minimum(peak, masses / sizes)
        held_level = float(sizes @ (chances * (1 - chances) ** draws))
        return held_level - len(likely) * peak * (1 - peak) ** draws + tv_noise_floor(likely, draws)

    def _level_of(self, energies: Floats) -> Indices:
        lowest = self.moments.lowest_energy
        span = max(1e-100, self.moments.highest_energy - lowest)
        return ((energies - lowest) * ((LEVELS - 1) / span)).astype(np.int64)
