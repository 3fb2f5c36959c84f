"""Draws among other things that have names: arrays in an archive, or columns in a table or a data frame."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.limits import InputError
from validation.formats.archives import as_array
from validation.formats.containers import Tree, inventory, is_group, pointed
from validation.formats.draws.beside import role_of
from validation.formats.draws.rows import Rows, Wanted, bit_rows, some
from validation.formats.labels import column_order, is_numbered, label_text
from validation.formats.roles import (
    SET_ASIDE,
    arrays_by_role,
    header_by_role,
    names_in,
    refuse_unused,
)

DRAW_NAMES = (
    *(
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
    ),
    *("configs", "configurations", "bits", "bitstring", "bitstrings", "memory"),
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
        if any(name in DRAW_NAMES for name in fields) or array.ndim != 1:
            return named_rows(fields, format, wanted)
        return column_rows(list(fields), list(fields.values()), format, wanted)
    if pointer := wanted.columns.get("draws"):
        return array_rows(
            np.asarray(pointed(array, pointer).value), format, without_role(wanted, "draws")
        )
    if array.ndim == 2 and any(
        name.isdecimal() for role in wanted.columns for name in names_in(wanted.columns, role)
    ):  # its columns go by their numbers
        rows = column_rows(
            [str(column) for column in range(array.shape[1])], list(array.T), format, wanted
        )
        return replace(rows, columns=None)
    refuse_unused(wanted.columns, "one array")
    if array.dtype.kind in "US" and array.ndim == 1:
        strings = [
            each.decode(errors="replace") if isinstance(each, bytes) else each
            for each in array.tolist()
        ]
        return Rows(
            f"bit strings in {format}", bit_rows(strings, wanted, lambda row: f"row {row + 1}")
        )
    return Rows(format, array[None] if array.ndim == 1 else array)


def role_in_a_container(name: str) -> str | None:
    return (
        "draws"
        if name.lower() in DRAW_NAMES
        else "labels"
        if name in LABEL_NAMES
        else role_of(name)
    )


def named_rows(tree: Tree, format: str, wanted: Wanted) -> Rows:
    """The draws are the ones pointed to, or the one table, or the one with a usual name."""
    if (pointer := wanted.columns.get("draws")) and is_group(inner := pointed(tree, pointer).value):
        return named_rows(inner, format, without_role(wanted, "draws"))
    entries = arrays_by_role(tree, wanted.columns, "draws", role_in_a_container)
    arrays = {name: as_array(value) for name, value in entries.items()}
    wanted = replace(wanted, columns={})
    tables = [
        name
        for name, array in arrays.items()
        if (array.ndim >= 2 or array.dtype.names)
        and role_of(name) in (None, "harmless")
        and SET_ASIDE not in name
    ]
    usual = [
        name
        for name, array in arrays.items()
        if name.lower() in DRAW_NAMES and (name in tables or array.dtype.kind in "US")
    ]
    found = ["draws"] if pointer else usual or (tables if len(arrays) > 1 else list(arrays))
    if len(found) != 1:
        raise InputError(
            f"it is not clear which array holds the draws. {inventory(tree)}. Give --column draws=NAME"
        )
    if isinstance(entries[found[0]], list) and not arrays[found[0]].ndim:
        raise InputError(
            f"the cells of {pointer or found[0]} differ in shape or kind, so they are not all draws"
        )
    rows = array_rows(arrays[found[0]], format, wanted)
    naming = next(
        (name for name in LABEL_NAMES if name in arrays and arrays[name].shape[:1] == (wanted.n,)),
        None,
    )
    others = {name: array for name, array in arrays.items() if name not in (found[0], naming)}
    columns = [label_text(label) for label in arrays[naming].tolist()] if naming else rows.columns
    return replace(rows, beside={**rows.beside, **others}, columns=columns)


def without_role(wanted: Wanted, role: str) -> Wanted:
    return replace(
        wanted, columns={each: name for each, name in wanted.columns.items() if each != role}
    )


def spin_columns(names: Sequence[str], wanted: Wanted) -> list[int]:
    """Which of a table's columns are sites: all that name one, if they are all there; else all with no other role."""
    own = set(wanted.labels or ())
    n = wanted.n
    for sites in (
        [column for column, name in enumerate(names) if name in own],
        [column for column, name in enumerate(names) if is_numbered([name]) and not role_of(name)],
    ):
        if column_order([names[column] for column in sites], wanted.labels, n):
            return sites
    roles = [role_of(name) for name in names]
    spare = [column for column, role in enumerate(roles) if not role]
    return (
        list(range(n))
        if len(spare) < n == len(names) and all(len(name) == 1 for name in names)
        else spare
    )


def column_rows(
    names: Sequence[str], columns: Sequence[NDArray[Any]], format: str, wanted: Wanted
) -> Rows:
    if "draws" in wanted.columns:
        return named_rows(dict(zip(names, columns, strict=True)), format, wanted)
    names = header_by_role(names, wanted.columns, role_of)
    sites = spin_columns(names, wanted)
    if not sites or any(columns[site].ndim != 1 for site in sites):
        raise InputError(f"its columns ({some(names)}) hold no spins")
    others = (
        {names[k]: column for k, column in enumerate(columns) if k not in set(sites)}
        if len(sites) < len(names)
        else {}
    )
    return Rows(
        format,
        np.stack([columns[site] for site in sites], axis=1),
        others,
        [names[site] for site in sites],
    )


def frame_rows(frame: Any, wanted: Wanted) -> Rows:
    """A SampleSet's frame pads its own columns' names to the length of tuple labels, or keeps each draw as a dict."""
    names = [
        name[0]
        if isinstance(name, tuple) and len(name) > 1 and all(part == "" for part in name[1:])
        else name
        for name in frame.columns
    ]
    columns = {
        label_text(name): np.asarray(frame[own])
        for name, own in zip(names, frame.columns, strict=True)
    }
    if len(columns) < len(names):
        raise InputError("two columns have the same name")
    if "sample" in columns and len(columns["sample"]) and isinstance(columns["sample"][0], Mapping):
        draws = columns.pop("sample")
        columns |= {
            label_text(label): np.array([draw.get(label) for draw in draws]) for label in draws[0]
        }
    if held := next(
        (
            name
            for name in (wanted.columns.get("draws", ""), *DRAW_NAMES)
            if name in columns and columns[name].dtype.kind == "O"
        ),
        None,
    ):
        return named_rows(
            columns | {held: np.array(columns[held].tolist())}, "a data frame", wanted
        )
    return column_rows(list(columns), list(columns.values()), "a data frame", wanted)
