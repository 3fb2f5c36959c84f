"""Draws in any of the forms that pspin reads, brought to spins in the model's order of sites."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sampler.model import Floats, Spins
from sampler.runtime.limits import InputError, require_memory
from validation.formats.arrays import NPY_MAGIC, ZIP_MAGIC, read_npy, read_npz
from validation.formats.draw_rows import BESIDE_NAMES, COUNT_NAMES, Rows, bit_rows, table_rows
from validation.formats.files import atomic_file, decode, json_object, reading, require_writable
from validation.formats.labels import column_order, is_numbered, label_text
from validation.formats.peer_models import well_formed
from validation.formats.table import read_table

DRAW_NAMES = ("draws", "samples", "sample", "spins", "states", "x")


@dataclass(frozen=True, eq=False)
class Draws:
    """`ordered` is False for aggregated rows, whose order says nothing. `notes` tell how they were read.

    With `chains`, the rows are that many runs of one length, one after another. The rest is as the sampler stated it.
    """

    spins: Spins
    ordered: bool
    notes: tuple[str, ...]
    chains: int | None = None
    log_prob: Floats | None = None
    log_weights: Floats | None = None
    rounds: int | None = None

    def at(self, rows: NDArray[np.integer]) -> Self:
        log_prob, log_weights = (None if each is None else each[rows] for each in (self.log_prob, self.log_weights))
        return replace(self, spins=self.spins[rows], log_prob=log_prob, log_weights=log_weights)


def load_draws(path: str | Path, n: int, labels: Sequence[str] | None = None) -> Draws:
    """The format is told from the content. `labels` are the model's, if it has any."""
    with reading(Path(path)) as data:
        if data.startswith(NPY_MAGIC):
            rows = array_rows(read_npy(data), ".npy")
        elif data.startswith(ZIP_MAGIC):
            rows = named_rows(read_npz(data), ".npz")
        elif (text := decode(data)).lstrip().startswith("{"):
            rows = _json_rows(json_object(text), n)
        else:
            rows = table_rows(read_table(text), n, labels)
        return draws_from(rows, n, labels)


def require_draws_file(path: Path) -> None:
    if path.suffix != ".npy":
        raise InputError(f"draws are saved as .npy, so the output's name must end in it; got {str(path)!r}")
    require_writable(path)


def save_draws(draws: Spins, path: Path) -> None:
    with atomic_file(path) as file:
        np.save(file, draws)


def array_rows(array: NDArray[Any], format: str) -> Rows:
    """A plain array, or the record array of a dimod SampleSet."""
    names = array.dtype.names or ()
    if "sample" in names:
        return Rows(format, array["sample"], array["num_occurrences"] if "num_occurrences" in names else None)
    return Rows(format, array[None] if array.ndim == 1 else array)


def draws_from(rows: Rows, n: int, labels: Sequence[str] | None) -> Draws:
    rows = _flattened(rows, n)
    values, notes = rows.values, list(rows.notes)
    if values.dtype.kind not in "biuf" or values.ndim != 2 or not values.size:
        raise InputError(f"draws must be numbers, of shape (draws, {n}); got {values.dtype} of shape {values.shape}")
    if values.shape[1] != n:
        hint = (
            "is it transposed?"
            if len(values) == n
            else "name any other column in a header row, such as num_occurrences"
        )
        raise InputError(f"{rows.place(0)}: a draw has {values.shape[1]} values, and the model has {n} spins; {hint}")
    zero_one = _is_zero_one(values, rows.place)
    spins = np.where(values > 0, np.int8(1), np.int8(-1))
    matched = "in the order of the sites"
    if rows.columns is not None:
        if order := column_order(rows.columns, labels, n):
            spins, matched = spins[:, order], "matched to the sites by label"
        elif labels or is_numbered(rows.columns):
            raise InputError(
                f"its columns ({_some(rows.columns)}) are not the model's sites ({_some(labels or range(n))})"
            )
        else:
            notes.append(f"the column names ({_some(rows.columns)}) name no sites, so their order was kept")
    found = Draws(np.ascontiguousarray(spins), not rows.aggregated, (), rows.chains, *_stated(rows))
    if rows.counts is not None and ((counts := _checked_counts(rows.counts, len(spins), rows.place)) != 1).any():
        require_memory(f"{counts.sum():.0f} draws of {n} spins", float(counts.sum()) * (n + 24))
        found = replace(found.at(np.repeat(np.arange(len(spins)), counts.astype(np.int64))), ordered=False, chains=None)
    spelled = "0 (spin -1) and 1" if zero_one else "-1 and +1"
    said = f"{len(found.spins):,} draws as {rows.format}, with values {spelled}, {matched}"
    said += f", and their {' and '.join(rows.beside)}" * bool(rows.beside)
    if not found.ordered:
        notes.append(
            "the rows are aggregated, so dependence between successive draws cannot be tested and is assumed absent"
        )
    return replace(found, notes=(said, *notes))


def named_rows(arrays: Mapping[str, NDArray[Any]], format: str) -> Rows:
    """From an archive's arrays, or the mapping that a function returned."""
    counts = next((name for name in COUNT_NAMES if name in arrays), None)
    beside = {name: arrays[name] for name in BESIDE_NAMES if name in arrays}
    tables = [name for name, array in arrays.items() if (array.ndim >= 2 or array.dtype.names) and name not in beside]
    named = tables if len(tables) == 1 else [name for name in tables if name in DRAW_NAMES]
    if len(named) != 1:
        raise InputError(f"name the array of draws 'draws'; there are: {_some(list(arrays))}")
    rows, unused = (
        array_rows(arrays[named[0]], format),
        [name for name in arrays if name not in (named[0], counts, *beside)],
    )
    notes = (f"these arrays were not used: {_some(unused)}",) * bool(unused)
    return replace(rows, counts=arrays[counts] if counts else rows.counts, notes=notes, beside=beside)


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
    counts = None if rows.counts is None else rows.counts.ravel()
    return replace(rows, values=rows.values.reshape(-1, n), chains=chains, counts=counts)


def _stated(rows: Rows) -> tuple[Floats | None, Floats | None, int | None]:
    """log_prob, the log of the weights, and the most rounds."""
    found: dict[str, Floats] = {}
    for name, given in rows.beside.items():
        if given.dtype.kind not in "iuf" or given.size not in (len(rows.values), 1 if name == "rounds" else -1):
            raise InputError(
                f"{name} must be one number for each of the {len(rows.values):,} draws; got {given.dtype} of "
                f"shape {given.shape}"
            )
        values = found[name] = given.astype(np.float64).ravel()
        allowed, wanted = {
            "log_prob": (np.abs(values) < 1e100, "finite"),
            "log_weights": (values < 1e100, "a number or -inf"),
            "weights": ((values >= 0) & np.isfinite(values), "finite and not negative"),
            "rounds": ((values >= 0) & (values < 2**53) & (np.floor(values) == values), "a count"),
        }[name]
        if not allowed.all():
            raise InputError(
                f"{rows.place(int(allowed.argmin()))}: {name} is {values[allowed.argmin()]:g}, and must be {wanted}"
            )
    if "weights" in found and "log_weights" in found:
        raise InputError("give weights or log_weights, not both")
    with np.errstate(divide="ignore"):
        log_weights = np.log(found["weights"]) if "weights" in found else found.get("log_weights")
    if log_weights is not None and not log_weights.max() > -1e100:
        raise InputError("every weight is zero")
    return found.get("log_prob"), log_weights, int(found["rounds"].max()) if "rounds" in found else None


def _is_zero_one(values: NDArray[Any], place: Callable[[int], str]) -> bool:
    zeros, downs = values == 0, values == -1 if values.dtype.kind in "if" else np.zeros(values.shape, bool)
    if (bad := ~(zeros | downs | (values == 1))).any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"{place(int(row))}: {values[row, column]:g} is not a spin; values must be -1 and +1, or 0 and 1"
        )
    if zeros.any() and downs.any():
        rare, usual = sorted((zeros, downs), key=np.count_nonzero)
        row, other = (int(mask.any(axis=1).argmax()) for mask in (rare, usual))
        raise InputError(f"{place(row)}: the values mix 0 and -1 (see {place(other)}); use -1 and +1, or 0 and 1")
    return bool(zeros.any())


def _checked_counts(counts: NDArray[Any], rows: int, place: Callable[[int], str]) -> NDArray[np.float64]:
    if counts.shape != (rows,) or counts.dtype.kind not in "iuf":
        raise InputError(
            f"there must be one count for each of the {rows} rows; got {counts.dtype} of shape {counts.shape}"
        )
    numbers = counts.astype(np.float64)
    if (bad := ~((numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers)))).any():
        raise InputError(
            f"{place(int(bad.argmax()))}: the count {numbers[bad][0]:g} is not a whole number from 0 to 2^53"
        )
    if not numbers.any():
        raise InputError("every count is zero")
    return numbers


def _json_rows(document: dict[str, Any], n: int) -> Rows:
    if "type" not in document:
        keys = list(document)
        with well_formed("JSON of counts"):
            return bit_rows(keys, np.array(list(document.values())), n, lambda row: f"key {keys[row][:40]!r}")
    if document["type"] != "SampleSet":
        raise InputError(f"its JSON type is {str(document['type'])[:40]!r}, not SampleSet")
    with well_formed("SampleSet JSON"):
        labels, values = document["variable_labels"], np.array(document["sample_data"]["data"])
        if document.get("sample_packed", True):
            if (
                values.dtype.kind != "i"
                or values.shape[1] != -(-len(labels) // 32)
                or values.min() < 0
                or values.max() >> 32
            ):
                raise ValueError("its packed words do not fit its variables")
            values = np.unpackbits(values.astype("<u4").view(np.uint8), axis=1, count=len(labels), bitorder="little")
            if document["variable_type"] == "SPIN":
                values = 2 * values.astype(np.int8) - 1
        if values.shape != (document["num_rows"], len(labels)):
            raise ValueError("its rows do not have the shape that it states")
        counts = np.array(document["vectors"]["num_occurrences"]["data"])
        return Rows("dimod SampleSet JSON", values, counts, [label_text(label) for label in labels])


def _some(names: Sequence[object]) -> str:
    return ", ".join(str(name)[:20] for name in names[:6]) + ", ..." * (len(names) > 6)
