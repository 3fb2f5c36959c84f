"""Text in other programs' habits, respelled as a plain list or matrix. Every line keeps its number."""

import re
from typing import NamedTuple

from validation.formats.table import (
    SNIFFED_LETTERS,
    cells_of,
    content_indices,
    delimiter_of,
    is_number,
    numerals,
    stems_of,
    without_comment,
)

_PERCENT_COMMENT = re.compile(r"^[ \t]*%.*$", re.MULTILINE)
_PROGRAM = re.compile(r"^[ \t]*p[ \t]+[a-z]\w*[ \t]+(\d+[ \t]+\d+)[ \t]*$", re.MULTILINE)
_COMMENT_OR_EDGE_MARK = re.compile(r"^[ \t]*(c([ \t].*)?$|[ea][ \t])", re.MULTILINE)


class BareMatrix(NamedTuple):
    text: str
    labels: list[str]


def without_markers(text: str) -> str:
    """Comments that start with %, and the `c` comments, `p NAME n m` sizes and `e` edges of DIMACS's imitators."""
    if "%" in text:
        text = _PERCENT_COMMENT.sub("", text)
    if _PROGRAM.search(text[:SNIFFED_LETTERS]):
        text = _PROGRAM.sub(r"\1", text, count=1)
        text = _COMMENT_OR_EDGE_MARK.sub("", text)
    return text


def without_site_names(text: str) -> BareMatrix | None:
    """For a matrix that has the name of each site above its column, and perhaps before its row."""
    lines = text.split("\n")
    content = content_indices(lines)
    if len(content) < 3:
        return None
    top, *body = content
    delimiter = delimiter_of(lines[top])
    names = _site_names(cells_of(lines[top], delimiter), len(body))
    if not names:
        return None

    rows = [cells_of(without_comment(lines[index]), delimiter) for index in body]
    widths = set(map(len, rows))
    if widths == {len(names) + 1} and _starts_with_names(rows, names):
        rows = [row[1:] for row in rows]
    elif widths != {len(names)} or is_number(names[0]) or not _are_a_series(names):
        return None

    lines[top] = ""
    for index, row in zip(body, rows, strict=True):
        lines[index] = ";".join(row)
    return BareMatrix("\n".join(lines), _labels_for(names))


def _site_names(cells: list[str], n: int) -> list[str]:
    """The cells of a header, if they give n different names. A corner above the rows' names is left out."""
    has_corner = len(cells) == n + 1 and not is_number(cells[0])
    names = cells[1:] if has_corner else cells
    return names if len(names) == len(set(names)) == n and all(names) else []


def _starts_with_names(rows: list[list[str]], names: list[str]) -> bool:
    """Each row starts with its column's name, or with its number from 1, as R writes it."""
    n = len(names)
    first_column = [row[0] for row in rows]
    if not is_number(names[0]) and _in_lower_case(first_column) == _in_lower_case(names):
        return True
    if n == 3 and all(row[1].isdecimal() and row[2].isdecimal() for row in rows):
        return False  # as likely a list of three edges
    if first_column == names:
        return True
    return first_column == numerals(n, start=1) and _are_a_series(names) and names != numerals(n)


def _in_lower_case(names: list[str]) -> list[str]:
    return [name.lower() for name in names]


def _are_a_series(names: list[str]) -> bool:
    """As x1, x2, x3, x4 are. Three such names could head a list of terms."""
    return len(names) >= 4 and len(stems_of(names)) == 1


def _labels_for(names: list[str]) -> list[str]:
    """Names such as x0, x1, ... stand for their numbers, and x1 to xn for the sites 0 to n - 1."""
    stem, *other_stems = stems_of(names)
    if other_stems or not stem or not all(name[-1].isdecimal() for name in names):
        return names
    numbers = [name.removeprefix(stem) for name in names]
    if sorted(map(int, numbers)) == list(range(1, len(names) + 1)):
        return [str(int(number) - 1) for number in numbers]
    return numbers
