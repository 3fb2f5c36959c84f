"""From rows of sites and a coefficient to groups of terms, with every site and coefficient checked."""

from collections import defaultdict

import numpy as np

from ....sampler.build import MAX_COEFFICIENT, MAX_ORDER, MAX_SITES
from ..table import Table
from .foreign import IF_BONDS
from .stated import Group


def term_groups(
    table: Table, base: int, n: int | None, both_orders: str | None, *, only_pairs: bool
) -> list[Group]:
    """The file counts its sites from `base`, and has `n` of them if that is known. `i i v` is a field, as in COO."""
    by_order = defaultdict(list)
    for index, row in enumerate(table.rows):
        by_order[len(row.split()) - 1].append(index)

    groups: list[Group] = []
    for order, indices in by_order.items():
        rows = table.at(indices)
        _require_order(rows, order, only_pairs)
        sites, values = _checked_terms(rows, base, n)
        repeats_a_site = (np.diff(np.sort(sites), axis=1) == 0).any(axis=1)
        if repeats_a_site.any():
            if order != 2:
                raise rows.error(int(repeats_a_site.argmax()), "the term names a site twice")
            groups.append((sites[repeats_a_site, :1], values[repeats_a_site]))
            rows = rows.at(np.flatnonzero(~repeats_a_site).tolist())

        group = (sites[~repeats_a_site], values[~repeats_a_site])
        if order == 2:
            group = _with_mirrors_settled(rows, group, both_orders)
        groups.append(group)
    return groups


def _require_order(table: Table, order: int, only_pairs: bool) -> None:
    is_allowed = order == 2 if only_pairs else 1 <= order <= MAX_ORDER
    if is_allowed:
        return
    table.at([0]).numbers()  # a cell that is no number is the better cause to give
    sites = "two sites" if only_pairs else f"1 to {MAX_ORDER} sites"
    cause = f"a term is {sites} and a coefficient; the row has {order + 1} value(s)"
    raise table.error(0, cause)


def _checked_terms(table: Table, base: int, n: int | None) -> Group:
    numbers = table.numbers()

    sites = numbers[:, :-1] - base
    limit = min(n or MAX_SITES, MAX_SITES)
    is_no_site = (sites % 1 != 0) | (sites < 0) | (sites >= limit)
    if is_no_site.any():
        row, column = np.argwhere(is_no_site)[0]
        cause = f"site {numbers[row, column]:.15g} is not a whole number from {base} to {limit - 1 + base:,}"
        if is_no_site.mean() > 1 / 4 and len(sites) > 3:
            cause += f", and many others are not; {IF_BONDS}"
        raise table.error(row, cause)

    values = numbers[:, -1]
    is_huge = np.abs(values) > MAX_COEFFICIENT
    if is_huge.any():
        cause = f"the coefficient is above {MAX_COEFFICIENT:g} in size"
        raise table.error(int(is_huge.argmax()), cause)
    return sites.astype(np.int64), values


def _with_mirrors_settled(table: Table, pairs: Group, both_orders: str | None) -> Group:
    """`i j` beside `j i` may be two terms or one symmetric entry, which differ by a factor of 2."""
    sites, values = pairs
    keys = sites.min(axis=1) * MAX_SITES + sites.max(axis=1)  # alike for both orders of a pair
    descending = sites[:, 0] > sites[:, 1]
    mirrored = np.isin(keys, np.intersect1d(keys[descending], keys[~descending]))
    if both_orders == "add" or not mirrored.any():
        return pairs

    if both_orders == "once":
        _, pair_of_row = np.unique(keys, return_inverse=True)
        differences = np.bincount(pair_of_row, np.where(descending, -values, values))
        unequal = mirrored & (differences[pair_of_row] != 0)
        if not unequal.any():
            kept = ~(mirrored & descending)
            return sites[kept], values[kept]
        first = unequal.argmax()
        ending = "with another value"
    else:
        first = mirrored.argmax()
        ending = "so give --both-orders add (two terms) or once (one coupling)"

    second = np.argmax((keys == keys[first]) & (descending != descending[first]))
    cause = f"{table.place(int(first))} lists this pair in the other order, {ending}"
    raise table.error(int(second), cause)
