"""Draws in JSON: a SampleSet, counts of bit strings, lists, records, and objects that hold one of those."""

from dataclasses import replace
from typing import Any

import numpy as np

from sampler.runtime.limits import InputError
from validation.formats.archives import as_array
from validation.formats.containers import inventory, is_group, nodes_of, pointed
from validation.formats.draws.beside import role_of
from validation.formats.draws.named import (
    DRAW_NAMES,
    LABEL_NAMES,
    array_rows,
    column_rows,
    named_rows,
    without_role,
)
from validation.formats.draws.rows import Rows, Wanted, bit_rows, some
from validation.formats.files import well_formed
from validation.formats.labels import label_text
from validation.formats.roles import header_by_role, refuse_unused

COUNTS_KEYS = ("counts", "measurementCounts", "measurement_counts", "histogram")


def json_rows(document: Any, wanted: Wanted) -> Rows:
    with well_formed("JSON of draws"):
        if isinstance(document, dict) and "sample_data" in document:
            return _with_roles(_sample_set(document), wanted)
        if pointer := wanted.columns.get("draws"):
            return _pointed_to(document, pointer, wanted)
        if isinstance(document, list):
            return _listed(document, wanted)
        if document and not is_group(document):
            refuse_unused(wanted.columns, "one object of counts")
            return _counted(document, wanted)
        return _nested(document, wanted)


def _with_roles(rows: Rows, wanted: Wanted) -> Rows:
    names = header_by_role(list(rows.beside), wanted.columns, role_of)
    return replace(rows, beside=dict(zip(names, rows.beside.values(), strict=True)))


def _pointed_to(document: Any, pointer: str, wanted: Wanted) -> Rows:
    """In a list of records, the pointer is a key of each."""
    if (
        isinstance(document, list)
        and document
        and isinstance(document[0], dict)
        and pointer in document[0]
    ):
        return _listed(document, wanted)
    found = pointed(document, pointer).value
    is_records = isinstance(found, list) and found and isinstance(found[0], dict)
    if isinstance(found, dict) or is_records or not isinstance(document, dict):
        return json_rows(
            found.tolist() if isinstance(found, np.ndarray) else found,
            without_role(wanted, "draws"),
        )
    return named_rows(document, "JSON", wanted)


def _counted(counts: dict[str, Any], wanted: Wanted) -> Rows:
    keys = list(counts)

    def place(row: int) -> str:
        return f"key {keys[row][:40]!r}"

    beside = {"counts": np.array(list(counts.values()))}
    return Rows(
        "counts of bit strings", bit_rows(keys, wanted, place), beside, place=place, aggregated=True
    )


def _listed(entries: list[Any], wanted: Wanted) -> Rows:
    """Each entry is a draw, or a record that holds one."""
    if not entries or not isinstance(entries[0], dict):
        return array_rows(as_array(entries), "a JSON list", wanted)
    if "assignment" in entries[0]:  # bqpjson's own solutions
        entries = [
            {**entry, "assignment": {str(x["id"]): x["value"] for x in entry["assignment"]}}
            for entry in entries
        ]
    if held := next(
        (name for name in (*DRAW_NAMES, "assignment") if isinstance(entries[0].get(name), dict)),
        None,
    ):
        entries = [
            {**{k: v for k, v in entry.items() if k != held}, **entry[held]} for entry in entries
        ]
    if any(entry.keys() != entries[0].keys() for entry in entries):
        raise InputError("the records do not all have the same keys")
    fields = {label_text(name): as_array([entry[name] for entry in entries]) for name in entries[0]}
    if any(
        array.ndim > 1 or (array.dtype.kind == "U" and name in DRAW_NAMES)
        for name, array in fields.items()
    ):
        return named_rows(fields, "JSON records", wanted)
    return column_rows(list(fields), list(fields.values()), "JSON records", wanted)


def _nested(document: dict[str, Any], wanted: Wanted) -> Rows:
    lists = [
        name
        for name, value in document.items()
        if isinstance(value, list) and value and name not in LABEL_NAMES
    ]
    holders = (
        [name for name in lists if name.lower() in DRAW_NAMES]
        or [
            name
            for name in document
            if name in (*COUNTS_KEYS, *DRAW_NAMES) and isinstance(document[name], dict)
        ]
        or [name for name in lists if isinstance(document[name][0], list)]
    )
    if not holders and (inner := _holders_inside(document)):
        if len(inner) > 1:
            raise InputError(
                f"it holds several sets of draws; give --column draws= and one of: {some(inner)}"
            )
        return _pointed_to(
            document, inner[0], replace(wanted, columns={**wanted.columns, "draws": inner[0]})
        )
    if not holders and len(lists) == len(document) >= wanted.n:  # a list for each column
        return column_rows(
            [label_text(name) for name in lists],
            [as_array(document[name]) for name in lists],
            "JSON columns",
            wanted,
        )
    if len(holders) != 1:
        kind = (
            f"its JSON type is {str(document['type'])[:40]!r}, not SampleSet"
            if "type" in document
            else None
        )
        raise InputError(
            kind
            or f"it is not clear which list holds the draws. {inventory(document)}. Give --column draws=NAME"
        )
    held = document[holders[0]]
    if wanted.columns and isinstance(held, list) and not isinstance(held[0], dict):
        return named_rows(
            document, "JSON", replace(wanted, columns={**wanted.columns, "draws": holders[0]})
        )
    rows = _counted(held, wanted) if isinstance(held, dict) else _listed(held, wanted)
    naming = next((name for name in LABEL_NAMES if isinstance(document.get(name), list)), None)
    others = {
        name: as_array(value) if isinstance(value, list | int | float) else np.array(None)
        for name, value in document.items()
        if name not in (holders[0], naming)
        and (name != "shots" or isinstance(value, list))
        and not (name in COUNTS_KEYS and isinstance(value, dict))
    }
    labels = [label_text(label) for label in document[naming]] if naming else None
    return replace(rows, beside={**others, **rows.beside}, columns=rows.columns or labels)


def _holders_inside(document: dict[str, Any]) -> list[str]:
    """The paths of the SampleSets in it, or else of the lists with a usual name."""
    nodes = dict(nodes_of(document))
    sample_sets = [
        path for path, value in nodes.items() if isinstance(value, dict) and "sample_data" in value
    ]
    named = (
        path
        for path, value in nodes.items()
        if isinstance(value, list | dict) and value and "/" in path
    )
    return sample_sets or [path for path in named if path.rpartition("/")[2].lower() in DRAW_NAMES]


def _sample_set(document: dict[str, Any]) -> Rows:
    """dimod's, or OpenJij's Response."""
    labels = document["variable_labels"]
    values = np.array(document["sample_data"]["data"])
    if document.get("sample_packed", True):
        if (
            values.dtype.kind != "i"
            or values.shape[1] != -(-len(labels) // 32)
            or values.min() < 0
            or values.max() >> 32
        ):
            raise ValueError("its packed words do not fit its variables")
        values = np.unpackbits(
            values.astype("<u4").view(np.uint8), axis=1, count=len(labels), bitorder="little"
        )
        if document["variable_type"] == "SPIN":
            values = 2 * values.astype(np.int8) - 1
    if values.shape != (document["num_rows"], len(labels)):
        raise ValueError("its rows do not have the shape that it states")
    vectors = {
        name: np.array(vector["data"])
        for name, vector in document["vectors"].items()
        if name != "energy"
    }
    return Rows("dimod SampleSet JSON", values, vectors, [label_text(label) for label in labels])
