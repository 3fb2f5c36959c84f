"""The options that describe a model, and the instance that they stand for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import Betas, betas_from, model_option, refusal, split_assignment

if TYPE_CHECKING:
    from ..commands.sizes import Sizes
    from ..instance import Instance

# It raises InputError for a model that is too large for the command.
Require = Callable[["Sizes"], None]


@dataclass(frozen=True)
class ModelOptions:
    """None, or False for a flag, means that the option was not given."""

    # Dense disorder.
    n: Annotated[int | None, typer.Option("--n", metavar="N", help="The number of spins.")] = None
    beta: Betas = None
    sk_beta: Annotated[float | None, model_option("B", "The SK model; B = sqrt(2) beta_2.")] = None
    field: Annotated[float | None, model_option("H", "The field at every site.")] = None
    disorder_seed: Annotated[
        int | None, model_option("S", "The seed of the couplings; 0 by default.")
    ] = None

    # A lattice or a random regular graph.
    lattice: Annotated[
        str | None, model_option("16x16[x4]", "Nearest neighbours on a box, numbered row by row.")
    ] = None
    periodic: Annotated[bool, typer.Option("--periodic", help="Wrap the lattice round.")] = False
    degree: Annotated[
        int | None, model_option("D", "A random regular graph, with each site in D terms.")
    ] = None
    order: Annotated[
        int | None, model_option("P", "The sites in each of those terms; 2 by default.")
    ] = None
    couplings: Annotated[
        str | None, model_option("ferro|pm1|gaussian", "Of a lattice or graph; ferro by default.")
    ] = None

    # A file.
    instance: Annotated[
        Path | None, model_option("FILE", "Read the model from a file instead.")
    ] = None
    convention: Annotated[str | None, model_option("energy|log-weight", "The file's sign.")] = None
    vartype: Annotated[str | None, model_option("spin|binary", "The file's variables.")] = None
    inverse_temperature: Annotated[
        float | None,
        model_option("B", "Multiplies a file's terms, or the couplings of a lattice or graph."),
    ] = None
    format: Annotated[
        str | None,
        model_option("terms|gset|matrix|mqlib|orlib|cnf|wcnf", "For text that could be several."),
    ] = None
    index_base: Annotated[
        int | None, model_option("0|1", "The first site's number in a term list.")
    ] = None
    both_orders: Annotated[
        str | None, model_option("add|once", "What `i j` beside `j i` means.")
    ] = None
    gaps: Annotated[
        str | None, model_option("labels|spins", "What site numbers with gaps between them mean.")
    ] = None

    # These two point into the model's file, or into a file of draws.
    array: Annotated[
        str | None,
        model_option("NAME", "The couplings, in a file that holds more: J, run/J or J[3]."),
    ] = None
    column: Annotated[
        list[str] | None,
        model_option(
            "ROLE=NAME", "The column or array that has a role, as counts=tally; repeatable."
        ),
    ] = None


# Each kind of model is named by one option, and takes those beside it. The first that is given decides.
_OF_ANY_GRAPH = ("couplings", "inverse_temperature", "field", "disorder_seed")
_OPTIONS_OF_KIND = {
    "instance": (
        "instance",
        "convention",
        "vartype",
        "inverse_temperature",
        "format",
        "index_base",
        "both_orders",
        "gaps",
        "array",
        "column",
    ),
    "lattice": ("lattice", "periodic", *_OF_ANY_GRAPH),
    "degree": ("n", "degree", "order", *_OF_ANY_GRAPH),
}
# With none of the three, the model is dense disorder.
_OPTIONS_OF_DISORDER = ("n", "beta", "sk_beta", "field", "disorder_seed")


def instance_from(model: ModelOptions, require: Require) -> "Instance | None":
    """For a command that reads no draws. None if no option describes a model."""
    from ..formats.roles import chosen_in

    roles = list(chosen_in(_columns_of_draws(model)))
    if roles:
        raise refusal(
            f"--column {roles[0]}=NAME is for a file of draws, and this command reads none"
        )
    return _built(model, require)


def instance_and_columns(
    model: ModelOptions, require: Require
) -> "tuple[Instance | None, dict[str, str] | None]":
    """For a command that reads draws: the instance, and the columns of the draws by their roles."""
    columns = _columns_of_draws(model)
    if model.array and not model.instance:
        # With no instance file, --array can only mean the draws.
        columns = {"draws": model.array} | columns
        model = replace(model, array=None)
    return _built(model, require), columns or None


def required(instance: "Instance | None") -> "Instance":
    if instance is None:
        raise refusal(
            "give a model: --n N with --beta P=VALUE, --sk-beta B or --degree D; --lattice 16x16; or --instance FILE"
        )
    return instance


def _built(model: ModelOptions, require: Require) -> "Instance | None":
    from ..commands.sizes import sizes_of
    from ..formats.instances.load import load_instance
    from ..instance import lattice_instance, random_instance, regular_instance

    given = _given(model)
    if not given:
        return None
    kind = next((name for name in _OPTIONS_OF_KIND if name in given), None)
    for name in given:
        _require_option_of(kind, name)
    if kind == "degree" and model.n is None:
        raise refusal("--degree needs --n")

    if kind == "instance":
        path = given.pop("instance")
        columns = given.pop("column", None)
        instance = load_instance(path, columns=columns, **given)
        require(sizes_of(instance.model))
        return instance

    if model.inverse_temperature != 0:  # or else it has no terms
        require(_sizes(model))
    if kind == "lattice":
        shape = given.pop("lattice")
        return lattice_instance(shape, **given)
    if kind == "degree":
        return regular_instance(**given)
    return random_instance(
        model.n, betas_from(model.beta), model.sk_beta, model.field or 0.0, model.disorder_seed or 0
    )


def _sizes(model: ModelOptions) -> "Sizes":
    from ..commands.sizes import dense_sizes, lattice_sizes, regular_sizes
    from ..instance import DEFAULT_SITES, mixture_of, sides_of

    if model.lattice is not None:
        return lattice_sizes(sides_of(model.lattice), model.periodic, bool(model.field))
    n = DEFAULT_SITES if model.n is None else model.n
    if model.degree is not None:
        return regular_sizes(n, model.degree, 2 if model.order is None else model.order)
    return dense_sizes(n, mixture_of(betas_from(model.beta), model.sk_beta))


def _given(model: ModelOptions) -> dict[str, Any]:
    """The options that were given, by name. Of --column, only the model's own roles count."""
    values = vars(model) | {
        "beta": model.beta or None,
        "periodic": model.periodic or None,
        "column": _columns_of_model(model) or None,
    }
    return {name: value for name, value in values.items() if value is not None}


def _require_option_of(kind: str | None, name: str) -> None:
    allowed = _OPTIONS_OF_KIND[kind] if kind else _OPTIONS_OF_DISORDER
    if name in allowed:
        return
    flag = "--" + name.replace("_", "-")
    if kind:
        raise refusal(f"{flag} cannot go with --{kind}")
    owners = [f"--{owner}" for owner, names in _OPTIONS_OF_KIND.items() if name in names]
    raise refusal(f"{flag} needs {' or '.join(owners)}")


def _columns_of_model(model: ModelOptions) -> dict[str, str]:
    """With no instance file, the columns that are to be ignored can only be those of the draws."""
    from ..formats.roles import OF_A_MODEL, chosen_in, for_file

    columns = for_file(_columns(model), OF_A_MODEL)
    return columns if model.instance else chosen_in(columns)


def _columns_of_draws(model: ModelOptions) -> dict[str, str]:
    from ..formats.roles import OF_DRAWS, for_file

    return for_file(_columns(model), OF_DRAWS)


def _columns(model: ModelOptions) -> dict[str, str]:
    """Every --column ROLE=NAME, by role. The names that are to be ignored are joined by commas."""
    from ..formats.roles import IGNORE

    columns: dict[str, str] = {}
    for entry in model.column or []:
        role, name = split_assignment(entry)
        if not name or (role in columns and role != IGNORE):
            raise refusal(
                f"--column takes each role once, with a name, as in counts=tally; got {entry!r}"
            )
        columns[role] = f"{columns[role]},{name}" if role in columns else name
    return columns
