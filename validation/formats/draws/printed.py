"""A table with a column whose cells are printed arrays, as a data frame's CSV has."""

import csv
import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.limits import InputError
from validation.formats.draws.beside import role_of
from validation.formats.draws.named import DRAW_NAMES
from validation.formats.draws.rows import Rows, Wanted, some
from validation.formats.roles import header_by_role

_ARRAY = re.compile(r"\s*(?:(?:array|tensor)\()?[\[(]")
_AFTER_A_CELL = re.compile(r"(?m)^[^#\n]*(?:[,;\t]\"?|^\")(?:(?:array|tensor)\()?[\[(][-+\d\sTF\[]")
_DRESSING = re.compile(r"dtype=[\w.]+|array|tensor|np\.\w+|[\[\](),]")


def has_printed_arrays(text: str) -> bool:
    """The first line is passed over, since a header may have tuples as labels."""
    return bool(_AFTER_A_CELL.search(text[:100_000].partition("\n")[2]))


def printed_rows(text: str, wanted: Wanted) -> Rows | None:
    """None if the last row has no such cell."""
    first = text.partition("\n")[0]
    delimiter = next((mark for mark in ";\t" if mark in first), ",")
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter)
        records = [(reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    except csv.Error as error:
        raise InputError(f"the table cannot be read: {error}") from error
    arrays = [column for column, cell in enumerate(records[-1][1]) if _ARRAY.match(cell)]
    if not arrays:
        return None

    names = [str(column) for column in range(len(records[0][1]))]
    if not any(map(_ARRAY.match, records[0][1])):
        names = [name.strip() for name in records.pop(0)[1]]
    for line, row in records:
        if len(row) != len(names):
            raise InputError(
                f"line {line}: the row has {len(row)} values, where the first has {len(names)}"
            )
    names = header_by_role(names, wanted.columns, role_of)
    chosen = [
        column
        for column, name in enumerate(names)
        if name.lower() in DRAW_NAMES and column in arrays
    ] or arrays
    if "draws" in names:
        chosen = [names.index("draws")]
    if len(chosen) > 1:
        raise InputError(
            f"the columns {some([names[k] for k in chosen])} hold arrays; give --column draws=NAME"
        )

    values = _spins([(line, row[chosen[0]]) for line, row in records])
    beside = {
        name: _column([row[k] for _, row in records])
        for k, name in enumerate(names)
        if k != chosen[0]
    }
    rows = Rows("printed arrays in a table", values, beside)
    return replace(rows, place=lambda row: f"line {records[row][0]}")


def _spins(cells: list[tuple[int, str]]) -> NDArray[np.float32]:
    rows = []
    for line, cell in cells:
        if "..." in cell:
            raise InputError(
                f"line {line}: the array was printed with '...', so some of its spins are lost"
            )
        if not cell.rstrip().endswith(("]", ")")):
            raise InputError(f"line {line}: the array does not end: is the file cut short?")
        try:
            words = _DRESSING.sub(" ", cell).replace("True", "1").replace("False", "0").split()
            with np.errstate(over="ignore"):
                rows.append(np.array(words, np.float32))
        except ValueError as error:
            raise InputError(f"line {line}: {cell[:40]!r} is not an array of numbers") from error
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"line {line}: the array has {len(rows[-1])} values, where the first has {len(rows[0])}"
            )
    return np.array(rows)


def _column(cells: list[str]) -> NDArray[Any]:
    try:
        return np.array([cell.strip() or "nan" for cell in cells], np.float64)
    except ValueError:
        return np.array(cells, object)
