"""Rows of numbers as people and spreadsheets save them, brought to one plain spelling."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sampler.model import Floats
from sampler.runtime.limits import InputError

EMPTY = "(empty)"
SNIFFED_LINES = 200

_NUMBER = re.compile(
    r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII
)
_SETTING = re.compile(r"([A-Za-z][\w-]{0,30}) ?[=:] ?([^\s;\"]+)")
_SPREADSHEET_ERROR = re.compile(r"N/A\b|DIV/0!|[A-Z]{3,7}[!?]")
_SPELLINGS = {
    "\u2212": "-",
    "\u2013": "-",
    "\u00a0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\u3000": " ",
}


@dataclass(frozen=True)
class Table:
    """`rows` hold cells split by spaces, with decimal points; `lines` are their line numbers in the file.

    `headings` are the (line, cells) above the first row. `settings` are the (line, key, value) in comments.
    """

    rows: list[str]
    lines: list[int]
    headings: list[tuple[int, list[str]]]
    settings: list[tuple[int, str, str]]
    ends_in_newline: bool
    unit: str = "line"

    def after(self, count: int) -> Self:
        """Without its first rows."""
        return replace(self, rows=self.rows[count:], lines=self.lines[count:])

    def numbers(self, chosen: Sequence[int]) -> Floats:
        """The chosen rows, which must be of one length, as finite numbers."""
        rows = [self.rows[index] for index in chosen]
        try:
            values = np.loadtxt(rows, ndmin=2, comments=None)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
        width = len(rows[0].split())
        for index, row in zip(chosen, rows, strict=True):
            if len(cells := row.split()) != width:
                raise self.error(
                    index, f"the row has {len(cells)} values, where the first has {width}"
                )
            for cell in cells:
                if cell == EMPTY:
                    raise self.error(index, "a cell is empty")
                if not is_number(cell) or "," in cell or not np.isfinite(float(cell)):
                    raise self.error(index, f"{cell[:40]!r} is not a finite number")
        raise self.error(chosen[0], "the rows from here on are not a table of numbers")

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.unit} {self.lines[index]}: {cause}")

    def skipped(self, headings: Sequence[tuple[int, list[str]]]) -> list[str]:
        return [
            f"line {line} was taken as a heading: {' '.join(cells).strip()[:60]!r}"
            for line, cells in headings
        ]


def is_number(cell: str) -> bool:
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell))


def cells_of(line: str, delimiter: str) -> list[str]:
    """Without the empty ones at the end. A space stands for any white space."""
    try:
        plain = " ".join(line.split()) if delimiter == " " else line
        cells = [
            cell.strip()
            for cell in next(csv.reader([plain], delimiter=delimiter, skipinitialspace=True), [""])
        ]
    except csv.Error as error:
        raise InputError(f"the table cannot be read: {error}") from error
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells or [""]


def with_commented_header(text: str, is_header: Callable[[list[str], int], bool]) -> str:
    """NumPy's savetxt puts the header row in a comment. `is_header` gets its names, and the width of the next line."""
    top = re.match(r"(?:[ \t]*(?:#.*)?\n)*?[ \t]*#([^=\n]*)\n\s*([^#\s].*)", text[:100_000])
    names, cells = (
        (re.findall(r"[^\s,;]+", line.partition("#")[0]) for line in top.groups())
        if top
        else ([], [])
    )
    if top and names and not any(map(is_number, names)) and is_header(names, len(cells)):
        delimiter = next((mark for mark in ";\t," if mark in top[2]), " ")
        return text[: top.start(1) - 1] + delimiter.join(names) + text[top.end(1) :]
    return text


def read_table(text: str) -> Table:
    for odd, plain in _SPELLINGS.items():
        text = text.replace(odd, plain)
    settings = []
    content = []
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if "#" in line:
            line, _, comment = line.partition("#")
            if failed := _SPREADSHEET_ERROR.match(comment):
                raise InputError(
                    f"line {number}: '#{failed[0]}' is a spreadsheet's error, not a number or a comment"
                )
            if not line.strip(' \t,;"'):
                settings += [
                    (number, k.lower().replace("-", "_"), v.rstrip(","))
                    for k, v in _SETTING.findall(comment)
                ]
        if line.strip().strip(' \t,;"'):
            content.append(line)
            lines.append(number)
    if braced := [
        number
        for line, number in zip(content[:3], lines, strict=False)
        if line.lstrip().startswith("{")
    ]:
        raise InputError(
            f"line {braced[0]}: JSON must stand alone, with no comment or fence above it"
        )
    first = next(
        (index for index, line in enumerate(content) if not _is_heading(line)), len(content)
    )
    if first == len(content):
        raise InputError("it holds no row of numbers")
    delimiter = _delimiter(
        content[first : first + SNIFFED_LINES] + content[first:][-SNIFFED_LINES:]
    )
    headings = [
        (lines[index], _cells(content[index], delimiter, lines[index])) for index in range(first)
    ]
    rows = _plain_rows(content[first:], lines[first:], delimiter)
    return Table(rows, lines[first:], headings, settings, text.rstrip(" \t").endswith("\n"))


def _is_heading(line: str) -> bool:
    """Words, and not merely a row of numbers with one of them mistyped."""
    cells = [cell for cell in re.split(r"[\s,;\"']+", line[:10_000]) if cell]
    words = [cell for cell in cells if not is_number(cell)]
    if not any(character.isalpha() for word in words for character in word):
        return False
    if is_number(cells[0]):
        return len(words) > 1 or words[0].lower() in (
            "energy",
            "num_occurrences",
            "count",
            "counts",
        )
    return len(words) > 1 or len(cells) < 3 or words[0].lower() in ("index", "sample", "id")


def _delimiter(sample: list[str]) -> str | None:
    """None stands for any white space. A comma is a decimal mark when something else parts the cells."""
    if any(";" in line for line in sample):
        return ";"
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    if any("," in line for line in unquoted) and not any(
        re.search(r"[^,\s]\s+[^,\s]", line) for line in unquoted
    ):
        return ","
    return None


def _cells(line: str, delimiter: str | None, number: int) -> list[str]:
    if delimiter is None and "\t" not in line:
        return [cell.strip('"') for cell in line.split()]
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter or "\t", skipinitialspace=True))
        ]
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from error


def _plain_rows(content: list[str], lines: list[int], delimiter: str | None) -> list[str]:
    """Done on the whole text at once: a million rows take about a second."""
    text = "\n".join(content)
    if '"' in text and delimiter == ",":
        cells = (_cells(line, ",", number) for line, number in zip(content, lines, strict=True))
        text = "\n".join(";".join(row) for row in cells)
        delimiter = ";"
    text = text.replace('"', "").replace("'", "")
    if delimiter:
        if " " in text or "\t" in text:
            text = "\n".join(
                delimiter.join(map(str.strip, row.split(delimiter))) for row in text.split("\n")
            )
            if gap := re.search(r"[ \t]", text):
                line = lines[text.count("\n", 0, gap.start())]
                raise InputError(
                    f"line {line}: a cell holds a space, though {delimiter!r} parts the cells"
                )
        # a spreadsheet pads its short rows
        rows = [row.rstrip(delimiter) for row in text.split("\n")]
        margin = min(len(row) - len(row.lstrip(delimiter)) for row in rows)
        text = "\n" + "\n".join(row[margin:] for row in rows)
        for before in ("\n", delimiter, delimiter):
            text = text.replace(before + delimiter, before + EMPTY + delimiter)
        text = text[1:].replace(delimiter, " ")
    if "," in text:
        if "." in text:
            comma, point = (lines[text.count("\n", 0, text.index(mark))] for mark in ",.")
            raise InputError(
                f"line {comma}: a number has a comma, but line {point} has a decimal point; use one mark"
            )
        text = text.replace(",", ".")
    if "d" in text or "D" in text:
        text = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", text)
    return [row if row.strip() else EMPTY for row in text.split("\n")]
