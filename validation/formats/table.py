"""A table of cells, and the words for its lines and its numbers. `table_text` reads one."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple, Self

import numpy as np

from ...sampler.model import Floats
from ...sampler.runtime.limits import InputError

TAB = "\t"

_NUMBER = re.compile(
    r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII
)


class Heading(NamedTuple):
    """A title or a header, above the rows of numbers."""

    line: int
    cells: list[str]


class Comment(NamedTuple):
    line: int
    text: str


@dataclass(frozen=True)
class Table:
    """Each of the `rows` is its cells with tabs between, which takes far less memory than a list of them.

    `lines` are the rows' line numbers in the file, and `unit` is what a message calls one.
    """

    rows: list[str]
    lines: list[int]
    headings: list[Heading] = field(default_factory=list)
    comments: list[Comment] = field(default_factory=list)
    ends_in_newline: bool = True
    unit: str = "line"

    def after(self, count: int) -> Self:
        """Without its first rows."""
        return replace(self, rows=self.rows[count:], lines=self.lines[count:])

    def headed(self, count: int) -> Self:
        """With its first rows as its headings."""
        headings = [Heading(self.lines[index], self.cells(index)) for index in range(count)]
        return replace(self.after(count), headings=headings)

    def only(self, columns: Sequence[int]) -> Self:
        """Every row must have those columns."""
        splits = max(columns) + 1
        picked = map(itemgetter(*columns), (row.split(TAB, splits) for row in self.rows))
        return replace(self, rows=list(map(TAB.join, picked) if len(columns) > 1 else picked))

    def cells(self, index: int) -> list[str]:
        """Without the empty ones at the end, with which a spreadsheet pads a short row."""
        return self.rows[index].rstrip(TAB).split(TAB)

    def width(self, index: int) -> int:
        return len(self.cells(index))

    def require_width(self, width: int, whose: str) -> None:
        """`whose` is what has this width, such as the "first" row or the "header"."""
        for index, row in enumerate(self.rows):
            written = row.count(TAB) + 1
            if written < width or (written > width and self.width(index) > width):
                cause = f"the row has {self.width(index)} values, where the {whose} has {width}"
                raise self.error(index, cause)

    def numbers(self, columns: Sequence[int] | None = None) -> Floats:
        """Finite ones, of shape (rows, columns). With no `columns`, the rows must be of one width."""
        if all(self.rows):  # NumPy would skip an empty one
            with suppress(ValueError):
                values = np.loadtxt(
                    self.rows, delimiter=TAB, usecols=columns, ndmin=2, comments=None
                )
                if np.isfinite(values).all():
                    return values
        if columns is None:
            self.require_width(self.width(0), "first")
        raise (self.only(columns) if columns else self).first_fault()

    def first_fault(self) -> InputError:
        """For a table that has a cell that is no finite number."""
        for index, row in enumerate(self.rows):
            for cell in row.split(TAB):
                if not cell:
                    return self.error(index, "a cell is empty")
                if not is_number(cell) or not np.isfinite(number_in(cell)):
                    return self.error(index, f"{cell[:40]!r} is not a finite number")
        return self.error(0, "the rows from here on are not a table of numbers")

    def at(self, indices: Iterable[int]) -> Self:
        chosen = list(indices)
        rows = [self.rows[index] for index in chosen]
        return replace(self, rows=rows, lines=[self.lines[index] for index in chosen])

    def place(self, index: int) -> str:
        return f"{self.unit} {self.lines[index]}"

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.place(index)}: {cause}")

    def heading_notes(self) -> tuple[str, ...]:
        return tuple(
            f"line {line} was taken as a heading: {' '.join(cells).strip()[:60]!r}"
            for line, cells in self.headings
        )


def require_count(line: int, promised: float, found: int, what: str, advice: str = "") -> None:
    """For a line that says how many rows follow."""
    if promised != found:
        raise InputError(
            f"line {line}: it promises {promised:,.0f} {what}, and {found:,} follow: is the file cut short?{advice}"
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
    return row.rpartition(TAB)[2].lstrip("+-").isdecimal()


def numerals(count: int, start: int = 0) -> list[str]:
    """As rows or columns are numbered: "0", "1", "2" and so on."""
    return [str(number) for number in range(start, start + count)]


def is_counting(cells: list[str]) -> bool:
    """From 0 or from 1."""
    return cells in (numerals(len(cells)), numerals(len(cells), start=1))


def stems_of(names: Sequence[str]) -> set[str]:
    """The names without the digits at their ends: one stem for x1, x2, x3."""
    return {name.rstrip("0123456789") for name in names}
