"""A cell's place in its grid, and its name there."""

import math
from collections.abc import Sequence

from ...text import pairs, significant
from .records import Axes, Cell, Graph


def axes_of(cell: Cell) -> Axes:
    """In the order of the table's columns. Some axes are there only for the cells that have them."""
    return _model_axes(cell) | _run_axes(cell)


def _model_axes(cell: Cell) -> Axes:
    axes: Axes = {"instance": None, "n": cell.n, "betas": None}
    if cell.instance:
        axes["instance"] = cell.instance.name
    elif cell.graph:
        axes |= _graph_axes(cell.graph)
    else:
        axes["betas"] = " ".join(
            f"{order}={beta:.6g}" for order, beta in sorted(cell.betas.items())
        )

    mixture = cell.mixture
    is_pairwise = list(mixture) == [2]
    axes["scale"] = cell.scale
    axes["sk_beta"] = significant(math.sqrt(2) * mixture[2], 12) if is_pairwise else None
    axes["field"] = None if cell.instance else cell.field
    axes["disorder_seed"] = cell.disorder_seed
    return axes


def _graph_axes(graph: Graph) -> Axes:
    axes: Axes = {name: value for name, value in vars(graph).items() if value is not None}
    if graph.periodic is not None:
        axes["periodic"] = "true" if graph.periodic else "false"
    return axes


def _run_axes(cell: Cell) -> Axes:
    axes: Axes = {"sampler": cell.sampler_name, "epsilon": cell.epsilon, "draws": cell.draws}
    optional = {"chains": cell.form.chains, "burn_in": cell.form.burn_in, "max_work": cell.max_work}
    axes |= {name: value for name, value in optional.items() if value is not None}
    axes |= {f"set_{name}": value for name, value in cell.overrides.items()}
    return axes


def varying(places: Sequence[Axes]) -> list[str]:
    """The axes on which the cells differ."""
    names = dict.fromkeys(name for place in places for name in place)
    hidden = _said_twice(places)
    shown = [name for name in names if name not in hidden]
    return [name for name in shown if len({place.get(name) for place in places}) > 1]


def _said_twice(places: Sequence[Axes]) -> set[str]:
    """For SK alone, beta stands for the mixture and its scale. A lattice's name gives its n."""
    all_sk = all(place["sk_beta"] is not None and place["instance"] is None for place in places)
    hidden = {"betas", "scale"} if all_sk else {"sk_beta"}
    if all("lattice" in place for place in places):
        hidden.add("n")
    return hidden


def name_of(place: Axes, names: Sequence[str]) -> str:
    """Such as "n=36, beta_3=0.5, sampler=glauber"."""
    shown: dict[str, float | str] = {}
    for name in names or ["sampler"]:
        value = place.get(name)
        if name == "betas" and isinstance(value, str):
            for term in value.split():
                order, _, beta = term.partition("=")
                shown[f"beta_{order}"] = beta
        elif value is not None:
            shown[name] = value
    return pairs(shown)
