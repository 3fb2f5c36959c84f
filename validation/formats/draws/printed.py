"""A table with a column whose cells are printed arrays, as a data frame's CSV has."""

import csv
import io
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.limits import InputError
from validation.formats.draws.beside import role_of
from validation.formats.draws.named import DRAW_NAMES
from validation.formats.draws.rows import Rows, Wanted, some
from validation.formats.roles import header_by_role
from validation.formats.table import SNIFFED_LETTERS, delimiter_of, numerals

_ARRAY = re.compile(r"\s*(?:(?:array|tensor)\()?[\[(]")
_AFTER_A_CELL = re.compile(r"(?m)^[^#\n]*(?:[,;\t]\"?|^\")(?:(?:array|tensor)\()?[\[(][-+\d\sTF\[]")
_DRESSING = re.compile(r"dtype=[\w.]+|array|tensor|np\.\w+|[\[\](),]")


class _Record(NamedTuple):
    """A row of the table, which may run over several lines. `line` is the last of them."""

    line: int
    cells: list[str]


def printed_rows(text: str, wanted: Wanted) -> Rows | None:
    """None if the text is no such table, to judge by its start and by its last row."""
    # The first line is passed over, since a header may have tuples as labels.
    _, _, below_header = text[:SNIFFED_LETTERS].partition("\n")
    if not _AFTER_A_CELL.search(below_header):
        return None
    records = _records(text)
    array_columns = _array_columns(records[-1])
    if not array_columns:
        return None

    if _array_columns(records[0]):
        names = numerals(len(records[0].cells))
    else:
        header, *records = records
        names = [name.strip() for name in header.cells]
    _require_width(records, len(names))
    names = header_by_role(names, wanted.columns, role_of)
    chosen = _column_of_draws(names, array_columns)

    def place(row: int) -> str:
        return f"line {records[row].line}"

    values = _spins(records, chosen)
    beside = {name: _column(records, k) for k, name in enumerate(names) if k != chosen}
    return Rows("printed arrays in a table", values, beside, place=place)


def _records(text: str) -> list[_Record]:
    first_line, _, _ = text.partition("\n")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter_of(first_line, otherwise=","))
    try:
        return [_Record(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error as error:
        raise InputError(f"the table cannot be read: {error}") from error


def _array_columns(record: _Record) -> list[int]:
    return [column for column, cell in enumerate(record.cells) if _ARRAY.match(cell)]


def _require_width(records: list[_Record], width: int) -> None:
    for line, cells in records:
        if len(cells) != width:
            raise InputError(
                f"line {line}: the row has {len(cells)} values, where the first has {width}"
            )


def _column_of_draws(names: list[str], array_columns: list[int]) -> int:
    if "draws" in names:
        return names.index("draws")
    usual = [column for column in array_columns if names[column].lower() in DRAW_NAMES]
    candidates = usual or array_columns
    if len(candidates) > 1:
        listed = some([names[column] for column in candidates])
        raise InputError(f"the columns {listed} hold arrays; give --column draws=NAME")
    return candidates[0]


def _spins(records: list[_Record], column: int) -> NDArray[np.float32]:
    rows: list[NDArray[np.float32]] = []
    for line, cells in records:
        row = _parsed_array(cells[column], line)
        if rows and len(row) != len(rows[0]):
            raise InputError(
                f"line {line}: the array has {len(row)} values, where the first has {len(rows[0])}"
            )
        rows.append(row)
    return np.array(rows)


def _parsed_array(cell: str, line: int) -> NDArray[np.float32]:
    if "..." in cell:
        raise InputError(
            f"line {line}: the array was printed with '...', so some of its spins are lost"
        )
    if not cell.rstrip().endswith(("]", ")")):
        raise InputError(f"line {line}: the array does not end: is the file cut short?")
    words = _DRESSING.sub(" ", cell).replace("True", "1").replace("False", "0").split()
    try:
        with np.errstate(over="ignore"):
            return np.array(words, np.float32)
    except ValueError as error:
        raise InputError(f"line {line}: {cell[:40]!r} is not an array of numbers") from error


def _column(records: list[_Record], column: int) -> NDArray[Any]:
    """As numbers, if it holds nothing else."""
    cells = [record.cells[column] for record in records]
    try:
        return np.array([cell.strip() or "nan" for cell in cells], np.float64)
    except ValueError:
        return np.array(cells, object)
