"""Draws in a text table, under a header row or none: a column for each spin, or one of bit strings or arrays."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..labels import label_text
from ..roles import goes_by_number, header_by_role, refuse_unused
from ..table import (
    TAB,
    Table,
    below_headings,
    count_headings,
    is_number,
    numerals,
    read_table,
    respelled,
)
from . import table_headers
from .beside import HARMLESS, role_of
from .named import DRAW_NAMES, other_columns, spin_columns
from .rows import Rows, Wanted, bit_rows, is_bit_string, some

BATCH = 2**16  # rows parsed at once, so that only they are ever held as floats

_TRUTH = {"True": "1", "TRUE": "1", "true": "1", "False": "0", "FALSE": "0", "false": "0"}
_HEX = re.compile(r"\b0[xX][0-9a-fA-F]+\b")
_COLON_BEFORE_COUNT = re.compile(r"^([-+01 '\"]+):(?=[-+.\deE \t,;\"]*$)", re.MULTILINE)
_LIKELY_COUNTS = ("10", "11", "100", "101")  # in a row that has room for n spins
_ARRAY = re.compile(
    r"((array|tensor)\()?[\[(]([-+\d\s\[]|np\.)"
)  # as a data frame's CSV prints one
_DRESSING = re.compile(r"dtype=[\w.]+|array|tensor|np\.\w+")
_PUNCTUATION = str.maketrans("[](),", "     ")


def table_rows(text: str, wanted: Wanted) -> Rows:
    table = read_table(_with_plain_bits(text, wanted.n))
    table = table_headers.with_header_row(table, wanted)
    if table.rows and _array_columns(table, -1):
        return _array_table(table, wanted)

    table, names = table_headers.without_stacked_header(table)
    table, sizes = table_headers.without_size_lines(respelled(below_headings(table)), wanted.n)
    bit_column = _bit_column(table.cells(0), wanted.n)
    if not names:
        table, names = table_headers.without_header_row(table, bit_column is not None, wanted)

    if names:
        rows = _rows_under(list(map(label_text, names)), table, bit_column, wanted)
    elif goes_by_number(wanted.columns):
        rows = _rows_under(numerals(table.width(0)), table, bit_column, wanted)
        rows = replace(rows, columns=None)  # those numbers are not sites
    else:
        rows = _unnamed_rows(table, bit_column, wanted)

    table_headers.require_sizes_fit(sizes, rows, wanted.n)
    size_notes = [f"line {line} was taken as a size" for line in sizes.lines]
    notes = (*table.heading_notes(), *size_notes, *rows.notes)
    return replace(rows, place=table.place, notes=notes)


def _with_plain_bits(text: str, n: int) -> str:
    """True and False become 1 and 0, a hexadecimal number a string of n bits, and `101: 7` two cells."""
    for word, digit in _TRUTH.items():
        text = text.replace(word, digit)
    if "0x" in text or "0X" in text:
        text = _HEX.sub(lambda number: f"{int(number[0], 16):0{n}b}", text)
    return _COLON_BEFORE_COUNT.sub(r"\1 ", text) if ":" in text else text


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


def _unnamed_rows(table: Table, bit_column: int | None, wanted: Wanted) -> Rows:
    """One number beside a bit string is its count."""
    what = "a table with no header row, whose columns go by their numbers, from 0"
    refuse_unused(wanted.columns, what)
    width = table.width(0)
    if bit_column is None:
        table.require_width(width, "first")
        rows = Rows("a table", _spins(table, list(range(width))))
    elif width <= 2:
        names = ["bits" if column == bit_column else "counts" for column in range(width)]
        rows = _rows_under(names, table, bit_column, wanted)
    else:
        cause = (
            "name the columns beside the bit strings in a header row, such as bits, counts, energy"
        )
        raise table.error(0, cause)

    if table.cells(0) != ["0", "1"]:
        return rows
    doubt = f"{table.place(0)} was read as a draw, though it could number the columns"
    return replace(rows, notes=(doubt,))


def _rows_under(names: list[str], table: Table, bit_column: int | None, wanted: Wanted) -> Rows:
    table.require_width(len(names), "first" if table.width(0) == len(names) else "header")
    names = header_by_role(names, wanted.columns, role_of)
    if "draws" in names:
        bit_column = names.index("draws")
    if bit_column is None:
        sites = spin_columns(names, wanted)
        beside = _beside(table, names, sites)
        return Rows("a table", _spins(table, sites), beside, [names[site] for site in sites])

    values = bit_rows(table.only([bit_column]).rows, wanted, table.place)
    beside = _beside(table, names, [bit_column])
    return Rows("bit strings", values, beside, aggregated="counts" in map(role_of, beside))


def _array_columns(table: Table, index: int) -> list[int]:
    return [column for column, cell in enumerate(table.cells(index)) if _ARRAY.match(cell)]


def _array_table(table: Table, wanted: Wanted) -> Rows:
    """The draws are the column that is pointed to, or the one of arrays, or that one of them with a usual name."""
    first = next(index for index in range(len(table.rows)) if _array_columns(table, index))
    if first > max(1, count_headings(table)):
        raise table.error(first - 1, "the row holds no array, and is no header")
    names = table.rows[first - 1].split(TAB) if first else numerals(table.width(0))
    table = table.headed(first - 1).after(1) if first else table
    table.require_width(len(names), "header")
    names = header_by_role(names, wanted.columns, role_of)

    arrays = [names.index("draws")] if "draws" in names else _array_columns(table, -1)
    arrays = [column for column in arrays if names[column].lower() in DRAW_NAMES] or arrays
    if len(arrays) > 1:
        listed = some([names[column] for column in arrays])
        raise table.error(0, f"the columns {listed} hold arrays; give --column draws=NAME")

    spread = _spread(table.only(arrays))
    spread.require_width(spread.width(0), "first")
    values = _spins(spread, list(range(spread.width(0))))
    beside = _beside(table, names, arrays)
    notes = table.heading_notes()
    return Rows("printed arrays in a table", values, beside, place=table.place, notes=notes)


def _spread(arrays: Table) -> Table:
    """From one column of printed arrays to a column for each of their entries."""
    rows = []
    for index, cell in enumerate(arrays.rows):
        if "..." in cell:
            raise arrays.error(index, "the array was printed with '...', so some spins are lost")
        entries = _DRESSING.sub(" ", cell).translate(_PUNCTUATION).split()
        if not (entries and cell.endswith(("]", ")"))):
            raise arrays.error(index, f"{cell[:40]!r} is no whole array: is the file cut short?")
        rows.append(TAB.join(entries))
    return replace(arrays, rows=rows)


def _spins(table: Table, sites: list[int]) -> NDArray[Any]:
    """The numbers in those columns. Values that are not spins stay floats, to be named in a refusal."""
    batches = []
    for start in range(0, len(table.rows), BATCH):
        values = table.at(range(len(table.rows))[start : start + BATCH]).numbers(sites)
        are_spins = ((values == 0) | (np.abs(values) == 1)).all()
        batches.append(values.astype(np.int8) if are_spins else values)
    return np.concatenate(batches)


def _beside(table: Table, names: list[str], sites: list[int]) -> dict[str, NDArray[Any]]:
    """The other columns, by their names."""
    others = other_columns(sites, len(names))
    if not others:
        return {}
    rest = respelled(table.only(others))
    beside = {}
    for place, name in enumerate(names[column] for column in others):
        if name in beside and role_of(name) != HARMLESS:
            raise table.error(0, f"two columns are named {name[:40]!r}")
        beside[name] = _values(rest.only([place]), role_of(name))
    return beside


def _values(column: Table, role: str | None) -> NDArray[Any]:
    """All that matters of a column of words is which rows share one. A column that is not used may hold anything."""
    try:
        return np.array(column.rows, np.float64)
    except ValueError as error:
        ends = (column.rows[0], column.rows[-1])
        is_of_words = role in (None, "chain") and not any(map(is_number, ends))
        if not (is_of_words or role == HARMLESS):
            raise column.first_fault() from error
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(word, len(numbers)) for word in column.rows], np.float64)
