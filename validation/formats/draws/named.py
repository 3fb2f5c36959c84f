"""Any file or object but a text table becomes a tree of named arrays, and the draws are found in it by name."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError
from ..files import well_formed
from ..labels import label_text
from ..roles import IGNORE, chosen_in, goes_by_number, names_in, without_role
from ..table import numerals
from ..tree import Tree, as_array, beside, ends_in, inventory, is_group, nodes_of, pointed
from .rows import DRAW_NAME, Rows, Wanted, some
from .spins import from_strings, unpacked

_COUNTS_NAME = re.compile("counts|measurement_?counts|histogram", re.IGNORECASE)


@well_formed("set of draws")
def named_rows(source: Any, format: str, wanted: Wanted) -> Rows:
    """With whatever the user pointed to, and the sites' labels if an array has them."""
    columns = without_role(wanted.columns, "draws")
    rows = _rows_in(source, wanted.columns.get("draws"), format, replace(wanted, columns=columns))
    others = dict(rows.beside)
    for pointer in chosen_in(columns).values():
        if pointer not in others:
            found = pointed(_as_tree(source), pointer)
            others = {name: each for name, each in others.items() if not ends_in(found.path, name)}
            others[pointer] = as_array(found.value)

    for name in others:
        if wanted.role_of(name) == "labels" and others[name].shape[:1] == (wanted.n,):
            labels = list(map(label_text, others.pop(name).tolist()))
            return replace(rows, beside=others, columns=rows.columns or labels)
    if "labels" in columns:
        raise InputError(f"{columns['labels']} must have a label for each of {wanted.n} sites")
    return replace(rows, beside=others)


def is_sample_set(source: object) -> bool:
    """dimod's or OpenJij's, as the object or as its JSON."""
    is_its_json = isinstance(source, Mapping) and "sample_data" in source
    return is_its_json or (hasattr(source, "record") and hasattr(source, "variables"))


def _rows_in(source: Any, pointer: str | None, format: str, wanted: Wanted) -> Rows:
    """The draws at the `pointer`, or else wherever they lie, and what stands beside them."""
    if is_sample_set(source):
        return _sample_set_rows(source)
    is_an_index = pointer and (pointer.startswith("[") or pointer.isdecimal())
    tree: Any = source if is_an_index and isinstance(source, list) else _as_tree(source)
    if not pointer and not isinstance(tree, Mapping):
        return _array_rows(tree, format, wanted)
    if not pointer and tree and not is_group(tree):
        return _counted_rows(tree, wanted)

    holder = pointer or _holder(tree, wanted)
    if holder is None:
        return _column_rows(tree, format, wanted)
    found = pointed(tree, holder)
    rows = _rows_in(found.value, None, format, wanted)
    if is_sample_set(found.value) or (pointer and isinstance(found.value, Mapping)):
        return rows  # it is one run, and has all that goes with it

    others = {}
    for name, value in beside(found.home, found.path).items():
        if ends_in(found.path, name) or isinstance(value, str | None):
            continue
        array = as_array(value)
        is_a_tally = isinstance(value, Mapping) and _COUNTS_NAME.fullmatch(name)
        # The inner objects of a JSON file of draws hold settings, such as a schedule.
        is_inner = format == "JSON" and "/" not in found.path and name not in found.home
        is_a_setting = is_inner and not (array.ndim and len(array) in rows.values.shape[:-1])
        if not (is_a_tally or is_a_setting):
            others[name] = array
    return replace(rows, beside={**others, **rows.beside})


def _holder(tree: Tree, wanted: Wanted) -> str | None:
    """The path of the one entry that is likeliest to hold the draws. None if there is a column for each site."""
    ranks = {path: _rank(path.rpartition("/")[2], value, wanted) for path, value in nodes_of(tree)}
    best = max(ranks.values(), default=0)
    if best < 3 and len(tree) >= wanted.n:
        shapes = {as_array(each).shape for each in tree.values()}
        if len(shapes) == 1 and len(shapes.pop()) == 1:
            return None
    paths = [path for path, rank in ranks.items() if rank == best]
    if len(paths) == 1:
        return paths[0]
    if isinstance(tree.get("type"), str):
        raise InputError(f"its JSON type is {tree['type'][:40]!r}, not SampleSet")
    raise InputError(
        f"it is not clear which array holds the draws. {inventory(tree)}. Give --column draws=NAME"
    )


def _rank(name: str, value: Any, wanted: Wanted) -> int:
    """From 3 up, the entry has a row for each draw."""
    if name in names_in(wanted.columns, IGNORE):
        return 0
    first = _first(value)
    is_usual = DRAW_NAME.fullmatch(name)
    is_a_table = isinstance(first, list | tuple | np.ndarray | np.void)
    is_a_tally = isinstance(value, Mapping) and bool(value) and not is_group(value)
    signs = {
        6: is_sample_set(value),
        5: is_usual and (is_a_table or isinstance(first, str | bytes | Mapping)),
        4: is_a_tally and (is_usual or _COUNTS_NAME.fullmatch(name)),
        3: is_a_table and wanted.role_of(name) in (None, IGNORE),
        2: is_usual and first is not None,
        1: not is_group(value),
    }
    return max((rank for rank, holds in signs.items() if holds), default=0)


def _first(value: Any) -> Any:
    """The first entry of a list or an array. None for anything else."""
    if getattr(value, "ndim", 0) > 1:
        return np.zeros(0)  # any row will do, and a sparse array gives none
    is_a_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    return next(iter(value), None) if is_a_list else None


def _are_records(value: Any) -> bool:
    return isinstance(_first(value), Mapping)


def _as_tree(source: Any) -> Any:
    """A data frame, a record array and a list of records each become their columns. The rest stays as it is."""
    columns: dict[str, Any]
    if isinstance(source, Mapping):
        return dict(zip(map(str, source), source.values(), strict=True))
    if hasattr(source, "columns"):
        columns = {label_text(_unpadded(name)): np.asarray(source[name]) for name in source.columns}
        if len(columns) < len(source.columns):
            raise InputError("two columns have the same name")
    elif isinstance(source, np.ndarray) and source.dtype.names:
        columns = {name: source[name] for name in source.dtype.names}
    elif _are_records(source):
        if any(record.keys() != source[0].keys() for record in source):
            raise InputError("the records do not all have the same keys")
        columns = {str(key): [record[key] for record in source] for key in source[0]}
    else:
        return source

    # Where each draw is an object of its own, its spins become columns. bqpjson's is a list of ids and values.
    for name in filter(DRAW_NAME.fullmatch, list(columns)):
        if name == "assignment" and _are_records(_first(columns[name])):
            columns[name] = [{x["id"]: x["value"] for x in draw} for draw in columns[name]]
        if _are_records(columns[name]):
            columns |= _as_tree(columns.pop(name))
    return columns


def _unpadded(name: Any) -> Any:
    """A SampleSet's frame pads its own columns' names to the length of tuple labels, as ("energy", "")."""
    is_padded = isinstance(name, tuple) and len(name) > 1 and all(part == "" for part in name[1:])
    return name[0] if is_padded else name


def _array_rows(source: Any, format: str, wanted: Wanted) -> Rows:
    """Numbers, packed bits or bit strings. A vector of numbers is one draw."""
    is_of_objects = isinstance(source, np.ndarray) and source.dtype.hasobject
    array = as_array(source.tolist() if is_of_objects else source)
    if not array.ndim and _first(source) is not None:
        raise InputError("its rows differ in shape or kind, so they are not all draws")
    if array.ndim == 1 and array.dtype.kind in "US":
        return Rows(f"bit strings in {format}", from_strings(array.astype(str).tolist(), wanted))
    if array.ndim == 2 and goes_by_number(wanted.columns):
        columns = dict(zip(numerals(array.shape[1]), array.T, strict=True))
        return replace(_column_rows(columns, format, wanted), columns=None)  # those are not sites
    array = np.atleast_2d(array)
    return unpacked(array, format, wanted) or Rows(format, array)


def _column_rows(tree: Tree, format: str, wanted: Wanted) -> Rows:
    columns = {label_text(name): as_array(value) for name, value in tree.items()}
    names = list(columns)
    sites = [names[column] for column in wanted.sites_among(names)]
    if not sites:
        raise InputError(f"its columns ({some(names)}) hold no spins")
    values = np.stack([columns.pop(name) for name in sites], axis=1)
    return Rows(format, values, columns, sites)


def _counted_rows(counts: Tree, wanted: Wanted) -> Rows:
    keys = list(counts)

    def place(row: int) -> str:
        return f"key {keys[row][:40]!r}"

    others = {"counts": np.array(list(counts.values()))}
    values = from_strings(keys, wanted, place)
    return Rows("counts of bit strings", values, others, place=place, aggregated=True)


def _sample_set_rows(source: Any) -> Rows:
    if isinstance(source, Mapping):
        labels = source["variable_labels"]
        vectors = {name: np.array(each["data"]) for name, each in source["vectors"].items()}
        values = _sample_data(source, len(labels))
    else:
        labels = source.variables
        vectors = {name: source.record[name] for name in source.record.dtype.names}
        values = vectors.pop("sample")
    vectors.pop("energy", None)
    return Rows("a dimod SampleSet", values, vectors, list(map(label_text, labels)))


def _sample_data(document: Tree, n: int) -> NDArray[Any]:
    """dimod may pack 32 variables into a word, from the lowest bit up."""
    values = np.array(document["sample_data"]["data"])
    is_packed = document.get("sample_packed", True)
    if values.shape != (document["num_rows"], math.ceil(n / 32) if is_packed else n):
        raise InputError("its rows do not have the shape that it states")
    if not is_packed:
        return values
    words = values.astype("<u4")
    if (words != values).any():
        raise InputError("its packed words are not whole numbers of 32 bits")
    bits = np.unpackbits(words.view(np.uint8), axis=1, count=n, bitorder="little").view(np.int8)
    return 2 * bits - 1 if document["variable_type"] == "SPIN" else bits
