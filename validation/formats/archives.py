"""Binary files of arrays: NumPy's .npy and .npz, MATLAB's .mat, and HDF5, which MATLAB's version 7.3 is too.

Nothing in them is unpickled, and nothing that lies in another file is opened.
"""

import io
import re
import sys
import warnings
import zipfile
from importlib import import_module
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...sampler.runtime.limits import InputError, require_memory
from .files import DAMAGED, require_room, well_formed
from .isolation import isolated
from .tree import DEEPEST, UNREAD, VARTYPE_NAME, Tree, as_vector

# HDF5's mark stands first, or after a user block of 512 bytes, or 1024, and so on.
_HDF5_PLACES = (0, *(512 << doublings for doublings in range(22)))
# MATLAB's version 5 has a mark, and ends its header with the version and the byte order.
_VERSION_5 = rb"MATLAB 5\.0 MAT|.{124}(\x00\x01IM|\x01\x00MI)"
# Version 4 starts with five integers, in either byte order, and then a matrix's name. They are the
# type (under 53, plus 1000 if big-endian), the two sides, whether it is complex, and the name's length.
_VERSION_4 = (
    rb"([\x00-\x34]\0{3}.{8}[\x00\x01]\0{3}.\0{3}|\0\0[\x03\x04].{9}\0{3}[\x00\x01]\0{3}.)[A-Za-z]"
)


def read_archive(data: bytes) -> tuple[str, Any] | None:
    """The name of the format, and the file's tree or its one array. None if the data are in no such format."""
    if data.startswith(b"\x93NUMPY"):
        return ".npy", _read_npy(io.BytesIO(data))
    if data.startswith(b"PK\x03\x04"):
        return ".npz", _read_npz(data)
    if data.startswith(b"MATLAB 7.3 MAT"):
        return ".mat", _read_hdf5(data, is_matlab=True)
    if re.match(_VERSION_5 + b"|" + _VERSION_4, data, re.DOTALL):
        load = import_module("scipy.io").loadmat
        return ".mat", isolated(lambda file: _from_loadmat(load(file)), data, ".mat file")
    if any(data.startswith(b"\x89HDF\r\n\x1a\n", place) for place in _HDF5_PLACES):
        return "HDF5", _read_hdf5(data, is_matlab=False)
    return None


def _read_npy(file: IO[bytes]) -> NDArray[Any]:
    with well_formed("array", "cannot be read"), warnings.catch_warnings(action="ignore"):
        try:
            array: NDArray[Any] = np.lib.format.read_array(file, allow_pickle=False)
        except ValueError as error:
            has_objects = str(error).startswith("Object arrays")
            cause = "holds Python objects, which are never unpickled" if has_objects else DAMAGED
            raise ValueError(f"it {cause}") from error
        _require_unicode(array)
    return array


def _require_unicode(array: NDArray[Any]) -> None:
    """NumPy would make strings of any numbers, which Python then cannot handle."""
    for name in array.dtype.names or ():
        _require_unicode(array[name])
    if array.dtype.kind == "U" and array.size:
        code_points = np.frombuffer(array.tobytes(), f"{array.dtype.str[0]}u4")
        if code_points.max() > sys.maxunicode:
            raise ValueError("its text is damaged")


def _read_npz(data: bytes) -> Tree:
    """A name with slashes is a path, unless it is too deep or one of its groups is an array too."""
    with well_formed(".npz archive", DAMAGED), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not all(name.endswith(".npy") for name in names):
            raise InputError(
                "it is a zip archive, but not of NumPy arrays; save a spreadsheet as CSV"
            )
        require_room("the archive's arrays", sum(each.file_size for each in archive.infolist()))
        arrays = {name.removesuffix(".npy"): _read_npy(archive.open(name)) for name in names}

    tree: dict[str, Any] = {}
    for path, array in arrays.items():
        *groups, name = path.split("/", DEEPEST)
        if any("/".join(groups[: depth + 1]) in arrays for depth in range(len(groups))):
            groups, name = [], path
        group = tree
        for each in groups:
            group = group.setdefault(each, {})
        group[name] = array
    return tree


def _from_loadmat(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _from_loadmat(value[name]) for name in value if not name.startswith("__")}
    if sparse.issparse(value):
        return checked_sparse(value)
    if not isinstance(value, np.ndarray):
        return UNREAD
    if names := value.dtype.names:
        records = [{key: _from_loadmat(each[key]) for key in names} for each in value.ravel("F")]
        return records[0] if len(records) == 1 else records
    if value.dtype.hasobject:
        return _stacked(list(map(_from_loadmat, value.ravel())), value.shape)
    return as_vector(np.asarray(value))


def _stacked(cells: list[Any], shape: tuple[int, ...]) -> Any:
    """A cell array as one array if its cells have one shape, and are all text or all numbers. Else as a list."""
    are_arrays = all(isinstance(cell, np.ndarray) and cell is not UNREAD for cell in cells)
    if not are_arrays or len({(cell.shape, cell.dtype.kind == "U") for cell in cells}) != 1:
        return cells
    outer = [side for side in shape if side != 1] or [1]
    inner = () if cells[0].size == 1 else cells[0].shape
    return np.array(cells).reshape(*outer, *inner)


def checked_sparse(matrix: Any) -> Any:
    """SciPy's compiled loops trust the indices."""
    if hasattr(matrix, "indptr"):
        with well_formed("sparse matrix", "is damaged"):
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("its rows or columns do not start in order")
            matrix.check_format(full_check=True)
    return sparse.coo_array(matrix)


def _read_hdf5(data: bytes, is_matlab: bool) -> Any:
    try:
        h5py = import_module("h5py")
    except ImportError as error:
        raise InputError("it is HDF5: install pspin with its `hdf5` extra") from error

    def read(file: IO[bytes]) -> Any:
        with h5py.File(file, "r") as root:
            return _node(h5py, is_matlab, root)

    return isolated(read, data, "HDF5 file")


def _node(h5py: Any, is_matlab: bool, node: Any, above: tuple[Any, ...] = ()) -> Any:
    """A group as a tree, or a dataset as an array. `above` led to it, by links that may form a loop."""
    if node in above or len(above) > DEEPEST or isinstance(node, h5py.Datatype):
        return UNREAD
    if isinstance(node, h5py.Dataset):
        return _dataset(h5py, is_matlab, node, above)

    # Other kinds of link may lead to another file. MATLAB keeps its cells' contents under #refs#.
    held = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
    members = {str(name): node[name] for name in held if not str(name).startswith("#")}
    tree = _attributes(node)
    for member in members.values():
        if isinstance(member, h5py.Dataset):
            tree |= _attributes(member)
    for name, member in members.items():
        tree[name] = _node(h5py, is_matlab, member, (*above, node))
    return _sparse(node, tree) if "MATLAB_sparse" in node.attrs else tree


def _dataset(h5py: Any, is_matlab: bool, dataset: Any, above: tuple[Any, ...]) -> Any:
    if not dataset.size or "MATLAB_empty" in dataset.attrs:
        return UNREAD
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
        cells = [_node(h5py, True, dataset.file[each], (*above, dataset)) for each in array.flat]
        return _stacked(cells, array.shape)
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
