"""The few polynomials along which a sampler most often errs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.linalg import eigsh

from ....sampler.model import Floats, Spins
from ...laws.local import Neighbourhoods, Singles

MOST_PAIR_SITES = 2048  # a table of all pairs has n^2 entries
SLOWEST = 2  # directions
MAGNETIZATION = "the magnetization"

Matrix = Any  # of float32, dense or sparse


@dataclass(frozen=True, eq=False)
class Shapes:
    """They are each order of H, the magnetization, and quadratic forms in products of the matrix of pairs."""

    near: Neighbourhoods

    @property
    def names(self) -> list[str]:
        return [*self._orders, MAGNETIZATION, *self._products]

    def values(self, draws: Spins) -> dict[str, Floats]:
        """Each has shape (draws,)."""
        x = as_singles(draws)
        by_order = self.near.energies_by_order(draws)
        found = {name: by_order[order] for name, order in self._orders.items()}
        found[MAGNETIZATION] = x.sum(axis=0).astype(np.float64)
        for name, matrix in self._products.items():
            found[name] = np.einsum("it,it->t", matrix @ x, x).astype(np.float64) / 2
        return found

    def gradients(self, draws: Spins) -> tuple[Singles, Singles]:
        """The local fields (n, draws), and the shapes' gradients (shapes, n, draws)."""
        x = as_singles(draws)
        by_order = self.near.fields_by_order(draws)
        by_order[1] = self.near.model.field[None, :].astype(np.float32)
        gradients = np.empty((len(self.names), *x.shape), np.float32)
        orders = len(self._orders)
        for place, order in enumerate(self._orders.values()):
            gradients[place] = by_order[order].T
        gradients[orders] = 1.0
        for place, matrix in enumerate(self._products.values(), orders + 1):
            gradients[place] = matrix @ x
        return gradients[:orders].sum(axis=0), gradients

    @cached_property
    def slowest_directions(self) -> dict[str, Floats]:
        """The top eigenvectors of the matrix of pairs, each of shape (n,). A hot chain forgets them last."""
        n = self.near.model.n
        if self._pairs is None or n <= 2 * SLOWEST:
            return {}
        matrix = csr_array(self._pairs + self._pairs.T, dtype=np.float64)
        start = np.cos(np.arange(n) ** 2.0)
        _, vectors = eigsh(matrix, SLOWEST, which="LA", v0=start, tol=1e-3)
        return {f"slow direction {k}": each for k, each in enumerate(vectors.T[::-1], 1)}

    @cached_property
    def _orders(self) -> dict[str, int]:
        model = self.near.model
        orders = [terms.order for terms in model.terms]
        if model.field.any() or not orders:
            orders.insert(0, 1)
        return {f"H's order-{order} part": order for order in orders}

    @cached_property
    def _products(self) -> dict[str, Matrix]:
        """With A = L + L' the matrix of pairs: the three parts of A^2, and then A^3 and A^4.

        A run that is too short errs along the powers of A. One that takes the sites in turn tells L from L'.
        """
        lower = self._lower_triangle()
        if lower is None:
            return {}
        matrix = lower + lower.T
        twice = lower @ lower
        square = matrix @ matrix
        found = {
            "pairs with an earlier neighbour in common": lower @ lower.T,
            "pairs with a later neighbour in common": lower.T @ lower,
            "pairs with a neighbour between them": twice + twice.T,
            "pairs three bonds apart": square @ matrix,
            "pairs four bonds apart": square @ square,
        }
        off_diagonal = {name: each - diags_array(each.diagonal()) for name, each in found.items()}
        sizes = {name: float(abs(each).max()) for name, each in off_diagonal.items()}
        return {name: off_diagonal[name] / size for name, size in sizes.items() if size > 1e-30}

    def _lower_triangle(self) -> Matrix | None:
        """It is sparse if A^4 is sure to be."""
        n = self.near.model.n
        lower = self._pairs
        if lower is None:
            return None
        degree = float(np.bincount(np.concatenate(lower.coords)).max())
        if degree**4 <= min(n, MOST_PAIR_SITES**2 / n):
            return csr_array(lower)
        return lower.toarray() if n <= MOST_PAIR_SITES else None

    @cached_property
    def _pairs(self) -> Matrix | None:
        """L, scaled so that its largest entry is 1."""
        model = self.near.model
        pairs = next((terms for terms in model.terms if terms.order == 2), None)
        if pairs is None or not pairs.values.any():
            return None
        scaled = pairs.values / np.abs(pairs.values).max()
        places = (pairs.sites.max(axis=1), pairs.sites.min(axis=1))
        return coo_array((scaled.astype(np.float32), places), (model.n, model.n))


def as_singles(draws: Spins) -> Singles:
    """Shape (n, draws)."""
    return np.ascontiguousarray(draws.T).astype(np.float32)
