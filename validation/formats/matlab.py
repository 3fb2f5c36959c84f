"""MATLAB's .mat files up to version 7, and the forms that all its versions give to cells and sparse arrays."""

import io
import re
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from ...sampler.runtime.limits import InputError
from .isolation import isolated
from .tree import UNREAD, Tree, as_vector

VERSION_7_3 = b"MATLAB 7.3 MAT"
# Version 5 has a mark, and ends its header with the version and the byte order.
_VERSION_5 = rb"MATLAB 5\.0 MAT|.{124}(\x00\x01IM|\x01\x00MI)"
# Version 4 starts with five integers, in either byte order, and then a matrix's name. They are the
# type (under 53, plus 1000 if big-endian), the two sides, whether it is complex, and the name's length.
_VERSION_4 = (
    rb"([\x00-\x34]\0{3}.{8}[\x00\x01]\0{3}.\0{3}|\0\0[\x03\x04].{9}\0{3}[\x00\x01]\0{3}.)[A-Za-z]"
)


def is_matlab(data: bytes) -> bool:
    return bool(re.match(_VERSION_5 + b"|" + _VERSION_4, data, re.DOTALL))


def read_matlab(data: bytes) -> Tree:
    load = import_module("scipy.io").loadmat

    def read(data: bytes) -> Tree:
        found = load(io.BytesIO(data))
        return {name: _plain(value) for name, value in found.items() if not name.startswith("__")}

    return isolated(read, data, ".mat file")


def _plain(value: Any) -> Any:
    if sparse.issparse(value):
        return checked_sparse(value)
    if not isinstance(value, np.ndarray):
        return UNREAD
    if names := value.dtype.names:
        records = [{name: _plain(each[name]) for name in names} for each in value.ravel("F")]
        return records[0] if len(records) == 1 else records
    if value.dtype.hasobject:
        return stacked(list(map(_plain, value.ravel())), value.shape)
    return as_vector(np.asarray(value))


def stacked(cells: list[Any], shape: tuple[int, ...]) -> Any:
    """A cell array as one array if its cells have one shape, and are all text or all numbers. Else as a list."""
    are_arrays = all(isinstance(cell, np.ndarray) and cell is not UNREAD for cell in cells)
    if not are_arrays or len({(cell.shape, cell.dtype.kind == "U") for cell in cells}) != 1:
        return cells
    outer = [side for side in shape if side != 1] or [1]
    inner = () if cells[0].size == 1 else cells[0].shape
    return np.array(cells).reshape(*outer, *inner)


def checked_sparse(matrix: Any) -> Any:
    """SciPy's compiled loops trust the indices."""
    if matrix.format == "csc":
        if (np.diff(matrix.indptr) < 0).any():
            raise InputError("a sparse matrix is damaged: its columns do not start in order")
        try:
            matrix.check_format(full_check=True)
        except ValueError as error:
            raise InputError("a sparse matrix is damaged: a row index is out of range") from error
    return sparse.coo_array(matrix)
