"""The one place where files are opened: writes that are whole or absent, and reads that fit in memory."""

import codecs
import json
import math
import os
import shutil
import struct
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from sampler.runtime.limits import InputError, require_memory
from validation.formats.packed import unpacked

MAX_FILE_BYTES = 2**31
PARSING_OVERHEAD = 30  # bytes of memory for each byte of a text file, at worst

_OTHER_FORMATS = (
    (b"PAR1", "Parquet"),
    (b"ARROW1", "Arrow"),
    (b"\x28\xb5\x2f\xfd", "packed by Zstandard"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet"),
    *((bytes([0x80, protocol]), "a pickle") for protocol in range(2, 6)),
)
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """What is written appears at `path` only if the block ends well; until then an older file stays.

    A symbolic link is followed. A pipe or a device is written into, once the content is whole.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        is_special = _is_special(path)
        with tempfile.TemporaryFile() if is_special else draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if is_special:
                file.seek(0)
                with path.open("wb") as stream:
                    shutil.copyfileobj(file, stream)
                return
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _is_special(path: Path) -> bool:
    """A pipe or a device."""
    return path.exists() and not path.is_file() and not path.is_dir()


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def require_writable(path: Path) -> None:
    """Refuse before the work what `atomic_file` would refuse after it."""
    folder = Path(os.path.realpath(path)).parent if path.is_symlink() else path.parent
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if _is_special(path):
        return
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is read-only")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from error
    require_folder_possible(path)


def require_folder_possible(path: Path) -> None:
    """Refuse before the work a folder that could not be made or written in, and make nothing."""
    nearest = next(place for place in (path, *path.absolute().parents) if os.path.exists(place))
    if not nearest.is_dir():
        raise InputError(f"cannot write in {path}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write in {path}: {nearest} is read-only")


@contextmanager
def reading(path: Path) -> Iterator[bytes]:
    """The file's bytes, unpacked if they are compressed. A refusal inside the block is given the file's name."""
    try:
        size = path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"the file has {size / 1e9:.3g} GB, and the limit is {MAX_FILE_BYTES / 1e9:.3g} GB"
            )
        require_memory("reading the file", 3 * size)
        with path.open("rb") as file:
            data = file.read(size + 1) if path.is_file() else _read_stream(file)
        data = unpacked(data, MAX_FILE_BYTES)
        if not data:
            raise InputError("the file is empty")
        yield data
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except MemoryError as error:
        raise InputError(f"{path}: not enough memory for reading the file") from error


def _read_stream(file: IO[bytes]) -> bytes:
    """A pipe has no size to check beforehand."""
    data = bytearray()
    while block := file.read(2**20):
        data += block
        if len(data) > MAX_FILE_BYTES:
            raise InputError(f"the input is longer than the limit of {MAX_FILE_BYTES / 1e9:.3g} GB")
    return bytes(data)


def decode(data: bytes) -> str:
    """Text with plain line ends. Numbers are ASCII, so a legacy code page can only misspell a title or label."""
    require_memory("reading the file", PARSING_OVERHEAD * len(data))
    for mark, name in _OTHER_FORMATS:
        if data.startswith(mark):
            raise InputError(f"it is {name}, which pspin does not read; save it as CSV or .npy")

    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"it starts as {encoding} but is not, at byte {error.start}: is it cut short?"
            ) from error
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("it is not text, nor a binary format that pspin reads")

    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace(_BYTE_ORDER_MARK, "").removesuffix(_DOS_END_OF_FILE)


def _evident_encoding(data: bytes) -> str | None:
    """By a byte-order mark, or by the zero byte that an ASCII letter has in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def json_object(text: str) -> dict[str, Any]:
    document = json_value(text)
    if not isinstance(document, dict):
        raise InputError("the JSON is not an object")
    return document


def json_value(text: str, finite: bool = True) -> Any:
    """Unless every number must be `finite`, the reader checks those that it uses."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            raise ValueError("a key appears twice in one object")
        return members

    def number(spelling: str) -> float:
        value = float(spelling)
        if finite and not math.isfinite(value):
            raise ValueError(f"{spelling[:40]} is not a finite number")
        return value

    try:
        return json.loads(
            text, object_pairs_hook=without_repeats, parse_constant=number, parse_float=number
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}: the JSON is broken or cut short: {error.msg}"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"the JSON cannot be read: {error}") from error


@contextmanager
def well_formed(what: str, fault: str = "is not in the form that pspin reads") -> Iterator[None]:
    """A missing key or a value of the wrong type, deep in a file, is the file's fault."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the {what} has no {error}") from error
    except (
        TypeError,
        ValueError,
        IndexError,
        OverflowError,
        AttributeError,
        RecursionError,
        struct.error,
    ) as error:
        raise InputError(f"the {what} {fault}: {error}") from error
