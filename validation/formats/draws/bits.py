"""Draws that are written as bits: in strings, in bytes, or in whole numbers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError, require_memory
from .rows import Place, Rows, Wanted, row_number


def is_bit_string(text: str) -> bool:
    """It has only 0 and 1, or only - and +."""
    return not text.strip("01") or not text.strip("+-")


def from_strings(strings: list[str], wanted: Wanted, place: Place = row_number) -> NDArray[Any]:
    """Bit strings, with any spaces between registers, or numbers that start 0x or 0b, as values (strings, n)."""
    n = wanted.n
    plain = []
    for row, given in enumerate(strings):
        bits = given.replace(" ", "")
        if bits[:2].lower() in ("0x", "0b"):
            try:
                bits = f"{int(bits, 0):0{n}b}"
            except ValueError:
                bits = ""
        if len(bits) != n or not is_bit_string(bits):
            cause = f"{given[:80]!r} is not a string of {n} bits, one for each spin"
            raise InputError(f"{place(row)}: {cause}{wanted.remedy(len(bits))}")
        plain.append(bits)

    letters = np.frombuffer("".join(plain).encode(), np.uint8).reshape(len(plain), n)
    ones = (letters == ord("1")) | (letters == ord("+"))
    return np.asarray(ones.astype(np.int8) - (letters == ord("-")))


def refuse_flat(values: NDArray[Any], n: int) -> None:
    """One long row or column of whole numbers that are no spins, and are too small to hold a draw each."""
    is_long = values.size in values.shape and values.size > math.ceil(n / 8)
    if is_long and (np.isfinite(values) & (np.floor(values) == values)).all():
        largest = max(int(values.max()), -int(values.min()))
        if largest > 1 and any(largest < 2**word and word < n for word in (8, 16, 32, 64)):
            raise InputError(
                "it looks like the bits of many draws, packed into one flat array; "
                "pack each draw in a row of its own, as np.packbits(bits, axis=1) does"
            )


def unpacked(values: NDArray[Any], format: str, wanted: Wanted) -> Rows | None:
    """As bit strings: with site 0 on the left it is the highest bit, and on the right the lowest.

    None if the values are not packed bits. Signed numbers may as well be counts or energies, so they are taken for bits
    only if the bit order is given.
    """
    n = wanted.n
    words = _words_by_draw(values, n)
    if words is None:
        return None
    is_lowest = wanted.bit_order == "right"
    if values.dtype.kind != "u" and not wanted.bit_order:
        raise InputError(
            "its whole numbers could be packed bits; if they are, give --bit-order left (site 0 is the highest bit) "
            "or --bit-order right (the lowest)"
        )
    require_memory("the unpacked draws", 32 * words.nbytes)

    # Bytes fill from the top, as `np.packbits` fills them. One wider word is a binary number.
    from_top = words.itemsize == 1 and not is_lowest
    octets = np.ascontiguousarray(words, words.dtype.newbyteorder("<")).view(np.uint8)
    bits = np.unpackbits(octets, axis=-1, bitorder="big" if from_top else "little")
    advice = "" if is_lowest else "; if it is the lowest, give --bit-order right"
    order = f"with site 0 as the {'lowest' if is_lowest else 'highest'}{advice}"
    if bits[..., n:].any() or (words.shape[-1] > 1 and not (from_top or is_lowest)):
        raise InputError(
            f"it looks like packed bits, but they do not fit {n} spins {order}. "
            "Draws that were packed into one flat array need a row each"
        )
    bits = bits[..., :n] if from_top else bits[..., n - 1 :: -1]
    notes = (f"the bits were unpacked, {order}",)
    return Rows(f"packed bits in {format}", bits, packed=True, notes=notes)


def _words_by_draw(values: NDArray[Any], n: int) -> NDArray[Any] | None:
    """With a draw's words on the last axis. Bytes that were saved as wider numbers become bytes again."""
    if values.dtype.kind not in "iu" or not values.size or values.shape[-1] == n:
        return None
    if values.min() < 0 or values.max() <= 1:
        return None
    refuse_flat(values, n)
    if 1 < values.shape[-1] == math.ceil(n / 8) and values.max() < 256:
        return values.astype(np.uint8)
    words = math.ceil(n / (8 * values.itemsize))
    if words == 1 and values.shape[:-1] == (1,):  # a list of numbers
        return values.T
    return values if values.shape[-1] == words else None
