"""Draws in a text table: spins or bit strings, under a header row or none."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from validation.formats.draws import table_headers
from validation.formats.draws.beside import HARMLESS, role_of
from validation.formats.draws.named import other_columns, spin_columns
from validation.formats.draws.rows import Rows, Wanted, bit_rows, is_bit_string
from validation.formats.labels import label_text
from validation.formats.roles import goes_by_number, header_by_role, refuse_unused
from validation.formats.table import Table, is_number, numerals
from validation.formats.table_text import read_table

BATCH = 2**16  # rows parsed at once, so that only they are ever held as floats

_TRUTH = {"True": "1", "TRUE": "1", "true": "1", "False": "0", "FALSE": "0", "false": "0"}
_LETTER = re.compile(r"[a-df-zA-DF-Z]")  # but for an exponent's e
_HEX = re.compile(r"\b0[xX][0-9a-fA-F]+\b")
_LIKELY_COUNTS = ("10", "11", "100", "101")  # in a row that has room for n spins


def table_rows(text: str, wanted: Wanted) -> Rows:
    text = table_headers.with_header_uncommented(_with_plain_bits(text, wanted.n), wanted)
    text, names = table_headers.without_stacked_header(text)
    table, sizes = table_headers.without_size_lines(read_table(text), wanted.n)

    first_row = _cells_of(table.rows[0])
    bit_column = _bit_column(first_row, wanted.n)
    if not names:
        has_bit_strings = bit_column is not None
        table, names = table_headers.without_header_row(
            table, len(first_row), has_bit_strings, wanted
        )

    if names:
        rows = _rows_under(list(map(label_text, names)), table, bit_column, wanted)
    elif goes_by_number(wanted.columns):
        rows = _rows_under(numerals(len(first_row)), table, bit_column, wanted)
        rows = replace(rows, columns=None)  # those numbers are not sites
    else:
        rows = _unnamed_rows(table, bit_column, wanted)

    table_headers.require_sizes_fit(sizes, rows, wanted.n)
    size_notes = [f"line {size.line} was taken as a size" for size in sizes]
    notes = (*table.heading_notes(), *size_notes, *rows.notes)
    return replace(rows, place=partial(_line_of, table), notes=notes)


def _with_plain_bits(text: str, n: int) -> str:
    """True and False become 1 and 0, and a hexadecimal number becomes a string of n bits."""
    for word, digit in _TRUTH.items():
        text = text.replace(word, digit)
    if "0x" in text or "0X" in text:
        text = _HEX.sub(lambda number: f"{int(number[0], 16):0{n}b}", text)
    return text


def _cells_of(row: str) -> list[str]:
    """A colon may part a bit string from its count."""
    return row.replace(":", " ").split()


def _line_of(table: Table, row: int) -> str:
    return f"line {table.lines[row]}"


def _bit_column(cells: list[str], n: int) -> int | None:
    """Which cell of a row is a bit string, if any. At n = 2, "-1 +1" is a row of spins and "01 7" a counted string."""
    strings = [column for column, cell in enumerate(cells) if len(cell) > 1 and is_bit_string(cell)]
    of_n_bits = [column for column in strings if len(cells[column]) == n]
    has_room_for_spins = n < 2 or len(cells) >= max(3, n)

    if of_n_bits:
        column = of_n_bits[0]
        may_be_a_number = cells[column] in _LIKELY_COUNTS or len(cells) >= 6
        return None if has_room_for_spins and may_be_a_number else column
    if not has_room_for_spins and 0 in strings and len(cells) <= 2:
        return 0  # a string of the wrong length, which is refused as such
    return None


def _rows_under(names: list[str], table: Table, bit_column: int | None, wanted: Wanted) -> Rows:
    names = header_by_role(names, wanted.columns, role_of)
    if "draws" in names:
        bit_column = names.index("draws")
    return _read(table, names, bit_column, wanted)


def _unnamed_rows(table: Table, bit_column: int | None, wanted: Wanted) -> Rows:
    what = "a table with no header row, whose columns go by their numbers, from 0"
    refuse_unused(wanted.columns, what)
    rows = _read(table, [], bit_column, wanted)
    if _cells_of(table.rows[0]) != ["0", "1"]:
        return rows
    doubt = f"line {table.lines[0]} was read as a draw, though it could number the columns"
    return replace(rows, notes=(doubt,))


def _read(table: Table, names: list[str], bit_column: int | None, wanted: Wanted) -> Rows:
    """`names` is empty if the columns have none."""
    if bit_column is not None:
        return _bit_table(table, names, bit_column, wanted)
    if names:
        return _spin_table(table, names, wanted)
    values, _ = _spins_and_others(table, list(range(table.width(0))), [])
    return Rows("a table", values)


def _spin_table(table: Table, names: list[str], wanted: Wanted) -> Rows:
    width = table.width(0)
    if len(names) != width:
        raise table.error(0, f"the row has {width} values, where the header has {len(names)}")
    sites = spin_columns(names, wanted)
    rest = other_columns(sites, width)

    values, others = _spins_and_others(_with_words_numbered(table, names, rest), sites, rest)
    beside = _by_name(table, [names[column] for column in rest], others)
    return Rows("a table", values, beside, [names[column] for column in sites])


def _spins_and_others(
    table: Table, sites: list[int], rest: list[int]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The numbers in those two sets of columns. Values that are not spins stay floats, to be named in a refusal."""
    spins = []
    others = []
    for start in range(0, len(table.rows), BATCH):
        batch = range(start, min(start + BATCH, len(table.rows)))
        numbers = table.numbers([0, *batch])[1:]  # row 0 holds each batch to one width
        values = numbers[:, sites]
        spins.append(values.astype(np.int8) if np.isin(values, (-1, 0, 1)).all() else values)
        others.append(numbers[:, rest])
    return np.concatenate(spins), np.concatenate(others)


def _bit_table(table: Table, names: list[str], bit_column: int, wanted: Wanted) -> Rows:
    rows = list(map(_cells_of, table.rows))
    width = len(rows[0])
    for index, row in enumerate(rows):
        if len(row) != width:
            raise table.error(index, f"the row has {len(row)} values, where the first has {width}")

    strings = [row.pop(bit_column) for row in rows]
    values = bit_rows(strings, wanted, partial(_line_of, table))
    if width == 1:
        return Rows("bit strings", values)

    others = _names_beside_strings(table, names, bit_column, width)
    rest = replace(table, rows=list(map(" ".join, rows)))
    rest = _with_words_numbered(rest, others, range(len(others)))
    beside = _by_name(table, others, rest.all_numbers())
    return Rows("bit strings", values, beside, aggregated="counts" in map(role_of, others))


def _names_beside_strings(table: Table, names: list[str], bit_column: int, width: int) -> list[str]:
    """With no header, one number beside a bit string is its count."""
    if not names:
        if width > 2:
            cause = "name the columns beside the bit strings in a header row, such as bits, counts, energy"
            raise table.error(0, cause)
        return ["counts"]
    others = [name for column, name in enumerate(names) if column != bit_column]
    if len(others) + 1 != width:
        raise table.error(0, f"the row has {width} values, where the header has {len(others) + 1}")
    return others


def _with_words_numbered(table: Table, names: list[str], columns: Iterable[int]) -> Table:
    """All that matters of a column of words is which rows share one. A column that is not used may hold anything."""
    first = table.cells(0)
    has_letters = any(map(_LETTER.search, table.rows))
    worded = [k for k in columns if _may_hold_words(names[k], first[k], has_letters)]
    if not worded:
        return table

    numbers: dict[str, int] = {}
    rows = []
    for cells in map(str.split, table.rows):
        if len(cells) == len(first):  # any other row is refused later
            for column in worded:
                cells[column] = str(numbers.setdefault(cells[column], len(numbers)))
        rows.append(" ".join(cells))
    return replace(table, rows=rows)


def _may_hold_words(name: str, first_cell: str, table_has_letters: bool) -> bool:
    role = role_of(name)
    if role == HARMLESS:
        return table_has_letters or not is_number(first_cell)
    return role in (None, "chain") and not is_number(first_cell)


def _by_name(table: Table, names: list[str], numbers: NDArray[Any]) -> dict[str, NDArray[Any]]:
    for name in names:
        if names.count(name) > 1 and role_of(name) != HARMLESS:
            raise table.error(0, f"two columns are named {name[:40]!r}")
    return dict(zip(names, numbers.T, strict=True))
