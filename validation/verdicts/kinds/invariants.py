"""What a kernel's steps have never yet changed, on any chain."""

import numpy as np
from numpy.typing import NDArray

from ....oracle.truth.known import Truth
from ....sampler.model import Spins

Mask = NDArray[np.bool_]

MOST_SITES = 512  # above, the only product of several spins that is watched is that of them all
ROWS = 1024
MOST_NAMED = 8


class Invariants:
    """Watches for something that every step keeps, or that every step reverses.

    The candidates are single spins, H, the magnetization, and every product of spins.
    """

    def __init__(self, truth: Truth) -> None:
        n = truth.model.n
        self._truth = truth
        self.moved = np.zeros(n, bool)
        self._keeps_energy = True
        self._keeps_magnetization = True
        self._first_change: Mask | None = None
        # Each row marks the sites of a product. They generate all those that are still candidates.
        self._products = np.eye(n, dtype=bool) if n <= MOST_SITES else np.ones((1, n), bool)

    def note(self, before: Spins, after: Spins) -> None:
        changes = before != after
        self.moved |= changes.any(axis=0)
        if self._keeps_magnetization:
            self._keeps_magnetization = np.array_equal(before.sum(axis=1), after.sum(axis=1))
        if self._keeps_energy:
            energies_of = self._truth.energies_of
            self._keeps_energy = np.allclose(
                energies_of(before), energies_of(after), rtol=0, atol=1e-9
            )

        # If two changes both keep a product, or both reverse it, then their difference keeps it.
        if self._first_change is None:
            self._first_change = changes[0]
        for start in range(0, len(changes), ROWS):
            differences = changes[start : start + ROWS] ^ self._first_change
            self._products = _unchanged_by(differences, self._products)

    def pattern(self) -> str | None:
        """What has held at every step, as the rest of a sentence that starts with "it"."""
        if not self.moved.all():
            return f"conserves x{self.moved.argmin()}"
        if self._keeps_energy:
            return "conserves H"
        if self._keeps_magnetization:
            return "conserves the magnetization"
        if self._first_change is None or not len(self._products):
            return None
        conserved = _unchanged_by(self._first_change[None], self._products)
        if len(conserved):
            return f"conserves {_shortest(conserved)}"
        return f"reverses {_shortest(self._products)} at every step"


def _unchanged_by(changes: Mask, products: Mask) -> Mask:
    """A basis of the products that none of `changes` (rows, n) reverses.

    They are sought among those that `products` (k, n) generate, by Gaussian elimination modulo 2.
    """
    if not len(products):
        return products
    reverses = (changes.astype(np.float32) @ products.T.astype(np.float32)) % 2 == 1
    products = products.copy()
    kept = np.ones(len(products), bool)
    for row in np.flatnonzero(reverses.any(axis=1)):
        reversed_here = np.flatnonzero(reverses[row])
        if len(reversed_here):
            pivot = reversed_here[0]
            products[reversed_here] ^= products[pivot].copy()
            reverses[:, reversed_here] ^= reverses[:, [pivot]]
            kept[pivot] = False
    return products[kept]


def _shortest(products: Mask) -> str:
    product = products[products.sum(axis=1).argmin()]
    if product.all():
        return "the parity of the spins"
    sites = np.flatnonzero(product)
    named = " ".join(f"x{site}" for site in sites[:MOST_NAMED])
    if len(sites) <= MOST_NAMED:
        return named
    return f"a product of {len(sites):,} spins, {named} ..."
