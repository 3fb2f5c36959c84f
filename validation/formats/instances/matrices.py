"""A matrix of couplings: as an array, dense or sparse; as text, with or without names; or in Matrix Market's form."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ....sampler.build import MAX_COEFFICIENT
from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError, require_memory
from ..files import well_formed
from ..table import TAB, Table, is_counting, is_number, numerals, read_table, stems_of
from ..tree import as_array, is_stacked_last
from .doubts import refuse_margins
from .stated import AS_TERMS, IF_BONDS, Options, Stated, field_terms, require_sites
from .terms import TermList, base_beside, read_terms, require_count

MATRIX = "coupling matrix"
# A matrix that was printed with fewer digits than it was computed in is symmetric only to a relative error.
SYMMETRY = 1e-9
BYTES_AN_ENTRY = 120  # of memory, while a matrix is turned into terms
SNIFFED = 50  # rows of a table or slices of a stack, which show what it is
MARKET = re.compile(
    r"(?i)%%matrixmarket(?:\W+matrix\W+(coordinate|array)\W+(?!complex)([a-z-]+)\W+([a-z-]+))?"
)


def from_array(array: Any, options: Options, name: str = "", field: Floats | None = None) -> Stated:
    """A square matrix, or rows of two sites and a value. Three such rows are a matrix, unless the format says not."""
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"{name or 'it'} is not one array of real numbers")
    if array.ndim > 2:
        index = first_of_stack(array, name)
        raise InputError(
            f"{name or 'it'} holds several models, in shape {array.shape}; --array '{name}{index}' is the first"
        )
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1]
    if array.shape[1:] == (3,) and (not is_square or options.format == "terms"):
        rows = as_array(array).astype(np.float64).reshape(-1, 3)
        if array.dtype.kind != "b" and _could_be_sites(rows[:, :2]):
            return _from_rows(rows, field, options)
    elif is_square:
        return _with_field(from_matrix(array, options), field, options)
    raise InputError(
        f"{name or 'it'} has shape {array.shape}, and is not a square matrix, nor rows of two sites and a "
        f"value; remove any row or column of sums, or {IF_BONDS}"
    )


def _could_be_sites(sites: NDArray[Any]) -> bool:
    return bool(((sites >= 0) & (sites == np.round(sites))).all())


def _from_rows(rows: Floats, field: Floats | None, options: Options) -> Stated:
    if field is not None:
        base = base_beside(field.size, rows[:, :2], options)
        options = replace(options, index_base=base)
        sites = base + np.arange(field.size)
        fields = np.column_stack([sites, np.full(field.size, np.nan), field.ravel()])
        rows = np.concatenate([rows, fields])
    return read_terms(TermList(rows[:, :2], rows[:, 2], np.arange(1, len(rows) + 1)), options)


def _with_field(stated: Stated, field: Floats | None, options: Options) -> Stated:
    """For variables that are 0 or 1, x^2 = x, so the diagonal simply adds to the fields."""
    if field is None:
        return stated
    if field.size not in (1, stated.n) or np.squeeze(field).ndim > 1:
        raise InputError(f"the field has shape {field.shape}, and there are {stated.n} sites")
    _, diagonal = stated.groups[-1]
    if field.any() and diagonal.any() and options.vartype != "binary":
        raise InputError("both a vector and the diagonal could be the fields; set one to zero")
    return stated.with_groups(field_terms(stated.n, np.resize(field, stated.n)))


def first_of_stack(array: NDArray[Any], name: str) -> str:
    """The index of the first model, if the slices look like models from just one end. A tensor's do from both."""
    leading = array.reshape(-1, *array.shape[-2:])
    trailing = array.reshape(*array.shape[:2], -1).transpose(2, 0, 1)
    is_trailing = all(map(_looks_like_a_model, trailing[:SNIFFED]))
    if is_trailing == all(map(_looks_like_a_model, leading[:SNIFFED])):
        raise InputError(
            f"{name or 'it'} has shape {array.shape}, and may be a lattice's bonds, by site and direction, or a "
            f"tensor of couplings; pspin reads neither, so {AS_TERMS}. Only if it is a stack of separate "
            "models, each a square matrix, pick one with --format matrix and --array"
        )
    zeros = ", ".join("0" * (array.ndim - 2))
    if is_trailing:
        return f"[:, :, {zeros}]"
    return "[0, :, :]" if is_stacked_last(array) else f"[{zeros}]"


def _looks_like_a_model(array: NDArray[Any]) -> bool:
    height, width = array.shape
    if height == width:
        return not _is_uniform(array) and shape_of(array.astype(np.float64)) is not None
    return width == 3 and _could_be_sites(array[:, :2]) and len(np.unique(array[:, :2])) > 2


def _is_uniform(matrix: Any) -> bool:
    return bool(matrix.shape[0] > 1 and matrix.min() == matrix.max() != 0)


def shape_of(given: Any) -> str | None:
    """None if it is neither triangular nor symmetric."""
    matrix: Any = sparse.csr_array(given)
    if not (sparse.triu(matrix, 1).count_nonzero() and sparse.tril(matrix, -1).count_nonzero()):
        return "triangular"
    asymmetry = abs(matrix / 2 - matrix.T / 2).max()
    return "symmetric" if asymmetry <= SYMMETRY * abs(matrix).max() else None


def from_matrix(given: Any, options: Options, labels: Sequence[str] = ()) -> Stated:
    """A symmetric matrix of spins gives each pair once, as in x'Jx / 2. The diagonal holds the fields."""
    n = given.shape[0]
    require_sites(n)
    require_memory("the matrix as terms", BYTES_AN_ENTRY * given.size)
    matrix: Any = sparse.coo_array(given.astype(np.float64))
    is_allowed = np.abs(matrix.data) <= MAX_COEFFICIENT
    if not is_allowed.all():
        entry = is_allowed.argmin()
        place = f"row {matrix.row[entry] + 1}, column {matrix.col[entry] + 1}"
        raise InputError(f"{place}: {matrix.data[entry]} is not a finite number below 1e100")
    if options.format != "matrix":
        if _is_uniform(matrix):
            raise InputError(
                f"every entry is the same, even on the diagonal; {IF_BONDS}. If it couples all pairs of only "
                f"{n} spins, set the diagonal to zero, or give --format matrix to read that as fields"
            )
        refuse_margins(matrix, labels)

    pairs = sparse.triu(matrix + matrix.T, 1, "coo")
    notes = []
    if options.both_orders != "add" and _holds_each_pair_twice(matrix, options):
        pairs = pairs / 2
        notes.append(
            "the matrix is symmetric, and each pair was counted once (x'Jx / 2); for x'Jx give --both-orders add"
        )
    diagonal = matrix.diagonal()
    if diagonal.any():
        notes.append("the diagonal was read as fields")
    groups = [(np.stack([pairs.row, pairs.col], axis=1), pairs.data), field_terms(n, diagonal)]
    return Stated(MATRIX, n, groups, notes=tuple(notes))


def _holds_each_pair_twice(matrix: Any, options: Options) -> bool:
    """Whether an entry and its mirror image are one coupling, or else two terms. Doubtful cases are refused."""
    shape = shape_of(matrix)
    if shape is None:
        row, column = divmod(int(abs(matrix - matrix.T).argmax()), matrix.shape[0])
        raise InputError(
            f"row {row + 1}, column {column + 1} differs from its mirror image, so the matrix is neither symmetric nor "
            f"triangular; {IF_BONDS}. If each entry (i, j) is a term on spins i and j, of only "
            f"{matrix.shape[0]} spins, give --both-orders add; if each row is sites and a coefficient, --format terms"
        )
    if shape == "symmetric" and options.vartype == "binary" and not options.both_orders:
        raise InputError(
            "a symmetric QUBO matrix may mean x'Qx or each pair once; give --both-orders add or once"
        )
    return shape == "symmetric"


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
        stated = read_matrix(body.plain(), options, labels).labelled(labels)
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
    if top and not (are_names and table.count_headings() >= top):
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
    return not could_be_terms or shape_of(body.plain().numbers()) is not None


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
    table = read_table(text).below_headings().plain()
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
