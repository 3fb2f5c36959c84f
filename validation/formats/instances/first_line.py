"""A first line of whole numbers may be a term, or may give sizes or number the columns. It is never a term silently."""

from dataclasses import dataclass

import numpy as np

from validation.formats.table import EMPTY, Table, is_number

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


def size_header(table: Table) -> Sizes | None:
    """`n`, `n terms`, `n n terms` or `n fields pairs`. One that does not fit the rest of the file is refused."""
    cells = table.rows[0].split()
    count = len(table.rows) - 1
    if not cells[0].isdecimal():  # as when a whole file is written in floating point
        cells = [str(whole) if (whole := _whole(cell)) is not None else cell for cell in cells]
    if (
        not count
        or len(cells) > 3
        or not all(cell.isascii() and cell.isdecimal() and len(cell) < 19 for cell in cells)
    ):
        return None
    n, *counts = map(int, cells)
    used = set[str]()
    fields = 0
    for row in table.rows[1:]:
        sites = set(row.split()[:-1])
        used |= sites
        fields += len(sites) == 1
    numbers = {whole for site in used if (whole := _whole(site)) is not None}
    if not n or not numbers or (fields == count and len(counts) == 1 and counts != [count]):
        return None
    least = min(numbers)
    most = max(numbers)
    in_range = n > most or (n == most and least > 0)
    if not in_range and (n != len(numbers) or most <= n + 1):
        if counts == [count] and least > 0 and not fields:  # a Gset file with a site out of range
            return Sizes(n, 1, False)
        if (
            len(counts) == 1
            and not fields
            and (n, *counts) in ((most, count), (count, most + (least == 0)))
        ):
            raise table.error(0, UNKNOWN_FORM)
        return None
    pairs = count - fields
    if counts in ([], [count], [n, count], [count / 2]) or (
        fields and counts in ([pairs], [fields, pairs], [pairs, fields])
    ):
        return Sizes(n, 0 if least == 0 else 1 if most == n else None, bool(fields), not in_range)
    if len(counts) == 1 or (counts[0] == n and in_range):
        cause = (
            f"this header promises {counts[-1]} edges, and {count} follow: is the file cut short?"
        )
        raise table.error(0, f"{cause} {AS_A_TERM}")
    if in_range and (n > most or count in counts):
        raise table.error(0, UNKNOWN_FORM)
    return None


def numbers_the_columns(table: Table) -> bool:
    """As a data frame's default header does: 0, 1, 2, ..., above rows of that length."""
    cells = [cell for cell in table.rows[0].split() if cell != EMPTY]
    return len(table.rows) > 1 and any(
        cells == [str(k + base) for k in range(len(cells))] for base in (0, 1)
    )


def doubts(table: Table) -> list[str]:
    """Notes on a list of terms whose first line or column only counts. Where that is likely, it is refused."""
    notes = []
    widths = {len(row.split()) for row in table.rows}
    first = {_whole(site) for site in table.rows[0].split()[:-1]}
    if len(first) == 1 and len(table.rows) > 2 and (alone := first.pop()):
        others = {site for row in table.rows[1:] for site in row.split()[:-1]}
        if all((_whole(site) or 0) < alone for site in others):
            notes.append(
                f"line {table.lines[0]} was read as a field on a site of its own, though it could give the size"
            )
    if len(widths) > 1 or len(table.rows) < 3 or (width := widths.pop()) < 3:
        return notes
    if numbers_the_columns(table) and table.rows[0].startswith("0"):
        if not all(row.rsplit(None, 1)[1].lstrip("+-").isdecimal() for row in table.rows):
            raise table.error(
                0,
                f"the line seems to number the columns; remove it, or name them i, j, J. {AS_A_TERM}",
            )
        notes.append(
            f"line {table.lines[0]} was read as a term, though it could number the columns"
        )
    if width > 3 and table.rows[0].split()[0] in ("0", "1"):
        numbers = table.numbers(range(len(table.rows)))
        if (np.diff(numbers[:, 0]) == 1).all():
            if numbers[-1, 0] > numbers[:, 1:-1].max() + 1:
                raise table.error(
                    0,
                    "the first column counts the rows, as an index does; name the columns in a header row, "
                    "such as index, i, j, J. If it holds sites, give --format terms",
                )
            notes.append(
                "the first column was read as sites, though it counts the rows as an index would"
            )
    return notes


def _whole(cell: str) -> int | None:
    value = float(cell) if is_number(cell) and "," not in cell else -1.0
    return int(value) if 0 <= value < 1e15 and value.is_integer() else None
