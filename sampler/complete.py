"""Terms that hold every subset of one order. A list of their sites would outweigh their coefficients."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .model import Floats, Sites, Terms
from .runtime.limits import require_memory
from .runtime.subsets import subsets


class Complete(Terms):
    """Its `sites` are listed when they are first asked for. Build one with `of`."""

    n: int
    _order: int

    @classmethod
    def of(cls, n: int, order: int, values: Floats) -> "Complete":
        values.flags.writeable = False
        terms = object.__new__(cls)
        vars(terms).update(n=n, _order=order, values=values)
        return terms

    @property
    def order(self) -> int:
        return super().order if is_listed(self) else self._order

    @cached_property
    def sites(self) -> Sites:
        require_memory(
            f"the sites of the terms of order {self.order} at n = {self.n}", 4 * self.entries
        )
        sites = subsets(self.n, self.order)
        sites.flags.writeable = False
        return sites


def is_listed(terms: Terms) -> bool:
    return "sites" in vars(terms)


def with_values(terms: Terms, values: Floats) -> Terms:
    if isinstance(terms, Complete) and not is_listed(terms):
        return Complete.of(terms.n, terms.order, values)
    return Terms(terms.sites, values)


def sites_in_pieces(terms: Terms) -> Iterator[Sites]:
    """The rows of `terms.sites` in order, without ever listing them all."""
    if not isinstance(terms, Complete) or is_listed(terms):
        yield terms.sites
        return
    faces = subsets(terms.n - 1, terms.order - 1)
    for last in range(terms.order - 1, terms.n):
        before = faces[: math.comb(last, terms.order - 1)]
        yield np.column_stack([before, np.full(len(before), last, np.int32)])
