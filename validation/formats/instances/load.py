"""Load an instance from any format that pspin knows, and settle its sign and its variables. Save one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....sampler.build import scaled
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError, require_number
from ...instance import Instance, Reading
from ...text import as_arguments
from ..archives import read_archive
from ..files import decode, reading, well_formed
from ..literals import document_of, is_document
from ..roles import OF_A_MODEL, for_file, refuse_unused, without_role
from ..tree import nodes_of
from . import native, peers
from .doubts import mention_of_binary, text_of
from .stated import CHOICES, Options, Stated, model_of
from .texts import read_text
from .trees import read_tree


def load_instance(
    path: str | Path,
    *,
    convention: str | None = None,
    vartype: str | None = None,
    inverse_temperature: float = 1.0,
    format: str | None = None,
    index_base: int | None = None,
    both_orders: str | None = None,
    gaps: str | None = None,
    array: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Instance:
    """The format is told from the content. The result's `reading` says how the file was understood.

    `convention` is "energy" (weight exp(-sum)) or "log-weight"; it is needed where the file states neither.
    `format`, `index_base`, `both_orders` and `gaps` settle what a text file leaves open. `array` points to the
    couplings in a file that holds several things, as "run/J" or "J[3]". `columns` does so for any role, as
    {"field": "B"}.
    """
    roles = for_file(columns, OF_A_MODEL)
    if array is not None and "couplings" in roles:
        raise InputError("--array and --column couplings=NAME say the same thing; give one")
    roles |= for_file(None if array is None else {"couplings": array}, OF_A_MODEL)
    options = Options(convention, vartype, format, index_base, both_orders, gaps, roles)
    require_number("the inverse temperature", inverse_temperature, 0)

    # A sum that overflows is refused with the model.
    with reading(Path(path)) as data, np.errstate(over="ignore", invalid="ignore"):
        stated, text = _read(data, options)
        if index_base not in (None, stated.index_base) and not stated.other_sizes:
            raise InputError(f"--index-base {index_base} does not apply to {stated.format}")
        instance = _instance(stated, text, options, str(path), inverse_temperature)

    arguments = as_arguments(
        instance=path,
        **{name: getattr(options, name) for name in CHOICES},
        array=roles.get("couplings"),
        column=without_role(roles, "couplings"),
        inverse_temperature=None if inverse_temperature == 1 else inverse_temperature,
    )
    return replace(instance, arguments=arguments)


def from_networkx(
    graph: Any,
    *,
    convention: str,
    vartype: str | None = None,
    inverse_temperature: float = 1.0,
    both_orders: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Instance:
    """The couplings are the edges' `weight` or `J`, or 1 if they have none. The fields are the nodes' `h` or `bias`.

    `columns` names other attributes, as {"couplings": "strength", "field": "B"}. The nodes are the sites' labels.
    The graph's own `vartype` and `offset` are used, as dimod's `to_networkx_graph` sets them. Otherwise it has spins.
    """
    if not (hasattr(graph, "nodes") and hasattr(graph, "edges")):
        raise InputError(f"expected a networkx graph; got {type(graph).__name__}")
    roles = for_file(columns, OF_A_MODEL)
    options = Options(convention, vartype, "terms", both_orders=both_orders, columns=roles)
    require_number("the inverse temperature", inverse_temperature, 0)

    nodes = [{**numbers, "id": node} for node, numbers in graph.nodes(data=True)]
    links = [{**numbers, "source": u, "target": v} for u, v, numbers in graph.edges(data=True)]
    document = {**getattr(graph, "__dict__", {}), "graph": getattr(graph, "graph", {})}
    with well_formed("graph"):
        stated = peers.from_node_link(document | {"nodes": nodes, "links": links}, options)
    stated = replace(stated, format="networkx graph")
    return _instance(stated, "", options, "the graph", inverse_temperature)


def _read(data: bytes, options: Options) -> tuple[Stated, str]:
    """What the file states, and all the words in it."""
    if archive := read_archive(data):
        format, tree = archive
        words = [
            f"{path}: {text_of(value)}"
            for path, value in nodes_of(tree)
            if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "US"
        ]
        return read_tree(format, tree, options, data), "\n".join(words)
    if data.startswith(peers.BQM_MAGIC):
        refuse_unused(options.columns, "a model of dimod's")
        return peers.from_bqm_file(data), ""
    text = decode(data)
    if is_document(text):
        return read_tree("JSON", document_of(text), options), text
    return read_text(text, options), text


def _instance(stated: Stated, text: str, options: Options, source: str, factor: float) -> Instance:
    """`factor` is the inverse temperature."""
    convention, vartype = _settled(stated, text, options)
    model = model_of(stated, convention, vartype)
    notes = (*stated.notes, *_assumptions(stated, options, model))
    base = stated.index_base
    return Instance(
        model if factor == 1 else scaled(model, factor),
        reading=Reading(source, stated.format, convention, vartype, base, model.n, factor, notes),
        labels=stated.labels,
        listed=stated.listed,
        inverse_temperature=factor,
        other_sizes=stated.other_sizes,
        open_order=stated.open_order,
    )


def _settled(stated: Stated, text: str, options: Options) -> tuple[str, str]:
    """The sign and the variables. An option may overrule a format's custom, but not what the file states.

    The sign is never guessed. Nor are spins, if the `text` speaks of binary variables where its reader did not look.
    """
    said = None if stated.vartype else mention_of_binary(text)
    vartype = "spin" if stated.format == "Gset" and not said else stated.vartype
    for name, own in (("convention", stated.convention), ("vartype", vartype)):
        if own and (given := getattr(options, name)) not in (None, own):
            raise InputError(f"the file's {name} is {own}, against --{name} {given}")
    if said and not options.vartype:
        raise InputError(
            f"it says {said!r}; give --vartype binary if this model's variables are 0 or 1, "
            "or --vartype spin if they are -1 or +1"
        )
    convention = stated.convention or options.convention or stated.custom
    if not convention:
        other_formats = "".join(f"; {note}" for note in stated.notes if "--format" in note)
        raise InputError(
            "nothing in the file states its sign; give --convention energy (weight exp(-sum)) "
            f"or --convention log-weight (weight exp(+sum)){other_formats}"
        )
    return convention, vartype or options.vartype or "spin"


def _assumptions(stated: Stated, options: Options, model: Model) -> Iterator[str]:
    """Notes on what neither the file nor an option made plain."""
    custom = None if stated.convention else stated.custom
    if custom and options.convention not in (None, custom):
        yield f"--convention {options.convention} overrules this format's usual {custom}"
    if custom and stated.format == "Gset" and not options.convention:
        yield "Gset's custom is an energy; spin-glass servers use the same form, and need --convention log-weight"
    if not (stated.vartype or options.vartype or stated.convention or custom):
        yield "variables were taken as -1 or +1; if they are 0 or 1, give --vartype binary"
    if stated.format == native.NPZ_FORMAT:
        return

    is_used = model.field != 0
    for terms in model.terms:
        is_used[terms.sites[terms.values != 0]] = True
    free = model.n - int(is_used.sum())
    fewer = [f"; {how} gives {n:,}" for n, how in stated.other_sizes.items() if n < model.n]
    if free == model.n:
        yield "every coefficient is zero, so the spins are fair coins"
    elif fewer or free > model.n / 2:
        yield f"{free:,} sites are in no term, and were kept as free spins among {model.n:,}{''.join(fewer)}"


def save_model(model: Model, path: str | Path) -> None:
    """As .npz if the name ends so, and otherwise as text. Either reads back exactly."""
    write = native.write_npz if Path(path).suffix == ".npz" else native.write_terms
    write(model, Path(path))
