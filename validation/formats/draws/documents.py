"""Draws in JSON: a SampleSet, counts of bit strings, lists, records, and objects that hold one of those."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError
from ..files import well_formed
from ..labels import label_text
from ..roles import refuse_unused
from ..tree import UNREAD, as_array, inventory, is_group, nodes_of, pointed
from .beside import with_chosen_roles
from .named import (
    DRAW_NAMES,
    LABEL_NAMES,
    array_rows,
    column_rows,
    named_rows,
)
from .rows import Rows, Wanted, bit_rows, some

COUNTS_KEYS = ("counts", "measurementCounts", "measurement_counts", "histogram")

JsonObject = dict[str, Any]


def json_rows(document: Any, wanted: Wanted) -> Rows:
    with well_formed("JSON of draws"):
        if _is_sample_set(document):
            return with_chosen_roles(_from_sample_set(document), wanted)
        if pointer := wanted.columns.get("draws"):
            return _from_pointer(document, pointer, wanted)
        if isinstance(document, list):
            return _from_list(document, wanted)
        if document and not is_group(document):
            refuse_unused(wanted.columns, "one object of counts")
            return _from_counts(document, wanted)
        return _from_object(document, wanted)


def _is_sample_set(value: Any) -> bool:
    return isinstance(value, dict) and "sample_data" in value


def _is_records(value: Any) -> bool:
    """A list of objects, to judge by its first entry."""
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _from_pointer(document: Any, pointer: str, wanted: Wanted) -> Rows:
    """In a list of records, the pointer is a key of each."""
    if _is_records(document) and pointer in document[0]:
        return _from_list(document, wanted)

    found = pointed(document, pointer).value
    stands_alone = isinstance(found, dict) or _is_records(found) or not isinstance(document, dict)
    if not stands_alone:
        return named_rows(document, "JSON", wanted)
    if isinstance(found, np.ndarray):
        found = found.tolist()
    return json_rows(found, wanted.without_pointer())


def _from_counts(counts: JsonObject, wanted: Wanted) -> Rows:
    keys = list(counts)

    def place(row: int) -> str:
        return f"key {keys[row][:40]!r}"

    beside = {"counts": np.array(list(counts.values()))}
    values = bit_rows(keys, wanted, place)
    return Rows("counts of bit strings", values, beside, place=place, aggregated=True)


def _from_list(entries: list[Any], wanted: Wanted) -> Rows:
    """Each entry is a draw, or a record that holds one."""
    if not _is_records(entries):
        return array_rows(as_array(entries), "a JSON list", wanted)

    records = _flat_records(entries)
    keys = records[0].keys()
    if any(record.keys() != keys for record in records):
        raise InputError("the records do not all have the same keys")
    fields = {label_text(key): as_array([record[key] for record in records]) for key in keys}
    return column_rows(fields, "JSON records", wanted)


def _flat_records(records: list[JsonObject]) -> list[JsonObject]:
    """Where each draw is an object of its own, its spins become keys of its record."""
    if "assignment" in records[0]:
        records = [_with_assignment_keyed(record) for record in records]
    for key in (*DRAW_NAMES, "assignment"):
        if isinstance(records[0].get(key), dict):
            return [_with_draw_spread(record, key) for record in records]
    return records


def _with_assignment_keyed(solution: JsonObject) -> JsonObject:
    """bqpjson's own solutions list an id and a value for each variable."""
    return {**solution, "assignment": {str(x["id"]): x["value"] for x in solution["assignment"]}}


def _with_draw_spread(record: JsonObject, key: str) -> JsonObject:
    others = {name: value for name, value in record.items() if name != key}
    return {**others, **record[key]}


def _from_object(document: JsonObject, wanted: Wanted) -> Rows:
    """The draws are under one of its keys, or deeper inside, or it has a list for each column."""
    lists = [
        name
        for name, value in document.items()
        if isinstance(value, list) and value and name not in LABEL_NAMES
    ]
    holders = _holders(document, lists)
    if len(holders) == 1:
        return _from_holder(document, holders[0], wanted)

    if not holders:
        path = _holder_inside(document)
        if path is not None:
            return _from_pointer(document, path, wanted.with_draws_at(path))
        if len(lists) == len(document) >= wanted.n:
            columns = {label_text(name): as_array(value) for name, value in document.items()}
            return column_rows(columns, "JSON columns", wanted)

    if "type" in document:
        raise InputError(f"its JSON type is {str(document['type'])[:40]!r}, not SampleSet")
    raise InputError(
        f"it is not clear which list holds the draws. {inventory(document)}. Give --column draws=NAME"
    )


def _holders(document: JsonObject, lists: list[str]) -> list[str]:
    """The keys that may hold the draws: lists with a usual name, else such objects, else lists of lists."""
    if usual_lists := [name for name in lists if name.lower() in DRAW_NAMES]:
        return usual_lists
    objects = [name for name, value in document.items() if isinstance(value, dict)]
    if usual_objects := [name for name in objects if name in (*COUNTS_KEYS, *DRAW_NAMES)]:
        return usual_objects
    return [name for name in lists if isinstance(document[name][0], list)]


def _holder_inside(document: JsonObject) -> str | None:
    """The path of the one SampleSet in it, or else of the one list or object with a usual name."""
    nodes = dict(nodes_of(document))
    paths = [path for path, value in nodes.items() if _is_sample_set(value)]
    if not paths:
        paths = [path for path, value in nodes.items() if _is_inner_holder(path, value)]
    if len(paths) > 1:
        raise InputError(
            f"it holds several sets of draws; give --column draws= and one of: {some(paths)}"
        )
    return paths[0] if paths else None


def _is_inner_holder(path: str, value: Any) -> bool:
    is_filled = isinstance(value, list | dict) and bool(value)
    return is_filled and "/" in path and path.rpartition("/")[2].lower() in DRAW_NAMES


def _from_holder(document: JsonObject, holder: str, wanted: Wanted) -> Rows:
    """The document's other keys name the sites, or stand beside the spins."""
    held = document[holder]
    if isinstance(held, dict):
        rows = _from_counts(held, wanted)
    elif wanted.columns and not _is_records(held):
        return named_rows(document, "JSON", wanted.with_draws_at(holder))
    else:
        rows = _from_list(held, wanted)

    naming = next((name for name in LABEL_NAMES if isinstance(document.get(name), list)), None)
    labels = list(map(label_text, document[naming])) if naming else None
    others = {}
    for name, value in document.items():
        if name not in (holder, naming) and not _is_a_summary(name, value):
            others[name] = as_array(value) if isinstance(value, list | int | float) else UNREAD
    return replace(rows, beside={**others, **rows.beside}, columns=rows.columns or labels)


def _is_a_summary(name: str, value: Any) -> bool:
    """The number of shots, or counts of the draws that are listed. Neither is a count for each row."""
    if name == "shots":
        return not isinstance(value, list)
    return name in COUNTS_KEYS and isinstance(value, dict)


def _from_sample_set(document: JsonObject) -> Rows:
    """dimod's, or OpenJij's Response."""
    labels = document["variable_labels"]
    values = np.array(document["sample_data"]["data"])
    if document.get("sample_packed", True):
        values = _bits_of_words(values, labels)
        if document["variable_type"] == "SPIN":
            values = 2 * values.astype(np.int8) - 1
    if values.shape != (document["num_rows"], len(labels)):
        raise ValueError("its rows do not have the shape that it states")

    vectors = {
        name: np.array(vector["data"])
        for name, vector in document["vectors"].items()
        if name != "energy"
    }
    return Rows("dimod SampleSet JSON", values, vectors, list(map(label_text, labels)))


def _bits_of_words(words: NDArray[Any], labels: list[Any]) -> NDArray[np.uint8]:
    """dimod packs 32 variables into a word, from the lowest bit up."""
    has_shape = words.dtype.kind == "i" and words.shape[1] == math.ceil(len(labels) / 32)
    if not has_shape or words.min() < 0 or words.max() >= 2**32:
        raise ValueError("its packed words do not fit its variables")
    octets = words.astype("<u4").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=len(labels), bitorder="little")
