"""MATLAB's .mat files up to version 7, and the forms that all its versions give to vectors, cells and sparse arrays."""

import io
import struct
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from ...sampler.runtime.limits import InputError
from .containers import DEEPEST, Tree
from .isolation import isolated

VERSION_5 = b"MATLAB 5.0 MAT"
VERSION_7_3 = b"MATLAB 7.3 MAT"
UNREAD = np.array(None)  # stands for an entry that is neither numbers nor text

_VERSION_5_HEADER_ENDS = (b"\0\1IM", b"\1\0MI")  # the version and the byte order, in either order
_VERSION_4_HEADER = 20  # bytes


def is_matlab(data: bytes) -> bool:
    if data.startswith(VERSION_5) or data[124:128] in _VERSION_5_HEADER_ENDS:
        return True
    return _is_version_4(data, "<", machine=0) or _is_version_4(data, ">", machine=1)


def _is_version_4(data: bytes, byte_order: str, machine: int) -> bool:
    """It has no mark: it starts with a matrix's type, sides, whether it is complex, and its name.

    The type's four digits are the machine, a zero, the precision, and the form (full, text or sparse).
    """
    if len(data) <= _VERSION_4_HEADER + 1:
        return False
    kind, rows, columns, is_complex, name_length = struct.unpack_from(f"{byte_order}5i", data)
    precision, form = divmod(kind % 100, 10)
    name = data[_VERSION_4_HEADER : _VERSION_4_HEADER + max(0, min(name_length, 64))]

    has_type = kind // 100 == 10 * machine and precision <= 5 and form <= 2
    has_shape = min(rows, columns) >= 0 and is_complex in (0, 1)
    has_name = name[:1].isalpha() and name.endswith(b"\0")
    return has_type and has_shape and has_name


def read_matlab(data: bytes) -> Tree:
    load = import_module("scipy.io").loadmat

    def read(content: bytes) -> Tree:
        found = load(io.BytesIO(content))
        return {
            name: _plain(value, 0) for name, value in found.items() if not name.startswith("__")
        }

    return isolated(read, data, ".mat file")


def _plain(value: Any, depth: int) -> Any:
    if sparse.issparse(value):
        return checked_sparse(value)
    if not isinstance(value, np.ndarray) or depth > DEEPEST:
        return UNREAD
    if value.dtype.names:
        records = [
            {name: _plain(each[name], depth + 1) for name in value.dtype.names}
            for each in value.ravel("F")
        ]
        return records[0] if len(records) == 1 else records
    if value.dtype.hasobject:
        return stacked([_plain(each, depth + 1) for each in value.ravel()], value.shape)
    return as_vector(np.asarray(value))


def as_vector(array: Any) -> Any:
    """MATLAB has no vectors, only matrices with one row or column."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def stacked(cells: list[Any], shape: tuple[int, ...]) -> Any:
    """A cell array as one array if its cells are alike, and else as a list."""
    if not cells or not _are_alike(cells):
        return cells
    outer = [side for side in shape if side != 1] or [1]
    inner = () if cells[0].size == 1 else cells[0].shape
    return np.array(cells).reshape(*outer, *inner)


def _are_alike(cells: list[Any]) -> bool:
    """Arrays of one shape, and either all text or all numbers."""
    if not all(isinstance(cell, np.ndarray) and cell is not UNREAD for cell in cells):
        return False
    return len({(cell.shape, cell.dtype.kind == "U") for cell in cells}) == 1


def checked_sparse(matrix: Any) -> Any:
    """SciPy's compiled loops trust the indices."""
    if matrix.format == "csc":
        starts = matrix.indptr
        if (np.diff(starts) < 0).any() or starts[0] or starts[-1] > len(matrix.indices):
            raise InputError("a sparse matrix is damaged: its columns do not start in order")
        rows = matrix.indices[: starts[-1]]
        if len(rows) and not 0 <= rows.min() <= rows.max() < matrix.shape[0]:
            raise InputError(
                f"a sparse matrix is damaged: a row index is out of range for its {matrix.shape[0]} rows"
            )
        matrix.check_format(full_check=True)
    return sparse.coo_array(matrix)
