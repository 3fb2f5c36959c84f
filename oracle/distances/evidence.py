"""Draws as evidence: how far their averages can stray from the means of their law.

Every test and bound asks only for an average and for the `count` of independent draws that it is worth. So each is
written once, for independent draws, chains and weighted draws alike. docs/audit.md says why each count is right.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oracle.cube import Indices
from oracle.distances.concentration import (
    betting_tail,
    binomial_tails,
    hoeffding_margin,
    mean_at_least,
)
from sampler.model import Floats, Spins

SPLIT_BY_CHAIN = 8  # with fewer chains, the halves are the early and the late part of each


@dataclass(frozen=True, eq=False)
class Evidence:
    """Rows of spins, with H less its offset at each. `ordered` is False if they have lost the order of the run.

    With `chains`, the rows are that many runs of one length, one after another. `weights` have mean 1. A row is
    `worth` that many independent draws; None marks rows that are plainly independent. `estimated` names what that
    worth was estimated from, if it is not exact.
    """

    spins: Spins
    energies: Floats
    ordered: bool = True
    chains: int = 0
    weights: Floats | None = None
    worth: float | None = None
    estimated: str | None = None

    @property
    def count(self) -> float:
        return len(self.spins) * (1 if self.worth is None else self.worth)

    def mean(self, values: NDArray[Any]) -> Any:
        """Over the rows, which are the first axis."""
        return values.mean(axis=0) if self.weights is None else self.weights @ values / len(values)

    def variance(self, values: Floats) -> float:
        return float(
            self.mean(np.square(values - self.mean(values)))
            * self.count
            / max(1e-9, self.count - 1)
        )

    def shares(self, labels: Indices, size: int) -> Floats:
        return np.bincount(labels, self.weights, size) / len(labels)

    def coin_tails(self, shares: ArrayLike, chance: ArrayLike, tolerance: float) -> Floats:
        """Two-sided p-values for the shares of rows on which events happened, each within `tolerance` of its `chance`.

        An average of anything in [0, 1] has tails within a factor e of the binomial's (Bentkus).
        """
        if self.worth is None:
            return binomial_tails(
                np.rint(np.multiply(shares, len(self.spins))), len(self.spins), chance, tolerance
            )
        count = max(1, int(self.count + 1e-9))
        return np.minimum(
            1.0, math.e * binomial_tails(np.multiply(shares, count), count, chance, tolerance)
        )

    def uniform_margin(self, alpha: float) -> float:
        """For the share of rows above a level, at all levels at once (Massart)."""
        return hoeffding_margin(1, self.count, alpha if self.worth is None else alpha / math.e)

    def mean_at_least(self, values: Floats, alpha: float) -> float:
        """A lower confidence bound on the mean of a function that is never negative, from its `values` at the rows."""
        return mean_at_least(values, alpha, self.count, self.weights)

    def mean_tail(self, values: Floats, mean: float) -> float:
        """A p-value for the mean of such a function being at most `mean`."""
        return betting_tail(values, mean, self.count, self.weights)

    def halves(self, rng: np.random.Generator, most: float = math.inf) -> tuple[Self, Self]:
        """Two independent parts of at most `most` rows each: one to fit a witness on, and one to judge it by."""
        if not self.chains:
            rows = rng.permutation(len(self.spins))[: int(min(len(self.spins), 2 * most))]
            return self._part(rows[: len(rows) // 2]), self._part(rows[len(rows) // 2 :])
        grid = np.arange(len(self.spins)).reshape(self.chains, -1)
        by_chain = self.chains >= SPLIT_BY_CHAIN or (self.chains > 1 and not self.estimated)
        first, second = np.array_split(
            rng.permutation(grid) if by_chain else grid, 2, axis=0 if by_chain else 1
        )
        return self._thinned(first, most), self._thinned(second, most)

    def thinned(self, most: int) -> Self:
        if self.chains:
            return self._thinned(np.arange(len(self.spins)).reshape(self.chains, -1), most)
        return self._part(np.arange(0, len(self.spins), -(-len(self.spins) // most)))

    def shuffled(self, rng: np.random.Generator) -> Self:
        return self._part(rng.permutation(len(self.spins)))

    def chain(self, index: int) -> Self:
        return replace(
            self._part(np.arange(len(self.spins)).reshape(self.chains, -1)[index]), chains=1
        )

    def typical(self, rng: np.random.Generator) -> Spins:
        """Rows in a random order that follow the law with no weights, for work whose level does not matter."""
        if self.weights is None:
            return rng.permutation(self.spins) if self.chains else self.spins
        return self.spins[
            rng.choice(len(self.spins), len(self.spins), p=self.weights / self.weights.sum())
        ]

    def _thinned(self, grid: Indices, most: float) -> Self:
        kept = grid[: int(min(len(grid), most)), :: max(1, math.ceil(grid.size / most))]
        count = self.count * len(kept) * grid.shape[1] / len(self.spins)
        part = self._part(kept.ravel())
        return replace(part, chains=len(kept), worth=min(1.0, count / max(1, kept.size)))

    def _part(self, rows: Indices) -> Self:
        weights = None if self.weights is None else self.weights[rows] + 1e-300
        weights = None if weights is None else weights / weights.mean()
        return replace(
            self,
            spins=self.spins[rows],
            energies=self.energies[rows],
            ordered=False,
            weights=weights,
        )
