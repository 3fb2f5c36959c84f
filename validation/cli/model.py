"""The instance that a command's options describe."""

from collections.abc import Callable
from typing import Any

from ...sampler.runtime.limits import InputError
from ..commands.sizes import Sizes, dense_sizes, lattice_sizes, regular_sizes, sizes_of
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
from .options import MODEL

# It raises InputError for a model that is too large for the command.
Require = Callable[[Sizes], None]

_FLAGS = {str(option.name): option.opts[0] for option in MODEL}

# Each kind of model is named by one option, and takes those beside it. The first that is given decides.
_OF_A_GRAPH = {"couplings", "inverse_temperature", "field", "disorder_seed"}
_OF_A_TEXT = {"format", "index_base", "both_orders", "gaps"}
_OPTIONS_OF_KIND = {
    "instance": {"convention", "vartype", "inverse_temperature", "array", "columns", *_OF_A_TEXT},
    "lattice": {"periodic", *_OF_A_GRAPH},
    "degree": {"n", "order", *_OF_A_GRAPH},
    None: {"n", "betas", "sk_beta", "field", "disorder_seed"},  # dense disorder
}


def instance_and_rest(
    given: dict[str, Any], require: Require, *, reads_draws: bool = False, optional: bool = False
) -> tuple[Instance | None, dict[str, Any]]:
    """The instance, which is None only if it is `optional` and no option describes it, and the other options.

    If the command `reads_draws`, their `columns` are among those.
    """
    model = {name: value for name, value in given.items() if name in _FLAGS}
    rest = {name: value for name, value in given.items() if name not in _FLAGS}

    columns = model.pop("columns", {})
    of_model = columns and for_file(columns, OF_A_MODEL)
    of_draws = columns and for_file(columns, OF_DRAWS)
    if "instance" not in model:  # then only the draws have a file
        of_model = of_model and chosen_in(of_model)
        if reads_draws and "array" in model:
            of_draws = {"draws": model.pop("array")} | of_draws
    if of_model:
        model["columns"] = of_model
    if reads_draws:
        rest["columns"] = of_draws or None
    elif of_draws and (roles := list(chosen_in(of_draws))):
        raise InputError(
            f"--column {roles[0]}=NAME is for a file of draws, and this command reads none"
        )

    if not (model or optional):
        raise InputError(
            "give a model: --n N with --beta P=VALUE, --sk-beta B or --degree D; --lattice 16x16; or --instance FILE"
        )
    return _built(model, require) if model else None, rest


def _built(model: dict[str, Any], require: Require) -> Instance:
    kind = _kind_of(model)
    if kind == "instance":
        instance = load_instance(model.pop("instance"), **model)
        require(sizes_of(instance.model))
        return instance

    if model.get("inverse_temperature") != 0:  # or else it has no terms
        require(_sizes(**model))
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
            raise InputError(f"{_FLAGS[name]} cannot go with --{kind}")
        owners = [f"--{owner}" for owner, names in _OPTIONS_OF_KIND.items() if name in names]
        raise InputError(f"{_FLAGS[name]} needs {' or '.join(owners)}")
    if kind == "degree" and "n" not in model:
        raise InputError("--degree needs --n")
    return kind


def _sizes(**model: Any) -> Sizes:
    if "lattice" in model:
        sides = sides_of(model["lattice"])
        return lattice_sizes(sides, "periodic" in model, bool(model.get("field")))
    if "degree" in model:
        return regular_sizes(model["n"], model["degree"], model.get("order", 2))
    betas = mixture_of(model.get("betas"), model.get("sk_beta"))
    return dense_sizes(model.get("n", DEFAULT_SITES), betas)
