"""The objects that other libraries store: the energies of dimod, OpenJij and bqpjson, and networkx's graphs."""

import io
import json
import struct
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from ....sampler.runtime.limits import InputError
from ..files import well_formed
from ..labels import label_text
from ..roles import IGNORE, names_in, role_of
from .doubts import set_aside, vartype_among
from .stated import Group, Options, Stated, constant, field_terms, grouped
from .terms import read_terms, terms_in_words

BQM_MAGIC = b"DIMODBQM"
_BQM_TYPES = ("BinaryQuadraticModel", "Float32BQM", "Float64BQM", "DictBQM", "AdjVectorBQM")
TYPES = (*_BQM_TYPES, "BinaryPolynomialModel")


def energy_model(
    format: str, labels: Sequence[object], groups: list[Group], vartype: object
) -> Stated:
    """`groups` number the variables by their place in `labels`."""
    if vartype not in ("SPIN", "BINARY"):
        raise InputError(f"its variables are {str(vartype)[:40]!r}, not SPIN or BINARY")
    for places, values in groups:
        is_whole = places.dtype.kind in "iu"
        if places.size and not (is_whole and places.min() >= 0 and places.max() < len(labels)):
            raise InputError(f"a term names a variable other than the {len(labels)} listed")
        if values.dtype.kind not in "iuf" or values.shape != places.shape[:1]:
            raise InputError("each term needs one number as its coefficient")
    groups = [(places, values.astype(np.float64)) for places, values in groups]
    stated = Stated(format, len(labels), groups, custom="energy", vartype=str(vartype).lower())
    return stated.labelled(labels)


def from_json(document: dict[str, Any]) -> Stated:
    kind = document.get("type", "bqpjson")
    with well_formed(f"{str(kind)[:40]} JSON"):
        if kind == "bqpjson":
            return _bqpjson(document)
        if kind in _BQM_TYPES:
            return _bqm_json(document)
        if kind not in TYPES:
            raise InputError(f"its JSON type is {str(kind)[:40]!r}, not {TYPES[0]} or {TYPES[-1]}")
        terms = zip(document["poly_key_distance_list"], document["poly_value_list"], strict=True)
        labels = document["variables"]
        return energy_model("OpenJij polynomial JSON", labels, grouped(terms), document["vartype"])


def _bqpjson(document: dict[str, Any]) -> Stated:
    """The energy is `scale` times the sum of the offset and the terms. An id that is not listed gets the place -1."""
    labels = document["variable_ids"]
    place = {label: index for index, label in enumerate(labels)}
    terms = [([place.get(term["id"], -1)], term["coeff"]) for term in document["linear_terms"]]
    for term in document["quadratic_terms"]:
        ends = [place.get(term["id_tail"], -1), place.get(term["id_head"], -1)]
        terms.append((ends, term["coeff"]))
    unscaled = [constant(document["offset"]), *grouped(terms)]
    groups = [(sites, float(document["scale"]) * values) for sites, values in unscaled]
    domain = document["variable_domain"]
    vartype = {"spin": "SPIN", "boolean": "BINARY"}.get(domain, domain)
    return energy_model("bqpjson", labels, groups, vartype)


def _bqm_json(document: dict[str, Any]) -> Stated:
    """OpenJij's dense form is an upper triangle of side n + 1, whose last column holds the linear biases."""
    schema = document["version"]["bqm_schema"]
    if not str(schema).startswith("3."):
        raise InputError(
            f"it has BQM schema {schema}, and pspin reads schema 3; save it again with dimod's to_serializable"
        )
    labels = document["variable_labels"]
    n = document["num_variables"]
    if schema.endswith("dense"):
        format = "OpenJij dense BQM JSON"
        matrix = np.array(document["biases"]).reshape(n + 1, n + 1)
        linear = matrix[:n, n]
        pairs = np.argwhere(np.triu(matrix[:n, :n], 1))
        biases = matrix[*pairs.T]
    else:
        format = "dimod BQM JSON"
        linear = np.array(document["linear_biases"])
        pairs = np.array([document["quadratic_head"], document["quadratic_tail"]]).T
        biases = np.array(document["quadratic_biases"])
        if (n, document["num_interactions"]) != (len(labels), len(biases)):
            raise ValueError("its lists do not have the lengths that it states")
    groups = [constant(document["offset"]), field_terms(len(labels), linear), (pairs, biases)]
    return energy_model(format, labels, groups, document["variable_type"])


def from_bqm_file(data: bytes) -> Stated:
    """A JSON header, the offset, (start, bias) for each variable, every (neighbour, bias), and perhaps the labels."""
    file = io.BytesIO(data)

    def taken(fields: Any, count: int) -> Any:
        dtype = np.dtype(fields).newbyteorder("<")
        return np.frombuffer(file.read(dtype.itemsize * count), dtype, count)

    with well_formed(".bqm file", "is damaged or cut short"):
        _, major, _, length = struct.unpack("<8sBBI", file.read(14))
        if major not in (1, 2):
            raise InputError(f"it has .bqm version {major}, and pspin reads versions 1 and 2")
        header = json.loads(file.read(length))
        n, count = header["shape"]
        bias, index, start = (np.dtype(header[key]) for key in ("dtype", "itype", "ntype"))
        if bias.kind != "f" or {index.kind, start.kind} - {"i", "u"} or min(n, count) < 0:
            raise ValueError("its header's types or sizes are impossible")
        (offset,) = taken(bias, 1)
        linear = taken([("start", start), ("bias", bias)], n)
        neighbours = taken([("site", index), ("bias", bias)], 2 * count)
        labels = header["variables"] or range(n)
        if labels is True:  # they have a section of their own
            name, length = struct.unpack("<4sI", file.read(8))
            labels = json.loads(taken("u1", length).tobytes()) if name == b"VARS" else ()

        # Each pair is listed under both of its variables, and is taken from the higher one.
        bounds = np.append(linear["start"].astype(np.int64), 2 * count).clip(0, 2 * count)
        owners = np.repeat(np.arange(n), np.diff(bounds))
        is_taken = neighbours["site"] < owners
        if is_taken.sum() != count or len(labels) != n:
            raise ValueError("its neighbourhoods or labels do not match its header")
        pairs = np.stack([neighbours["site"].astype(np.int64), owners], axis=1)
        couplings = (pairs[is_taken], neighbours["bias"][is_taken])
        groups = [constant(offset), field_terms(n, linear["bias"]), couplings]
        return energy_model("dimod .bqm", labels, groups, header["vartype"])


def is_node_link(document: dict[str, Any]) -> bool:
    lists = [document.get("nodes"), document.get("links", document.get("edges"))]
    return all(isinstance(each, list) and (not each or isinstance(each[0], dict)) for each in lists)


def from_node_link(document: dict[str, Any], options: Options) -> Stated:
    """A graph has two places for attributes of its own: beside its nodes and edges, and under `graph`."""
    nodes = document["nodes"]
    edges = document["links" if "links" in document else "edges"]
    source, target = names_in(options.columns, "sites") or ["source", "target"]
    own = _attributes([document, dict(document.get("graph") or {})], [])
    on_edges = _attributes(edges, [source, target, "key"])
    on_nodes = _attributes(nodes, ["id"])
    named = [*own.items(), *on_edges.items(), *on_nodes.items()]
    vartype = vartype_among(chain(*(each for name, each in named if role_of(name) == "vartype")))
    chosen = names_in(options.columns, "offset")
    of_offsets = chosen or [name for name in own if role_of(name) == "offset"]
    offsets = {_number(value) for name in of_offsets for value in own[name]}
    if len(offsets) > 1 or not nodes:
        raise InputError("the graph states two offsets" if nodes else "the graph has no node")
    set_aside(own, options, "the graph's {}")

    weight, notes = _attribute_for("couplings", "edges", on_edges, options)
    field, more_notes = _attribute_for("field", "nodes", on_nodes, options)
    if weight and len(on_edges[weight]) < len(edges):
        raise InputError(f"only some of the edges have {weight[:40]!r}")
    if not weight:
        notes.append("each edge was given the weight 1")

    labels = [label_text(node.get("id", place)) for place, node in enumerate(nodes)]
    words = [(label_text(edge[source]), label_text(edge[target])) for edge in edges]
    if strangers := {end for ends in words for end in ends}.difference(labels):
        raise InputError(f"an edge ends at {min(strangers)[:40]}, which is not among the nodes")
    values = [edge.get(weight, 1) for edge in edges] + [node.get(field, 0) for node in nodes]
    terms = terms_in_words([*words, *zip(labels)], np.array(list(map(_number, values))), labels)
    stated = read_terms(terms, options).with_groups(constant(sum(offsets)))
    return replace(stated, format="node-link JSON", vartype=vartype, notes=(*notes, *more_notes))


def _attributes(items: Iterable[Mapping[Any, Any]], keys: list[str]) -> dict[str, list[Any]]:
    """Each attribute's values. `keys` only name the items."""
    found = defaultdict(list)
    for item in items:
        for name, value in item.items():
            found[str(name)].append(value)
    return {name: values for name, values in found.items() if name not in keys}


def _attribute_for(
    role: str, carriers: str, attributes: dict[str, list[Any]], options: Options
) -> tuple[str | None, list[str]]:
    """The name of the attribute that has this role, and notes."""
    present = [name for name in attributes if name not in names_in(options.columns, IGNORE)]
    also_usual = ("value", "bias") if role == "couplings" else ()
    usual = [name for name in present if role_of(name) == role or name.lower() in also_usual]
    chosen = names_in(options.columns, role) or usual
    others = [name for name in present if name not in chosen + usual]
    numbers = {name: [v for v in attributes[name] if isinstance(v, Real)] for name in others}
    unused = {name: values for name, values in numbers.items() if values}

    # With no couplings each edge gets the weight 1, which is unsafe if the edges have other numbers.
    may_hide_it = unused and not chosen if role == "couplings" else "weight" in unused
    if len(chosen) > 1 or not set(chosen) <= set(present) or (may_hide_it and chosen == usual):
        raise InputError(
            f"the {carriers} have: {', '.join(present)[:200] or 'nothing'}; say which is the {role} with "
            f"--column {role}=NAME, or set them aside with --column ignore=NAME"
        )
    notes = [f"the {carriers}' {name[:40]} was taken as the {role}" for name in chosen]
    return next(iter(chosen), None), notes + set_aside(unused, options, f"the {carriers}' {{}}")


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"a coupling, a field or an offset is {str(value)[:40]!r}, and no number")
    return float(value)
