"""Draws whose spins are the bits of bytes or of whole numbers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError, require_memory
from .rows import Rows, Wanted

FLAT_BITS = (
    "it looks like the bits of many draws, packed into one flat array; "
    "pack each draw in a row of its own, as np.packbits(bits, axis=1) does"
)


def looks_flat(values: NDArray[Any], n: int) -> bool:
    """One long row or column of whole numbers that are no spins, and are too small to hold a draw each."""
    if values.size not in values.shape or values.size <= math.ceil(n / 8):
        return False
    if not (np.isfinite(values) & (np.floor(values) == values)).all():
        return False
    largest = max(int(values.max()), -int(values.min()))
    word = next((bits for bits in (8, 16, 32) if largest < 2**bits), 64)
    return largest > 1 and word < n


def looks_packed(values: NDArray[Any], n: int) -> bool:
    """Words that hold n bits and no word more, or a list of numbers with one for each draw."""
    if values.dtype.kind not in "iu" or not values.size or not values.ndim:
        return False
    if values.min() < 0 or values.max() <= 1:
        return False
    width = values.shape[-1]
    if width == n or looks_flat(values, n):
        return False
    words_needed = math.ceil(n / (8 * values.itemsize))
    return width in (words_needed, math.ceil(n / 8)) or _could_be_a_list(values, n)


def _could_be_a_list(values: NDArray[Any], n: int) -> bool:
    """One row of numbers, each with room for a whole draw."""
    return values.shape[:-1] == (1,) and n <= 8 * values.itemsize


def unpacked_rows(rows: Rows, wanted: Wanted) -> Rows:
    """As bit strings: with site 0 on the left it is the highest bit, and on the right the lowest.

    Signed numbers may as well be counts or energies, so they are taken for bits only if the bit order is given.
    """
    if rows.values.dtype.kind != "u" and not wanted.bit_order:
        raise InputError(
            "its whole numbers could be packed bits; if they are, give --bit-order left (site 0 is the highest bit) "
            "or --bit-order right (the lowest)"
        )
    words = _words_by_draw(rows.values, wanted.n)
    require_memory("the unpacked draws", 32 * words.nbytes)

    if wanted.bit_order == "right":
        values = _from_the_lowest_bit(words, wanted.n)
        note = "the bits were unpacked, with site 0 as the lowest"
    else:
        values = _from_the_highest_bit(words, wanted.n)
        note = "the bits were unpacked, with site 0 as the highest; if it is the lowest, give --bit-order right"
    format = f"packed bits in {rows.format}"
    return replace(rows, format=format, values=values, notes=(*rows.notes, note))


def _words_by_draw(values: NDArray[Any], n: int) -> NDArray[Any]:
    """With a draw's words on the last axis. Bytes that were saved as wider numbers become bytes again."""
    bytes_needed = math.ceil(n / 8)
    if _could_be_a_list(values, n) and values.shape[1] != bytes_needed:
        values = values.T
    if 1 < values.shape[-1] == bytes_needed and values.max() < 256:
        values = values.astype(np.uint8)
    return values


def _from_the_lowest_bit(words: NDArray[Any], n: int) -> NDArray[np.uint8]:
    """The lowest n bits, spelled as a binary number is: the lowest on the right."""
    octets = np.ascontiguousarray(words, words.dtype.newbyteorder("<")).view(np.uint8)
    bits = np.unpackbits(octets, axis=-1, bitorder="little")
    return _first_bits(bits, n)[..., ::-1]


def _from_the_highest_bit(words: NDArray[Any], n: int) -> NDArray[np.uint8]:
    """Bytes fill from the top, as `np.packbits` fills them. One wider word is a binary number."""
    if words.itemsize == 1:
        bits = np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1, bitorder="big")
        return _first_bits(bits, n, "; if site 0 is the lowest bit, give --bit-order right")
    if words.shape[-1] > 1:
        raise InputError(
            "it looks like packed bits in several words; if site 0 is the lowest, give --bit-order right"
        )
    return _from_the_lowest_bit(words, n)


def _first_bits(bits: NDArray[np.uint8], n: int, advice: str = "") -> NDArray[np.uint8]:
    if bits[..., n:].any():
        raise InputError(
            f"it looks like packed bits, but some beyond the model's {n} spins are set{advice}; "
            "draws that were packed into one flat array need a row each"
        )
    return bits[..., :n]
