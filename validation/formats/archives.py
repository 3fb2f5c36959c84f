"""Files of named arrays: NumPy's .npz, MATLAB's .mat, and HDF5."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...sampler.runtime.limits import require_memory
from .arrays import ZIP_MAGIC, read_npz
from .containers import DEEPEST, Tree
from .hdf5 import is_hdf5, read_hdf5
from .matlab import UNREAD, VERSION_7_3, as_vector, is_matlab, read_matlab


@dataclass(frozen=True, eq=False)
class Archive:
    format: str
    tree: Tree


def read_archive(data: bytes) -> Archive | None:
    """None if the data are no archive."""
    if data.startswith(ZIP_MAGIC):
        return Archive(".npz", _nested(read_npz(data)))
    if data.startswith(VERSION_7_3):
        return Archive(".mat", read_hdf5(data))
    if is_matlab(data):
        return Archive(".mat", read_matlab(data))
    if is_hdf5(data):
        return Archive("HDF5", read_hdf5(data))
    return None


def _nested(arrays: Mapping[str, Any]) -> Tree:
    tree: dict[str, Any] = {}
    for path, array in arrays.items():
        *groups, name = _steps_of(path, arrays)
        group = tree
        for each in groups:
            group = group.setdefault(each, {})
        group[name] = array
    return tree


def _steps_of(name: str, arrays: Mapping[str, Any]) -> list[str]:
    """A name with slashes is a path, unless it is too deep or one of its groups is an array too."""
    steps = name.split("/")
    groups = ("/".join(steps[:depth]) for depth in range(1, len(steps)))
    if len(steps) > DEEPEST or any(group in arrays for group in groups):
        return [name]
    return steps


def as_array(value: Any) -> NDArray[Any]:
    """Whatever a tree holds, as a dense array. One that is ragged, or no array, is refused only if it is used."""
    if isinstance(value, sparse.coo_array):
        require_memory("the sparse array in full", 24 * value.shape[0] * value.shape[1])
        return np.asarray(as_vector(value.toarray()))
    if isinstance(value, Mapping):
        return UNREAD
    try:
        return np.asarray(value)
    except (ValueError, OverflowError):
        return UNREAD
