"""The models that dimod, OpenJij and bqpjson store. Each holds an energy, with weight exp(-E)."""

import json
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError
from ..files import well_formed
from .stated import (
    Group,
    Stated,
    constant,
    field_terms,
    grouped,
    labelled,
)

BQM_MAGIC = b"DIMODBQM"
BQM_TYPES = ("BinaryQuadraticModel", "Float32BQM", "Float64BQM", "DictBQM", "AdjVectorBQM")
POLYNOMIAL_TYPE = "BinaryPolynomialModel"

_BQM_PREFIX = struct.Struct("<BBI")  # the major and minor version, and the header's length
_SECTION_PREFIX = struct.Struct("<4sI")  # a section's name and its length


def from_json(document: dict[str, Any]) -> Stated:
    kind = document.get("type")
    with well_formed(f"{str(kind)[:40]} JSON"):
        if kind in BQM_TYPES:
            return _bqm_json(document)
        if kind == POLYNOMIAL_TYPE:
            return _polynomial_json(document)
    raise InputError(
        f"its JSON type is {str(kind)[:40]!r}, not BinaryQuadraticModel or BinaryPolynomialModel"
    )


def from_bqpjson(document: dict[str, Any]) -> Stated:
    """The energy is `scale` times the sum of the offset and the terms."""
    with well_formed("bqpjson"):
        labels = document["variable_ids"]
        scale = float(document["scale"])
        terms = _bqp_terms(document, labels)
        unscaled = [constant(document["offset"]), *grouped(terms)]
        groups = [(sites, scale * values) for sites, values in unscaled]

        domain = document["variable_domain"]
        vartype = {"spin": "SPIN", "boolean": "BINARY"}.get(domain, domain)
        return energy_model("bqpjson", labels, groups, vartype)


def _bqp_terms(document: dict[str, Any], labels: list[Any]) -> list[tuple[list[int], float]]:
    """An id that is not listed gets the place -1, which `energy_model` refuses."""
    place = {label: index for index, label in enumerate(labels)}
    terms = []
    for term in document["linear_terms"]:
        terms.append(([place.get(term["id"], -1)], term["coeff"]))
    for term in document["quadratic_terms"]:
        ends = [place.get(term["id_tail"], -1), place.get(term["id_head"], -1)]
        terms.append((ends, term["coeff"]))
    return terms


def from_bqm_file(data: bytes) -> Stated:
    """A JSON header, the offset, (start, bias) for each variable, every (neighbour, bias), and perhaps the labels."""
    with well_formed(".bqm file", "is damaged or cut short"):
        header, position = _bqm_header(data)
        n, pairs = header["shape"]
        bias, index, start = _bqm_types(header)

        offset = np.frombuffer(data, bias, 1, position)
        position += offset.nbytes
        linear = np.frombuffer(data, [("start", start), ("bias", bias)], n, position)
        position += linear.nbytes
        neighbours = np.frombuffer(data, [("site", index), ("bias", bias)], 2 * pairs, position)
        position += neighbours.nbytes

        couplings = _bqm_couplings(linear["start"], neighbours, pairs)
        labels = header["variables"] or range(n)
        if labels is True:  # they have a section of their own
            labels = _bqm_labels(data, position)
        if len(labels) != n:
            raise ValueError("its labels do not match its header")
        groups = [constant(offset[0]), field_terms(n, linear["bias"]), couplings]
        return energy_model("dimod .bqm", labels, groups, header["vartype"])


def _bqm_header(data: bytes) -> tuple[dict[str, Any], int]:
    """The header, and where it ends."""
    major, _, length = _BQM_PREFIX.unpack_from(data, len(BQM_MAGIC))
    if major not in (1, 2):
        raise InputError(f"it has .bqm version {major}, and pspin reads versions 1 and 2")
    start = len(BQM_MAGIC) + _BQM_PREFIX.size
    return json.loads(data[start : start + length]), start + length


def _bqm_types(header: dict[str, Any]) -> list[np.dtype[Any]]:
    """Those of a bias, of a variable's index, and of the start of its neighbours."""
    bias, index, start = (np.dtype(header[key]) for key in ("dtype", "itype", "ntype"))
    are_possible = bias.kind == "f" and index.kind in "iu" and start.kind in "iu"
    if not are_possible or min(header["shape"]) < 0:
        raise ValueError("its header's types or sizes are impossible")
    return [each.newbyteorder("<") for each in (bias, index, start)]


def _bqm_couplings(starts: NDArray[Any], neighbours: NDArray[Any], pairs: int) -> Group:
    """Each pair is listed under both of its variables, and is taken from the higher one."""
    bounds = np.append(starts.astype(np.int64), 2 * pairs).clip(0, 2 * pairs)
    owners = np.repeat(np.arange(len(starts)), np.diff(bounds))
    is_taken = neighbours["site"] < owners
    if is_taken.sum() != pairs:
        raise ValueError("its neighbourhoods do not match its header")
    sites = np.stack([neighbours["site"][is_taken], owners[is_taken]], axis=1)
    return sites.astype(np.int64), neighbours["bias"][is_taken]


def _bqm_labels(data: bytes, position: int) -> Any:
    name, length = _SECTION_PREFIX.unpack_from(data, position)
    start = position + _SECTION_PREFIX.size
    return json.loads(data[start : start + length]) if name == b"VARS" else ()


def energy_model(
    format: str, labels: Sequence[object], groups: list[Group], vartype: object
) -> Stated:
    """`groups` number the variables by their place in `labels`."""
    if vartype not in ("SPIN", "BINARY"):
        raise InputError(f"its variables are {str(vartype)[:40]!r}, not SPIN or BINARY")
    for places, values in groups:
        if places.size and not _are_places_among(labels, places):
            raise InputError(f"a term names a variable other than the {len(labels)} listed")
        if values.dtype.kind not in "iuf" or values.shape != places.shape[:1]:
            raise InputError("each term needs one number as its coefficient")

    stated = Stated(
        format,
        len(labels),
        [(places, values.astype(np.float64)) for places, values in groups],
        convention="energy",
        implied=True,
        vartype=str(vartype).lower(),
    )
    return labelled(stated, labels)


def _are_places_among(labels: Sequence[object], places: NDArray[Any]) -> bool:
    return bool(places.dtype.kind in "iu" and places.min() >= 0 and places.max() < len(labels))


def _polynomial_json(document: dict[str, Any]) -> Stated:
    """OpenJij's. Its terms have each variable's place in the list of variables."""
    terms = zip(document["poly_key_distance_list"], document["poly_value_list"], strict=True)
    labels = document["variables"]
    return energy_model("OpenJij polynomial JSON", labels, grouped(terms), document["vartype"])


def _bqm_json(document: dict[str, Any]) -> Stated:
    schema = document["version"]["bqm_schema"]
    if not str(schema).startswith("3."):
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
        field_terms(len(labels), np.array(document["linear_biases"])),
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
        field_terms(n, matrix[:n, n]),
        (np.argwhere(pairs), pairs[pairs != 0]),
    ]
    return energy_model("OpenJij dense BQM JSON", labels, groups, document["variable_type"])
