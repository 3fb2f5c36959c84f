"""MATLAB's .mat files up to version 7, and the forms that all its versions give to vectors, cells and sparse arrays."""

import io
import struct
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from sampler.runtime.limits import InputError
from validation.formats.containers import DEEPEST, Tree
from validation.formats.isolation import isolated

VERSION_5 = b"MATLAB 5.0 MAT"
VERSION_7_3 = b"MATLAB 7.3 MAT"
UNREAD = np.array(None)  # stands for an entry that is neither numbers nor text


def is_matlab(data: bytes) -> bool:
    """Version 4 has no mark: it starts with a matrix's type, sides, whether it is complex, and its name."""
    if data.startswith(VERSION_5) or data[124:128] in (b"\0\1IM", b"\1\0MI"):
        return True
    for order, machine in (("<", 0), (">", 1)) if len(data) > 21 else ():
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5i", data)
        name = data[20 : 20 + max(0, min(length, 64))]
        is_known = kind // 100 == 10 * machine and kind // 10 % 10 <= 5 and kind % 10 <= 2
        if (
            is_known
            and min(rows, columns) >= 0
            and is_complex in (0, 1)
            and name[-1:] == b"\0"
            and name[:1].isalpha()
        ):
            return True
    return False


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
    if not cells or not all(
        isinstance(cell, np.ndarray) and cell.shape == cells[0].shape for cell in cells
    ):
        return cells
    if len({cell.dtype.kind == "U" for cell in cells}) > 1 or any(cell is UNREAD for cell in cells):
        return cells
    sides = [side for side in shape if side != 1] or [1]
    own = () if cells[0].size == 1 else cells[0].shape
    return np.array(cells).reshape(*sides, *own)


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
