"""A first line of whole numbers may be a term, or may give sizes or number the columns. It is never a term silently."""

from dataclasses import dataclass

import numpy as np

from ..table import (
    Table,
    ends_in_integer,
    is_digits,
    is_number,
    numerals,
    require_count,
)

AS_A_TERM = "If the line is a term, give --format terms"
UNKNOWN_FORM = (
    f"the line could give the sizes, but in no form that pspin knows; remove it. {AS_A_TERM}"
)


@dataclass(frozen=True)
class Sizes:
    """`base` is None if the sites could count from 0 or from 1. They are `labelled` if n only counts them."""

    n: int
    base: int | None
    has_fields: bool
    labelled: bool = False


@dataclass(frozen=True)
class _Census:
    """Of the rows below the first: how many terms and fields they hold, and the sites that they name."""

    terms: int
    fields: int
    distinct_sites: int
    lowest: int
    highest: int

    def fits_within(self, n: int) -> bool:
        """The sites are among 0 to n - 1, or among 1 to n."""
        return self.highest < n or (self.highest == n and self.lowest > 0)

    def has_labels(self, n: int) -> bool:
        """There are n sites, and their numbers run too high for a mere slip in counting."""
        return self.distinct_sites == n and self.highest > n + 1

    def base(self, n: int) -> int | None:
        if self.lowest == 0:
            return 0
        return 1 if self.highest == n else None

    def agrees_with(self, n: int, counts: list[int]) -> bool:
        """Whether these numbers after n count the rows in a known way. Some files list each pair twice."""
        if counts in ([], [self.terms], [n, self.terms], [self.terms / 2]):
            return True
        pairs = self.terms - self.fields
        return self.fields > 0 and counts in ([pairs], [self.fields, pairs], [pairs, self.fields])


def size_header(table: Table) -> Sizes | None:
    """`n`, `n terms`, `n n terms` or `n fields pairs`. One that does not fit the rest of the file is refused."""
    numbers = _possible_sizes(table.cells(0))
    below = _census(table.rows[1:]) if numbers else None
    if below is None:
        return None
    n, *counts = numbers

    is_a_field_among_fields = len(counts) == 1 and below.fields == below.terms != counts[0]
    if is_a_field_among_fields:
        return None
    if below.fits_within(n) or below.has_labels(n):
        return _with_sites_that_fit(table, n, counts, below)
    if len(counts) == 1 and not below.fields:
        return _with_sites_out_of_range(table, n, counts[0], below)
    return None


def _possible_sizes(cells: list[str]) -> list[int]:
    """Up to three whole numbers, of which the first is positive. Empty if the cells are anything else."""
    if len(cells) > 3:
        return []
    if not cells[0].isdecimal():  # as when a whole file is written in floating point
        cells = list(map(_without_point, cells))
    if not all(map(is_digits, cells)) or int(cells[0]) == 0:
        return []
    return list(map(int, cells))


def _census(rows: list[str]) -> _Census | None:
    """None if the rows name no site."""
    spellings: set[str] = set()
    fields = 0
    for row in rows:
        own = set(row.split()[:-1])
        spellings |= own
        if len(own) == 1:
            fields += 1
    sites = {site for site in map(_whole, spellings) if site is not None}
    if not sites:
        return None
    return _Census(len(rows), fields, len(sites), min(sites), max(sites))


def _with_sites_that_fit(table: Table, n: int, counts: list[int], below: _Census) -> Sizes | None:
    in_range = below.fits_within(n)
    if below.agrees_with(n, counts):
        return Sizes(n, below.base(n), has_fields=below.fields > 0, labelled=not in_range)

    has_known_form = len(counts) == 1 or (counts[0] == n and in_range)
    if has_known_form:
        require_count(table.lines[0], counts[-1], below.terms, "edges", f" {AS_A_TERM}")
    if in_range and (n > below.highest or below.terms in counts):
        raise table.error(0, UNKNOWN_FORM)
    return None


def _with_sites_out_of_range(table: Table, n: int, count: int, below: _Census) -> Sizes | None:
    """For two numbers above rows that hold no field."""
    if count == below.terms and below.lowest > 0:
        return Sizes(n, base=1, has_fields=False)  # a Gset file, whose reader names the stray site

    sites = below.highest + 1 if below.lowest == 0 else below.highest
    starts_with_highest_site = (n, count) == (below.highest, below.terms)
    starts_with_terms = (n, count) == (below.terms, sites)
    if starts_with_highest_site or starts_with_terms:
        raise table.error(0, UNKNOWN_FORM)
    return None


def gives_side_of_matrix(table: Table) -> bool:
    """The first line is n alone, above n rows of n numbers. Up to n = 3 those could be terms."""
    side = len(table.rows) - 1
    return side > 3 and table.cells(0) == [str(side)] and table.width(-1) == side


def doubts(table: Table) -> list[str]:
    """Notes on a list of terms whose first line or column only counts. Where that is likely, it is refused."""
    if len(table.rows) < 3:
        return []
    notes = _doubt_of_a_size(table)
    width = table.width(0)
    if width >= 3 and all(len(row.split()) == width for row in table.rows):
        notes += _doubt_of_a_numbering(table)
        notes += _doubt_of_an_index(table)
    return notes


def _doubt_of_a_size(table: Table) -> list[str]:
    """The first row names one site, which is higher than any other."""
    own = {_whole(site) for site in table.cells(0)[:-1]}
    site = own.pop() if len(own) == 1 else None
    if not site:
        return []
    others = {other for row in table.rows[1:] for other in row.split()[:-1]}
    if any((_whole(other) or 0) >= site for other in others):
        return []
    return [
        f"line {table.lines[0]} is a field on a site of its own, or else it could give the size"
    ]


def _doubt_of_a_numbering(table: Table) -> list[str]:
    """The first row is 0, 1, 2, ... As a term, it is plausible only among other integer coefficients."""
    if table.cells(0) != numerals(table.width(0)):
        return []
    if not all(map(ends_in_integer, table.rows)):
        cause = "the line seems to number the columns; remove it, or name them i, j, J"
        raise table.error(0, f"{cause}. {AS_A_TERM}")
    return [f"line {table.lines[0]} is a term, or else it could number the columns"]


def _doubt_of_an_index(table: Table) -> list[str]:
    """The first column counts the rows. As sites, it is plausible only if it ends near the other sites."""
    if table.width(0) <= 3 or table.cells(0)[0] not in ("0", "1"):
        return []
    numbers = table.numbers()
    first_column = numbers[:, 0]
    if not (np.diff(first_column) == 1).all():
        return []
    highest_other_site = numbers[:, 1:-1].max()
    if first_column[-1] > highest_other_site + 1:
        cause = (
            "the first column counts the rows, as an index does; name the columns in a header row, "
            "such as index, i, j, J. If it holds sites, give --format terms"
        )
        raise table.error(0, cause)
    return ["the first column holds sites, or else it counts the rows as an index would"]


def _without_point(cell: str) -> str:
    whole = _whole(cell)
    return cell if whole is None else str(whole)


def _whole(cell: str) -> int | None:
    if not is_number(cell) or "," in cell:
        return None
    value = float(cell)
    return int(value) if 0 <= value < 1e15 and value.is_integer() else None
