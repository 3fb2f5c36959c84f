"""A graph with numbers on its edges and nodes: networkx's node-link JSON, or a networkx graph itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from sampler.runtime.limits import InputError
from validation.formats.instances.named_arrays import COUPLING_NAMES, FIELD_NAMES
from validation.formats.instances.stated import Options, Stated, labelled
from validation.formats.instances.term_lists import from_rows
from validation.formats.labels import label_text
from validation.formats.roles import IGNORE, names_in

Attributes = Sequence[Mapping[str, Any]]

ON_EDGES = (*COUPLING_NAMES, "weight", "value", "bias")
ON_NODES = FIELD_NAMES


def is_node_link(document: Any) -> bool:
    if not isinstance(document, dict) or not isinstance(document.get("nodes"), list):
        return False
    links = document.get("links", document.get("edges"))
    return isinstance(links, list) and all(
        isinstance(each, dict) for each in (*links[:1], *document["nodes"][:1])
    )


def from_node_link(document: dict[str, Any], options: Options) -> Stated:
    nodes = document["nodes"]
    links = document["links" if "links" in document else "edges"]
    source, target = names_in(options.columns, "sites") or ["source", "target"]
    ends = [(link[source], link[target]) for link in links]
    labels = [node.get("id", place) for place, node in enumerate(nodes)]
    on_links = [
        {key: value for key, value in link.items() if key not in (source, target, "key")}
        for link in links
    ]
    on_nodes = [{key: value for key, value in node.items() if key != "id"} for node in nodes]
    return replace(from_graph(labels, on_nodes, ends, on_links, options), format="node-link JSON")


def from_graph(
    labels: Sequence[Any],
    on_nodes: Attributes,
    ends: Sequence[tuple[Any, Any]],
    on_edges: Attributes,
    options: Options,
) -> Stated:
    place = {label_text(label): index for index, label in enumerate(labels)}
    if not labels:
        raise InputError("the graph has no node")
    if strays := [end for pair in ends for end in pair if label_text(end) not in place]:
        raise InputError(
            f"an edge ends at {label_text(strays[0])[:40]}, which is not among the nodes"
        )
    weight, of_edges = _attribute(on_edges, "couplings", ON_EDGES, "edges", options)
    field, of_nodes = _attribute(on_nodes, "field", ON_NODES, "nodes", options)
    if weight and not all(weight in each for each in on_edges):
        raise InputError(f"only some of the edges have {weight[:40]!r}")

    rows = [
        f"{place[label_text(first)]} {place[label_text(second)]} {_number(own, weight, 1.0)!r}"
        for (first, second), own in zip(ends, on_edges, strict=True)
    ]
    rows += [f"{site} {_number(own, field, 0.0)!r}" for site, own in enumerate(on_nodes)]
    stated = labelled(from_rows(rows, replace(options, index_base=0)), labels)
    notes = [
        f"the couplings are the edges' {weight[:40]}"
        if weight
        else "each edge was given the weight 1"
    ]
    notes += [f"the fields are the nodes' {field[:40]}"] if field else []
    return replace(stated, format="networkx graph", notes=(*notes, *of_edges, *of_nodes))


def _attribute(
    items: Attributes, role: str, usual: Sequence[str], what: str, options: Options
) -> tuple[str | None, list[str]]:
    """The name of the number that has this role, and a note on the other numbers."""
    ignored = names_in(options.columns, IGNORE)
    present = list(
        dict.fromkeys(str(name) for item in items for name in item if name not in ignored)
    )
    numbers = [name for name in present if any(isinstance(item.get(name), Real) for item in items)]
    chosen = (
        [options.columns[role]]
        if role in options.columns
        else [name for name in present if name.lower() in usual]
    )
    if (
        len(chosen) > 1
        or not set(chosen) <= set(present)
        or (numbers and not chosen and role == "couplings")
    ):
        raise InputError(
            f"the {what} have: {', '.join(present)[:200] or 'nothing'}; say which is the {role} with "
            f"--column {role}=NAME, or set them aside with --column ignore=NAME"
        )
    unused = [name for name in numbers if name not in chosen]
    note = f"these numbers on the {what} were not used: {', '.join(unused)[:200]}; --column {role}=NAME would take one"
    return next(iter(chosen), None), [note] if unused else []


def _number(item: Mapping[str, Any], name: str | None, usual: float) -> float:
    value = item.get(name, usual) if name else usual
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{str(name)[:40]} must be a number; got {str(value)[:40]!r}")
    return float(value)
