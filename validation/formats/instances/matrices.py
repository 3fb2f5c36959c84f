"""A square matrix of couplings, dense or sparse, and which arrays are one model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ....sampler.runtime.limits import InputError, require_memory
from ..tree import Found, as_array, is_stacked_last
from .comment_header import Header
from .foreign import IF_BONDS, WHAT_TO_DO
from .options import Options
from .stated import Stated, field_terms, require_sites
from .strays import refuse_margins
from .term_lists import read_labelled, terms_in

# A matrix that was printed with fewer digits than it was computed in is symmetric only to a relative error.
SYMMETRY = 1e-9
BYTES_AN_ENTRY = 120  # of memory, while a matrix is turned into terms
SNIFFED_SLICES = 20


def lists_terms(array: Any, options: Options) -> bool:
    """Each row is two sites and a coefficient. Three such rows are a matrix, unless the format says otherwise."""
    if array.ndim != 2 or array.shape[1] != 3:
        return False
    return bool(array.shape[0] != 3 or options.format == "terms")


def _could_be_sites(sites: NDArray[Any]) -> bool:
    return bool(((sites >= 0) & (sites == np.round(sites))).all())


def require_one_model(array: Any, name: str, options: Options) -> None:
    """Refuse numbers that are neither a matrix nor a list of terms. Advise an index only for a plain stack."""
    if array.dtype.kind not in "biuf" or not array.size:
        return  # its reader has a better cause to give
    if array.ndim > 2:
        index = _first_of_stack(array)
        if index is None:
            raise _no_stack(array, name)
        raise InputError(
            f"{name or 'it'} holds several models, in shape {array.shape}; --array '{name}{index}' is the first"
        )
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1]
    is_a_list = lists_terms(array, options) and _could_be_sites(as_array(array)[:, :2])
    if not (is_square or is_a_list):
        raise InputError(
            f"{name or 'it'} has shape {array.shape}, and is not a square matrix, nor rows of two sites and a "
            f"value; remove any row or column of sums, or {IF_BONDS}"
        )


def require_a_stack(found: Found, options: Options) -> None:
    """One slice of a lattice's bonds, or of a tensor, would pass for the matrix of a smaller model."""
    whole = as_array(found.whole)
    if options.format or whole.ndim < 3 or whole.dtype.kind not in "biuf" or not whole.size:
        return
    if _first_of_stack(whole) is None:
        raise _no_stack(whole, found.path)


def _no_stack(array: NDArray[Any], name: str) -> InputError:
    cause = (
        f"{name or 'it'} has shape {array.shape}, and may be a lattice's bonds, by site and direction, or a tensor "
        f"of couplings; pspin reads neither, so {WHAT_TO_DO}"
    )
    side = array.shape[1]
    if array.ndim == 3 and side in (array.shape[0], array.shape[2]):
        cause += (
            f". Only if it is a stack of separate models, of {side} spins each, "
            "pick one with --format matrix and --array"
        )
    return InputError(cause)


def _first_of_stack(array: NDArray[Any]) -> str | None:
    """The index of the first model, if the slices look like models from just one end. A tensor's do from both."""
    zeros = ", ".join("0" * (array.ndim - 2))
    leading = array.reshape(-1, *array.shape[-2:])
    trailing = array.reshape(*array.shape[:2], -1).transpose(2, 0, 1)
    is_leading = all(map(_looks_like_a_model, leading[:SNIFFED_SLICES]))
    is_trailing = all(map(_looks_like_a_model, trailing[:SNIFFED_SLICES]))
    if is_leading == is_trailing:
        return None
    if is_trailing:
        return f"[:, :, {zeros}]"
    return "[0, :, :]" if is_stacked_last(array) else f"[{zeros}]"


def _looks_like_a_model(array: NDArray[Any]) -> bool:
    height, width = array.shape
    if height == width:
        return not _is_uniform(array) and shape_of(array.astype(np.float64)) is not None
    return width == 3 and _could_be_sites(array[:, :2]) and len(np.unique(array[:, :2])) > 2


def _is_uniform(matrix: Any) -> bool:
    """Every entry is the same, even on the diagonal, and is not zero."""
    return bool(matrix.shape[0] > 1 and matrix.min() == matrix.max() != 0)


def from_array(array: NDArray[Any], options: Options) -> Stated:
    """A matrix, or a list of terms."""
    require_one_model(array, "", options)
    if lists_terms(array, options) and len(array) and array.dtype.kind in "iuf":
        return read_labelled(terms_in(array), None, options, Header())
    return from_matrix(array, options)


def from_matrix(given: Any, options: Options, labels: Sequence[str] = ()) -> Stated:
    """Dense or sparse.

    A symmetric matrix of spins gives each pair once, as in x'Jx / 2. The diagonal holds the fields.
    """
    matrix = _checked_matrix(given)
    if options.format != "matrix":
        _refuse_uniform(matrix)
        refuse_margins(matrix, labels)
    pairs = sparse.triu(matrix + matrix.T, 1, "coo")
    couplings = pairs.data
    notes = []
    if _holds_each_pair_twice(matrix, options):
        couplings = couplings / 2
        notes.append(
            "the matrix is symmetric, and each pair was counted once (x'Jx / 2); for x'Jx give --both-orders add"
        )

    diagonal = matrix.diagonal()
    if diagonal.any():
        notes.append("the diagonal was read as fields")

    n = len(diagonal)
    groups = [(np.stack([pairs.row, pairs.col], axis=1), couplings), field_terms(n, diagonal)]
    return Stated("coupling matrix", n, groups, notes=tuple(notes))


def _checked_matrix(given: Any) -> Any:
    """As a sparse array of floats."""
    is_square = given.ndim == 2 and given.shape[0] == given.shape[1] > 0
    if not is_square or given.dtype.kind not in "biuf":
        raise InputError(
            f"a coupling matrix is square and holds real numbers; got {given.dtype} of shape {given.shape}"
        )
    require_sites(given.shape[0])
    require_memory("the matrix as terms", BYTES_AN_ENTRY * given.size)

    matrix: Any = sparse.coo_array(given.astype(np.float64))
    is_allowed = np.abs(matrix.data) <= 1e100
    if not is_allowed.all():
        entry = is_allowed.argmin()
        place = f"row {matrix.row[entry] + 1}, column {matrix.col[entry] + 1}"
        raise InputError(f"{place}: {matrix.data[entry]} is not a finite number below 1e100")
    return matrix


def _refuse_uniform(matrix: Any) -> None:
    if _is_uniform(matrix):
        raise InputError(
            f"every entry is the same, even on the diagonal; {IF_BONDS}. If it couples all pairs of only "
            f"{matrix.shape[0]} spins, set the diagonal to zero, or give --format matrix to read that as fields"
        )


def _holds_each_pair_twice(matrix: Any, options: Options) -> bool:
    """Whether an entry and its mirror image are one coupling, or else two terms. Doubtful cases are refused."""
    if options.both_orders == "add":
        return False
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


def shape_of(given: Any) -> str | None:
    """None if it is neither triangular nor symmetric."""
    matrix: Any = sparse.csr_array(given)
    above = sparse.triu(matrix, 1).count_nonzero()
    below = sparse.tril(matrix, -1).count_nonzero()
    if not above or not below:
        return "triangular"
    asymmetry = abs(matrix / 2 - matrix.T / 2).max()
    return "symmetric" if asymmetry <= SYMMETRY * abs(matrix).max() else None
