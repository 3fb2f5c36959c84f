"""Compressed files, unpacked under a limit."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from sampler.runtime.limits import InputError, require_memory

BLOCK = 2**22
# A file is refused once so many of its bytes have come from so little. Real draws and terms pack far less well.
MOST_INFLATED = 2**26
MOST_RATIO = 200

_KINDS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "bzip2": (b"BZh[1-9]1AY&SY", bz2.open),
    "xz": (b"\xfd7zXZ\0", lzma.open),
}


def unpacked(data: bytes, limit: int) -> bytes:
    """The content of gzip, bzip2 or xz data. Other data are returned as they are."""
    if not (
        name := next((name for name, (mark, _) in _KINDS.items() if re.match(mark, data)), None)
    ):
        return data
    content = io.BytesIO()
    source = io.BytesIO(data)
    inflated = 0
    try:
        with _KINDS[name][1](source) as file:
            while True:
                before = source.tell()
                if not (block := file.read(BLOCK)):
                    break
                inflated += len(block) if len(block) > MOST_RATIO * (source.tell() - before) else 0
                if inflated > MOST_INFLATED:
                    raise InputError(
                        f"it unpacks to over {MOST_RATIO} times its size, and to more than {content.tell() / 1e6:.0f} "
                        f"MB; if it is meant to, unpack it first. The limit is then {limit / 1e9:.3g} GB"
                    )
                if content.tell() + len(block) > limit:
                    raise InputError(f"it unpacks to more than the limit of {limit / 1e9:.3g} GB")
                require_memory("unpacking the file", 2 * (content.tell() + len(block)))
                content.write(block)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the {name} file is damaged or cut short: {error}") from error
    return content.getvalue()
