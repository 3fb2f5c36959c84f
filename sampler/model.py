"""The record of one instance. It holds no numerics, so the oracle may read it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

from .runtime.arrays import Floats, Seed, Sites, Spins

__all__ = ["Floats", "Model", "Seed", "Sites", "Spins", "Terms", "coefficient_scale"]


@dataclass(frozen=True, eq=False)
class Terms:
    """The interactions of one order p: `values[k]` multiplies the spins at `sites[k]`.

    `sites` has shape (count, p). Each row ascends, no row repeats, and rows are in colexicographic order.
    `entries` is its size, which a dense model knows without listing it.
    """

    sites: Sites
    values: Floats
    order: int = dataclasses.field(init=False)
    entries: int = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        # Layouts derived from a model are cached, so a later change in place would go unseen.
        self.sites.flags.writeable = self.values.flags.writeable = False
        vars(self).update(order=self.sites.shape[1], entries=self.sites.size)


@dataclass(frozen=True, eq=False)
class Model:
    """The measure proportional to exp(H) on {-1, +1}^n, with H(x) = offset + <field, x> + the terms.

    Build one with `random_model` or `model_from_terms`, which check their input.
    `betas` maps an order p to beta_p, and defines the mixture xi(t) = sum of beta_p^2 t^p.
    `is_drawn` says that `random_model` drew the terms, so that a bound may use their law. No copy or file keeps it.
    """

    field: Floats
    terms: tuple[Terms, ...]
    betas: Mapping[int, float]
    offset: float = 0.0
    is_drawn: bool = dataclasses.field(default=False, init=False)

    def __post_init__(self) -> None:
        self.field.flags.writeable = False

    @property
    def n(self) -> int:
        return len(self.field)

    @property
    def max_order(self) -> int:
        return max((terms.order for terms in self.terms), default=1)

    def __repr__(self) -> str:
        count = sum(len(terms.values) for terms in self.terms)
        return f"Model(n={self.n}, betas={dict(self.betas)}, {count} terms)"


def coefficient_scale(n: int, order: int, beta: float) -> float:
    """The standard deviation of an order-p coefficient: beta_p sqrt(p!) / n^((p-1)/2)."""
    return beta * math.exp((math.lgamma(order + 1) - (order - 1) * math.log(n)) / 2)
