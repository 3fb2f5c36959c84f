"""Chains of a large dense model, whose sweeps are quicker by matrix products than lane by lane."""

import numpy as np

from ....sampler.model import Floats, Model, Spins
from ...cube import Indices
from ..local import Neighbourhoods
from .lanes import Chains
from .layout import Layout

Arranged = Layout | Neighbourhoods  # a model's terms, for the lanes or for `DenseChains`


class DenseChains:
    """From these draws, with the H of each. If they are only `for_estimates`, they may be in float32."""

    def __init__(
        self, near: Neighbourhoods, draws: Spins, rng: np.random.Generator, for_estimates: bool
    ) -> None:
        self.energies = near.energies(draws)
        self._near = near
        self._for_estimates = for_estimates
        self._columns = np.ascontiguousarray(draws.T, near.quick_dtype if for_estimates else float)
        self._factors = np.ones(len(draws))
        self._sweeps = near.sweeps(self._columns, rng, self._factors)

    def sweep(self, factors: float | Floats) -> None:
        """Each chain at its own factor on H."""
        self._factors[:] = factors
        before = self._columns.copy()
        fields = next(self._sweeps)
        self.energies += np.einsum("it,it->t", self._columns - before, fields)

    def anneal(self, start: float, factors: Floats) -> Floats:
        """As `Chains.anneal`."""
        log_weights = np.zeros(len(self.energies))
        for factor, change in zip(factors, np.diff(factors, prepend=start), strict=True):
            log_weights += change * self.energies
            self.sweep(factor)
        return log_weights

    def states(self, lanes: Indices) -> Spins:
        return self._columns[:, lanes].T.astype(np.int8)

    def branch(self, rng: np.random.Generator) -> "DenseChains":
        """A copy that goes on with random numbers of its own."""
        return DenseChains(self._near, self._columns.T.astype(np.int8), rng, self._for_estimates)


def chains_of(
    model: Model, terms: Arranged, draws: Spins, rng: np.random.Generator, for_estimates: bool
) -> Chains | DenseChains:
    if isinstance(terms, Layout):
        return Chains(model, terms, draws, rng)
    return DenseChains(terms, draws, rng, for_estimates)
