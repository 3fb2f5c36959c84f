"""A square matrix of couplings, as text or .npy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.limits import InputError
from validation.formats.stated import Stated
from validation.formats.table import EMPTY, Table
from validation.formats.term_lists import Header

SYMMETRY = 1e-9  # relative; a matrix printed with fewer digits than it was computed in is still symmetric


def looks_like_matrix(table: Table) -> bool:
    """Rows of one length that cannot be terms, or a square that is shaped like couplings."""
    rows = [row.split() for row in table.rows[:50]]
    width = len(rows[0])
    if rows[0][0] == EMPTY or width < 2 or len(rows) < 2:
        return rows[0][0] == EMPTY and len(rows) > 1
    could_be_terms = all(_could_be_sites(row[:-1]) for row in rows)
    if len(table.rows) != width or any(len(row) != width for row in rows):
        return not any(_could_be_sites(row[:-1]) for row in rows[:2]) and width > 3
    if not could_be_terms:
        return not _could_be_sites(rows[0][:-1]) or _shape_of(table.numbers(range(width))) is not None
    if _shape_of(table.numbers(range(width))) is not None:
        raise table.error(0, "these rows could be a matrix or a list of terms; give --format matrix or --format terms")
    return False


def read_matrix(table: Table, header: Header, vartype: str | None, both_orders: str | None) -> Stated:
    """A spreadsheet's numbering of the rows and columns is recognised, and set aside."""
    notes, first = table.skipped(table.headings), int(table.rows[0].startswith(EMPTY) and len(table.rows) > 1)
    matrix = table.numbers(range(first, len(table.rows)))
    counting = np.array_equal(matrix[:, 0] - matrix[0, 0], np.arange(len(matrix))) and matrix[0, 0] in (0, 1)
    if first:
        if not counting or table.rows[0].split()[1:] != [f"{number:.0f}" for number in matrix[:, 0]]:
            raise table.error(0, "a cell is empty")
        matrix = matrix[:, 1:]
        notes.append(f"line {table.lines[0]} and the first column were taken as site numbers")
    if matrix.shape[0] != matrix.shape[1]:
        raise table.error(
            -1, f"the matrix has {matrix.shape[0]} rows of {matrix.shape[1]}, so it is not square: is it cut short?"
        )
    stated = from_matrix(matrix, header.vartype or vartype, both_orders)
    return Stated(
        stated.format, stated.n, stated.groups, header.convention, vartype=header.vartype, notes=(*notes, *stated.notes)
    )


def from_matrix(matrix: NDArray[Any], vartype: str | None, both_orders: str | None) -> Stated:
    """A symmetric matrix of spins gives each pair once, as in x'Jx / 2. The diagonal holds the fields."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "iuf" or not matrix.size:
        raise InputError(
            f"a coupling matrix is square and holds real numbers; got {matrix.dtype} of shape {matrix.shape}"
        )
    matrix = matrix.astype(np.float64)
    if not (np.abs(matrix) <= 1e100).all():
        row, column = np.argwhere(~(np.abs(matrix) <= 1e100))[0]
        raise InputError(
            f"row {row + 1}, column {column + 1}: {matrix[row, column]} is not a finite number below 1e100"
        )
    shape = _shape_of(matrix)
    if shape is None and both_orders != "add":
        row, column = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
        raise InputError(
            f"row {row + 1}, column {column + 1} differs from its mirror image, so the matrix is neither symmetric nor "
            "triangular; give --both-orders add if every entry is a term"
        )
    if shape == "symmetric" and vartype == "binary" and not both_orders:
        raise InputError("a symmetric QUBO matrix may mean x'Qx or each pair once; give --both-orders add or once")
    once = shape == "symmetric" and both_orders != "add"
    pairs = np.triu(matrix + matrix.T, 1) / (1 + once)
    notes = [
        "the matrix is symmetric, and each pair was counted once (x'Jx / 2); for x'Jx give --both-orders add"
    ] * once
    notes += ["the diagonal was read as fields"] * bool(matrix.diagonal().any())
    groups = [(np.argwhere(pairs), pairs[pairs != 0]), (np.arange(len(matrix))[:, None], matrix.diagonal())]
    return Stated("coupling matrix", len(matrix), groups, notes=tuple(notes))


def _shape_of(matrix: NDArray[Any]) -> str | None:
    if not np.triu(matrix, 1).any() or not np.tril(matrix, -1).any():
        return "triangular"
    return "symmetric" if np.abs(matrix / 2 - matrix.T / 2).max() <= SYMMETRY * np.abs(matrix).max() else None


def _could_be_sites(cells: list[str]) -> bool:
    whole = [cell.removesuffix(".0") for cell in cells]
    return all(cell.isdecimal() for cell in whole) and (len(whole) == 2 or len(set(whole)) == len(whole))
