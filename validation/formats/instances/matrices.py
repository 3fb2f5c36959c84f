"""A square matrix of couplings, dense or sparse, and its spellings as text."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sampler.build import MAX_SITES
from sampler.runtime.limits import InputError, require_memory
from validation.formats.instances.first_line import numbers_the_columns
from validation.formats.instances.stated import Options, Stated, too_many_sites
from validation.formats.instances.term_lists import Header, from_rows
from validation.formats.table import EMPTY, Table

# relative; a matrix printed with fewer digits than it was computed in is still symmetric
SYMMETRY = 1e-9


def looks_like_matrix(table: Table, header: Header) -> bool:
    """Rows of one length that cannot be terms, or a square that is shaped like couplings."""
    rows = [row.split() for row in table.rows[:50]]
    width = len(rows[0])
    if rows[0][0] == EMPTY or width < 2 or len(rows) < 2:
        return rows[0][0] == EMPTY and len(rows) > 1
    if _has_numbered_header(table):
        return True
    could_be_terms = all(_could_be_sites(row[:-1]) for row in rows)
    if len(table.rows) != width or any(len(row) != width for row in rows):
        return not any(_could_be_sites(row[:-1]) for row in rows[:2]) and width > 3
    if not could_be_terms:
        return (
            not _could_be_sites(rows[0][:-1]) or _shape_of(table.numbers(range(width))) is not None
        )
    if not (header.is_coo and width == 3) and _shape_of(table.numbers(range(width))) is not None:
        raise table.error(
            0,
            "these rows could be a matrix or a list of terms; give --format matrix or --format terms",
        )
    return False


def read_matrix(table: Table, header: Header, options: Options) -> Stated:
    """A spreadsheet's numbering of the rows and columns is recognised, and set aside."""
    notes = table.skipped(table.headings)
    first = int(table.rows[0].startswith(EMPTY) and len(table.rows) > 1)
    if _has_numbered_header(table):
        notes.append(f"line {table.lines[0]} was taken as site numbers")
        table = table.after(1)
    matrix = table.numbers(range(first, len(table.rows)))
    counting = np.array_equal(matrix[:, 0] - matrix[0, 0], np.arange(len(matrix))) and matrix[
        0, 0
    ] in (0, 1)
    if first:
        if not counting or table.rows[0].split()[1:] != [
            f"{number:.0f}" for number in matrix[:, 0]
        ]:
            raise table.error(0, "a cell is empty")
        matrix = matrix[:, 1:]
        notes.append(f"line {table.lines[0]} and the first column were taken as site numbers")
    if matrix.shape[0] != matrix.shape[1]:
        raise table.error(
            -1,
            f"the matrix has {matrix.shape[0]} rows of {matrix.shape[1]}, so it is not square: is it cut short?",
        )
    stated = from_matrix(matrix, replace(options, vartype=header.vartype or options.vartype))
    return Stated(
        stated.format,
        stated.n,
        stated.groups,
        header.convention,
        vartype=header.vartype,
        notes=(*notes, *stated.notes),
    )


def from_array(array: NDArray[Any], options: Options) -> Stated:
    """A matrix, or a row of two sites and a coefficient for each term."""
    if array.ndim > 2:
        raise InputError(
            f"it holds several arrays, in shape {array.shape}; --array '[0]' is the first"
        )
    listed = (
        array.ndim == 2 and array.shape[1] == 3 and (len(array) != 3 or options.format == "terms")
    )
    if listed and len(array) and array.dtype.kind in "iuf":
        return from_rows(
            [" ".join(map(repr, row)) for row in array.astype(np.float64).tolist()], options
        )
    return from_matrix(array, options)


def from_matrix(given: Any, options: Options) -> Stated:
    """Dense or sparse.

    A symmetric matrix of spins gives each pair once, as in x'Jx / 2. The diagonal holds the fields.
    """
    if (
        given.ndim != 2
        or given.shape[0] != given.shape[1]
        or given.dtype.kind not in "biuf"
        or not given.shape[0]
    ):
        raise InputError(
            f"a coupling matrix is square and holds real numbers; got {given.dtype} of shape {given.shape}"
        )
    if given.shape[0] > MAX_SITES:
        raise InputError(too_many_sites(given.shape[0]))
    require_memory("the matrix as terms", 120 * given.size)
    matrix: Any = sparse.coo_array(given.astype(np.float64))
    if (bad := ~(np.abs(matrix.data) <= 1e100)).any():
        row = matrix.row[bad][0]
        column = matrix.col[bad][0]
        raise InputError(
            f"row {row + 1}, column {column + 1}: {matrix.data[bad][0]} is not a finite number below 1e100"
        )
    shape = _shape_of(matrix)
    if shape is None and options.both_orders != "add":
        row, column = divmod(int(abs(matrix - matrix.T).argmax()), matrix.shape[0])
        raise InputError(
            f"row {row + 1}, column {column + 1} differs from its mirror image, so the matrix is neither symmetric nor "
            "triangular; give --both-orders add if every entry is a term, or --format terms if every row is"
        )
    if shape == "symmetric" and options.vartype == "binary" and not options.both_orders:
        raise InputError(
            "a symmetric QUBO matrix may mean x'Qx or each pair once; give --both-orders add or once"
        )
    once = shape == "symmetric" and options.both_orders != "add"
    pairs = sparse.triu(matrix + matrix.T, 1, "coo")
    diagonal = matrix.diagonal()
    notes = [
        "the matrix is symmetric, and each pair was counted once (x'Jx / 2); for x'Jx give --both-orders add"
    ] * once
    notes += ["the diagonal was read as fields"] * bool(diagonal.any())
    groups = [
        (np.stack([pairs.row, pairs.col], axis=1), pairs.data / (1 + once)),
        (np.arange(len(diagonal))[:, None], diagonal),
    ]
    return Stated("coupling matrix", len(diagonal), groups, notes=tuple(notes))


def _has_numbered_header(table: Table) -> bool:
    width = len(table.rows[0].split())
    if (
        table.rows[0].startswith(EMPTY)
        or len(table.rows) != width + 1
        or not numbers_the_columns(table)
    ):
        return False
    if any(len(row.split()) != width for row in table.rows):
        return False
    return (
        not all(_could_be_sites(row.split()[:-1]) for row in table.rows[1:3])
        or _shape_of(table.numbers(range(1, width + 1))) is not None
    )


def _shape_of(given: Any) -> str | None:
    matrix: Any = sparse.csr_array(given)
    if not sparse.triu(matrix, 1).count_nonzero() or not sparse.tril(matrix, -1).count_nonzero():
        return "triangular"
    return (
        "symmetric"
        if abs(matrix / 2 - matrix.T / 2).max() <= SYMMETRY * abs(matrix).max()
        else None
    )


def _could_be_sites(cells: list[str]) -> bool:
    whole = [cell.removesuffix(".0") for cell in cells]
    return all(cell.isdecimal() for cell in whole) and (
        len(whole) == 2 or len(set(whole)) == len(whole)
    )
