"""What an instance file states, before any option is applied, and the model that follows from it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sampler.build import MAX_ORDER, MAX_SITES, model_from_arrays
from sampler.model import Floats, Model
from sampler.runtime.limits import require_integer, require_memory
from validation.formats.labels import sites_for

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
    groups = _in_spins(stated.groups) if vartype == "binary" else stated.groups
    sign = -1.0 if convention == "energy" else 1.0
    signed = [(sites, sign * values) for sites, values in groups]
    return model_from_arrays(stated.n, signed, stated.betas)


def too_many_sites(n: float) -> str:
    return f"it states {n:,.0f} sites, and the limit is {MAX_SITES:,}"


def constant(value: float) -> Group:
    return np.empty((1, 0), np.int64), np.array([value], np.float64)


def field_terms(n: int, values: NDArray[Any]) -> Group:
    return np.arange(n)[:, None], values


def has_fields(groups: list[Group]) -> bool:
    return any(sites.shape[1] == 1 for sites, _ in groups)


def expanded_bytes(count: int, order: int) -> int:
    """The memory that so many terms take, once each is spread over the subsets of its sites."""
    return count * (1 << order) * (16 * order + 48)


def subsets(order: int, size: int) -> NDArray[np.int64]:
    """Each choice of `size` among a term's `order` sites, in shape (choices, size)."""
    return np.array(list(itertools.combinations(range(order), size)), np.int64)


def _in_spins(groups: list[Group]) -> list[Group]:
    """A variable in {0, 1} is (1 + spin) / 2, so a term spreads evenly over the subsets of its sites."""
    highest = min(MAX_ORDER, MOST_EXPANDED)
    needed = 0
    for sites, values in groups:
        require_integer("the number of sites in a term", sites.shape[1], 0, highest)
        needed += expanded_bytes(len(values), sites.shape[1])
    require_memory("the terms as spins", needed)

    spread: list[Group] = []
    for sites, values in groups:
        order = sites.shape[1]
        for size in range(order + 1):
            kept = subsets(order, size)
            parts = sites[:, kept].reshape(len(sites) * len(kept), size)
            spread.append((parts, np.repeat(values / 2**order, len(kept))))
    return spread
