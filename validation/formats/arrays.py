"""NumPy's .npy and .npz files, read without unpickling, and with each size checked before it is allocated."""

import io
import math
import sys
import tokenize
import warnings
import zipfile
import zlib
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ...sampler.runtime.limits import InputError
from .files import require_room

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04"

_DAMAGE = (
    ValueError,
    TypeError,
    SyntaxError,
    EOFError,
    OverflowError,
    RuntimeError,
    tokenize.TokenError,
)


def read_npy(data: bytes) -> NDArray[Any]:
    return _read(io.BytesIO(data), len(data))


def read_npz(data: bytes) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _read_members(archive)
    except InputError:
        raise
    except NotImplementedError as error:
        raise InputError(
            f"the archive is packed in a way that Python cannot unpack: {error}"
        ) from error
    except (zipfile.BadZipFile, zlib.error, OSError, *_DAMAGE) as error:
        raise InputError(f"the .npz archive is damaged or cut short: {error}") from error


def _read_members(archive: zipfile.ZipFile) -> dict[str, NDArray[Any]]:
    members = archive.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise InputError("it is a zip archive, but not of NumPy arrays; save a spreadsheet as CSV")

    require_room("the archive's arrays", sum(member.file_size for member in members))
    return {
        member.filename.removesuffix(".npy"): _read(archive.open(member), member.file_size)
        for member in members
    }


def _read(file: IO[bytes], size: int) -> NDArray[Any]:
    try:
        with file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of headers in an older spelling
            if npy.read_magic(file) == (1, 0):
                shape, _, dtype = npy.read_array_header_1_0(file)
            else:
                shape, _, dtype = npy.read_array_header_2_0(file)
            if dtype.hasobject:
                raise ValueError("it holds Python objects, which are never unpickled")
            if math.prod(shape) * max(1, dtype.itemsize) > size:
                raise ValueError(f"it is cut short: its header promises shape {shape}")
            file.seek(0)
            array: NDArray[Any] = npy.read_array(file, allow_pickle=False)
        _require_unicode(array)
        return array
    except _DAMAGE as error:
        raise InputError(f"the array cannot be read: {error}") from error


def _require_unicode(array: NDArray[Any]) -> None:
    """NumPy would make strings of any numbers, which Python then cannot handle."""
    for name in array.dtype.names or ():
        _require_unicode(array[name])
    if array.dtype.kind == "U" and array.nbytes:
        code_points = np.frombuffer(array.tobytes(), f"{array.dtype.str[0]}u4")
        if code_points.max() > sys.maxunicode:
            raise ValueError("its text is damaged")
