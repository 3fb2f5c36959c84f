"""Draws among other things that have names: arrays in an archive, or columns in a table or a data frame."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError
from ..labels import column_order, is_numbered, label_text
from ..roles import (
    SET_ASIDE,
    arrays_by_role,
    goes_by_number,
    header_by_role,
    refuse_unused,
)
from ..table import numerals
from ..tree import Tree, as_array, inventory, is_group, pointed
from .beside import HARMLESS, role_of
from .rows import Rows, Wanted, bit_rows, some

DRAW_NAMES = (
    "draws",
    "samples",
    "sample",
    "spins",
    "states",
    "state",
    "x",
    "measurements",
    "solutions",
    "solution",
    "configs",
    "configurations",
    "bits",
    "bitstring",
    "bitstrings",
    "memory",
)
LABEL_NAMES = (
    "variable_ids",
    "variable_labels",
    "variables",
    "labels",
    "measuredQubits",
    "nodes",
    "qubits",
    "sites",
)


def array_rows(array: NDArray[Any], format: str, wanted: Wanted) -> Rows:
    """Numbers, bit strings, or a record array, as a dimod SampleSet's is."""
    if array.dtype.names:
        fields = {name: array[name] for name in array.dtype.names}
        return (column_rows if array.ndim == 1 else named_rows)(fields, format, wanted)

    if pointer := wanted.columns.get("draws"):
        part = np.asarray(pointed(array, pointer).value)
        return array_rows(part, format, wanted.without_pointer())
    if array.ndim == 2 and goes_by_number(wanted.columns):
        columns = dict(zip(numerals(array.shape[1]), array.T, strict=True))
        rows = column_rows(columns, format, wanted)
        return replace(rows, columns=None)  # those numbers are not sites
    refuse_unused(wanted.columns, "one array")
    return _plain_array_rows(array, format, wanted)


def _plain_array_rows(array: NDArray[Any], format: str, wanted: Wanted) -> Rows:
    if array.ndim != 1:
        return Rows(format, array)
    if array.dtype.kind not in "US":
        return Rows(format, array[None])  # a single draw
    strings = array.tolist()
    if array.dtype.kind == "S":
        strings = [each.decode(errors="replace") for each in strings]
    return Rows(f"bit strings in {format}", bit_rows(strings, wanted))


def _role_in_a_container(name: str) -> str | None:
    if name.lower() in DRAW_NAMES:
        return "draws"
    if name in LABEL_NAMES:
        return "labels"
    return role_of(name)


def named_rows(tree: Tree, format: str, wanted: Wanted) -> Rows:
    """The draws are the ones pointed to, or the one table, or the one with a usual name."""
    pointer = wanted.columns.get("draws")
    if pointer:
        inner = pointed(tree, pointer).value
        if is_group(inner):
            return named_rows(inner, format, wanted.without_pointer())

    entries = arrays_by_role(tree, wanted.columns, "draws", _role_in_a_container)
    arrays = {name: as_array(value) for name, value in entries.items()}
    holder = "draws" if pointer else _holder_among(arrays, tree)
    is_ragged = isinstance(entries[holder], list) and not arrays[holder].ndim
    if is_ragged:
        raise InputError(
            f"the cells of {pointer or holder} differ in shape or kind, so they are not all draws"
        )

    rows = array_rows(arrays[holder], format, replace(wanted, columns={}))
    naming = _labels_among(arrays, wanted.n)
    if naming:
        rows = replace(rows, columns=list(map(label_text, arrays[naming].tolist())))
    others = {name: array for name, array in arrays.items() if name not in (holder, naming)}
    return replace(rows, beside={**rows.beside, **others})


def _holder_among(arrays: Mapping[str, NDArray[Any]], tree: Tree) -> str:
    if len(arrays) == 1:
        return next(iter(arrays))
    tables = [name for name, array in arrays.items() if _could_be_draws(name, array)]
    strings = [name for name, array in arrays.items() if array.dtype.kind in "US"]
    usual = [name for name in {*tables, *strings} if name.lower() in DRAW_NAMES]
    candidates = usual or tables
    if len(candidates) != 1:
        raise InputError(
            f"it is not clear which array holds the draws. {inventory(tree)}. Give --column draws=NAME"
        )
    return candidates[0]


def _could_be_draws(name: str, array: NDArray[Any]) -> bool:
    is_a_table = array.ndim >= 2 or bool(array.dtype.names)
    return is_a_table and role_of(name) in (None, HARMLESS) and SET_ASIDE not in name


def _labels_among(arrays: Mapping[str, NDArray[Any]], n: int) -> str | None:
    for name in LABEL_NAMES:
        if name in arrays and arrays[name].shape[:1] == (n,):
            return name
    return None


def spin_columns(names: Sequence[str], wanted: Wanted) -> list[int]:
    """Which of a table's columns are sites: all that name one, if they are all there; else all with no other role."""
    labels = set(wanted.labels or ())
    labelled = [column for column, name in enumerate(names) if name in labels]
    spare = [column for column, name in enumerate(names) if not role_of(name)]
    numbered = [column for column in spare if is_numbered([names[column]])]
    for sites in (labelled, numbered):
        if column_order([names[column] for column in sites], wanted.labels, wanted.n):
            return sites

    # Among sites that are lettered a, b, c and so on, e is no energy.
    if len(names) == wanted.n and all(len(name) == 1 for name in names):
        return list(range(wanted.n))
    return spare


def column_rows(fields: Mapping[str, NDArray[Any]], format: str, wanted: Wanted) -> Rows:
    """There is a column for each site, or one whose cells are whole draws."""
    if "draws" in wanted.columns or any(map(_holds_whole_draws, fields, fields.values())):
        return named_rows(fields, format, wanted)
    names = header_by_role(list(fields), wanted.columns, role_of)
    columns = list(fields.values())
    sites = spin_columns(names, wanted)
    if not sites or any(columns[site].ndim != 1 for site in sites):
        raise InputError(f"its columns ({some(names)}) hold no spins")

    values = np.stack([columns[site] for site in sites], axis=1)
    beside = {names[other]: columns[other] for other in other_columns(sites, len(names))}
    return Rows(format, values, beside, [names[site] for site in sites])


def _holds_whole_draws(name: str, column: NDArray[Any]) -> bool:
    is_bit_strings = column.dtype.kind in "US" and name in DRAW_NAMES
    return column.ndim > 1 or is_bit_strings


def other_columns(sites: Sequence[int], width: int) -> list[int]:
    return sorted(set(range(width)) - set(sites))


def frame_rows(frame: Any, wanted: Wanted) -> Rows:
    """A data frame keeps whole draws as objects."""
    columns = _frame_columns(frame)
    of_objects = {name for name, column in columns.items() if column.dtype.kind == "O"}
    pointer = wanted.columns.get("draws", "")
    holder = next((name for name in (pointer, *DRAW_NAMES) if name in of_objects), None)
    if holder:
        columns[holder] = np.array(columns[holder].tolist())
    return column_rows(columns, "a data frame", wanted)


def _frame_columns(frame: Any) -> dict[str, NDArray[Any]]:
    columns = {label_text(_unpadded(name)): np.asarray(frame[name]) for name in frame.columns}
    if len(columns) < len(frame.columns):
        raise InputError("two columns have the same name")

    # A SampleSet's frame may keep each draw as a dict.
    draws = columns.get("sample")
    if draws is not None and len(draws) and isinstance(draws[0], Mapping):
        del columns["sample"]
        for label in draws[0]:
            columns[label_text(label)] = np.array([draw.get(label) for draw in draws])
    return columns


def _unpadded(name: Any) -> Any:
    """A SampleSet's frame pads its own columns' names to the length of tuple labels, as ("energy", "")."""
    is_padded = isinstance(name, tuple) and len(name) > 1 and all(part == "" for part in name[1:])
    return name[0] if is_padded else name
