"""HDF5 files, and MATLAB's version 7.3, which is one. Nothing that lies in another file is opened."""

import io
import re
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from ...sampler.runtime.limits import InputError, require_memory
from .containers import DEEPEST, VARTYPE_NAME, Tree
from .isolation import isolated
from .matlab import UNREAD, VERSION_7_3, as_vector, checked_sparse, stacked

MAGIC = b"\x89HDF\r\n\x1a\n"
# The mark stands first, or after a user block of 512 bytes, or 1024, and so on.
_MAGIC_PLACES = (0, *(512 << doublings for doublings in range(22)))


def is_hdf5(data: bytes) -> bool:
    return any(data.startswith(MAGIC, place) for place in _MAGIC_PLACES)


def read_hdf5(data: bytes) -> Tree:
    try:
        h5py = import_module("h5py")
    except ImportError as error:
        raise InputError(
            "it is HDF5, which needs h5py: install pspin with its `hdf5` extra"
        ) from error
    return isolated(partial(_read, h5py), data, "HDF5 file")


def _read(h5py: Any, data: bytes) -> Tree:
    with h5py.File(io.BytesIO(data), "r") as file:
        return _Reader(h5py, file, data.startswith(VERSION_7_3)).group(file, 0)


class _Reader:
    """Walks one open file. A group is entered once, since hard links may form a loop."""

    def __init__(self, h5py: Any, file: Any, is_matlab: bool) -> None:
        self._h5py = h5py
        self._file = file
        self._is_matlab = is_matlab
        self._entered: set[Any] = set()

    def group(self, group: Any, depth: int) -> dict[str, Any]:
        """Numbers in attributes count too, and a dataset's stand beside it."""
        self._entered.add(group.id)
        # MATLAB keeps what its cells point to under names that start with #.
        nodes = {
            str(name): group[name]
            for name in group
            if self._is_held(group, name) and not str(name).startswith("#")
        }

        tree = _attributes(group)
        for node in nodes.values():
            if isinstance(node, self._h5py.Dataset):
                tree |= _attributes(node)
        for name, node in nodes.items():
            tree[name] = self._node(node, depth + 1)
        return tree

    def _is_held(self, group: Any, name: str) -> bool:
        """Any other kind of link may lead to another file."""
        return isinstance(group.get(name, getlink=True), self._h5py.HardLink)

    def _node(self, node: Any, depth: int) -> Any:
        if depth > DEEPEST:
            return UNREAD
        if isinstance(node, self._h5py.Dataset):
            return self._dataset(node, depth)
        if "MATLAB_sparse" in node.attrs:
            return self._sparse(node)
        is_new = isinstance(node, self._h5py.Group) and node.id not in self._entered
        return self.group(node, depth) if is_new else UNREAD

    def _dataset(self, dataset: Any, depth: int) -> Any:
        if not dataset.size or "MATLAB_empty" in dataset.attrs:
            return UNREAD
        array = self._array(dataset)
        if self._h5py.check_string_dtype(dataset.dtype):
            return np.asarray(dataset.asstr(errors="replace")[()], str)
        if self._is_matlab:
            return self._matlab_value(dataset, array.T, depth)  # it stores columns first
        return UNREAD if array.dtype.hasobject else array

    def _matlab_value(self, dataset: Any, array: Any, depth: int) -> Any:
        """A cell array, rows of text, or numbers."""
        if self._h5py.check_ref_dtype(dataset.dtype):
            cells = [self._node(self._file[reference], depth + 1) for reference in array.ravel()]
            return stacked(cells, array.shape)
        if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = [row.astype("<u2").tobytes() for row in np.atleast_2d(array)]
            return np.array([row.decode("utf-16-le", "replace") for row in rows])
        return UNREAD if array.dtype.hasobject else as_vector(array)

    def _array(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise InputError(
                f"the dataset {dataset.name[1:]} is kept in other files, which pspin does not open"
            )
        require_memory("the file's arrays", 3 * dataset.size * dataset.dtype.itemsize)
        return np.asarray(dataset[()])

    def _sparse(self, group: Any) -> Any:
        """MATLAB's compressed columns. A matrix of zeros has no `data` and no `ir`."""
        parts = {
            name: self._array(group[name]).ravel()
            for name in ("data", "ir", "jc")
            if self._is_held(group, name)
        }
        values = parts.get("data", np.zeros(0))
        starts = parts["jc"].astype(np.int64)
        rows = parts.get("ir", np.zeros(0)).astype(np.int64)
        height = int(np.asarray(group.attrs["MATLAB_sparse"]).item())
        return checked_sparse(sparse.csc_array((values, rows, starts), (height, len(starts) - 1)))


def _attributes(node: Any) -> dict[str, Any]:
    """Those that are numbers, and the vartype, less MATLAB's own records."""
    found = {}
    for name, value in node.attrs.items():
        array = np.asarray(value)
        is_wanted = array.dtype.kind in "iuf" or re.fullmatch(VARTYPE_NAME, str(name).lower())
        if is_wanted and not str(name).startswith(("MATLAB_", "H5PATH")):
            found[str(name)] = array
    return found
