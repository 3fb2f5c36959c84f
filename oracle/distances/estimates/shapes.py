"""The few functions along which a sampler most often errs. Each is given by its gradient at the draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oracle.distances.witnesses import MOST_PAIR_SITES
from oracle.laws.local import Neighbourhoods, Singles, tensor_of
from sampler.model import Spins


@dataclass(frozen=True, eq=False)
class Shapes:
    """They are each order of H, the magnetization, and quadratic forms in products of the matrix of pairs."""

    near: Neighbourhoods

    def at(self, draws: Spins) -> tuple[Singles, Singles, Singles]:
        """The local fields (draws, n), the gradients (functions, draws, n), and the values (functions, draws)."""
        x = draws.astype(np.float32)
        field = np.broadcast_to(self.near.model.field.astype(np.float32), x.shape)
        by_order = {1: field, **self.near.fields_by_order(draws)}
        of_magnetization = np.ones_like(x)
        gradients = np.stack(
            [*by_order.values(), of_magnetization, *(x @ matrix for matrix in self._products)]
        )
        local_fields = gradients[: len(by_order)].sum(axis=0)

        # A homogeneous polynomial is <x, its gradient> over its order.
        orders = [*by_order, 1, *(2 for _ in self._products)]
        values = np.einsum("ftn,tn->ft", gradients, x) / np.array(orders, np.float32)[:, None]
        return local_fields, gradients, values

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
