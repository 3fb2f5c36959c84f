"""An array of couplings, dense or sparse: a square matrix, or rows of two sites and a value."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ....sampler.build import MAX_COEFFICIENT
from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError, require_memory
from ..tree import Found, as_array, is_stacked_last
from .doubts import refuse_margins
from .stated import AS_TERMS, IF_BONDS, Options, Stated, field_terms, require_sites
from .terms import TermList, base_beside, read_terms

MATRIX = "coupling matrix"
# A matrix that was printed with fewer digits than it was computed in is symmetric only to a relative error.
SYMMETRY = 1e-9
BYTES_AN_ENTRY = 120  # of memory, while a matrix is turned into terms
SNIFFED = 50  # rows of a table or slices of a stack, which show what it is


def from_array(array: Any, options: Options, name: str = "", field: Floats | None = None) -> Stated:
    """Three rows of three are a matrix, unless the format says otherwise. `field` lies beside the couplings."""
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"{name or 'it'} is not one array of real numbers")
    if array.ndim > 2:
        index = _first_of_stack(array, name)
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


def require_a_stack(found: Found, options: Options) -> None:
    """One slice of a lattice's bonds, or of a tensor, would pass for the matrix of a smaller model."""
    whole = as_array(found.whole)
    if not options.format and whole.ndim > 2 and whole.dtype.kind in "biuf" and whole.size:
        _first_of_stack(whole, found.path)


def _first_of_stack(array: NDArray[Any], name: str) -> str:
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
