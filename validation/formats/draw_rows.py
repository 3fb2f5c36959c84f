"""Rows of draws as a file states them, and how they are found in a text table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.limits import InputError
from validation.formats.labels import column_order, is_numbered
from validation.formats.table import EMPTY, Table

COUNT_NAMES = ("num_occurrences", "counts", "count", "occurrences")
BESIDE_NAMES = ("log_prob", "log_weights", "weights", "rounds")
OTHER_NAMES = ("", EMPTY, "index", "id", "sample", "unnamed: 0", "energy", "chain_break_fraction")
BATCH = 2**16  # rows parsed at once, so that only they are ever held as floats


@dataclass(frozen=True, eq=False)
class Rows:
    """`place` names a row in a message. `aggregated` marks a format that never keeps the order of draws.

    `beside` holds a number for each row under one of BESIDE_NAMES. With `chains`, the rows are that many runs in turn.
    """

    format: str
    values: NDArray[Any]
    counts: NDArray[Any] | None = None
    columns: Sequence[str] | None = None
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    aggregated: bool = False
    notes: tuple[str, ...] = ()
    beside: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    chains: int | None = None


def table_rows(table: Table, n: int, labels: Sequence[str] | None) -> Rows:
    cells, headings = table.rows[0].replace(":", " ").split(), table.headings
    if (
        len(cells) <= 2 < n + 1
        and len(cells[0]) > 1
        and not cells[0].strip("01+-")
        and (n > 2 or len(cells) < 2 or _is_bits(table))
    ):
        return replace(_bit_table(table, n), notes=tuple(table.skipped(headings)))

    first, names = 0, None
    if _is_numbered_header(table, n, labels):
        first, names = 1, table.rows[0].split()
    elif headings:
        names = _fitted_header(headings[-1][1], len(cells))
        headings = headings[:-1] if names else headings
    notes = table.skipped(headings)
    width = len(table.rows[first].split())
    if names and len(names) != width:
        raise table.error(first, f"the row has {width} values, where the header has {len(names)}")
    kinds = [name.lower() if not labels or name not in labels else "spin" for name in names or ["spin"] * width]
    spins = [column for column, kind in enumerate(kinds) if kind not in (*COUNT_NAMES, *BESIDE_NAMES, *OTHER_NAMES)]
    if names and len(spins) > n:  # columns of other things may stand beside those that name every site
        named = [column for column in spins if (names[column] in labels if labels else is_numbered([names[column]]))]
        spins = named if column_order([names[column] for column in named], labels, n) else spins
    counted = [column for column, kind in enumerate(kinds) if kind in COUNT_NAMES]
    beside = {kind: column for column, kind in enumerate(kinds) if kind in BESIDE_NAMES}
    if len(counted) > 1:
        raise InputError("two columns hold counts")
    if names and (
        unused := [
            names[k].replace(EMPTY, "") or "the index"
            for k in range(width)
            if k not in {*spins, *counted, *beside.values()}
        ]
    ):
        notes.append(f"these columns were not used: {', '.join(unused)}")

    values, counts, others = [], [], []
    for start in range(first, len(table.rows), BATCH):
        numbers = table.numbers([first, *range(start, min(start + BATCH, len(table.rows)))])[1:]
        batch = numbers[:, spins]
        values.append(batch.astype(np.int8) if np.isin(batch, (-1, 0, 1)).all() else batch)
        counts.append(numbers[:, counted].ravel())
        others.append(numbers[:, list(beside.values())])
    return Rows(
        "a table",
        np.concatenate(values),
        np.concatenate(counts) if counted else None,
        [names[column] for column in spins] if names else None,
        lambda row: f"line {table.lines[first + row]}",
        notes=tuple(notes),
        beside=dict(zip(beside, np.concatenate(others).T, strict=True)),
    )


def bit_rows(strings: list[str], counts: NDArray[Any] | None, n: int, place: Callable[[int], str]) -> Rows:
    """The leftmost character is site 0."""
    for row, bits in enumerate(strings):
        if len(bits) != n or (bits.strip("01") and bits.strip("+-")):
            raise InputError(f"{place(row)}: {bits[:80]!r} is not a string of {n} bits, one for each spin")
    letters = np.frombuffer("".join(strings).encode(), np.uint8).reshape(len(strings), n)
    values = ((letters == ord("1")) | (letters == ord("+"))).astype(np.int8) - (letters == ord("-"))
    return Rows("bit strings, site 0 leftmost", values, counts, None, place, counts is not None)


def _is_bits(table: Table) -> bool:
    """At n = 2, "-1 +1" is a row of spins and "01 7" a counted string."""
    return table.rows[0].split()[0].rstrip(":") not in ("-1", "+1")


def _bit_table(table: Table, n: int) -> Rows:
    rows = [row.replace(":", " ").split() for row in table.rows]
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise table.error(index, f"the row has {len(row)} values, where the first has {len(rows[0])}")
    counts = (
        replace(table, rows=[row[1] for row in rows]).numbers(range(len(rows)))[:, 0] if len(rows[0]) == 2 else None
    )
    return bit_rows([row[0] for row in rows], counts, n, lambda row: f"line {table.lines[row]}")


def _is_numbered_header(table: Table, n: int, labels: Sequence[str] | None) -> bool:
    """A data frame's default header, 0, 1, 2, ..., looks like a row of numbers."""
    cells = table.rows[0].split()
    named = cells[1:] if cells[0] == EMPTY else cells
    if len(table.rows) < 2 or not column_order(named, labels, n):
        return False
    return cells[0] == EMPTY or not set(named) <= {"0", "1"} or any("-" in row for row in table.rows[1:1000])


def _fitted_header(cells: list[str], width: int) -> list[str] | None:
    """The last heading, if it names the columns; an index column often has no name, and a blank margin none."""
    cells = list(cells)
    while cells and not cells[-1]:
        cells.pop()
    while len(cells) > width and not cells[0]:
        cells.pop(0)
    if len(cells) == width - 1 > 1 and any(cell.lower() in (*COUNT_NAMES, "energy") for cell in cells):
        cells.insert(0, "")
    return cells if len(cells) == width else None
