"""Load an instance from any format that pspin knows, and save one."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....sampler.build import scaled
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError, require_number
from ...instance import Instance, Reading
from ..files import reading
from . import graphs, native
from .oddities import odd_results
from .options import Options, model_roles, settled
from .recognise import read_stated
from .stated import Stated, model_of


class _UnlessStated(str):
    """A default, which yields to what the source states. The same word from the caller does not."""


_SPIN = _UnlessStated("spin")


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
    roles = model_roles(columns, array)
    options = Options(convention, vartype, format, index_base, both_orders, gaps, roles)
    require_number("the inverse temperature", inverse_temperature, 0)

    with reading(Path(path)) as data:
        stated = settled(read_stated(data, options), options)
        if index_base not in (None, stated.index_base) and not stated.other_sizes:
            raise InputError(
                f"--index-base {index_base} does not apply to the {stated.format} format"
            )
        instance = _instance(stated, str(path), inverse_temperature)

    arguments = ["--instance", str(path), *options.arguments()]
    if inverse_temperature != 1:
        arguments += ["--inverse-temperature", str(inverse_temperature)]
    return replace(instance, arguments=tuple(arguments))


def from_networkx(
    graph: Any,
    *,
    convention: str,
    vartype: str = _SPIN,
    inverse_temperature: float = 1.0,
    both_orders: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Instance:
    """The couplings are the edges' `weight` or `J`, or 1 if they have none. The fields are the nodes' `h` or `bias`.

    `columns` names other attributes, as {"couplings": "strength", "field": "B"}. The nodes are the sites' labels.
    The graph's own `vartype` and `offset` are used, as dimod's `to_networkx_graph` sets them.
    """
    if not (hasattr(graph, "nodes") and hasattr(graph, "edges")):
        raise InputError(f"expected a networkx graph; got {type(graph).__name__}")
    given = None if vartype is _SPIN else vartype
    options = Options(convention, given, both_orders=both_orders, columns=model_roles(columns))
    require_number("the inverse temperature", inverse_temperature, 0)

    stated = settled(graphs.from_networkx_graph(graph, options), options)
    return _instance(stated, "the graph", inverse_temperature)


def _instance(stated: Stated, source: str, inverse_temperature: float) -> Instance:
    """The sign and the variables of `stated` are settled."""
    assert stated.convention is not None
    assert stated.vartype is not None
    model = model_of(stated, stated.convention, stated.vartype)
    odd = () if stated.format == native.NPZ_FORMAT else odd_results(model, stated.notes)
    how = Reading(
        file=source,
        format=stated.format,
        convention=stated.convention,
        vartype=stated.vartype,
        index_base=stated.index_base,
        n=model.n,
        inverse_temperature=inverse_temperature,
        notes=stated.notes + odd,
    )
    return Instance(
        model if inverse_temperature == 1 else scaled(model, inverse_temperature),
        reading=how,
        labels=stated.labels,
        listed=stated.listed,
        inverse_temperature=inverse_temperature,
        other_sizes=stated.other_sizes,
        open_order=stated.open_order,
    )


def save_model(model: Model, path: str | Path) -> None:
    """As .npz if the name ends so, and otherwise as text. Either reads back exactly."""
    path = Path(path)
    if path.suffix == ".npz":
        native.write_npz(model, path)
    else:
        native.write_terms(model, path)
