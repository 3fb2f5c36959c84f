"""A matrix as text, whose sites may be named or numbered above its columns, and before its rows."""

from dataclasses import replace

from ..table import TAB, Table, count_headings, is_counting, is_number, numerals, plain, stems_of
from .comment_header import Header
from .foreign import IF_BONDS
from .matrices import from_matrix, shape_of
from .options import Options
from .stated import Stated, labelled

SNIFFED_ROWS = 50


def read_matrix(
    table: Table, header: Header, options: Options, labels: list[str] | None = None
) -> Stated:
    matrix = table.numbers()
    height, width = matrix.shape
    if height != width:
        cause = (
            f"the matrix has {height} rows of {width}, so it is not square: is it cut short, "
            f"or has it a row or column of sums? Or {IF_BONDS}"
        )
        raise table.error(-1, cause)
    options = replace(options, vartype=header.vartype or options.vartype)
    stated = from_matrix(matrix, options, labels or ())
    stated = replace(stated, convention=header.convention, vartype=header.vartype)
    return stated.with_notes_first(*table.heading_notes())


def looks_like_matrix(table: Table, header: Header) -> bool:
    """Rows of one length that cannot be terms, or a square that is shaped like couplings."""
    rows = [row.split() for row in table.rows[:SNIFFED_ROWS]]
    width = len(rows[0])
    if len(rows) < 2 or width < 2:
        return False
    if len(table.rows) != width or any(len(row) != width for row in rows):
        return width > 3 and not any(map(_could_be_a_term, rows[:2]))
    if not _could_be_a_term(rows[0]):
        return True

    could_be_terms = all(map(_could_be_a_term, rows))
    is_three_coo_terms = could_be_terms and header.is_coo and width == 3
    if is_three_coo_terms or not shape_of(table.numbers()):
        return False
    if could_be_terms:
        cause = "these rows could be a matrix or a list of terms; give --format matrix or --format terms"
        raise table.error(0, cause)
    return True


def _could_be_a_term(cells: list[str]) -> bool:
    """All but the last are whole numbers, and differ unless they are the `i i` of a field."""
    sites = [cell.removesuffix(".0") for cell in cells[:-1]]
    are_whole = all(site.isdecimal() for site in sites)
    return are_whole and (len(sites) == 2 or len(set(sites)) == len(sites))


def read_named_matrix(table: Table, header: Header, options: Options) -> Stated | None:
    """None unless the table ends in n rows of n numbers, with n names above them and only titles above those."""
    width = table.width(-1) if table.rows else 0
    for n in (width - 1, width):  # with a name before each row, and with none
        top = len(table.rows) - n - 1
        names = _site_names(table.cells(top), n) if n > 1 and top >= 0 else []
        if not names or (top and not _could_follow_titles(names, table, top)):
            continue
        body = table.headed(top).after(1)
        if any(body.width(index) != width for index in range(n)):
            continue

        if n < width and _starts_with_names(body, names, has_corner=not table.cells(top)[0]):
            body = replace(body, rows=[row.partition(TAB)[2] for row in body.rows])
            labels = _labels_for(names)
        elif n == width and _heads_a_square(body, names):
            labels = numerals(n) if is_counting(names) else _labels_for(names)
        else:
            continue
        stated = labelled(read_matrix(plain(body), header, options, labels), labels)
        return stated.with_notes(f"{table.place(top)} was taken as the sites' names")
    return None


def _site_names(cells: list[str], n: int) -> list[str]:
    """The cells of a header, if they give n different names. A corner above the rows' names is left out."""
    has_corner = len(cells) == n + 1 and not is_number(cells[0])
    names = cells[1:] if has_corner else cells
    return names if len(names) == len(set(names)) == n and all(names) else []


def _could_follow_titles(names: list[str], table: Table, top: int) -> bool:
    """Numbers below a row of words are more likely the first row under a header, unless they are 0, 1, 2, ..."""
    are_names = not any(map(is_number, names)) or (len(names) > 2 and is_counting(names))
    return are_names and count_headings(table) >= top


def _starts_with_names(body: Table, names: list[str], has_corner: bool) -> bool:
    """Each row starts with its column's name, or with its number from 1, as R writes it."""
    n = len(names)
    first_column = body.only([0]).rows
    is_repeated = [cell.lower() for cell in first_column] == [name.lower() for name in names]
    if is_repeated and (not is_number(names[0]) or (has_corner and is_counting(names))):
        return True
    if n == 3 and "".join(body.only([1, 2]).rows).replace(TAB, "").isdecimal():
        return False  # as likely a list of three edges
    is_numbered = first_column == numerals(n, start=1) and _are_a_series(names)
    return is_repeated or (is_numbered and names != numerals(n))


def _heads_a_square(body: Table, names: list[str]) -> bool:
    """A series of words does. So do 0, 1, 2, ..., unless they and the rows below could all be terms."""
    if not is_counting(names):
        return not is_number(names[0]) and _are_a_series(names)
    could_be_terms = all(_could_be_a_term(body.cells(index)) for index in (0, 1))
    return not could_be_terms or shape_of(plain(body).numbers()) is not None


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
