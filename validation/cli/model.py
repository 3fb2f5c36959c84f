"""The instance that a command's options describe."""

from typing import Any

from ...sampler.runtime.limits import InputError
from ..commands import sizes
from ..defaults import PAPER_SAMPLERS
from ..formats.instances.load import load_instance
from ..formats.roles import OF_A_MODEL, OF_DRAWS, chosen_in, for_file
from ..instance import (
    DEFAULT_SITES,
    Instance,
    lattice_instance,
    mixture_of,
    random_instance,
    regular_instance,
    sides_of,
)
from ..verdicts.budget import require_room
from .commands import MODEL

FLAGS = {str(option.name): option.opts[0] for option in MODEL}

# Each kind of model is named by one option, and takes those beside it. The first that is given decides.
_OF_A_GRAPH = {"couplings", "inverse_temperature", "field", "disorder_seed"}
_OF_A_TEXT = {"format", "index_base", "both_orders", "gaps"}
_OPTIONS_OF_KIND = {
    "instance": {"convention", "vartype", "inverse_temperature", "array", "columns", *_OF_A_TEXT},
    "lattice": {"periodic", *_OF_A_GRAPH},
    "degree": {"n", "order", *_OF_A_GRAPH},
    None: {"n", "betas", "sk_beta", "field", "disorder_seed"},  # dense disorder
}


def with_model(command: str, given: dict[str, Any]) -> dict[str, Any]:
    """The `model` in place of the options that describe it. Any `columns` that are left are those of the draws."""
    model = {name: value for name, value in given.items() if name in FLAGS}
    rest = {name: value for name, value in given.items() if name not in FLAGS}
    reads_draws = command in ("check", "audit", "compare")

    columns = model.pop("columns", {})
    of_model = for_file(columns, OF_A_MODEL)
    of_draws = for_file(columns, OF_DRAWS)
    if "instance" not in model:  # then only the draws have a file
        of_model = chosen_in(of_model)
        if reads_draws and "array" in model:
            of_draws = {"draws": model.pop("array")} | of_draws
    if of_model:
        model["columns"] = of_model
    if reads_draws:
        rest["columns"] = of_draws or None
    elif roles := list(chosen_in(of_draws)):
        raise InputError(
            f"--column {roles[0]}=NAME is for a file of draws, and this command reads none"
        )
    return {"model": _built(command, model, rest), **rest} if model else rest


def _built(command: str, model: dict[str, Any], rest: dict[str, Any]) -> Instance:
    """A model that is too large for the command is refused before it is built."""
    kind = _kind_of(model)
    if kind == "instance":
        instance = load_instance(model.pop("instance"), **model)
        _require_room(command, sizes.sizes_of(instance.model), rest)
        return instance

    if model.get("inverse_temperature") != 0:  # or else it has no terms
        _require_room(command, _sizes(model), rest)
    if kind == "lattice":
        return lattice_instance(model.pop("lattice"), **model)
    return regular_instance(**model) if kind == "degree" else random_instance(**model)


def _kind_of(model: dict[str, Any]) -> str | None:
    """It refuses the options of any other kind."""
    kind = next((name for name in _OPTIONS_OF_KIND if name in model), None)
    for name in model:
        if name == kind or name in _OPTIONS_OF_KIND[kind]:
            continue
        if kind:
            raise InputError(f"{FLAGS[name]} cannot go with --{kind}")
        owners = [f"--{owner}" for owner, names in _OPTIONS_OF_KIND.items() if name in names]
        raise InputError(f"{FLAGS[name]} needs {' or '.join(owners)}")
    if kind == "degree" and "n" not in model:
        raise InputError("--degree needs --n")
    return kind


def _sizes(model: dict[str, Any]) -> sizes.Sizes:
    if "lattice" in model:
        sides = sides_of(model["lattice"])
        return sizes.lattice_sizes(sides, "periodic" in model, bool(model.get("field")))
    if "degree" in model:
        return sizes.regular_sizes(model["n"], model["degree"], model.get("order", 2))
    betas = mixture_of(model.get("betas"), model.get("sk_beta"))
    return sizes.dense_sizes(model.get("n", DEFAULT_SITES), betas)


def _require_room(command: str, model: sizes.Sizes, given: dict[str, Any]) -> None:
    draws, epsilon, overrides = given.get("draws"), given.get("epsilon"), given.get("overrides", {})
    match command:
        case "exact":
            sizes.require_exact_in_reach(model)
        case "reference":
            sizes.require_room_for_a_reference(model)
        case "save":
            sizes.require_room_to_list(model)
        case "sample":
            sizes.require_room_to_draw(model, [given["sampler"]], draws, epsilon, overrides)
        case "check":
            samplers = given.get("samplers", () if "programs" in given else PAPER_SAMPLERS)
            require_room(model.model, draws or 1)
            sizes.require_room_to_draw(model, samplers, draws, epsilon, overrides)
        case "audit" | "compare":  # whose target may be in another metric than a sampler's own
            require_room(model.model, draws or 1)
            sizes.require_room_to_draw(model, given.get("sources", ()), draws, None, overrides)
        case "claims" if model.model.is_drawn:  # only then is its mixture known before it is built
            from ..commands.claims.run import require_measurable

            require_measurable(model.model)
