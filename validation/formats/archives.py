"""Files of named arrays: NumPy's .npz, MATLAB's .mat, and HDF5. Sizes are checked before anything is allocated."""

import io
import math
import warnings
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from sampler.runtime.limits import InputError, require_memory
from validation.formats.arrays import ZIP_MAGIC, read_npz

Arrays = dict[str, NDArray[Any]]

HDF5_MAGIC, MATLAB_MAGIC, MATLAB_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n", b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"
UNREAD = np.array(None)  # stands for an entry that is not an array of numbers


def read_archive(data: bytes) -> tuple[str, Arrays] | None:
    """The format's name and its arrays; None if the data are no archive."""
    if data.startswith(ZIP_MAGIC):
        return ".npz", read_npz(data)
    if data.startswith(MATLAB_MAGIC):
        return ".mat", _squeezed(_matlab(data))
    if data.startswith(MATLAB_HDF5_MAGIC):  # it stores columns first
        return ".mat", _squeezed({name: array.T for name, array in _hdf5(data).items()})
    return ("HDF5", _hdf5(data)) if data.startswith(HDF5_MAGIC) else None


def _squeezed(arrays: Arrays) -> Arrays:
    """MATLAB has no vectors, only matrices with one row or column."""
    return {name: array.ravel() if array.ndim == 2 and 1 in array.shape else array for name, array in arrays.items()}


def _matlab(data: bytes) -> Arrays:
    matlab = import_module("scipy.io")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            listed = matlab.whosmat(io.BytesIO(data))
            plain = ("double", "single", "int", "uint", "logical", "sparse", "char")
            shapes = {name: shape for name, shape, kind in listed if kind.startswith(plain)}
            require_memory("the file's arrays", 24 * sum(map(math.prod, shapes.values())))
            found: dict[str, Any] = matlab.loadmat(io.BytesIO(data), variable_names=list(shapes)) if shapes else {}
        arrays = {name: found[name].toarray() if issparse(found[name]) else found[name] for name in shapes}
    except InputError:
        raise
    except Exception as error:  # SciPy's reader raises many kinds
        raise InputError(f"the .mat file is damaged or cut short: {error}") from error
    return {name: arrays.get(name, UNREAD) for name, _, _ in listed}


def _hdf5(data: bytes) -> Arrays:
    """Datasets go by their own names, or by their paths where two share one. Numbers in attributes count too."""
    try:
        h5py = import_module("h5py")
    except ImportError as error:
        raise InputError("it is HDF5, which needs h5py: install pspin with its `hdf5` extra") from error
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            nodes: dict[str, Any] = {}
            file.visititems(nodes.__setitem__)  # follows no link to another file
            datasets = {path: node for path, node in nodes.items() if isinstance(node, h5py.Dataset)}
            if outside := [path for path, node in datasets.items() if node.external or node.is_virtual]:
                raise InputError(f"the dataset {outside[0]} is kept in other files, which pspin does not open")
            plain = {
                path: node
                for path, node in datasets.items()
                if node.size and (node.size == 1 or not node.dtype.hasobject)
            }
            require_memory("the file's arrays", 3 * sum(node.size * node.dtype.itemsize for node in plain.values()))
            names = [path.rpartition("/")[2] for path in datasets]
            arrays = {
                name: np.asarray(value)
                for node in (file, *nodes.values())
                for name, value in node.attrs.items()
                if np.asarray(value).dtype.kind in "iuf" or name == "vartype"
            }
            for name, path in zip(names, datasets, strict=True):
                arrays[name if names.count(name) == 1 else path] = np.asarray(plain[path]) if path in plain else UNREAD
            return arrays
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"the HDF5 file is damaged or cut short: {error}") from error
