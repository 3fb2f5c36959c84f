"""Draws as evidence: how far their averages can stray from the means of their law.

Every test and bound asks only for an average and for the `count` of independent draws that it is worth. So each is
written once, for independent draws, chains and weighted draws alike. docs/outputs.md gives the count for each.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...sampler.model import Floats, Spins
from ..cube import Indices
from .concentration import (
    betting_tail,
    binomial_tails,
    mean_at_least,
)

SPLIT_BY_CHAIN = 8  # with fewer chains, the parts are the early and the late steps of each


@dataclass(frozen=True, eq=False)
class Evidence:
    """Rows of spins, with H less its offset at each. `ordered` is False if they have lost the order of the run.

    With `chains`, the rows are that many runs of one length, one after another. Weights aside, a row is `worth`
    that many independent draws; None marks rows that are plainly independent. `weights` have mean 1, and none that the
    sampler could give is above `heaviest`. `estimated` names what the count was estimated from, if it is not exact.
    `seed` picks the steps that thinning keeps of each chain. `likely_worth` is a chain's best estimate of its rows'
    worth, with no margin of safety; only estimates use it.
    """

    spins: Spins
    energies: Floats
    ordered: bool = True
    chains: int = 0
    weights: Floats | None = None
    worth: float | None = None
    estimated: str | None = None
    seed: int = 0
    heaviest: float = 1.0
    likely_worth: float = 1.0

    @property
    def count(self) -> float:
        """How many independent draws all the rows are worth. Rejection would keep one weighted row in `heaviest`."""
        if self.worth is None:
            return len(self.spins)
        return len(self.spins) * self.worth / self.heaviest

    @property
    def effective(self) -> float:
        """An estimate of the independent draws whose averages vary as much. For weights it is Kish's."""
        mean_square = 1.0 if self.weights is None else float(np.square(self.weights).mean())
        return len(self.spins) * self.likely_worth / mean_square

    @property
    def row_weights(self) -> Floats:
        return np.ones(len(self.spins)) if self.weights is None else self.weights

    def mean(self, values: NDArray[Any]) -> Any:
        """Over the rows, which are the first axis."""
        if self.weights is None:
            return values.mean(axis=0)
        return self.weights @ values / len(values)

    def variance(self, values: Floats) -> float:
        """The sample variance, with Bessel's correction for the `count`."""
        mean_square = self.mean(np.square(values - self.mean(values)))
        return float(mean_square * self.count / max(1e-9, self.count - 1))

    def standard_error(self, values: Floats) -> float:
        """An estimate, for the mean of `values`. Many chains also show a part that is too slow for `likely_worth`."""
        deviations = self.row_weights * (values - self.mean(values))
        variance = float(np.square(deviations).mean()) / (len(values) * self.likely_worth)
        if self.chains >= SPLIT_BY_CHAIN:
            of_chains = deviations.reshape(self.chains, -1).mean(axis=1)
            variance = max(variance, float(of_chains.var(ddof=1)) / self.chains)
        return math.sqrt(variance)

    def shares(self, labels: Indices, size: int) -> Floats:
        """Shape (size,): the share of the rows that has each of the `labels`."""
        return np.bincount(labels, self.weights, size) / len(labels)

    def coin_tails(self, shares: ArrayLike, chance: ArrayLike, tolerance: float) -> Floats:
        """Two-sided p-values for the shares of rows on which events happened, each within `tolerance` of its `chance`.

        For independent rows they are the binomial's. Otherwise a share is an average of `count` values in [0, 1],
        whose tails are at most e times the binomial's, by Bentkus's inequality.
        """
        if self.worth is None:
            rows = len(self.spins)
            return binomial_tails(np.rint(np.multiply(shares, rows)), rows, chance, tolerance)
        count = max(1, int(self.count + 1e-9))
        tails = binomial_tails(np.multiply(shares, count), count, chance, tolerance)
        return np.minimum(1.0, math.e * tails)

    def mean_at_least(self, values: Floats, alpha: float) -> float:
        """A lower confidence bound on the mean of a function that is never negative, from its `values` at the rows."""
        return mean_at_least(values, alpha, self.count, self.weights)

    def mean_tail(self, values: Floats, mean: float) -> float:
        """A p-value for the mean of such a function being at most `mean`."""
        return betting_tail(values, mean, self.count, self.weights)

    def parts(self, count: int, rng: np.random.Generator, most: float = math.inf) -> list[Self]:
        """So many independent parts, of at most `most` rows each. A witness is fitted on one and judged by another."""
        if not self.chains:
            rows = rng.permutation(len(self.spins))[: int(min(len(self.spins), count * most))]
            return [self._part(each) for each in np.array_split(rows, count)[::-1]]

        if self.chains >= SPLIT_BY_CHAIN or (self.chains >= count and not self.estimated):
            grids = np.array_split(rng.permutation(self._grid), count, axis=0)
        else:
            grids = np.array_split(self._grid, count, axis=1)
        return [self._thinned(grid, most) for grid in grids]

    def thinned(self, most: int) -> Self:
        """About `most` rows or fewer, evenly spaced."""
        if self.chains:
            return self._thinned(self._grid, most)
        stride = math.ceil(len(self.spins) / most)
        return self._part(np.arange(0, len(self.spins), stride))

    def chain(self, index: int) -> Self:
        return replace(self._part(self._grid[index]), chains=1)

    def typical(self, rng: np.random.Generator) -> Spins:
        """Rows in a random order that follow the law with no weights, for work whose level does not matter."""
        if self.weights is not None:
            rows = len(self.spins)
            return self.spins[rng.choice(rows, rows, p=self.weights / self.weights.sum())]
        return rng.permutation(self.spins) if self.chains else self.spins

    @property
    def _grid(self) -> Indices:
        """Shape (chains, steps): the numbers of the rows."""
        return np.arange(len(self.spins)).reshape(self.chains, -1)

    def _thinned(self, grid: Indices, most: float) -> Self:
        """Evenly spaced steps of the chains in `grid`. They keep the worth of those between, up to one draw a row."""
        chains = int(min(len(grid), most))
        stride = max(1, math.ceil(grid.size / most))
        kept = np.take_along_axis(
            grid[:chains], self._spaced(chains, grid.shape[1], stride), axis=1
        )
        rows_for_each = grid[:chains].size / max(1, kept.size)
        return replace(
            self._part(kept.ravel()),
            chains=chains,
            worth=min(1.0, (self.worth or 1.0) * rows_for_each),
            likely_worth=min(1.0, self.likely_worth * rows_for_each),
        )

    def _spaced(self, chains: int, steps: int, stride: int) -> Indices:
        """Shape (chains, kept): steps about `stride` apart, from a random offset for each chain.

        Every step is then as likely to be kept, so the rows keep their law. From step 0 on, they
        would make too much of a chain's start, or of one phase of a cycle.
        """
        kept = math.ceil(steps / stride)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(steps, kept)))
        offsets = rng.integers(steps, size=(chains, 1))
        return (offsets + steps * np.arange(kept)) // kept

    def _part(self, rows: Indices) -> Self:
        part = replace(self, spins=self.spins[rows], energies=self.energies[rows], ordered=False)
        if self.weights is None:
            return part
        # Rows that hold little of the weight are worth as little.
        weights = self.weights[rows] + 1e-100  # all of them may be zero
        mean = float(weights.mean()) if len(rows) else 1.0
        return replace(part, weights=weights / mean, heaviest=self.heaviest / mean)
