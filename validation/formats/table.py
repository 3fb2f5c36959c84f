"""A table of numbers in one plain spelling, and the words for its lines and cells. `table_text` reads one."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from sampler.model import Floats
from sampler.runtime.limits import InputError

EMPTY = "(empty)"  # stands for an empty cell
PADDING = ' \t,;"'  # all that a spreadsheet writes in a blank row
SNIFFED_LETTERS = 100_000  # at the start of a text, which show its form

_NUMBER = re.compile(
    r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII
)


class Heading(NamedTuple):
    """A line above the first row of numbers."""

    line: int
    cells: list[str]


class Setting(NamedTuple):
    """KEY=VALUE in a comment."""

    line: int
    key: str
    value: str


@dataclass(frozen=True)
class Table:
    """`rows` hold cells split by spaces, with decimal points.

    `lines` are their line numbers in the file, and `unit` is what a message calls one.
    """

    rows: list[str]
    lines: list[int]
    headings: list[Heading] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)
    ends_in_newline: bool = True
    unit: str = "line"

    def after(self, count: int) -> Self:
        """Without its first rows."""
        return replace(self, rows=self.rows[count:], lines=self.lines[count:])

    def cells(self, index: int) -> list[str]:
        return self.rows[index].split()

    def width(self, index: int) -> int:
        return len(self.cells(index))

    def all_numbers(self) -> Floats:
        return self.numbers(range(len(self.rows)))

    def numbers(self, chosen: Sequence[int]) -> Floats:
        """The chosen rows, which must be of one length, as finite numbers of shape (rows, width)."""
        rows = [self.rows[index] for index in chosen]
        try:
            values = np.loadtxt(rows, ndmin=2, comments=None)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
        raise self._first_fault(chosen)

    def _first_fault(self, chosen: Sequence[int]) -> InputError:
        width = self.width(chosen[0])
        for index in chosen:
            cells = self.cells(index)
            if len(cells) != width:
                cause = f"the row has {len(cells)} values, where the first has {width}"
                return self.error(index, cause)
            for cell in cells:
                if cell == EMPTY:
                    return self.error(index, "a cell is empty")
                if not is_number(cell) or "," in cell or not np.isfinite(float(cell)):
                    return self.error(index, f"{cell[:40]!r} is not a finite number")
        return self.error(chosen[0], "the rows from here on are not a table of numbers")

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.unit} {self.lines[index]}: {cause}")

    def heading_notes(self) -> tuple[str, ...]:
        return tuple(
            f"line {line} was taken as a heading: {' '.join(cells).strip()[:60]!r}"
            for line, cells in self.headings
        )


def is_number(cell: str) -> bool:
    """In any spelling, such as 0,5 or Fortran's 1.0D-3."""
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell))


def number_in(cell: str) -> float:
    """The value of a cell for which `is_number` holds."""
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def is_digits(cell: str) -> bool:
    """A whole number with no sign, short enough for 64 bits."""
    return cell.isascii() and cell.isdecimal() and len(cell) < 19


def ends_in_integer(row: str) -> bool:
    return row.rsplit(None, 1)[-1].lstrip("+-").isdecimal()


def numerals(count: int, start: int = 0) -> list[str]:
    """As rows or columns are numbered: "0", "1", "2" and so on."""
    return [str(number) for number in range(start, start + count)]


def stems_of(names: Sequence[str]) -> set[str]:
    """The names without the digits at their ends: one stem for x1, x2, x3."""
    return {name.rstrip("0123456789") for name in names}


def without_comment(line: str) -> str:
    return line.partition("#")[0]


def content_indices(lines: list[str]) -> list[int]:
    """Where the lines are that hold more than padding and a comment."""
    return [index for index, line in enumerate(lines) if without_comment(line).strip(PADDING)]


def delimiter_of(line: str, otherwise: str = " ") -> str:
    """Beside a semicolon or a tab, a comma may be a decimal mark."""
    return next((mark for mark in ";\t," if mark in line), otherwise)


def cells_of(line: str, delimiter: str) -> list[str]:
    """Without the empty ones at the end. A space stands for any white space."""
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        padded = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [""])
    except csv.Error as error:
        raise InputError(f"the table cannot be read: {error}") from error
    cells = [cell.strip() for cell in padded]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells or [""]
