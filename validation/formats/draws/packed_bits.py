"""Draws whose spins are the bits of bytes or of whole numbers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.limits import InputError, require_memory
from validation.formats.draws.rows import Rows, Wanted


def looks_packed(values: NDArray[Any], n: int) -> bool:
    """Words that hold n bits and no word more, or a list of numbers with one for each draw."""
    if (
        values.dtype.kind not in "iu"
        or not values.size
        or not values.ndim
        or values.min() < 0
        or values.max() <= 1
    ):
        return False
    bits = 8 * values.dtype.itemsize
    is_list = values.shape[:-1] == (1,) and n <= bits
    return values.shape[-1] != n and (
        is_list or values.shape[-1] in (math.ceil(n / bits), math.ceil(n / 8))
    )


def unpacked_rows(rows: Rows, wanted: Wanted) -> Rows:
    """As bit strings: with site 0 on the left it is the highest bit, and on the right the lowest.

    Signed numbers may as well be counts or energies, so they are taken for bits only if the bit order is given.
    """
    values = rows.values
    n = wanted.n
    if values.dtype.kind != "u" and not wanted.bit_order:
        raise InputError(
            "its whole numbers could be packed bits; if they are, give --bit-order left (site 0 is the highest bit) "
            "or --bit-order right (the lowest)"
        )
    if (
        values.shape[:-1] == (1,)
        and values.shape[1] != math.ceil(n / 8)
        and n <= 8 * values.itemsize
    ):
        values = values.T
    if 1 < values.shape[-1] == math.ceil(n / 8) and values.max() < 256:
        values = values.astype(np.uint8)
    require_memory("the unpacked draws", 32 * values.nbytes)

    is_bytes = values.dtype.itemsize == 1
    if not is_bytes and values.shape[-1] > 1 and wanted.bit_order != "right":
        raise InputError(
            "it looks like packed bits in several words; if site 0 is the lowest, give --bit-order right"
        )
    from_the_top = is_bytes and wanted.bit_order != "right"
    octets = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).view(np.uint8)
    bits = np.unpackbits(octets, axis=-1, bitorder="big" if from_the_top else "little")
    if bits[..., n:].any():
        advice = "; if site 0 is the lowest bit, give --bit-order right" if from_the_top else ""
        raise InputError(
            f"it looks like packed bits, but some beyond the model's {n} spins are set{advice}"
        )

    note = "the bits were unpacked, with site 0 as the lowest"
    if wanted.bit_order != "right":
        note = "the bits were unpacked, with site 0 as the highest; if it is the lowest, give --bit-order right"
    spelled = bits[..., :n] if from_the_top else bits[..., :n][..., ::-1]
    return replace(
        rows, format=f"packed bits in {rows.format}", values=spelled, notes=(*rows.notes, note)
    )
