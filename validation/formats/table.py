"""Text as people and spreadsheets save it, split into a `Table` of cells. No reader splits a table by itself."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Self

import numpy as np

from ...sampler.model import Floats
from ...sampler.runtime.limits import InputError
from .files import MAX_FILE_BYTES

TAB = "\t"
PADDING = ' \t,;"'  # all that a spreadsheet writes in a blank row
MINUS_SIGNS = "\u2212\u2013"  # Unicode's, beside the hyphen
SNIFFED_LINES = 200  # at each end of a table, which show its delimiter

_SPREADSHEET_ERROR = re.compile(r"N/A\b|DIV/0!|[A-Z]{3,7}[!?]")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")
_DECIMAL_COMMA = re.compile(r",\d")
_MORE_THAN_NUMBERS = re.compile(r"[^-+.,\d\s\"'eEdD]")
# A spreadsheet may hold a whole row of numbers in one cell.
_QUOTED_ROW = re.compile(r'^"([-+.,\deE]+(?:[ \t]+[-+.,\deE]+)+)"$', re.MULTILINE)
# A header row that numbers its sites may have one word, after the numbers or before them.
_WORDS_AFTER_SITES = ("energy", "num_occurrences", "count", "counts")
_WORDS_BEFORE_SITES = ("index", "sample", "id")
_NUMBER = re.compile(
    r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII
)


@dataclass(frozen=True)
class Table:
    """Each of the `rows` is its cells with tabs between, which takes far less memory than a list of them.

    `lines` are the rows' line numbers in the file. The `headings` (titles or a header above the rows, as cells) and
    the `comments` each follow their line's number.
    """

    rows: list[str]
    lines: list[int]
    headings: list[tuple[int, list[str]]] = field(default_factory=list)
    comments: list[tuple[int, str]] = field(default_factory=list)
    ends_in_newline: bool = True

    def after(self, count: int) -> Self:
        """Without its first rows."""
        return replace(self, rows=self.rows[count:], lines=self.lines[count:])

    def headed(self, count: int) -> Self:
        """With its first rows as its headings."""
        headings = [(self.lines[index], self.cells(index)) for index in range(count)]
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
        return f"line {self.lines[index]}"

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.place(index)}: {cause}")

    def heading_notes(self) -> tuple[str, ...]:
        return tuple(
            f"line {line} was taken as a heading: {' '.join(cells).strip()[:60]!r}"
            for line, cells in self.headings
        )

    def with_commented_header(self, is_header: Callable[[list[str], int], bool]) -> Self:
        """NumPy's savetxt puts the header row in a comment. `is_header` gets its names, and the next row's width."""
        above = [(line, text) for line, text in self.comments if self.rows and line < self.lines[0]]
        line, text = above[-1] if above else (0, "")
        names = [] if "=" in text else re.findall(r"[^\s,;]+", text)
        if not names or any(map(is_number, names)) or not is_header(names, self.width(0)):
            return self
        return replace(self, rows=[TAB.join(names), *self.rows], lines=[line, *self.lines])

    def count_headings(self) -> int:
        """The rows of words at the top."""
        others = (index for index, row in enumerate(self.rows) if not _is_heading(row))
        return next(others, len(self.rows))

    def below_headings(self) -> Self:
        """From the first row of numbers on, and without any empty columns to the left of them."""
        body = self.headed(self.count_headings())
        if not body.rows:
            raise InputError("it holds no row of numbers")
        if not body.rows[0].startswith(TAB):
            return body
        margin = min(len(row) - len(row.lstrip(TAB)) for row in body.rows)
        return replace(body, rows=[row[margin:] for row in body.rows])

    def respelled(self) -> Self:
        """With its numbers as NumPy reads them. Each step works on all rows at once, for speed."""
        given = "\n".join(self.rows)
        text = given.replace("'", "")
        if comma := _DECIMAL_COMMA.search(text):
            if "." in text:
                point = self.place(text.count("\n", 0, text.index(".")))
                cause = f"a number has a comma, but {point} has a decimal point; use one mark"
                raise self.error(text.count("\n", 0, comma.start()), cause)
            text = text.replace(",", ".")
        if "d" in text or "D" in text:
            text = _FORTRAN_EXPONENT.sub("e", text)
        return self if text == given else replace(self, rows=text.split("\n"))

    def plain(self) -> Self:
        """For rows that are to be numbers alone. No cell of the result is empty or holds a space."""
        bare = replace(self, rows=[row.rstrip(TAB) for row in self.respelled().rows])
        for index, row in enumerate(bare.rows):
            if not row or row[0].isspace() or "\t\t" in row or " " in row:
                raise bare.at([index]).first_fault()
        return bare


def is_number(cell: str) -> bool:
    """In any spelling, such as 0,5 or Fortran's 1.0D-3."""
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell))


def number_in(cell: str) -> float:
    """The value of a cell for which `is_number` holds."""
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def is_digits(cell: str) -> bool:
    """A whole number with no sign, short enough for 64 bits."""
    return cell.isascii() and cell.isdecimal() and len(cell) < 19


def numerals(count: int, start: int = 0) -> list[str]:
    """As rows or columns are numbered: "0", "1", "2" and so on."""
    return [str(number) for number in range(start, start + count)]


def is_counting(cells: list[str]) -> bool:
    """From 0 or from 1."""
    return cells in (numerals(len(cells)), numerals(len(cells), start=1))


def stems_of(names: Sequence[str]) -> set[str]:
    """The names without the digits at their ends: one stem for x1, x2, x3."""
    return {name.rstrip("0123456789") for name in names}


def read_table(text: str) -> Table:
    """Every row that holds anything, titles and headers too. The cells keep their spelling."""
    for sign in MINUS_SIGNS:
        text = text.replace(sign, "-")
    raw = _without_comments(_QUOTED_ROW.sub(r"\1", text) if '"' in text else text)
    for index, row in enumerate(raw.rows[:3]):
        if row.lstrip().startswith(("{", "[{")):
            raise raw.error(index, "JSON must stand alone, with no comment or fence above it")

    raw = replace(raw, ends_in_newline=text.rstrip(" \t").endswith("\n"))
    delimiter = _delimiter(raw)
    return _if_tidy(raw, delimiter) or _parsed(raw, delimiter)


def _without_comments(text: str) -> Table:
    """The lines that hold anything, not yet split, and the comments that have a line of their own."""
    rows = []
    lines = []
    comments = []
    for line, row in enumerate(text.split("\n"), 1):
        if "#" in row:
            before, _, comment = row.partition("#")
            if failed := _SPREADSHEET_ERROR.match(comment):
                raise InputError(
                    f"line {line}: '#{failed[0]}' is a spreadsheet's error, not a number or a comment"
                )
            if not before.strip(PADDING):
                comments.append((line, comment))
                continue
            is_in_quotes = before.count('"') % 2
            row = row if is_in_quotes else before
        if row.strip().strip(PADDING):
            rows.append(row)
            lines.append(line)
    return Table(rows, lines, comments=comments)


def _delimiter(raw: Table) -> str:
    """A space stands for any white space.

    `csv.Sniffer` cannot tell it: it takes decimal commas for the delimiter, and needs rows of one length.
    """
    first = raw.count_headings()
    body = raw.rows[first:] or raw.rows[first // 2 :]  # with labels, every row may be words
    sample = "\n".join(body[:SNIFFED_LINES] + body[SNIFFED_LINES:][-SNIFFED_LINES:])
    lines = re.sub(r'"[^"]*"', "0", sample).split("\n")

    def is_usual(mark: str) -> bool:
        return mark in lines[0] or 2 * sum(mark in line for line in lines) >= len(lines)

    if is_usual(";"):
        return ";"

    # Among bare numbers, tabs may only align the columns. A word may hold a space, and a corner is empty.
    tabbed = [line for line in raw.rows[: first + 1] if TAB in line.replace(",\t", ",")]
    has_corner = lines[0].startswith(TAB) and not lines[-1].startswith(TAB)
    if is_usual(TAB) and (has_corner or any(map(_MORE_THAN_NUMBERS.search, tabbed))):
        return TAB

    with_commas = [word for line in lines for word in line.split() if "," in word]
    if not all(map(is_number, with_commas)):
        return ","
    is_parted_by_space = any(re.search(r"[^,\s]\s+[^,\s]", line) for line in lines)
    return "," if with_commas and not is_parted_by_space else " "


def _if_tidy(raw: Table, delimiter: str) -> Table | None:
    """Large files are written by programs, with no quotes and no spare spaces. They need only another delimiter."""
    text = "\n".join(["", *raw.rows, ""])
    tabbed = text.replace(delimiter, TAB)
    spare = ['"', " "]
    if delimiter == " ":
        spare += ["\t\t", "\n\t", "\t\n"]
    has_spare_tabs = delimiter in ",;" and TAB in text
    if has_spare_tabs or not text.isascii() or any(mark in tabbed for mark in spare):
        return None
    return replace(raw, rows=tabbed.split("\n")[1:-1])


def _parsed(raw: Table, delimiter: str) -> Table:
    """By the rules of CSV. A cell in quotes may run over several lines, and its row goes by the first."""
    if delimiter == " ":
        texts = [" ".join(row.split()) for row in raw.rows]
    else:
        texts = [
            (row if delimiter == TAB else row.replace(TAB, " ")).strip(" ") for row in raw.rows
        ]
    csv.field_size_limit(MAX_FILE_BYTES - 1)  # one cell may hold a whole draw
    ended = (text + "\n" for text in texts)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)

    rows = []
    starts = [0]
    try:
        for cells in reader:
            rows.append(TAB.join(map(str.strip, cells)).replace("\n", " "))
            starts.append(reader.line_num)
    except csv.Error as error:
        cause = f"a quote does not enclose a whole cell ({error}): is the file cut short?"
        raise raw.error(starts[-1], cause) from error
    return replace(raw.at(starts[:-1]), rows=rows)


def _is_heading(row: str) -> bool:
    """Words, and not merely a row of numbers with one of them mistyped."""
    cells = re.findall(r"[^\s,;\"']+", row[:10_000])
    words = [cell for cell in cells if not is_number(cell)]
    if not any(character.isalpha() for character in "".join(words)):
        return False
    if len(words) > 1:
        return True
    if is_number(cells[0]):
        return words[0].lower() in _WORDS_AFTER_SITES
    return len(cells) < 3 or words[0].lower() in _WORDS_BEFORE_SITES
