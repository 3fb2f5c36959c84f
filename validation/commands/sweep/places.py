"""A cell's place in its grid, and its name there."""

import math
from collections.abc import Sequence

from validation.commands.sweep.records import Axes, Cell
from validation.text import pairs


def axes_of(cell: Cell) -> Axes:
    mixture = cell.mixture
    is_dense = not (cell.instance or cell.graph)
    graph = (
        {name: value for name, value in vars(cell.graph).items() if value is not None}
        if cell.graph
        else {}
    )
    return {
        "instance": cell.instance.name if cell.instance else None,
        "n": cell.n,
        "betas": " ".join(f"{order}={beta:.6g}" for order, beta in sorted(cell.betas.items()))
        if is_dense
        else None,
        **{
            name: str(value).lower() if isinstance(value, bool) else value
            for name, value in graph.items()
        },
        "scale": cell.scale,
        "sk_beta": float(f"{math.sqrt(2) * mixture[2]:.12g}") if list(mixture) == [2] else None,
        "field": None if cell.instance else cell.field,
        "disorder_seed": cell.disorder_seed,
        "sampler": cell.sampler_name,
        "epsilon": cell.epsilon,
        "draws": cell.draws,
        **{
            name: value
            for name in ("chains", "burn_in")
            if (value := getattr(cell.form, name)) is not None
        },
        **({} if cell.max_work is None else {"max_work": cell.max_work}),
        **{f"set_{name}": value for name, value in cell.overrides.items()},
    }


def varying(places: Sequence[Axes]) -> list[str]:
    """For SK alone, beta stands for the mixture and its scale. A lattice's name gives its n."""
    hidden = {"sk_beta"}
    if all(place["sk_beta"] is not None and place["instance"] is None for place in places):
        hidden = {"betas", "scale"}
    if all("lattice" in place for place in places):
        hidden.add("n")
    names = dict.fromkeys(name for place in places for name in place)
    return [
        name
        for name in names
        if name not in hidden and len({place.get(name) for place in places}) > 1
    ]


def name_of(place: Axes, names: Sequence[str]) -> str:
    """Such as "n=36, beta_3=0.5, sampler=glauber"."""
    shown: dict[str, float | str] = {}
    for name in names or ["sampler"]:
        if name == "betas" and isinstance(betas := place[name], str):
            shown |= {
                f"beta_{each.partition('=')[0]}": each.partition("=")[2] for each in betas.split()
            }
        elif (value := place.get(name)) is not None:
            shown[name] = value
    return pairs(shown)
