"""A matrix as text: bare, with its sites named above its columns and before its rows, or in Matrix Market's form."""

import io
import re
from dataclasses import replace

import numpy as np

from ....sampler.runtime.limits import InputError
from ..files import well_formed
from ..table import (
    TAB,
    Table,
    count_headings,
    is_counting,
    is_number,
    numerals,
    plain,
    read_numbers,
    require_count,
    stems_of,
)
from .matrices import SNIFFED, from_matrix, shape_of
from .stated import IF_BONDS, Options, Stated, require_sites

MARKET = re.compile(
    r"(?i)%%matrixmarket(?:\W+matrix\W+(coordinate|array)\W+(?!complex)([a-z-]+)\W+([a-z-]+))?"
)


def read_matrix(table: Table, options: Options, labels: list[str] | None = None) -> Stated:
    matrix = table.numbers()
    height, width = matrix.shape
    if height != width:
        cause = (
            f"the matrix has {height} rows of {width}, so it is not square: is it cut short, "
            f"or has it a row or column of sums? Or {IF_BONDS}"
        )
        raise table.error(-1, cause)
    return from_matrix(matrix, options, labels or ())


def looks_like_matrix(table: Table, is_coo: bool) -> bool:
    """Rows of one length that cannot be terms, or a square that is shaped like couplings."""
    rows = [row.split() for row in table.rows[:SNIFFED]]
    width = len(rows[0])
    if len(rows) < 2 or width < 2:
        return False
    if len(table.rows) != width or any(len(row) != width for row in rows):
        return width > 3 and not any(map(_could_be_a_term, rows[:2]))
    if not all(map(_could_be_a_term, rows)):
        return not _could_be_a_term(rows[0]) or shape_of(table.numbers()) is not None
    if not (is_coo and width == 3) and shape_of(table.numbers()):
        cause = "these rows could be a matrix or a list of terms; give --format matrix or --format terms"
        raise table.error(0, cause)
    return False


def _could_be_a_term(cells: list[str]) -> bool:
    """All but the last are whole numbers, and differ unless they are the `i i` of a field."""
    sites = [cell.removesuffix(".0") for cell in cells[:-1]]
    are_whole = all(site.isdecimal() for site in sites)
    return are_whole and (len(sites) == 2 or len(set(sites)) == len(sites))


def read_named_matrix(table: Table, options: Options) -> Stated | None:
    """None unless the table ends in n rows of n numbers, with n names above them and only titles above those."""
    width = table.width(-1) if table.rows else 0
    for n in (width - 1, width):  # with a name before each row, and with none
        top = len(table.rows) - n - 1
        names = _site_names(table, top, n) if n > 1 and top >= 0 else []
        if not names or any(table.width(index) != width for index in range(-n, 0)):
            continue
        body = table.headed(top).after(1)
        if n < width and _starts_with_names(body, names, has_corner=not table.cells(top)[0]):
            body = replace(body, rows=[row.partition(TAB)[2] for row in body.rows])
        elif n < width or not _heads_a_square(body, names):
            continue
        labels = numerals(n) if n == width and is_counting(names) else _labels_for(names)
        stated = read_matrix(plain(body), options, labels).labelled(labels)
        note = f"{table.place(top)} was taken as the sites' names"
        return stated.with_notes(*body.heading_notes(), note)
    return None


def _site_names(table: Table, top: int, n: int) -> list[str]:
    """The cells of that row, if they are n different names after any corner.

    Numbers below a row of words are more likely the first row under a header, unless they are 0, 1, 2, ...
    """
    cells = table.cells(top)
    names = cells[1:] if len(cells) == n + 1 and not is_number(cells[0]) else cells
    are_names = not any(map(is_number, names)) or (n > 2 and is_counting(names))
    if top and not (are_names and count_headings(table) >= top):
        return []
    return names if len(names) == len(set(names)) == n and all(names) else []


def _starts_with_names(body: Table, names: list[str], has_corner: bool) -> bool:
    """Each row starts with its column's name, or with its number from 1, as R writes it."""
    n = len(names)
    first_column = body.only([0]).rows
    is_repeated = [cell.lower() for cell in first_column] == [name.lower() for name in names]
    if is_repeated and (not is_number(names[0]) or (has_corner and is_counting(names))):
        return True
    if n == 3 and "".join(body.only([1, 2]).rows).replace(TAB, "").isdecimal():
        return False  # as likely a list of three edges
    is_numbered = first_column == numerals(n, start=1) and n > 3 and len(stems_of(names)) == 1
    return is_repeated or (is_numbered and names != numerals(n))


def _heads_a_square(body: Table, names: list[str]) -> bool:
    """Four or more in a series do, as x1 to x4. So do 0, 1, 2, ..., unless they and the rows could all be terms."""
    if not is_counting(names):
        return not is_number(names[0]) and len(names) > 3 and len(stems_of(names)) == 1
    could_be_terms = all(_could_be_a_term(body.cells(index)) for index in (0, 1))
    return not could_be_terms or shape_of(plain(body).numbers()) is not None


def _labels_for(names: list[str]) -> list[str]:
    """Names such as x0, x1, ... stand for their numbers, and x1 to xn for the sites 0 to n - 1."""
    stem, *other_stems = stems_of(names)
    if other_stems or not stem or stem in names:
        return names
    numbers = [name.removeprefix(stem) for name in names]
    if sorted(map(int, numbers)) == list(range(1, len(names) + 1)):
        return [str(int(number) - 1) for number in numbers]
    return numbers


def read_matrix_market(text: str, banner: re.Match[str], options: Options) -> Stated:
    """SciPy's reader takes any prefix of a cell for its number, so the cells are checked and respelled first."""
    from scipy.io import mmread

    layout, entry_type, symmetry = map(str.lower, banner.groups(""))
    if symmetry in ("", "skew-symmetric"):
        raise InputError(
            "the banner must be that of a real matrix that is not skew-symmetric, "
            "as `%%MatrixMarket matrix coordinate real general`"
        )
    entry_type = "pattern" if entry_type == "pattern" else "real"
    is_sparse = layout == "coordinate"
    table = read_numbers(text)
    sizes = table.at([0]).numbers()[0]
    if len(sizes) != 2 + is_sparse or (sizes % 1).any() or sizes[0] != sizes[1]:
        raise table.error(0, "the size line must be that of a square matrix")
    n = sizes[0]
    require_sites(n)

    body = table.after(1)
    body.require_width(2 + (entry_type == "real") if is_sparse else 1, "banner")
    in_full = n**2 if symmetry == "general" else n * (n + 1) / 2
    require_count(table.lines[0], sizes[2] if is_sparse else in_full, len(body.rows), "entries")
    entries = body.numbers() if body.rows else np.empty((0, 2))
    sides = set(np.sign(np.diff(entries[:, :2])).ravel())
    if symmetry != "general" and {-1, 1} <= sides:
        raise InputError("the banner promises one triangle, but there are entries on both sides")

    lines = [f"%%MatrixMarket matrix {layout} {entry_type} {symmetry}", *table.rows, ""]
    respelled = "\n".join(lines).replace("\t+", "\t").replace("\n+", "\n")
    with well_formed("Matrix Market file"):
        stated = from_matrix(mmread(io.BytesIO(respelled.encode())), options)
    return replace(stated, format="Matrix Market", index_base=1).with_notes(*table.heading_notes())
