"""What an instance file states, before any option is applied, and the model that follows from it."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....sampler.build import MAX_SITES, model_from_arrays
from ....sampler.model import Floats, Model
from ....sampler.runtime.limits import InputError, require_integer, require_memory
from ..labels import sites_for

Group = tuple[NDArray[Any], Floats]  # the terms of one order p: sites (count, p) from 0, and values

# A product of k variables that are 0 or 1 becomes 2^k terms in spins. So does a clause, or a table of k variables.
MOST_EXPANDED = 20


@dataclass(frozen=True, eq=False)
class Stated:
    """The sum of the terms in `groups`, of which one of order 0 is a constant.

    `convention` and `vartype` are None where the file does not say. `implied` marks a convention that is only
    its format's custom, which an option may overrule. `listed` has the sites in the file's own order of variables.
    `other_sizes` has the options that would give the model another number of spins. `open_order` says why draws
    cannot be matched to its sites, if they cannot.
    """

    format: str
    n: int
    groups: list[Group]
    convention: str | None = None
    implied: bool = False
    vartype: str | None = None
    index_base: int | None = 0
    labels: tuple[str, ...] | None = None
    betas: dict[int, float] | None = None
    notes: tuple[str, ...] = ()
    listed: tuple[int, ...] | None = None
    other_sizes: dict[int, str] = field(default_factory=dict)
    open_order: str | None = None

    def with_notes(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def with_notes_first(self, *notes: str) -> Self:
        return replace(self, notes=(*notes, *self.notes))

    def with_groups(self, *groups: Group) -> Self:
        return replace(self, groups=[*self.groups, *groups])


def labelled(stated: Stated, labels: Sequence[object]) -> Stated:
    """`stated` numbers its variables by their place in `labels`."""
    sites, names = sites_for(labels)
    image = np.array(sites, np.int64)
    groups: list[Group] = [
        (image[places.astype(np.int64)], values) for places, values in stated.groups
    ]
    listed = None if sites == sorted(sites) else tuple(sites)
    return replace(
        stated,
        n=len(sites),
        groups=groups,
        index_base=None if names else 0,
        labels=names,
        listed=listed,
    )


def model_of(stated: Stated, convention: str, vartype: str) -> Model:
    groups = stated.groups
    if vartype == "binary":  # a variable in {0, 1} is (1 + spin) / 2
        groups = multiplied_out(groups, [np.ones(sites.shape, np.int8) for sites, _ in groups])
    sign = -1.0 if convention == "energy" else 1.0
    signed = [(sites, sign * values) for sites, values in groups]
    return model_from_arrays(stated.n, signed, stated.betas)


def require_sites(n: float) -> None:
    if n > MAX_SITES:
        raise InputError(f"it states {n:,.0f} sites, and the limit is {MAX_SITES:,}")


def constant(value: float) -> Group:
    return np.empty((1, 0), np.int64), np.array([value], np.float64)


def field_terms(n: int, values: NDArray[Any]) -> Group:
    return np.arange(n)[:, None], values


def has_fields(groups: list[Group]) -> bool:
    return any(sites.shape[1] == 1 for sites, _ in groups)


def grouped(terms: Iterable[tuple[Sequence[int], float]]) -> list[Group]:
    """Terms of any orders, each as its sites and its value, in one group for each order."""
    by_order = defaultdict(list)
    for term in terms:
        by_order[len(term[0])].append(term)

    groups = []
    for order, alike in by_order.items():
        sites, values = zip(*alike, strict=True)
        groups.append((np.array(sites, None if order else np.int64), np.array(values)))
    return groups


def multiplied_out(products: list[Group], signs: list[NDArray[Any]]) -> list[Group]:
    """Each value times the product of (1 + sign * spin) / 2 over its sites, as a term for each subset of them."""
    needed = 0
    for sites, _ in products:
        count, order = sites.shape
        require_integer("the number of sites in a term", order, 0, MOST_EXPANDED)
        needed += count * 2**order * (16 * order + 48)
    require_memory("the terms as spins", needed)

    groups: list[Group] = []
    for (sites, values), own_signs in zip(products, signs, strict=True):
        order = sites.shape[1]
        for size in range(order + 1):
            subsets = np.array(list(itertools.combinations(range(order), size)), np.int64)
            shares = values[:, None] * own_signs[:, subsets].prod(axis=2) / 2**order
            groups.append((sites[:, subsets].reshape(shares.size, size), shares.ravel()))
    return groups
