"""What the user says of an instance file, what the file states, and the model that follows."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....sampler.build import MAX_SITES, model_from_arrays
from ....sampler.model import Floats, Model
from ....sampler.runtime.limits import InputError, require_integer, require_memory
from ..labels import label_text
from ..table import is_digits, numerals

Group = tuple[NDArray[Any], Floats]  # the terms of one order p: sites (count, p) from 0, and values

# A product of k variables that are 0 or 1 becomes 2^k terms in spins. So does a clause, or a table of k variables.
MOST_EXPANDED = 20
CHOICES: dict[str, tuple[object, ...]] = {
    "convention": ("energy", "log-weight"),
    "vartype": ("spin", "binary"),
    "format": ("terms", "gset", "matrix", "mqlib", "orlib", "cnf", "wcnf"),
    "index_base": (0, 1),
    "both_orders": ("add", "once"),
    "gaps": ("labels", "spins"),
}
AS_TERMS = "write it as lines of sites and then a coefficient, such as `0 1 -0.5`"
IF_BONDS = f"if it holds a lattice's bonds, by site and direction, {AS_TERMS}"


@dataclass(frozen=True)
class Options:
    """Each is one of its `CHOICES`, or None if it was not given. `columns` point to parts of the file by their role."""

    convention: str | None = None
    vartype: str | None = None
    format: str | None = None
    index_base: int | None = None
    both_orders: str | None = None
    gaps: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value not in (None, *choices):
                raise InputError(f"{name} must be {' or '.join(map(str, choices))}; got {value!r}")


@dataclass(frozen=True, eq=False)
class Stated:
    """The sum of the terms in `groups`, of which one of order 0 is a constant.

    `convention` and `vartype` are None where the file does not say. `custom` is the sign that its format usually
    has, which an option may overrule. `labels` and the last three are those of an `Instance`.
    """

    format: str
    n: int
    groups: list[Group]
    convention: str | None = None
    custom: str | None = None
    vartype: str | None = None
    index_base: int | None = 0
    labels: tuple[str, ...] | None = None
    betas: dict[int, float] | None = None
    notes: tuple[str, ...] = ()
    listed: tuple[int, ...] | None = None
    other_sizes: dict[int, str] = field(default_factory=dict)
    open_order: str | None = None

    def with_notes(self, *notes: str) -> Self:
        """The notes go first, since a reader adds them on its way out, and has seen the file from its top."""
        return replace(self, notes=(*notes, *self.notes))

    def with_groups(self, *groups: Group) -> Self:
        return replace(self, groups=[*self.groups, *groups])

    def labelled(self, labels: Sequence[object]) -> Self:
        """For terms that number their variables by their place in `labels`.

        Labels 0 to n - 1 are the sites themselves. Other whole numbers are put in order, and the rest keep theirs.
        """
        texts = [label_text(label) for label in labels]
        ordered = sorted(texts, key=int) if all(map(is_digits, texts)) else texts
        site_of = {text: site for site, text in enumerate(ordered)}
        if len(site_of) < len(texts):
            raise InputError("two variables have the same label")
        sites = [site_of[text] for text in texts]
        names = None if ordered == numerals(len(texts)) else tuple(ordered)
        image = np.array(sites, np.int64)
        return replace(
            self,
            n=len(sites),
            groups=[(image[places.astype(np.int64)], values) for places, values in self.groups],
            index_base=None if names else 0,
            labels=names,
            listed=None if sites == sorted(sites) else tuple(sites),
        )


def model_of(stated: Stated, convention: str, vartype: str) -> Model:
    groups = stated.groups
    if vartype == "binary":  # a variable in {0, 1} is (1 + spin) / 2
        groups = multiplied_out(groups, [np.ones(sites.shape, np.int8) for sites, _ in groups])
    sign = -1.0 if convention == "energy" else 1.0
    signed = [(sites, sign * values) for sites, values in groups]
    return model_from_arrays(stated.n, signed, stated.betas)


def require_sites(n: float) -> None:
    if not 1 <= n <= MAX_SITES:
        raise InputError(f"it states {n:,.0f} sites, and a model has 1 to {MAX_SITES:,}")


def constant(value: float) -> Group:
    return np.empty((1, 0), np.int64), np.array([value], np.float64)


def field_terms(n: int, values: NDArray[Any]) -> Group:
    return np.arange(n)[:, None], values


def grouped(terms: Iterable[tuple[Sequence[float], Any]]) -> list[Group]:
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
