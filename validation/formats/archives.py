"""Binary files of arrays: NumPy's .npy and .npz, MATLAB's .mat, and HDF5. Nothing in them is unpickled."""

import io
import sys
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...sampler.runtime.limits import InputError
from .files import DAMAGED, require_room, well_formed
from .hdf5 import is_hdf5, read_hdf5
from .matlab import VERSION_7_3, is_matlab, read_matlab
from .tree import DEEPEST, Tree

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04"


@dataclass(frozen=True, eq=False)
class Archive:
    format: str
    tree: Tree


def read_archive(data: bytes) -> Archive | None:
    """None if the data are no file of named arrays."""
    if data.startswith(ZIP_MAGIC):
        return Archive(".npz", _nested(_read_npz(data)))
    if data.startswith(VERSION_7_3):
        return Archive(".mat", read_hdf5(data))
    if is_matlab(data):
        return Archive(".mat", read_matlab(data))
    if is_hdf5(data):
        return Archive("HDF5", read_hdf5(data))
    return None


def read_npy(data: bytes | IO[bytes]) -> NDArray[Any]:
    file = io.BytesIO(data) if isinstance(data, bytes) else data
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


def _read_npz(data: bytes) -> dict[str, NDArray[Any]]:
    with well_formed(".npz archive", DAMAGED), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not all(name.endswith(".npy") for name in names):
            raise InputError(
                "it is a zip archive, but not of NumPy arrays; save a spreadsheet as CSV"
            )
        require_room("the archive's arrays", sum(each.file_size for each in archive.infolist()))
        return {name.removesuffix(".npy"): read_npy(archive.open(name)) for name in names}


def _nested(arrays: Mapping[str, Any]) -> Tree:
    """A name with slashes is a path, unless it is too deep or one of its groups is an array too."""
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
