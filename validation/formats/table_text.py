"""Text as people and spreadsheets save it, split into a `Table`. No reader splits a table by itself."""

import csv
import re
from collections.abc import Callable
from dataclasses import replace

from ...sampler.runtime.limits import InputError
from .files import MAX_FILE_BYTES
from .table import TAB, Comment, Table, is_number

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
                comments.append(Comment(line, comment))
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
    first = count_headings(raw)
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


def with_commented_header(table: Table, is_header: Callable[[list[str], int], bool]) -> Table:
    """NumPy's savetxt puts the header row in a comment. `is_header` gets its names, and the width of the next row."""
    above = [comment for comment in table.comments if table.rows and comment.line < table.lines[0]]
    if not above or "=" in above[-1].text:
        return table
    line, text = above[-1]
    names = re.findall(r"[^\s,;]+", text)
    if not names or any(map(is_number, names)) or not is_header(names, table.width(0)):
        return table
    return replace(table, rows=[TAB.join(names), *table.rows], lines=[line, *table.lines])


def count_headings(table: Table) -> int:
    """The rows of words at the top."""
    others = (index for index, row in enumerate(table.rows) if not _is_heading(row))
    return next(others, len(table.rows))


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


def below_headings(table: Table) -> Table:
    """From the first row of numbers on, and without any empty columns to the left of them."""
    body = table.headed(count_headings(table))
    if not body.rows:
        raise InputError("it holds no row of numbers")
    if not body.rows[0].startswith(TAB):
        return body
    margin = min(len(row) - len(row.lstrip(TAB)) for row in body.rows)
    return replace(body, rows=[row[margin:] for row in body.rows])


def respelled(table: Table) -> Table:
    """With its numbers as NumPy reads them. Each step works on all rows at once, for speed."""
    given = "\n".join(table.rows)
    text = given.replace("'", "")
    if comma := _DECIMAL_COMMA.search(text):
        if "." in text:
            point = table.place(text.count("\n", 0, text.index(".")))
            cause = f"a number has a comma, but {point} has a decimal point; use one mark"
            raise table.error(text.count("\n", 0, comma.start()), cause)
        text = text.replace(",", ".")
    if "d" in text or "D" in text:
        text = _FORTRAN_EXPONENT.sub("e", text)
    return table if text == given else replace(table, rows=text.split("\n"))


def plain(table: Table) -> Table:
    """For rows that are to be numbers alone. No cell of the result is empty or holds a space."""
    table = respelled(table)
    table = replace(table, rows=[row.rstrip(TAB) for row in table.rows])
    for index, row in enumerate(table.rows):
        if not row or row[0].isspace() or "\t\t" in row or " " in row:
            raise table.at([index]).first_fault()
    return table


def read_numbers(text: str) -> Table:
    """For a format that has no header row."""
    return plain(below_headings(read_table(text)))
