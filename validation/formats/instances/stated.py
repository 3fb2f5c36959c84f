"""What an instance file states, before any option is applied, and the model that follows from it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.build import MAX_ORDER, MAX_SITES, model_from_arrays
from sampler.model import Floats, Model
from sampler.runtime.limits import require_integer, require_memory
from validation.formats.labels import sites_for

Group = tuple[NDArray[Any], Floats]


@dataclass(frozen=True, eq=False)
class Stated:
    """`groups` are (0-based sites of shape (count, p), values); a group with p = 0 is a constant.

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


@dataclass(frozen=True)
class Options:
    """What the user says of a file, where it leaves something open."""

    convention: str | None = None
    vartype: str | None = None
    format: str | None = None
    index_base: int | None = None
    both_orders: str | None = None
    gaps: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)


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
    if vartype == "binary":
        for sites, _ in groups:
            require_integer("the number of sites in a term", sites.shape[1], 0, min(MAX_ORDER, 20))
        require_memory(
            "the terms as spins",
            sum(len(v) * 2 ** s.shape[1] * (16 * s.shape[1] + 48) for s, v in groups),
        )
        groups = [part for group in groups for part in _as_spins(*group)]
    sign = -1.0 if convention == "energy" else 1.0
    return model_from_arrays(
        stated.n, [(sites, sign * values) for sites, values in groups], stated.betas
    )


def too_many_sites(n: float) -> str:
    return f"it states {n:,.0f} sites, and the limit is {MAX_SITES:,}"


def constant(value: float) -> Group:
    return np.empty((1, 0), np.int64), np.array([value], np.float64)


def _as_spins(sites: NDArray[Any], values: Floats) -> list[Group]:
    """A variable in {0, 1} is (1 + spin) / 2, so a term spreads evenly over the subsets of its sites."""
    order = sites.shape[1]
    groups = []
    for size in range(order + 1):
        kept = np.array(list(itertools.combinations(range(order), size)), np.int64)
        groups.append(
            (
                sites[:, kept].reshape(len(sites) * len(kept), size),
                np.repeat(values / 2**order, len(kept)),
            )
        )
    return groups
