"""From rows as they were stated to spins in the model's order of sites."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices
from ....sampler.model import Floats, Spins
from ....sampler.runtime.limits import InputError
from ..labels import column_order, is_numbered, other_orders
from .bits import refuse_flat
from .rows import Place, Rows, Wanted, some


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
    refuse_flat(values, n)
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
