"""Draws as evidence: how far their averages can stray from the means of their law."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from oracle.cube import Indices
from oracle.distances.concentration import mean_at_least
from sampler.model import Floats, Spins


@dataclass(frozen=True, eq=False)
class Evidence:
    """Independent draws, with H less its offset at each. `ordered` is False if they have lost the order of the run."""

    spins: Spins
    energies: Floats
    ordered: bool = True

    @property
    def count(self) -> float:
        """Of independent draws that the evidence is worth."""
        return len(self.spins)

    def part(self, rows: Indices) -> Self:
        return replace(self, spins=self.spins[rows], energies=self.energies[rows], ordered=False)

    def halves(self, rng: np.random.Generator, most: int) -> tuple[Self, Self]:
        """Two independent parts of at most `most` draws each: one to fit a witness on, and one to judge it by."""
        rows = rng.permutation(len(self.spins))[: 2 * most]
        return self.part(rows[: len(rows) // 2]), self.part(rows[len(rows) // 2 :])

    def mean_at_least(self, values: Floats, alpha: float) -> float:
        """A lower confidence bound on the mean of a function that is never negative, from its `values` at the draws."""
        return mean_at_least(values, alpha, self.count)
