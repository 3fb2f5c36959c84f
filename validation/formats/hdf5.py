"""HDF5 files, and MATLAB's version 7.3, which is one. Nothing that lies in another file is opened."""

import io
import re
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from ...sampler.runtime.limits import InputError, require_memory
from .isolation import isolated
from .matlab import VERSION_7_3, checked_sparse, stacked
from .tree import DEEPEST, UNREAD, VARTYPE_NAME, Tree, as_vector

MAGIC = b"\x89HDF\r\n\x1a\n"
# The mark stands first, or after a user block of 512 bytes, or 1024, and so on.
_MAGIC_PLACES = (0, *(512 << doublings for doublings in range(22)))


def is_hdf5(data: bytes) -> bool:
    return any(data.startswith(MAGIC, place) for place in _MAGIC_PLACES)


def read_hdf5(data: bytes) -> Tree:
    try:
        h5py = import_module("h5py")
    except ImportError as error:
        raise InputError("it is HDF5: install pspin with its `hdf5` extra") from error

    def read(data: bytes) -> Any:
        with h5py.File(io.BytesIO(data), "r") as file:
            return _value(h5py, data.startswith(VERSION_7_3), file)

    return isolated(read, data, "HDF5 file")


def _value(h5py: Any, is_matlab: bool, node: Any, above: tuple[Any, ...] = ()) -> Any:
    """A group as a tree, or a dataset as an array. `above` led to it, by links that may form a loop."""
    if node in above or len(above) > DEEPEST or isinstance(node, h5py.Datatype):
        return UNREAD
    if isinstance(node, h5py.Dataset):
        is_empty = not node.size or "MATLAB_empty" in node.attrs
        return UNREAD if is_empty else _array(h5py, is_matlab, node, above)

    # Other kinds of link may lead to another file. MATLAB keeps its cells' contents under #refs#.
    held = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
    members = {str(name): node[name] for name in held if not str(name).startswith("#")}
    tree = _attributes(node)
    for member in members.values():
        if isinstance(member, h5py.Dataset):
            tree |= _attributes(member)
    tree |= {
        name: _value(h5py, is_matlab, member, (*above, node)) for name, member in members.items()
    }
    return _sparse(node, tree) if "MATLAB_sparse" in node.attrs else tree


def _array(h5py: Any, is_matlab: bool, dataset: Any, above: tuple[Any, ...]) -> Any:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{dataset.name} is kept in other files, which pspin does not open")
    require_memory("the file's arrays", 3 * dataset.size * dataset.dtype.itemsize)
    if h5py.check_string_dtype(dataset.dtype):
        return np.asarray(dataset.asstr(errors="replace")[()], str)
    array = np.asarray(dataset[()])
    if not is_matlab:
        return UNREAD if array.dtype.hasobject else array

    array = array.T  # MATLAB stores columns first
    if h5py.check_ref_dtype(dataset.dtype):
        cells = [
            _value(h5py, is_matlab, dataset.file[each], (*above, dataset)) for each in array.flat
        ]
        return stacked(cells, array.shape)
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        rows = [row.astype("<u2").tobytes() for row in np.atleast_2d(array)]
        return np.array([row.decode("utf-16-le", "replace") for row in rows])
    return UNREAD if array.dtype.hasobject else as_vector(array)


def _attributes(node: Any) -> dict[str, Any]:
    """Those that are numbers, and the vartype, less MATLAB's own records. A dataset's stand beside it."""
    found = {}
    for name, value in node.attrs.items():
        array = np.asarray(value)
        is_wanted = array.dtype.kind in "iuf" or re.fullmatch(VARTYPE_NAME, str(name).lower())
        if is_wanted and not str(name).startswith(("MATLAB_", "H5PATH")):
            found[str(name)] = array
    return found


def _sparse(group: Any, parts: Tree) -> Any:
    """MATLAB's compressed columns. A matrix of zeros has no `data` and no `ir`."""
    values, rows, starts = (np.ravel(parts.get(name, [])) for name in ("data", "ir", "jc"))
    shape = (int(np.asarray(group.attrs["MATLAB_sparse"]).item()), len(starts) - 1)
    return checked_sparse(sparse.csc_array((values, rows.astype(int), starts.astype(int)), shape))
