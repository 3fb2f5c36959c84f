"""A list of terms as one array, whatever file it came from, and the one step from there to numbered sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.build import MAX_COEFFICIENT, MAX_ORDER, MAX_SITES
from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError, require_memory
from ..table import TAB, Table, number_in
from .doubts import refuse_bonds, refuse_stray_labels, row_of_sums
from .stated import IF_BONDS, Group, Options, Stated, require_sites


@dataclass(frozen=True, eq=False)
class TermList:
    """`sites` has shape (terms, highest order), and a shorter term ends in NaN. With `labels`, they are places in it.

    `lines` has each term's line in the file, or else its number; `unit` says which.
    """

    sites: Floats
    values: Floats
    lines: NDArray[np.int64]
    unit: str = "term"
    labels: Sequence[str] | None = None

    @cached_property
    def orders(self) -> NDArray[np.int64]:
        return np.asarray((~np.isnan(self.sites)).sum(axis=1))

    def at(self, rows: Any) -> "TermList":
        """Those rows, without labels."""
        return TermList(self.sites[rows], self.values[rows], self.lines[rows], self.unit)

    def error(self, row: Any, cause: str) -> InputError:
        return InputError(f"{self.unit} {self.lines[row]}: {cause}")

    def refuse(self, is_bad: NDArray[np.bool_], cause: str) -> None:
        if is_bad.any():
            raise self.error(is_bad.argmax(), cause)

    def require_pairs(self) -> None:
        self.refuse(self.orders != 2, "a term is two sites and a coefficient in this format")


def require_count(line: int, promised: float, found: int, what: str, advice: str = "") -> None:
    """For a line that says how many rows follow."""
    if promised != found:
        raise InputError(
            f"line {line}: it promises {promised:,.0f} {what}, and {found:,} follow: is the file cut short?{advice}"
        )


def terms_in_table(table: Table) -> TermList:
    """Its rows hold numbers alone, and may differ in length."""
    orders = np.array([row.count(TAB) for row in table.rows], np.int64)
    terms = TermList(_no_sites(orders), np.empty(len(orders)), np.array(table.lines), "line")
    for order in dict.fromkeys(orders.tolist()):
        rows = np.flatnonzero(orders == order)
        numbers = table.at(rows.tolist()).numbers()
        terms.sites[rows, :order] = numbers[:, :-1]
        terms.values[rows] = numbers[:, -1]
    return terms


def terms_in_words(
    words: Sequence[Sequence[str]], values: Floats, labels: Sequence[str] | None
) -> TermList:
    """`words` has each term's sites, which are among the `labels` or else are numbers."""
    orders = np.array(list(map(len, words)), np.int64)
    terms = TermList(_no_sites(orders), values, np.arange(1, len(words) + 1), labels=labels)
    places = {label: place for place, label in enumerate(labels or ())}
    number_of = places.__getitem__ if labels else number_in
    is_named = np.arange(terms.sites.shape[1]) < orders[:, None]
    terms.sites[is_named] = [number_of(word) for term in words for word in term]
    terms.refuse(np.isnan(terms.sites).sum(axis=1) > (~is_named).sum(axis=1), "a site is NaN")
    return terms


def labels_in(words: Sequence[Sequence[str]]) -> list[str]:
    """In the order in which they first occur."""
    return list(dict.fromkeys(word for term in words for word in term))


def _no_sites(orders: NDArray[np.int64]) -> Floats:
    width = int(orders.max(initial=2))
    if width > MAX_ORDER:
        raise InputError(f"a term is 1 to {MAX_ORDER} sites and a coefficient; one has {width:,}")
    require_memory("the terms", 40 * len(orders) * width)
    return np.full((len(orders), width), np.nan)


def read_terms(terms: TermList, options: Options, n: int | None = None) -> Stated:
    """`n` is the number of sites, if the file states it. `--format terms` takes every row as it stands."""
    is_doubted = options.format != "terms"
    if is_doubted:
        refuse_bonds(terms.sites)
        if not terms.labels and (row := row_of_sums(terms.sites, terms.values)) is not None:
            cause = "the row holds the sums of the others; remove it, or if it is a term, give --format terms"
            raise terms.error(row, cause)

    base = 0 if terms.labels else options.index_base or 0
    groups = term_groups(terms, base, n, options.both_orders)
    highest = max((int(sites.max()) for sites, _ in groups), default=-1)
    stated = Stated("term list", n or highest + 1, groups, index_base=base)
    if not terms.labels:
        return with_gaps(stated, options, is_sized=n is not None)
    if is_doubted:
        refuse_stray_labels(terms.labels, groups)
    return stated.labelled(terms.labels)


def term_groups(terms: TermList, base: int, n: int | None, both_orders: str | None) -> list[Group]:
    """With every site and coefficient checked. The file counts from `base`. `i i v` is a field, as in COO."""
    limit = MAX_SITES if n is None else n
    require_sites(limit)
    terms.refuse(terms.orders == 0, "a term is sites and a coefficient; the row has 1 value")
    is_allowed = np.abs(terms.values) <= MAX_COEFFICIENT
    terms.refuse(~is_allowed, f"the coefficient is above {MAX_COEFFICIENT:g} in size, or no number")

    sites = terms.sites - base
    is_no_site = (sites > np.floor(sites)) | (sites < 0) | (sites >= limit)
    if is_no_site.any():
        row, column = np.argwhere(is_no_site)[0]
        cause = f"site {terms.sites[row, column]:.15g} is not a whole number from {base} to {limit - 1 + base:,}"
        if is_no_site.mean() > 1 / 4 and len(sites) > 3:
            cause += f", and many others are not; {IF_BONDS}"
        raise terms.error(row, cause)

    repeats_a_site = (np.diff(np.sort(sites)) == 0).any(axis=1)
    terms.refuse(repeats_a_site & (terms.orders > 2), "the term names a site twice")
    orders = terms.orders - repeats_a_site
    is_kept = np.ones(len(orders), bool)
    if both_orders != "add":
        is_kept[orders == 2] = ~_mirror_images(terms.at(orders == 2), both_orders)
    rows_of = {order: is_kept & (orders == order) for order in np.unique(orders)}
    return [(sites[rows, :p].astype(np.int64), terms.values[rows]) for p, rows in rows_of.items()]


def _mirror_images(pairs: TermList, both_orders: str | None) -> NDArray[np.bool_]:
    """Which pairs only repeat another. `i j` and `j i` may be two terms or one, which differ by a factor of 2."""
    heads, tails = pairs.sites[:, :2].T.astype(np.int64)
    keys = np.minimum(heads, tails) * (MAX_SITES + 1) + np.maximum(heads, tails)
    descending = heads > tails
    mirrored = np.isin(keys, np.intersect1d(keys[descending], keys[~descending]))
    in_doubt = mirrored
    ending = "so give --both-orders add (two terms) or once (one coupling)"
    if both_orders == "once":
        _, pair_of_row = np.unique(keys, return_inverse=True)
        differences = np.bincount(pair_of_row, np.where(descending, -pairs.values, pairs.values))
        in_doubt = mirrored & (differences[pair_of_row] != 0)
        ending = "with another value"

    if in_doubt.any():
        first = in_doubt.argmax()
        cause = f"{pairs.unit} {pairs.lines[first]} lists this pair in the other order, {ending}"
        pairs.refuse((keys == keys[first]) & (descending != descending[first]), cause)
    return np.asarray(mirrored & descending)


def with_gaps(stated: Stated, options: Options, is_sized: bool) -> Stated:
    """Numbers that no term names are free spins, or else the others are only labels, as those of qubits are.

    Unless an option says which, they are labels if most are unused, in a file that does not state its size.
    """
    is_used = np.zeros(stated.n, bool)
    for sites, _ in stated.groups:
        is_used[sites] = True
    used = np.flatnonzero(is_used)
    unused = stated.n - len(used)
    if not unused:
        return stated
    may_count_from_one = options.index_base is None and not is_used[0]
    from_one = {stated.n - 1: "--gaps spins --index-base 1"} if may_count_from_one else {}

    if options.gaps == "labels" or (not options.gaps and not is_sized and unused > len(used)):
        note = (
            f"the {len(used):,} numbers that occur were taken as labels, in rising order; to keep the other "
            f"{unused:,} as free spins, give --gaps spins"
        )
        groups = [(np.searchsorted(used, sites), values) for sites, values in stated.groups]
        other_sizes = from_one | {stated.n: "--gaps spins"}
        renumbered = replace(stated, groups=groups, other_sizes=other_sizes)
        return renumbered.labelled((used + (stated.index_base or 0)).tolist()).with_notes(note)

    if may_count_from_one and not options.gaps:
        raise InputError(
            "site 0 is in no term; give --index-base 1 if the sites count from 1, "
            "or --index-base 0 to keep it as a free spin"
        )
    return replace(stated, other_sizes={len(used): "--gaps labels"} | from_one)


def base_beside(fields: int, sites: NDArray[Any], options: Options) -> int:
    """Beside a list of that many fields, the sites count from 1 if they lack 0 and end at the same number."""
    if options.index_base is not None:
        return options.index_base
    return int(sites.size > 0 and sites.min() >= 1 and sites.max() == fields)
