"""The one place where files are opened: writes that are whole or absent, and reads that fit in memory."""

import io
import json
import math
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ...sampler.runtime.limits import InputError, require_memory

MAX_FILE_BYTES = 2**31
PARSING_OVERHEAD = 30  # bytes of memory for each byte of a text file, at worst
BLOCK = 2**22  # bytes that are read at once

# Real draws and terms pack far less well than a file that grows by this ratio, beyond this size.
MOST_RATIO = 200
MOST_INFLATED = 2**26

DAMAGED = "is damaged or cut short"

_OTHER_FORMATS: dict[str, bytes | tuple[bytes, ...]] = {
    "Parquet": b"PAR1",
    "Arrow": b"ARROW1",
    "a spreadsheet": b"\xd0\xcf\x11\xe0",
    "a pickle": tuple(bytes([0x80, protocol]) for protocol in range(2, 6)),
}
# What editors and spreadsheets write. Numbers are ASCII, so another code page can only misspell a title or a label.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = b"\x1a"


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
        require_room("reading the file", path.stat().st_size)
        with path.open("rb") as file:
            data = _unpacked(file.read() if path.is_file() else _read_in_blocks(file))
        if not data:
            raise InputError("the file is empty")
        yield data
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except MemoryError as error:
        raise InputError(f"{path}: not enough memory for reading the file") from error


def require_room(what: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"it has or unpacks to more than the limit of {MAX_FILE_BYTES / 1e9:.3g} GB"
        )
    require_memory(what, 3 * size)


def _unpacked(data: bytes) -> bytes:
    """The content of gzip, bzip2, xz or Zstandard data. Other data are returned as they are."""
    from xopen import xopen

    source = io.BytesIO(data)
    with well_formed("compressed file", DAMAGED), xopen(source, "rb", threads=0) as file:
        return data if file is source else _read_in_blocks(file, source)


def _read_in_blocks(file: IO[bytes], source: IO[bytes] | None = None) -> bytes:
    """For a pipe, or a file that unpacks `source`. Neither has a size to check beforehand."""
    content = io.BytesIO()
    while block := file.read(BLOCK):
        size = content.tell() + len(block)
        if source and size > max(MOST_INFLATED, MOST_RATIO * source.tell()):
            raise InputError(
                f"it unpacks to over {MOST_RATIO} times its size, and to more than {MOST_INFLATED / 1e6:.0f} MB; "
                f"if it is meant to, unpack it first. The limit is then {MAX_FILE_BYTES / 1e9:.3g} GB"
            )
        require_room("unpacking the file" if source else "reading the file", size)
        content.write(block)
    return content.getvalue()


def decode(data: bytes) -> str:
    """Text with plain line ends. A byte that its encoding lacks is spelled out, so that no two labels become one."""
    from chardet import detect

    require_memory("reading the file", PARSING_OVERHEAD * len(data))
    for name, mark in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"it is {name}, which pspin does not read; save it as CSV or .npy")

    data = data.removesuffix(_DOS_END_OF_FILE)
    encoding = detect(
        data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS, no_match_encoding="utf-8"
    )["encoding"]
    text = encoding and io.TextIOWrapper(io.BytesIO(data), encoding, "backslashreplace").read()
    if text is None or "\0" in text:
        raise InputError("it is not text, nor a binary format that pspin reads")
    return text.replace(_BYTE_ORDER_MARK, "")  # files that were joined have one each


def json_object(text: str) -> dict[str, Any]:
    document = json_value(text)
    if not isinstance(document, dict):
        raise InputError("the JSON is not an object")
    return document


def json_value(text: str, finite: bool = True) -> Any:
    """Unless every number must be `finite`, the reader checks those that it uses."""

    def number(spelling: str) -> float:
        value = float(spelling)
        if finite and not math.isfinite(value):
            raise InputError(f"{spelling[:40]} is not a finite number")
        return value

    with well_formed("JSON", "is broken or cut short"):
        return json.loads(
            text, object_pairs_hook=without_repeats, parse_constant=number, parse_float=number
        )


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise InputError("a key appears twice in one object")
    return members


@contextmanager
def well_formed(what: str, fault: str = "is not in the form that pspin reads") -> Iterator[None]:
    """A missing key, a value of the wrong type, or whatever a library's reader raises, is the file's fault."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except KeyError as error:
        raise InputError(f"the {what} has no {error}") from error
    except Exception as error:
        raise InputError(f"the {what} {fault}: {error}") from error
