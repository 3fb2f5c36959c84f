"""A graph with numbers on its edges and nodes: networkx's node-link JSON, or a networkx graph itself."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from ....sampler.runtime.limits import InputError
from ..labels import label_text
from ..roles import IGNORE, names_in
from ..tree import VARTYPE_NAME
from .comment_header import Header
from .options import Options
from .parts import (
    COUPLING_NAMES,
    FIELD_NAMES,
    OFFSET_NAME,
    could_matter,
)
from .stated import Stated
from .term_lists import Term, labels_of, read_labelled
from .vartypes import vartype_among

Attributes = Mapping[str, Any]

_CARRIERS = {"couplings": "edges", "field": "nodes"}
_USUAL_NAMES = {"couplings": (*COUPLING_NAMES, "weight", "value", "bias"), "field": FIELD_NAMES}


def is_node_link(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    nodes = document.get("nodes")
    links = document.get("links", document.get("edges"))
    if not (isinstance(nodes, list) and isinstance(links, list)):
        return False
    return all(isinstance(first, dict) for first in nodes[:1] + links[:1])


def from_networkx_graph(graph: Any, options: Options) -> Stated:
    """dimod keeps a graph's vartype and offset as attributes of the object."""
    nodes = [{**numbers, "id": node} for node, numbers in graph.nodes(data=True)]
    links = [{**numbers, "source": u, "target": v} for u, v, numbers in graph.edges(data=True)]
    own = {**getattr(graph, "__dict__", {}), "graph": getattr(graph, "graph", {})}
    stated = from_node_link(own | {"nodes": nodes, "links": links}, options)
    return replace(stated, format="networkx graph")


def from_node_link(document: dict[str, Any], options: Options) -> Stated:
    """A graph has two places for attributes of its own: beside its nodes and edges, and under `graph`."""
    nodes = document["nodes"]
    edges = document["links" if "links" in document else "edges"]
    own = [document, dict(document.get("graph") or {})]
    source, target = names_in(options.columns, "sites") or ["source", "target"]
    if not nodes:
        raise InputError("the graph has no node")
    _refuse_own_numbers(own, options)

    weight, unused_on_edges = _attribute_for("couplings", edges, [source, target, "key"], options)
    field, unused_on_nodes = _attribute_for("field", nodes, ["id"], options)
    if weight and not all(weight in edge for edge in edges):
        raise InputError(f"only some of the edges have {weight[:40]!r}")

    labels = [label_text(node.get("id", place)) for place, node in enumerate(nodes)]
    terms: list[Term] = [
        (label_text(edge[source]), label_text(edge[target]), repr(_number(edge, weight, 1.0)))
        for edge in edges
    ]
    if strangers := set(labels_of(terms)).difference(labels):
        raise InputError(f"an edge ends at {min(strangers)[:40]}, which is not among the nodes")
    for label, node in zip(labels, nodes, strict=True):
        terms.append((label, repr(_number(node, field, 0.0))))

    stated = read_labelled(terms, labels, options, Header(offset=_offset_in(own)))
    vartype = vartype_among(item[name] for item, name in _named(VARTYPE_NAME, own + nodes + edges))
    notes = ["each edge was given the weight 1"]
    if weight:
        notes = [f"the couplings are the edges' {weight[:40]}"]
    if field:
        notes.append(f"the fields are the nodes' {field[:40]}")
    notes += unused_on_edges + unused_on_nodes
    return replace(stated, format="node-link JSON", vartype=vartype, notes=tuple(notes))


def _named(pattern: str, items: Sequence[Attributes]) -> list[tuple[Attributes, str]]:
    """Each attribute whose name fits the pattern, after what carries it."""
    names = [name for name in _attribute_names(items, []) if re.fullmatch(pattern, name.lower())]
    return [(item, name) for name in names for item in items if name in item]


def _offset_in(own: Sequence[Attributes]) -> float:
    offsets = {_number(item, name, 0.0) for item, name in _named(OFFSET_NAME, own)}
    if len(offsets) > 1:
        raise InputError("the graph states two offsets")
    return sum(offsets)


def _refuse_own_numbers(own: Sequence[Attributes], options: Options) -> None:
    """A field or a scale on the graph itself."""
    for name in _attribute_names(own, names_in(options.columns, IGNORE)):
        if any(could_matter(name, item.get(name)) for item in own):
            raise InputError(
                f"the graph's {name[:40]} could change the model; put it on the nodes or edges, or if it is "
                f"no part of the model, give --column ignore={name[:40]}"
            )


def _attribute_for(
    role: str, items: Sequence[Attributes], keys: list[str], options: Options
) -> tuple[str | None, list[str]]:
    """The name of the number that has this role, and a note on the other numbers. `keys` only name the items."""
    present = _attribute_names(items, keys + names_in(options.columns, IGNORE))
    if role in options.columns:
        chosen = [options.columns[role]]
    else:
        chosen = [name for name in present if name.lower() in _USUAL_NAMES[role]]
    others = {name: [item[name] for item in items if name in item] for name in present}
    unused = [
        name
        for name, values in others.items()
        if name not in chosen and any(isinstance(value, Real) for value in values)
    ]

    # With no couplings each edge gets the weight 1, which is unsafe if the edges have other numbers.
    may_hide_couplings = role == "couplings" and not chosen and bool(unused)
    may_hide_more = role not in options.columns and any(
        could_matter(name, others[name]) or name == "weight" for name in unused
    )
    if len(chosen) > 1 or not set(chosen) <= set(present) or may_hide_couplings or may_hide_more:
        raise InputError(
            f"the {_CARRIERS[role]} have: {', '.join(present)[:200] or 'nothing'}; say which is the {role} with "
            f"--column {role}=NAME, or set them aside with --column ignore=NAME"
        )
    note = (
        f"these numbers on the {_CARRIERS[role]} were not used: {', '.join(unused)[:200]}; "
        f"--column {role}=NAME would take one"
    )
    return next(iter(chosen), None), [note] if unused else []


def _attribute_names(items: Sequence[Attributes], ignored: list[str]) -> list[str]:
    """In the order in which they first occur."""
    return list(dict.fromkeys(str(name) for item in items for name in item if name not in ignored))


def _number(item: Attributes, name: str | None, default: float) -> float:
    value = item.get(name, default) if name else default
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{str(name)[:40]} must be a number; got {str(value)[:40]!r}")
    return float(value)
