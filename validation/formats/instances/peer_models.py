"""The models that dimod and OpenJij store. Each holds an energy, with weight exp(-E)."""

import json
import struct
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sampler.runtime.limits import InputError
from validation.formats.files import well_formed
from validation.formats.instances.stated import Group, Stated, constant, labelled

BQM_MAGIC = b"DIMODBQM"
BQM_TYPES = ("BinaryQuadraticModel", "Float32BQM", "Float64BQM", "DictBQM", "AdjVectorBQM")


def from_json(document: dict[str, Any]) -> Stated:
    kind = document.get("type")
    with well_formed(f"{str(kind)[:40]} JSON"):
        if kind in BQM_TYPES:
            return _bqm_json(document)
        if kind == "BinaryPolynomialModel":
            terms = zip(
                document["poly_key_distance_list"], document["poly_value_list"], strict=True
            )
            return energy_model(
                "OpenJij polynomial JSON",
                document["variables"],
                grouped(terms),
                document["vartype"],
            )
    raise InputError(
        f"its JSON type is {str(kind)[:40]!r}, not BinaryQuadraticModel or BinaryPolynomialModel"
    )


def from_bqm_file(data: bytes) -> Stated:
    """A JSON header, the offset, (start, bias) for each variable, then every (neighbour, bias), each pair twice."""
    with well_formed(".bqm file", "is damaged or cut short"):
        major, _, length = struct.unpack_from("<BBI", data, len(BQM_MAGIC))
        if major not in (1, 2):
            raise InputError(f"it has .bqm version {major}, and pspin reads versions 1 and 2")
        header = json.loads(data[14 : 14 + length])
        position = 14 + length
        n, pairs = header["shape"]
        bias, index, start = (
            np.dtype(header[key]).newbyteorder("<") for key in ("dtype", "itype", "ntype")
        )
        if (
            bias.kind != "f"
            or index.kind not in "iu"
            or start.kind not in "iu"
            or min(n, pairs) < 0
        ):
            raise ValueError("its header's types or sizes are impossible")
        arrays = []
        for dtype, count in (
            (bias, 1),
            ([("start", start), ("bias", bias)], n),
            ([("site", index), ("bias", bias)], 2 * pairs),
        ):
            arrays.append(np.frombuffer(data, dtype, count, position))
            position += arrays[-1].nbytes
        (offset,), linear, neighbours = arrays
        owners = np.repeat(
            np.arange(n),
            np.diff(np.append(linear["start"].astype(np.int64), 2 * pairs).clip(0, 2 * pairs)),
        )
        once = neighbours["site"] < owners
        if once.sum() != pairs:
            raise ValueError("its neighbourhoods do not match its header")
        labels = header["variables"] or range(n)
        if labels is True:
            magic, length = struct.unpack_from("<4sI", data, position)
            labels = (
                json.loads(data[position + 8 : position + 8 + length]) if magic == b"VARS" else ()
            )
        if len(labels) != n:
            raise ValueError("its labels do not match its header")
        couplings = (
            np.stack([neighbours["site"][once], owners[once]], axis=1).astype(np.int64),
            neighbours["bias"][once],
        )
        groups = [constant(offset), (np.arange(n)[:, None], linear["bias"]), couplings]
        return energy_model("dimod .bqm", labels, groups, header["vartype"])


def energy_model(
    format: str, labels: Sequence[object], groups: list[Group], vartype: object
) -> Stated:
    """`groups` number the variables by their place in `labels`."""
    if vartype not in ("SPIN", "BINARY"):
        raise InputError(f"its variables are {str(vartype)[:40]!r}, not SPIN or BINARY")
    for places, values in groups:
        if places.size and (
            places.dtype.kind not in "iu" or places.min() < 0 or places.max() >= len(labels)
        ):
            raise InputError(f"a term names a variable other than the {len(labels)} listed")
        if values.dtype.kind not in "iuf" or values.shape != places.shape[:1]:
            raise InputError("each term needs one number as its coefficient")
    groups = [(places, values.astype(np.float64)) for places, values in groups]
    return labelled(
        Stated(format, len(labels), groups, "energy", True, str(vartype).lower()), labels
    )


def grouped(terms: Iterable[tuple[Sequence[int], float]]) -> list[Group]:
    by_order = defaultdict(list)
    for places, value in terms:
        by_order[len(places)].append((places, value))
    return [
        (np.array([p for p, _ in rows]).reshape(len(rows), order), np.array([v for _, v in rows]))
        for order, rows in by_order.items()
    ]


def _bqm_json(document: dict[str, Any]) -> Stated:
    if not str(schema := document["version"]["bqm_schema"]).startswith("3."):
        raise InputError(
            f"it has BQM schema {schema}, and pspin reads schema 3; save it again with dimod's to_serializable"
        )
    if schema.endswith("dense"):
        return _dense_bqm_json(document)
    labels = document["variable_labels"]
    biases = np.array(document["quadratic_biases"])
    if (document["num_variables"], document["num_interactions"]) != (len(labels), len(biases)):
        raise ValueError("its lists do not have the lengths that it states")
    pairs = np.array([document["quadratic_head"], document["quadratic_tail"]]).T
    groups = [
        constant(document["offset"]),
        (np.arange(len(labels))[:, None], np.array(document["linear_biases"])),
        (pairs, biases),
    ]
    return energy_model("dimod BQM JSON", labels, groups, document["variable_type"])


def _dense_bqm_json(document: dict[str, Any]) -> Stated:
    """OpenJij's: an upper triangle of side n + 1, whose last column holds the linear biases."""
    labels = document["variable_labels"]
    n = document["num_variables"]
    matrix = np.array(document["biases"]).reshape(n + 1, n + 1)
    pairs = np.triu(matrix[:n, :n], 1)
    groups = [
        constant(document["offset"]),
        (np.arange(n)[:, None], matrix[:n, n]),
        (np.argwhere(pairs), pairs[pairs != 0]),
    ]
    return energy_model("OpenJij dense BQM JSON", labels, groups, document["variable_type"])
