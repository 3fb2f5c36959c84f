"""Draws in a text table: spins or bit strings, under a header row or none."""

import csv
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.limits import InputError
from validation.formats.draws.beside import role_of
from validation.formats.draws.named import spin_columns
from validation.formats.draws.rows import Rows, Wanted, bit_rows
from validation.formats.labels import column_order, is_numbered, label_text
from validation.formats.roles import header_by_role, names_in, refuse_unused
from validation.formats.table import EMPTY, Table, is_number, read_table, with_commented_header

BESIDE_EACH = ("counts", "weights", "log_weights", "log_prob", "beta", "temperature")
BATCH = 2**16  # rows parsed at once, so that only they are ever held as floats

_TRUTH = {"True": "1", "TRUE": "1", "true": "1", "False": "0", "FALSE": "0", "false": "0"}
_NO_NUMBER = re.compile(r"[a-df-zA-DF-Z]")
_HEX = re.compile(r"\b0[xX][0-9a-fA-F]+\b")


def text_rows(text: str, wanted: Wanted) -> Rows:
    for word, digit in _TRUTH.items():
        text = text.replace(word, digit)
    if "0x" in text or "0X" in text:
        text = _HEX.sub(lambda number: f"{int(number[0], 16):0{wanted.n}b}", text)
    text, names = _stacked_header(with_commented_header(text, partial(_is_header, wanted)))
    table, sizes = _without_size_lines(read_table(text), wanted)
    cells = table.rows[0].replace(":", " ").split()
    headings = table.headings
    bits = _bit_column(cells, wanted)
    if bits is None and not names and _is_numbered_header(table, wanted):
        names = table.rows[0].split()
        table = table.after(1)
    elif (
        headings
        and not names
        and (names := _fitted_header(headings[-1][1], len(cells), wanted.n * (bits is None)))
    ):
        headings = headings[:-1]
    elif headings and not names:
        _refuse_lost_column(table, headings[-1][1], len(cells))
    names = names and [label_text(name) for name in names]
    by_number = not names and any(
        name.isdecimal() for role in wanted.columns for name in names_in(wanted.columns, role)
    )
    if names or by_number:
        names = header_by_role(names or list(map(str, range(len(cells)))), wanted.columns, role_of)
        bits = names.index("draws") if "draws" in names else bits
    else:
        refuse_unused(
            wanted.columns, "a table with no header row, whose columns go by their numbers, from 0"
        )
    rows = (
        _spin_table(table, names, wanted)
        if bits is None
        else _bit_table(table, names, bits, wanted)
    )
    rows = replace(rows, columns=None) if by_number else rows
    rows = replace(rows, notes=_sizes_that_fit(sizes, rows, wanted))
    doubt = [f"line {table.lines[0]} was read as a draw, though it could number the columns"] * (
        not names and cells == ["0", "1"]
    )
    return replace(
        rows,
        place=lambda row: f"line {table.lines[row]}",
        notes=(*table.skipped(headings), *rows.notes, *doubt),
    )


def _without_size_lines(table: Table, wanted: Wanted) -> tuple[Table, dict[int, list[int]]]:
    """Up to two first lines of one or two whole numbers, which are not draws. They are given by their line numbers."""
    sizes = {}
    width = len(table.rows[-1].split())
    for line, row in zip(table.lines[:2], table.rows[:-1], strict=False):
        cells = row.split()
        is_whole = len(cells) <= 2 and all(
            cell.isascii() and cell.isdecimal() and len(cell) < 19 for cell in cells
        )
        is_bits = any(len(cell) == wanted.n and not cell.strip("01") for cell in cells)
        if (
            not is_whole
            or max(map(int, cells)) < 2
            or (len(cells) == width and (is_bits or width > 1))
        ):
            break
        sizes[line] = list(map(int, cells))
    if not any(
        wanted.n in numbers or len(table.rows) - len(sizes) in numbers for numbers in sizes.values()
    ):
        return table, {}
    return table.after(len(sizes)), sizes


def _sizes_that_fit(sizes: dict[int, list[int]], rows: Rows, wanted: Wanted) -> tuple[str, ...]:
    counts = [
        float(column.sum()) for name, column in rows.beside.items() if role_of(name) == "counts"
    ]
    for line, numbers in sizes.items():
        if odd := [
            number for number in numbers if number not in (wanted.n, len(rows.values), *counts)
        ]:
            cause = f"{odd[0]} is the number neither of the spins nor of the draws that follow: is the file cut short?"
            raise InputError(f"line {line}: {cause}")
    return tuple(f"line {line} was taken as a size" for line in sizes)


def _is_header(wanted: Wanted, names: list[str], width: int) -> bool:
    if set(names) & set(wanted.columns.values()):
        return len(names) == width
    sites = [names[column] for column in spin_columns(names, wanted)]
    named = any(role_of(name) for name in names) or column_order(sites, wanted.labels, wanted.n)
    return len(names) == width and len(sites) in (1, wanted.n) and bool(named)


def _refuse_lost_column(table: Table, names: list[str], width: int) -> None:
    """A header that is longer than the rows would otherwise pass for a title."""
    lost = [name for name in names if role_of(name) in BESIDE_EACH]
    if lost and len(names) > width and is_numbered(names[:1]):
        raise table.error(0, f"the row has {width} values, so none for the column {lost[0]}")


def _spin_table(table: Table, names: list[str] | None, wanted: Wanted) -> Rows:
    width = len(table.rows[0].split())
    if names and len(names) != width:
        raise table.error(0, f"the row has {width} values, where the header has {len(names)}")
    sites = spin_columns(names, wanted) if names else list(range(width))
    rest = sorted(set(range(width)) - set(sites))
    values = []
    others = []
    if names:
        table = _with_words_numbered(table, names, rest)
    for start in range(0, len(table.rows), BATCH):
        numbers = table.numbers([0, *range(start, min(start + BATCH, len(table.rows)))])[1:]
        batch = numbers[:, sites]
        values.append(batch.astype(np.int8) if np.isin(batch, (-1, 0, 1)).all() else batch)
        others.append(numbers[:, rest])
    if not names:
        return Rows("a table", np.concatenate(values))
    beside = _by_name(table, [names[column] for column in rest], np.concatenate(others))
    return Rows("a table", np.concatenate(values), beside, [names[column] for column in sites])


def _with_words_numbered(table: Table, names: list[str], columns: Iterable[int]) -> Table:
    """All that matters of a column of words is which rows share one. A column that is not used may hold anything."""
    first = table.rows[0].split()
    has_gaps = any(map(_NO_NUMBER.search, table.rows))
    worded = [
        column
        for column in columns
        if role_of(names[column]) in (None, "harmless", "chain")
        and (not is_number(first[column]) or (has_gaps and role_of(names[column]) == "harmless"))
    ]
    if not worded:
        return table
    numbers: dict[str, int] = {}
    rows = []
    for cells in map(str.split, table.rows):
        for column in worded if len(cells) == len(first) else ():
            cells[column] = str(numbers.setdefault(cells[column], len(numbers)))
        rows.append(" ".join(cells))
    return replace(table, rows=rows)


def _bit_column(cells: list[str], wanted: Wanted) -> int | None:
    """At n = 2, "-1 +1" is a row of spins and "01 7" a counted string."""
    strings = [
        k
        for k, cell in enumerate(cells)
        if len(cell) > 1 and not (cell.strip("01") and cell.strip("+-"))
    ]
    whole = [column for column in strings if len(cells[column]) == wanted.n]
    if wanted.n < 2 or len(cells) >= max(3, wanted.n):
        return (
            whole[0]
            if whole and cells[whole[0]] not in ("10", "11", "100", "101") and len(cells) < 6
            else None
        )
    return whole[0] if whole else 0 if strings[:1] == [0] and len(cells) <= 2 else None


def _bit_table(table: Table, names: list[str] | None, column: int, wanted: Wanted) -> Rows:
    rows = [row.replace(":", " ").split() for row in table.rows]
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise table.error(
                index, f"the row has {len(row)} values, where the first has {len(rows[0])}"
            )
    values = bit_rows(
        [row.pop(column) for row in rows], wanted, lambda row: f"line {table.lines[row]}"
    )
    if not rows[0]:
        return Rows("bit strings", values)
    if not names and len(rows[0]) > 1:
        raise table.error(
            0,
            "name the columns beside the bit strings in a header row, such as bits, counts, energy",
        )
    others = [name for k, name in enumerate(names) if k != column] if names else ["counts"]
    if len(others) != len(rows[0]):
        raise table.error(
            0, f"the row has {len(rows[0]) + 1} values, where the header has {len(others) + 1}"
        )
    rest = _with_words_numbered(
        replace(table, rows=[" ".join(row) for row in rows]), others, range(len(others))
    )
    beside = _by_name(table, others, rest.numbers(range(len(rows))))
    return Rows("bit strings", values, beside, aggregated="counts" in map(role_of, others))


def _by_name(table: Table, names: list[str], numbers: NDArray[Any]) -> dict[str, NDArray[Any]]:
    if repeated := [
        name for name in names if names.count(name) > 1 and role_of(name) != "harmless"
    ]:
        raise table.error(0, f"two columns are named {repeated[0][:40]!r}")
    return dict(zip(names, numbers.T, strict=True))


def _stacked_header(text: str) -> tuple[str, list[str] | None]:
    """A SampleSet with tuple labels has a header row for each place in them, and the later ones end in empty cells."""
    lines = text.split("\n", 8)
    if "num_occurrences" not in lines[0] or len(lines) < 3:
        return text, None
    try:
        first, *later = csv.reader(
            lines[:-1], delimiter=";" if ";" in lines[0] else "\t" if "\t" in lines[0] else ","
        )
        counted = first.index("num_occurrences")
    except (csv.Error, ValueError):
        return text, None
    depth = next(
        (
            k
            for k, row in enumerate(later)
            if len(row) != len(first) or row[counted] or not any(row)
        ),
        0,
    )
    if not depth:
        return text, None
    names = [
        str(tuple(int(part) if re.fullmatch(r"-?[0-9]{1,18}", part) else part for part in parts))
        if any(parts[1:])
        else parts[0]
        for parts in zip(first, *later[:depth], strict=True)
    ]
    return "\n" * (depth + 1) + "\n".join(lines[depth + 1 :]), names


def _is_numbered_header(table: Table, wanted: Wanted) -> bool:
    """A data frame's default header, 0, 1, 2, ..., looks like a row of numbers. So do the labels of qubits."""
    cells = table.rows[0].split()
    named = cells[1:] if cells[0] == EMPTY else cells
    if len(table.rows) < 2 or not column_order(
        named, wanted.labels, len(named) if wanted.remedy(len(named)) else wanted.n
    ):
        return False
    return (
        cells[0] == EMPTY
        or not set(named) <= {"0", "1"}
        or any("-" in row for row in table.rows[1:1000])
    )


def _fitted_header(cells: list[str], width: int, n: int) -> list[str] | None:
    """The last heading, if it names the columns; an index column often has no name, and a blank margin none."""
    cells = list(cells)
    while cells and not cells[-1]:
        cells.pop()
    while len(cells) > width and not cells[0]:
        cells.pop(0)
    known = is_numbered(cells) or any(
        cell.lower() == "energy" or role_of(cell) == "counts" for cell in cells
    )
    if len(cells) == width - 1 > 1 and known and (width - 1 >= n):
        cells.insert(0, "")
    return cells if len(cells) == width else None
