"""From rows as they were stated to spins in the model's order of sites."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sampler.model import Floats, Spins
from sampler.runtime.limits import InputError, require_memory
from validation.formats.draws.beside import interpreted
from validation.formats.draws.packed_bits import looks_packed, unpacked_rows
from validation.formats.draws.rows import Rows, Wanted, some
from validation.formats.labels import column_order, is_numbered, other_orders


@dataclass(frozen=True, eq=False)
class Draws:
    """`ordered` is False for aggregated rows, whose order says nothing. `notes` tell how they were read.

    With `chains`, the rows are that many runs of one length, one after another. `other_orders` are those that the
    columns may have instead, where nothing named them. `takes_bit_order` and `takes_zero_is` say whether those options
    would change the reading. A program took `seconds` to write them.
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

    def at(self, rows: NDArray[np.integer]) -> Self:
        log_prob, log_weights = (
            None if each is None else each[rows] for each in (self.log_prob, self.log_weights)
        )
        return replace(self, spins=self.spins[rows], log_prob=log_prob, log_weights=log_weights)


def draws_from(rows: Rows, wanted: Wanted) -> Draws:
    n = wanted.n
    if wanted.open_order:
        raise InputError(wanted.open_order)
    is_packed = (
        not rows.columns and not rows.format.startswith("a table") and looks_packed(rows.values, n)
    )
    rows = _flattened(unpacked_rows(rows, wanted) if is_packed else rows, n)
    values = rows.values
    if values.dtype.kind not in "biuf" or values.ndim != 2 or not values.size:
        remedy = values.ndim > 2 and wanted.remedy(values.shape[-1])
        raise InputError(
            f"draws must be numbers, of shape (draws, {n}); got {values.dtype} of shape {values.shape}"
            + f"; {remedy}" * bool(remedy)
        )
    if values.shape[1] != n:
        raise InputError(
            f"{rows.place(0)}: a draw has {values.shape[1]} values, and the model has {n} spins; "
            f"{_misfit(values, wanted)}"
        )
    spins, spelled = _as_spins(values, rows.place, wanted.zero_is)
    order, notes = _site_order(rows, wanted)
    by_label = order is not None and (
        not wanted.labels or set(rows.columns or ()) == set(wanted.labels)
    )
    matched = (
        "matched to the sites by label"
        if order
        else f"with site 0 on the {wanted.bit_order or 'left'}"
    )
    spins = spins[:, order] if order else spins[:, ::-1] if wanted.bit_order == "right" else spins
    if wanted.labels and not by_label:
        notes.append(
            f"the model has labels and the draws do not, so their order was taken as {some(wanted.labels)}"
        )
    beside = interpreted(rows, wanted)
    orders = {} if by_label else other_orders(wanted.labels, wanted.listed)
    found = Draws(
        spins,
        not rows.aggregated,
        (),
        beside.chains,
        beside.log_prob,
        beside.log_weights,
        beside.rounds,
        orders,
    )
    found = replace(
        found,
        is_labelled=by_label,
        takes_bit_order=order is None and not is_packed and wanted.bit_order != "right",
        takes_zero_is=spelled.startswith("0 (spin -1)"),
    )
    kept = beside.rows
    if beside.counts is not None and ((counts := beside.counts[kept]) != 1).any():
        require_memory(f"{counts.sum():.0f} draws of {n} spins", float(counts.sum()) * (n + 24))
        kept = np.repeat(kept, counts.astype(np.int64))
        found = replace(found, ordered=False, chains=None)
    found = found.at(kept)
    said = f"{len(kept):,} draws as {rows.format}, with values {spelled}, {matched}"
    said += f", and their {' and '.join(beside.used)}" * bool(beside.used)
    if not found.ordered:
        notes.append(
            "the rows are aggregated, so dependence between successive draws cannot be tested and is assumed absent"
        )
    return replace(
        found,
        spins=np.ascontiguousarray(found.spins),
        notes=(said, *rows.notes, *beside.notes, *notes),
    )


def _site_order(rows: Rows, wanted: Wanted) -> tuple[list[int] | None, list[str]]:
    if rows.columns is None:
        return None, []
    if order := column_order(rows.columns, wanted.labels, wanted.n):
        if wanted.bit_order == "right":
            raise InputError(
                "--bit-order is for draws with no names, and these columns name their sites"
            )
        return order, []
    if wanted.labels or is_numbered(rows.columns):
        sites = some(wanted.labels or range(wanted.n))
        raise InputError(f"its columns ({some(rows.columns)}) are not the model's sites ({sites})")
    return None, [f"the column names ({some(rows.columns)}) name no sites, so their order was kept"]


def _flattened(rows: Rows, n: int) -> Rows:
    """The last axes are one draw, as an image may be. Two axes before them are chains and steps."""
    shape = rows.values.shape
    first = next((k for k in range(len(shape) - 1, 0, -1) if math.prod(shape[k:]) == n), None)
    if len(shape) <= 2 or first is None:
        return rows
    leading = [size for size in shape[:first] if size != 1] if first > 2 else list(shape[:first])
    if len(leading) > 2:
        raise InputError(f"draws have shape (draws, {n}) or (chains, draws, {n}); got {shape}")
    chains = leading[0] if len(leading) == 2 and leading[1] > 1 else None
    return replace(rows, values=rows.values.reshape(-1, n), chains=chains)


def _misfit(values: NDArray[Any], wanted: Wanted) -> str:
    """What would make draws of another width fit."""
    odd = np.flatnonzero(~np.isin(values[:1000], (-1, 0, 1)).all(axis=0))
    if len(odd) and values.shape[1] - len(odd) == wanted.n:
        column = values[:, odd[0]].astype(np.float64)
        where = {0: "the first column", values.shape[1] - 1: "the last column"}.get(
            odd[0], f"column {odd[0] + 1}"
        )
        counts = bool(((column > 0) & (np.floor(column) == column)).all())
        index = len(column) > 1 and (np.diff(column) == 1).all()
        kind, name = (
            ("an index", "ignore")
            if index
            else ("counts", "counts")
            if counts
            else ("no spin", "ignore (or weights)")
        )
        return f"{where} looks like {kind}: give --column {name}={odd[0]}"
    transposed = "is it transposed?" if len(values) == wanted.n else None
    return (
        wanted.remedy(values.shape[1])
        or transposed
        or "name any other column in a header row, such as counts"
    )


def _as_spins(
    values: NDArray[Any], place: Callable[[int], str], zero_is: int | None
) -> tuple[Spins, str]:
    zeros = values == 0
    downs = values == -1 if values.dtype.kind in "if" else np.zeros(values.shape, bool)
    if (bad := ~(zeros | downs | (values == 1))).any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"{place(int(row))}: {values[row, column]:g} is not a spin; values must be -1 and +1, or 0 and 1"
        )
    if zeros.any() and downs.any():
        rare, usual = sorted((zeros, downs), key=np.count_nonzero)
        row, other = (int(mask.any(axis=1).argmax()) for mask in (rare, usual))
        raise InputError(
            f"{place(row)}: the values mix 0 and -1 (see {place(other)}); use -1 and +1, or 0 and 1"
        )
    if zero_is == 1 and downs.any():
        raise InputError("--zero-is is for values 0 and 1, and these are -1 and +1")
    spins = np.where((values > 0) != (zero_is == 1), np.int8(1), np.int8(-1))
    return (
        spins,
        f"0 (spin {zero_is or -1:+}) and 1" if zeros.any() or zero_is == 1 else "-1 and +1",
    )
