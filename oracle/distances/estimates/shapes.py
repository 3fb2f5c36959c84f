"""The few functions along which a sampler most often errs. Each is given by its gradient at the draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from oracle.laws.local import Neighbourhoods, tensor_of
from sampler.model import Spins

Singles = NDArray[np.float32]

MOST_PAIR_SITES = 2048  # a product of the matrix of pairs has n^2 entries


@dataclass(frozen=True, eq=False)
class Shapes:
    near: Neighbourhoods

    def at(self, draws: Spins) -> tuple[Singles, Singles, Singles]:
        """The local fields (draws, n), the gradients (functions, draws, n), and the values (functions, draws)."""
        model = self.near.model
        x = draws.astype(np.float32)
        own = {
            1: np.broadcast_to(model.field.astype(np.float32), x.shape),
            **self.near.fields_by_order(draws),
        }
        orders = [*own, 1, *[2] * len(self._products)]
        gradients = np.stack(
            [*own.values(), np.ones_like(x), *(x @ matrix for matrix in self._products)]
        )
        values = np.einsum("ftn,tn->ft", gradients, x) / np.array(orders, np.float32)[:, None]
        return gradients[: len(own)].sum(axis=0), gradients, values

    @cached_property
    def _products(self) -> list[Singles]:
        """With A = L + L' the matrix of pairs: the three parts of A^2, and then A^3 and A^4.

        A run that is too short errs along the powers of A. One that takes the sites in turn tells L from L'.
        """
        model = self.near.model
        pairs = next((terms for terms in model.terms if terms.order == 2), None)
        if pairs is None or model.n > MOST_PAIR_SITES:
            return []
        scaled = pairs.values / max(float(np.abs(pairs.values).max()), 1e-300)
        matrix = tensor_of(model.n, pairs.sites, scaled.astype(np.float32))
        lower = np.tril(matrix)
        twice = lower @ lower
        square = matrix @ matrix
        found = [
            lower @ lower.T,
            lower.T @ lower,
            twice + twice.T,
            square @ matrix,
            square @ square,
        ]
        for product in found:
            np.fill_diagonal(product, 0.0)
            product /= max(float(np.abs(product).max()), 1e-30)
        return found
