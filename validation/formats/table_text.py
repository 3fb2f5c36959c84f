"""Rows of numbers as people and spreadsheets save them, brought to the plain spelling of a `Table`."""

import csv
import re
from collections.abc import Callable

from sampler.runtime.limits import InputError
from validation.formats.table import (
    EMPTY,
    PADDING,
    SNIFFED_LETTERS,
    Heading,
    Setting,
    Table,
    delimiter_of,
    is_number,
    without_comment,
)

SNIFFED_LINES = 200  # at each end of a table, which show its delimiter

_SETTING = re.compile(r"([A-Za-z][\w-]{0,30}) ?[=:] ?([^\s;\"]+)")
_SPREADSHEET_ERROR = re.compile(r"N/A\b|DIV/0!|[A-Z]{3,7}[!?]")
_LAST_COMMENT_AND_FIRST_ROW = re.compile(
    r"(?:[ \t]*(?:#.*)?\n)*?[ \t]*#(?P<comment>[^=\n]*)\n\s*(?P<row>[^#\s].*)"
)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")
# These are Unicode's minus signs and spaces.
_SPELLINGS = {
    "\u2212": "-",
    "\u2013": "-",
    "\u00a0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\u3000": " ",
}
# A header row that numbers its sites may have one word, after the numbers or before them.
_WORDS_AFTER_SITES = ("energy", "num_occurrences", "count", "counts")
_WORDS_BEFORE_SITES = ("index", "sample", "id")


def with_commented_header(text: str, is_header: Callable[[list[str], int], bool]) -> str:
    """NumPy's savetxt puts the header row in a comment. `is_header` gets its names, and the width of the next line."""
    top = _LAST_COMMENT_AND_FIRST_ROW.match(text[:SNIFFED_LETTERS])
    if not top:
        return text
    names = _words_of(top["comment"])
    width = len(_words_of(top["row"]))
    if not names or any(map(is_number, names)) or not is_header(names, width):
        return text

    header = delimiter_of(top["row"]).join(names)
    comment_mark = top.start("comment") - 1
    return text[:comment_mark] + header + text[top.end("comment") :]


def _words_of(line: str) -> list[str]:
    return re.findall(r"[^\s,;]+", without_comment(line))


def read_table(text: str) -> Table:
    for odd, plain in _SPELLINGS.items():
        text = text.replace(odd, plain)
    raw = _without_comments(text)
    for line, row in zip(raw.lines[:3], raw.rows[:3], strict=True):
        if row.lstrip().startswith("{"):
            raise InputError(
                f"line {line}: JSON must stand alone, with no comment or fence above it"
            )

    first = next((index for index, row in enumerate(raw.rows) if not _is_heading(row)), None)
    if first is None:
        raise InputError("it holds no row of numbers")
    body = raw.after(first)
    delimiter = _delimiter(body.rows[:SNIFFED_LINES] + body.rows[-SNIFFED_LINES:])
    headings = [
        Heading(line, _cells(row, delimiter, line))
        for line, row in zip(raw.lines[:first], raw.rows[:first], strict=True)
    ]
    rows = _plain_rows(body.rows, body.lines, delimiter)
    ends_in_newline = text.rstrip(" \t").endswith("\n")
    return Table(rows, body.lines, headings, raw.settings, ends_in_newline)


def _without_comments(text: str) -> Table:
    """The lines that hold anything, still in their own spelling, and the settings in the comments."""
    rows = []
    lines = []
    settings = []
    for line, row in enumerate(text.split("\n"), 1):
        if "#" in row:
            row, _, comment = row.partition("#")
            if failed := _SPREADSHEET_ERROR.match(comment):
                raise InputError(
                    f"line {line}: '#{failed[0]}' is a spreadsheet's error, not a number or a comment"
                )
            if not row.strip(PADDING):
                settings += _settings_in(comment, line)
        if row.strip().strip(PADDING):
            rows.append(row)
            lines.append(line)
    return Table(rows, lines, settings=settings)


def _settings_in(comment: str, line: int) -> list[Setting]:
    return [
        Setting(line, key.lower().replace("-", "_"), value.rstrip(","))
        for key, value in _SETTING.findall(comment)
    ]


def _is_heading(line: str) -> bool:
    """Words, and not merely a row of numbers with one of them mistyped."""
    cells = [cell for cell in re.split(r"[\s,;\"']+", line[:10_000]) if cell]
    words = [cell for cell in cells if not is_number(cell)]
    if not any(character.isalpha() for character in "".join(words)):
        return False
    if len(words) > 1:
        return True
    if is_number(cells[0]):
        return words[0].lower() in _WORDS_AFTER_SITES
    return len(cells) < 3 or words[0].lower() in _WORDS_BEFORE_SITES


def _delimiter(sample: list[str]) -> str | None:
    """None stands for any white space. A comma is a decimal mark when something else parts the cells."""
    if any(";" in line for line in sample):
        return ";"
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    if not any("," in line for line in unquoted):
        return None
    is_parted_by_space = any(re.search(r"[^,\s]\s+[^,\s]", line) for line in unquoted)
    return None if is_parted_by_space else ","


def _cells(row: str, delimiter: str | None, line: int) -> list[str]:
    if delimiter is None and "\t" not in row:
        return [cell.strip('"') for cell in row.split()]
    try:
        cells = next(csv.reader([row], delimiter=delimiter or "\t", skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from error
    return [cell.strip() for cell in cells]


def _plain_rows(rows: list[str], lines: list[int], delimiter: str | None) -> list[str]:
    """Each step works on the whole text at once: a million rows take about a second."""
    text = "\n".join(rows)
    if delimiter == "," and '"' in text:
        # A quoted cell may hold a decimal comma.
        cells = (_cells(row, ",", line) for row, line in zip(rows, lines, strict=True))
        text = "\n".join(map(";".join, cells))
        delimiter = ";"
    text = text.replace('"', "").replace("'", "")

    if delimiter:
        text = _without_spaces(text, delimiter, lines)
        text = _without_margins(text, delimiter)
        text = _with_empty_cells_marked(text, delimiter)
        text = text.replace(delimiter, " ")
    text = _with_decimal_points(text, lines)
    if "d" in text or "D" in text:
        text = _FORTRAN_EXPONENT.sub("e", text)
    return [row if row.strip() else EMPTY for row in text.split("\n")]


def _without_spaces(text: str, delimiter: str, lines: list[int]) -> str:
    if " " not in text and "\t" not in text:
        return text
    rows = (map(str.strip, row.split(delimiter)) for row in text.split("\n"))
    text = "\n".join(map(delimiter.join, rows))
    if gap := re.search(r"[ \t]", text):
        line = _line_at(gap.start(), text, lines)
        raise InputError(f"line {line}: a cell holds a space, though {delimiter!r} parts the cells")
    return text


def _without_margins(text: str, delimiter: str) -> str:
    """A spreadsheet pads its short rows, and writes any empty columns to the left of the table."""
    rows = [row.rstrip(delimiter) for row in text.split("\n")]
    margin = min(len(row) - len(row.lstrip(delimiter)) for row in rows)
    return "\n".join(row[margin:] for row in rows)


def _with_empty_cells_marked(text: str, delimiter: str) -> str:
    text = ("\n" + text).replace("\n" + delimiter, "\n" + EMPTY + delimiter)[1:]
    for _ in range(2):  # one pass marks every other cell in a run of empty ones
        text = text.replace(delimiter + delimiter, delimiter + EMPTY + delimiter)
    return text


def _with_decimal_points(text: str, lines: list[int]) -> str:
    if "," not in text:
        return text
    if "." in text:
        comma = _line_at(text.index(","), text, lines)
        point = _line_at(text.index("."), text, lines)
        raise InputError(
            f"line {comma}: a number has a comma, but line {point} has a decimal point; use one mark"
        )
    return text.replace(",", ".")


def _line_at(position: int, text: str, lines: list[int]) -> int:
    return lines[text.count("\n", 0, position)]
