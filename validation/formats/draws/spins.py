"""From values as they were stated (numbers, or bits in strings, bytes or words) to spins in the model's order."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices
from ....sampler.model import Floats, Spins
from ....sampler.runtime.limits import InputError, require_memory
from ..labels import column_order, is_numbered, other_orders
from .rows import Place, Rows, Wanted, row_number, some


@dataclass(frozen=True, eq=False)
class Draws:
    """`ordered` is False for aggregated rows, whose order says nothing. `notes` tell how they were read.

    With `chains`, the rows are that many runs of one length, one after another. If there are `places` (rows, 2), those
    say it instead: they are each row's walker and step, or with `has_open_axes` perhaps its step and walker.
    `places` with no `chains` mark rows that may be independent or not. `walkers` has each row's, once
    several have been laid end to end as one chain.

    `other_orders` are those that the columns may have instead, where nothing named them. `takes_bit_order` and
    `takes_zero_is` say whether those options would change the reading. A program took `seconds` to write them.
    The rest is as the sampler stated it.
    """

    spins: Spins
    ordered: bool
    notes: tuple[str, ...]
    chains: int | None = None
    log_prob: Floats | None = None
    log_weights: Floats | None = None
    rounds: int | None = None
    other_orders: Mapping[str, list[int]] = field(default_factory=dict)
    is_labelled: bool = False
    takes_bit_order: bool = False
    takes_zero_is: bool = False
    seconds: float | None = None
    places: Indices | None = None
    has_open_axes: bool = False
    walkers: Indices | None = None

    def at(self, rows: NDArray[np.integer]) -> Self:
        by_row = ("spins", "log_prob", "log_weights", "places", "walkers")
        given = [name for name in by_row if getattr(self, name) is not None]
        return replace(self, **{name: getattr(self, name)[rows] for name in given})


def leading_axes(shape: tuple[int, ...], n: int) -> tuple[int, ...]:
    """Those before a draw, which may have several axes, as an image has. Two are chains and steps, in either order."""
    splits = [axis for axis in range(1, len(shape)) if math.prod(shape[axis:]) == n]
    axes = shape[: max(splits, default=-1)]
    return axes if len(axes) <= 2 else tuple(size for size in axes if size != 1) or (1,)


def each_row(rows: Rows, wanted: Wanted) -> Draws:
    """A draw for each row, whatever stands beside it. The first note says how they were read."""
    spins, has_zeros = _as_spins(_as_table(rows, wanted), rows.place, wanted.zero_is)
    order = _order_by_name(rows, wanted)
    is_reversed = wanted.bit_order == "right"
    if order or is_reversed:
        spins = spins[:, order or slice(None, None, -1)]

    has_bits = has_zeros or wanted.zero_is == 1
    values = f"0 (spin {wanted.zero_is or -1:+}) and 1" if has_bits else "-1 and +1"
    side = f"with site 0 on the {wanted.bit_order or 'left'}"
    how = "matched to the sites by label" if order else side
    notes = [f"as {rows.format}, with values {values}, {how}", *rows.notes]
    if rows.columns and not order:
        notes.append(
            f"the column names ({some(rows.columns)}) name no sites, so their order was kept"
        )

    has_the_labels = not wanted.labels or set(rows.columns or ()) == set(wanted.labels)
    is_labelled = bool(order) and has_the_labels
    if wanted.labels and not is_labelled:
        notes.append(
            f"the model has labels and the draws do not, so their order was taken as {some(wanted.labels)}"
        )
    return Draws(
        spins,
        ordered=not rows.aggregated,
        notes=tuple(notes),
        other_orders={} if is_labelled else other_orders(wanted.labels, wanted.listed),
        is_labelled=is_labelled,
        takes_bit_order=not (order or rows.packed or is_reversed),
        takes_zero_is=has_zeros and wanted.zero_is != 1,
    )


def _as_table(rows: Rows, wanted: Wanted) -> NDArray[Any]:
    """The values in the shape (rows, n)."""
    values = rows.values
    n = wanted.n
    axes = leading_axes(values.shape, n)
    if values.dtype.kind in "biuf" and values.size:
        if len(axes) <= 2 and math.prod(axes) * n == values.size:
            return values.reshape(-1, n)
        if values.ndim == 2:
            cause = f"a draw has {values.shape[1]} values, and the model has {n} spins"
            raise InputError(f"{rows.place(0)}: {cause}{_advice(values, wanted)}")
    raise InputError(
        f"draws must be numbers, of shape (draws, {n}) or (chains, draws, {n}); "
        f"got {values.dtype} of shape {values.shape}{wanted.remedy(values.shape[-1])}"
    )


def _advice(values: NDArray[Any], wanted: Wanted) -> str:
    """What would make a table of another width fit."""
    n = wanted.n
    count, width = values.shape
    _refuse_flat(values, n)
    holds_spins = np.isin(values[:1000], (-1, 0, 1)).all(axis=0)
    if holds_spins.sum() == n:
        column = int(holds_spins.argmin())
        ends = {0: "the first column", width - 1: "the last column"}
        where = ends.get(column, f"column {column + 1}")
        return (
            f"; {where} holds no spin: give --column counts={column} if it holds counts, "
            f"--column ignore={column}, if it is an index or an energy, or else its role: chain, beta or weights"
        )
    if remedy := wanted.remedy(width):
        return remedy
    if 1 in values.shape and not values.size % n and values.size > n:
        return f"; if it holds draws end to end, save them in the shape (draws, {n})"
    if count == n:
        return "; is it transposed?"
    return "; name any other column in a header row, such as counts"


def _as_spins(values: NDArray[Any], place: Place, zero_is: int | None) -> tuple[Spins, bool]:
    """The spins, and whether any was written as 0."""
    zeros = values == 0
    downs = values == -1
    is_wrong = ~(zeros | downs | (values == 1))
    if is_wrong.any():
        row, column = divmod(int(is_wrong.argmax()), values.shape[1])
        raise InputError(
            f"{place(row)}: {values[row, column]:g} is not a spin; values must be -1 and +1, or 0 and 1"
        )
    if zeros.any() and downs.any():
        masks = sorted((zeros, downs), key=np.count_nonzero)
        rare, usual = (place(int(mask.any(axis=1).argmax())) for mask in masks)
        raise InputError(
            f"{rare}: the values mix 0 and -1 (see {usual}); use -1 and +1, or 0 and 1"
        )
    if zero_is == 1 and downs.any():
        raise InputError("--zero-is is for values 0 and 1, and these are -1 and +1")

    is_up = zeros if zero_is == 1 else values > 0
    return np.where(is_up, np.int8(1), np.int8(-1)), bool(zeros.any())


def _order_by_name(rows: Rows, wanted: Wanted) -> list[int] | None:
    """Each site's column. None if their names are only words; names of other sites than the model's are refused."""
    if not rows.columns:
        return None
    order = column_order(rows.columns, wanted.labels, wanted.n)
    if order and wanted.bit_order == "right":
        raise InputError(
            "--bit-order is for draws with no names, and these columns name their sites"
        )
    if not order and (wanted.labels or is_numbered(rows.columns)):
        sites = some(wanted.labels or range(wanted.n))
        raise InputError(f"its columns ({some(rows.columns)}) are not the model's sites ({sites})")
    return order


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


def _refuse_flat(values: NDArray[Any], n: int) -> None:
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
    _refuse_flat(values, n)
    if 1 < values.shape[-1] == math.ceil(n / 8) and values.max() < 256:
        return values.astype(np.uint8)
    words = math.ceil(n / (8 * values.itemsize))
    if words == 1 and values.shape[:-1] == (1,):  # a list of numbers
        return values.T
    return values if values.shape[-1] == words else None
