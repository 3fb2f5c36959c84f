"""From rows as they were stated to spins in the model's order of sites."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices
from ....sampler.model import Floats, Spins
from ....sampler.runtime.limits import InputError, require_memory
from ..labels import column_order, is_numbered, other_orders
from .beside import Beside, interpreted
from .packed_bits import FLAT_BITS, looks_flat, looks_packed, unpacked_rows
from .rows import Rows, Wanted, some

FEW_ROWS = 8  # so few counts may well all differ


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
        log_prob = None if self.log_prob is None else self.log_prob[rows]
        log_weights = None if self.log_weights is None else self.log_weights[rows]
        places = None if self.places is None else self.places[rows]
        walkers = None if self.walkers is None else self.walkers[rows]
        return replace(
            self,
            spins=self.spins[rows],
            log_prob=log_prob,
            log_weights=log_weights,
            places=places,
            walkers=walkers,
        )


@dataclass(frozen=True)
class _Match:
    """How the columns were matched to the sites, which `how` says in words.

    `order` has each site's column, if the columns' names give it. `is_labelled` if no other order is possible.
    """

    order: list[int] | None
    is_labelled: bool
    how: str
    notes: list[str]


def draws_from(rows: Rows, wanted: Wanted) -> Draws:
    if wanted.open_order:
        raise InputError(wanted.open_order)
    is_packed = _is_packed(rows, wanted.n)
    if is_packed:
        rows = unpacked_rows(rows, wanted)
    rows = _flattened(rows, wanted.n)
    _require_shape(rows, wanted)

    spins, has_zeros = _as_spins(rows.values, rows.place, wanted.zero_is)
    match = _match_to_sites(rows, wanted)
    if match.order:
        spins = spins[:, match.order]
    elif wanted.bit_order == "right":
        spins = spins[:, ::-1]

    beside = interpreted(rows, wanted)
    each_row = Draws(
        spins,
        ordered=bool(beside.judged.chains) or not rows.aggregated,
        notes=(),
        chains=beside.judged.chains,
        log_prob=beside.log_prob,
        log_weights=beside.log_weights,
        rounds=beside.rounds,
        other_orders={} if match.is_labelled else other_orders(wanted.labels, wanted.listed),
        is_labelled=match.is_labelled,
        takes_bit_order=not (match.order or is_packed or wanted.bit_order == "right"),
        takes_zero_is=has_zeros and wanted.zero_is != 1,
        places=None if rows.aggregated and not beside.judged.chains else beside.judged.places,
        has_open_axes=beside.judged.has_open_axes,
    )
    found = _judged_draws(each_row, beside)
    notes = _notes(found, rows, _values_in_words(has_zeros, wanted.zero_is), match, beside)
    return replace(found, spins=np.ascontiguousarray(found.spins), notes=notes)


def _is_packed(rows: Rows, n: int) -> bool:
    if rows.columns or rows.format.startswith("a table"):
        return False
    return looks_packed(rows.values, n)


def _require_shape(rows: Rows, wanted: Wanted) -> None:
    values = rows.values
    if values.dtype.kind not in "biuf" or values.ndim != 2 or not values.size:
        cause = f"draws must be numbers, of shape (draws, {wanted.n}); got {values.dtype} of shape {values.shape}"
        if values.ndim > 2:
            cause = wanted.with_remedy(cause, values.shape[-1])
        raise InputError(cause)
    if values.shape[1] != wanted.n:
        raise InputError(
            f"{rows.place(0)}: a draw has {values.shape[1]} values, and the model has {wanted.n} spins; "
            f"{_misfit(values, wanted)}"
        )


def _judged_draws(each_row: Draws, beside: Beside) -> Draws:
    """The rows that are to be judged, each as often as its count says."""
    kept = beside.judged.rows
    if beside.counts is None or (beside.counts[kept] == 1).all():
        return each_row.at(kept)

    counts = beside.counts[kept]
    total = float(counts.sum())
    n = each_row.spins.shape[1]
    require_memory(f"{total:.0f} draws of {n} spins", total * (n + 24))
    repeated = each_row.at(np.repeat(kept, counts.astype(np.int64)))
    if repeated.chains:  # a count is then how long the chain stayed
        return repeated
    return replace(repeated, ordered=False, places=None)


def _values_in_words(has_zeros: bool, zero_is: int | None) -> str:
    if has_zeros or zero_is == 1:
        return f"0 (spin {zero_is or -1:+}) and 1"
    return "-1 and +1"


def _notes(found: Draws, rows: Rows, values: str, match: _Match, beside: Beside) -> tuple[str, ...]:
    summary = f"{len(found.spins):,} draws as {rows.format}, with values {values}, {match.how}"
    if beside.used:
        summary += f", and their {' and '.join(beside.used)}"
    notes = [summary, *rows.notes, *beside.notes, *match.notes]
    if not found.ordered:
        notes.append(
            "the rows are aggregated, so dependence between successive draws cannot be tested and is assumed absent"
        )
    return tuple(notes)


def _match_to_sites(rows: Rows, wanted: Wanted) -> _Match:
    notes = []
    order = None
    is_labelled = False
    how = f"with site 0 on the {wanted.bit_order or 'left'}"
    if rows.columns is not None:
        order = _order_by_name(rows.columns, wanted)
        if order:
            is_labelled = not wanted.labels or set(rows.columns) == set(wanted.labels)
            how = "matched to the sites by label"
        else:
            names = some(rows.columns)
            notes.append(f"the column names ({names}) name no sites, so their order was kept")

    if wanted.labels and not is_labelled:
        notes.append(
            f"the model has labels and the draws do not, so their order was taken as {some(wanted.labels)}"
        )
    return _Match(order, is_labelled, how, notes)


def _order_by_name(columns: Sequence[str], wanted: Wanted) -> list[int] | None:
    """None if the names are only words. Names that seem to be other sites than the model's are refused."""
    if order := column_order(columns, wanted.labels, wanted.n):
        if wanted.bit_order == "right":
            raise InputError(
                "--bit-order is for draws with no names, and these columns name their sites"
            )
        return order
    if wanted.labels or is_numbered(columns):
        sites = some(wanted.labels or range(wanted.n))
        raise InputError(f"its columns ({some(columns)}) are not the model's sites ({sites})")
    return None


def _flattened(rows: Rows, n: int) -> Rows:
    """The last axes are one draw, as an image may be. Two axes before them are chains and steps, in either order."""
    shape = rows.values.shape
    splits = [axis for axis in range(1, len(shape)) if math.prod(shape[axis:]) == n]
    if len(shape) <= 2 or not splits:
        return rows

    leading = list(shape[: splits[-1]])
    if len(leading) > 2:
        leading = [size for size in leading if size != 1]
    if len(leading) > 2:
        raise InputError(f"draws have shape (draws, {n}) or (chains, draws, {n}); got {shape}")
    axes = (leading[0], leading[1]) if len(leading) == 2 else None
    return replace(rows, values=rows.values.reshape(-1, n), axes=axes)


def _misfit(values: NDArray[Any], wanted: Wanted) -> str:
    """What would make draws of another width fit."""
    count, width = values.shape
    if looks_flat(values, wanted.n):
        return FLAT_BITS
    holds_spins = np.isin(values[:1000], (-1, 0, 1)).all(axis=0)
    if holds_spins.sum() == wanted.n:
        return _advice_on_column(values, int(holds_spins.argmin()))
    if remedy := wanted.remedy(width):
        return remedy
    if 1 in values.shape and not values.size % wanted.n and values.size > wanted.n:
        return f"if it holds draws end to end, save them in the shape (draws, {wanted.n})"
    if count == wanted.n:
        return "is it transposed?"
    return "name any other column in a header row, such as counts"


def _advice_on_column(values: NDArray[Any], column: int) -> str:
    if column == values.shape[1] - 1:
        where = "the last column"
    elif column == 0:
        where = "the first column"
    else:
        where = f"column {column + 1}"

    numbers = values[:, column].astype(np.float64)
    if len(numbers) > 1 and (numbers[1:] == numbers[:-1] + 1).all() and np.isfinite(numbers).all():
        return f"{where} looks like an index: give --column ignore={column}"

    # The numbers of steps or of chains are whole too, but they rise, or come equally often.
    _, repeats = np.unique(numbers, return_counts=True)
    could_number_rows = len(numbers) > FEW_ROWS and not np.ptp(repeats)
    are_distinct = len(np.unique(np.delete(values, column, axis=1), axis=0)) == len(values)
    are_whole = ((numbers > 0) & (np.floor(numbers) == numbers)).all()
    if are_whole and are_distinct and not could_number_rows:
        return f"{where} looks like counts: if it is, give --column counts={column}"
    return (
        f"{where} holds no spin: give --column ignore={column}, "
        "or if it is a chain, beta, temperature, counts or weights, that word in place of ignore"
    )


def _as_spins(
    values: NDArray[Any], place: Callable[[int], str], zero_is: int | None
) -> tuple[Spins, bool]:
    """The spins, and whether any was written as 0."""
    zeros = values == 0
    downs = values == -1 if values.dtype.kind in "if" else np.zeros(values.shape, bool)
    is_wrong = ~(zeros | downs | (values == 1))
    if is_wrong.any():
        row, column = np.unravel_index(is_wrong.argmax(), is_wrong.shape)
        raise InputError(
            f"{place(int(row))}: {values[row, column]:g} is not a spin; values must be -1 and +1, or 0 and 1"
        )
    if zeros.any() and downs.any():
        rare, usual = sorted((zeros, downs), key=np.count_nonzero)
        raise InputError(
            f"{place(_first_row(rare))}: the values mix 0 and -1 (see {place(_first_row(usual))}); "
            "use -1 and +1, or 0 and 1"
        )
    if zero_is == 1 and downs.any():
        raise InputError("--zero-is is for values 0 and 1, and these are -1 and +1")

    is_up = zeros if zero_is == 1 else values > 0
    return np.where(is_up, np.int8(1), np.int8(-1)), bool(zeros.any())


def _first_row(mask: NDArray[np.bool_]) -> int:
    return int(mask.any(axis=1).argmax())
