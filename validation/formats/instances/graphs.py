"""A graph with numbers on its edges and nodes: networkx's node-link JSON, or a networkx graph itself."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from sampler.runtime.limits import InputError
from validation.formats.containers import VARTYPE_NAME
from validation.formats.instances.options import Options
from validation.formats.instances.parts import (
    COUPLING_NAMES,
    FIELD_NAMES,
    OFFSET_NAME,
    could_matter,
)
from validation.formats.instances.stated import Stated, labelled
from validation.formats.instances.term_lists import from_rows
from validation.formats.instances.vartypes import vartype_among
from validation.formats.labels import label_text
from validation.formats.roles import IGNORE, names_in

Attributes = Mapping[str, Any]


@dataclass(frozen=True)
class _Graph:
    """Each node has a label and attributes. Each edge has the labels of its ends, and attributes.

    A graph has two places for attributes of its own: beside its nodes and edges, and under `graph`.
    """

    labels: Sequence[Any]
    on_nodes: Sequence[Attributes]
    ends: Sequence[tuple[Any, Any]]
    on_edges: Sequence[Attributes]
    on_itself: Sequence[Attributes]


@dataclass(frozen=True)
class _Role:
    """A role, what carries it, and the usual names of its attribute."""

    name: str
    carriers: str
    usual: tuple[str, ...]


_COUPLINGS = _Role("couplings", "edges", (*COUPLING_NAMES, "weight", "value", "bias"))
_FIELD = _Role("field", "nodes", FIELD_NAMES)


def is_node_link(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    nodes = document.get("nodes")
    links = document.get("links", document.get("edges"))
    if not (isinstance(nodes, list) and isinstance(links, list)):
        return False
    return all(isinstance(first, dict) for first in nodes[:1] + links[:1])


def from_node_link(document: dict[str, Any], options: Options) -> Stated:
    nodes = document["nodes"]
    links = document["links" if "links" in document else "edges"]
    source, target = names_in(options.columns, "sites") or ["source", "target"]
    graph = _Graph(
        ends=[(link[source], link[target]) for link in links],
        labels=[node.get("id", place) for place, node in enumerate(nodes)],
        on_edges=[_without(link, source, target, "key") for link in links],
        on_nodes=[_without(node, "id") for node in nodes],
        on_itself=[document, dict(document.get("graph") or {})],
    )
    return replace(_from_graph(graph, options), format="node-link JSON")


def from_networkx_graph(given: Any, options: Options) -> Stated:
    nodes = dict(given.nodes(data=True))
    edges = list(given.edges(data=True))
    graph = _Graph(
        labels=list(nodes),
        on_nodes=list(nodes.values()),
        ends=[(first, second) for first, second, _ in edges],
        on_edges=[attributes for _, _, attributes in edges],
        on_itself=[getattr(given, "__dict__", {}), getattr(given, "graph", {})],
    )
    return replace(_from_graph(graph, options), format="networkx graph")


def _without(item: Attributes, *keys: str) -> Attributes:
    return {key: value for key, value in item.items() if key not in keys}


def _from_graph(graph: _Graph, options: Options) -> Stated:
    _refuse_own_numbers(graph, options)
    pairs = _pairs_of(graph)
    weight, unused_on_edges = _attribute_for(_COUPLINGS, graph.on_edges, options)
    field, unused_on_nodes = _attribute_for(_FIELD, graph.on_nodes, options)
    if weight and not all(weight in edge for edge in graph.on_edges):
        raise InputError(f"only some of the edges have {weight[:40]!r}")

    rows = []
    for (first, second), edge in zip(pairs, graph.on_edges, strict=True):
        rows.append(f"{first} {second} {_number(edge, weight, 1.0)!r}")
    for site, node in enumerate(graph.on_nodes):
        rows.append(f"{site} {_number(node, field, 0.0)!r}")
    stated = from_rows(rows, replace(options, index_base=0), _offset_of(graph))
    stated = labelled(stated, graph.labels)
    everywhere = [*graph.on_itself, *graph.on_nodes, *graph.on_edges]
    vartype = vartype_among(item[name] for item, name in _named(VARTYPE_NAME, everywhere))

    notes = []
    if weight:
        notes.append(f"the couplings are the edges' {weight[:40]}")
    else:
        notes.append("each edge was given the weight 1")
    if field:
        notes.append(f"the fields are the nodes' {field[:40]}")
    return replace(stated, vartype=vartype, notes=(*notes, *unused_on_edges, *unused_on_nodes))


def _named(pattern: str, items: Sequence[Attributes]) -> list[tuple[Attributes, str]]:
    """Each attribute whose name fits the pattern, after what carries it."""
    names = [name for name in _attribute_names(items, []) if re.fullmatch(pattern, name.lower())]
    return [(item, name) for name in names for item in items if name in item]


def _offset_of(graph: _Graph) -> float:
    offsets = {_number(item, name, 0.0) for item, name in _named(OFFSET_NAME, graph.on_itself)}
    if len(offsets) > 1:
        raise InputError("the graph states two offsets")
    return sum(offsets)


def _refuse_own_numbers(graph: _Graph, options: Options) -> None:
    """A field or a scale on the graph itself."""
    ignored = names_in(options.columns, IGNORE)
    for item in graph.on_itself:
        for name, value in item.items():
            if name not in ignored and could_matter(str(name), value):
                raise InputError(
                    f"the graph's {name[:40]} could change the model; put it on the nodes or edges, or if it is "
                    f"no part of the model, give --column ignore={name[:40]}"
                )


def _pairs_of(graph: _Graph) -> list[tuple[int, int]]:
    """Each edge's ends, by their places among the nodes."""
    if not graph.labels:
        raise InputError("the graph has no node")
    places = {label_text(label): place for place, label in enumerate(graph.labels)}

    def place_of(end: Any) -> int:
        label = label_text(end)
        if label not in places:
            raise InputError(f"an edge ends at {label[:40]}, which is not among the nodes")
        return places[label]

    return [(place_of(first), place_of(second)) for first, second in graph.ends]


def _attribute_for(
    role: _Role, items: Sequence[Attributes], options: Options
) -> tuple[str | None, list[str]]:
    """The name of the number that has this role, and a note on the other numbers."""
    present = _attribute_names(items, names_in(options.columns, IGNORE))
    if role.name in options.columns:
        chosen = [options.columns[role.name]]
    else:
        chosen = [name for name in present if name.lower() in role.usual]
    unused = [name for name in present if name not in chosen and _is_numeric(name, items)]

    # With no couplings each edge gets the weight 1, which is unsafe if the edges have other numbers.
    may_hide_couplings = role is _COUPLINGS and not chosen and bool(unused)
    may_hide_more = any(
        could_matter(name, [item[name] for item in items if name in item]) or name == "weight"
        for name in unused
        if role.name not in options.columns
    )
    if len(chosen) > 1 or not set(chosen) <= set(present) or may_hide_couplings or may_hide_more:
        raise InputError(
            f"the {role.carriers} have: {', '.join(present)[:200] or 'nothing'}; say which is the {role.name} with "
            f"--column {role.name}=NAME, or set them aside with --column ignore=NAME"
        )
    return next(iter(chosen), None), _unused_note(role, unused)


def _attribute_names(items: Sequence[Attributes], ignored: list[str]) -> list[str]:
    """In the order in which they first occur."""
    return list(dict.fromkeys(str(name) for item in items for name in item if name not in ignored))


def _is_numeric(name: str, items: Sequence[Attributes]) -> bool:
    return any(isinstance(item.get(name), Real) for item in items)


def _unused_note(role: _Role, names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"these numbers on the {role.carriers} were not used: {', '.join(names)[:200]}; "
        f"--column {role.name}=NAME would take one"
    ]


def _number(item: Attributes, name: str | None, default: float) -> float:
    value = item.get(name, default) if name else default
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{str(name)[:40]} must be a number; got {str(value)[:40]!r}")
    return float(value)
