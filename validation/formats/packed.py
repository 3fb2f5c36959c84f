"""Compressed files, unpacked under a limit."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

from sampler.runtime.limits import InputError, require_memory

BLOCK = 2**22  # bytes unpacked at once

# A file is refused once MOST_INFLATED bytes have come in blocks that grew over MOST_RATIO times.
# Real draws and terms pack far less well.
MOST_INFLATED = 2**26
MOST_RATIO = 200


@dataclass(frozen=True)
class _Packing:
    name: str
    mark: bytes  # a pattern for the first bytes
    open: Callable[..., Any]


_PACKINGS = (
    _Packing("gzip", b"\x1f\x8b", gzip.open),
    _Packing("bzip2", b"BZh[1-9]1AY&SY", bz2.open),
    _Packing("xz", b"\xfd7zXZ\0", lzma.open),
)


def unpacked(data: bytes, limit: int) -> bytes:
    """The content of gzip, bzip2 or xz data. Other data are returned as they are."""
    packing = next((each for each in _PACKINGS if re.match(each.mark, data)), None)
    if packing is None:
        return data
    source = io.BytesIO(data)
    try:
        with packing.open(source) as file:
            return _read_within(limit, file, source)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the {packing.name} file is damaged or cut short: {error}") from error


def _read_within(limit: int, file: IO[bytes], source: IO[bytes]) -> bytes:
    """`file` unpacks `source`, whose position shows how much each block came from."""
    content = io.BytesIO()
    inflated = 0
    while True:
        before = source.tell()
        block = file.read(BLOCK)
        if not block:
            return content.getvalue()

        if len(block) > MOST_RATIO * (source.tell() - before):
            inflated += len(block)
        if inflated > MOST_INFLATED:
            raise InputError(
                f"it unpacks to over {MOST_RATIO} times its size, and to more than {content.tell() / 1e6:.0f} "
                f"MB; if it is meant to, unpack it first. The limit is then {limit / 1e9:.3g} GB"
            )

        size = content.tell() + len(block)
        if size > limit:
            raise InputError(f"it unpacks to more than the limit of {limit / 1e9:.3g} GB")
        require_memory("unpacking the file", 2 * size)
        content.write(block)
