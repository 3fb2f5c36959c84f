"""The options that commands share, and their parsing."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from validation.formats.programs import Program
    from validation.instance import Instance


def _of_model(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


Betas = Annotated[
    list[str] | None, _of_model("P=VALUE", "beta_p of order P; repeat for a mixture.")
]
Epsilon = Annotated[float | None, typer.Option(metavar="E", help="The target distance.")]
Draws = Annotated[
    int | None, typer.Option(metavar="N", help="Draws to judge; by default chosen from the target.")
]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a sampler's parameter."),
]
Alpha = Annotated[float, typer.Option(metavar="A", help="The family-wise error rate.")]
Seed = Annotated[int, typer.Option(metavar="S", help="The seed of the draws.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Report = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write a self-contained page, and its figures, here."),
]
Details = Annotated[bool, typer.Option("--details", help="Print every test and parameter too.")]
Metric = Annotated[str, typer.Option(metavar="tv|w2", help="The distance.")]
Chains = Annotated[
    int | None, typer.Option(metavar="C", help="The draws are this many Markov chains.")
]
Timeout = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="For each run of a program; 600 by default.")
]
PROGRAM = typer.Option(
    metavar="COMMAND", help="Run this, with {instance}, {draws}, {seed} and {out} replaced."
)
MAX_WORK = typer.Option(
    metavar="FACTOR", help="Tune within this many times the work of glauber; inf for no limit."
)


_SPARSE = ("couplings", "inverse_temperature", "field", "disorder_seed")
_OPTIONS_OF: dict[str | None, tuple[str, ...]] = {  # by the option that names the kind of model
    None: ("n", "beta", "sk_beta", "field", "disorder_seed"),
    "instance": (
        "convention",
        "vartype",
        "inverse_temperature",
        "format",
        "index_base",
        "both_orders",
        "gaps",
        "array",
        "columns",
    ),
    "lattice": ("lattice", "periodic", *_SPARSE),
    "degree": ("n", "degree", "order", *_SPARSE),
}


def instance_from(
    n: Annotated[int | None, typer.Option("--n", metavar="N", help="The number of spins.")] = None,
    beta: Betas = None,
    sk_beta: Annotated[float | None, _of_model("B", "The SK model; B = sqrt(2) beta_2.")] = None,
    field: Annotated[float | None, _of_model("H", "The field at every site.")] = None,
    disorder_seed: Annotated[
        int | None, _of_model("S", "The seed of the couplings; 0 by default.")
    ] = None,
    lattice: Annotated[
        str | None, _of_model("16x16[x4]", "Nearest neighbours on a box, numbered row by row.")
    ] = None,
    periodic: Annotated[bool, typer.Option("--periodic", help="Wrap the lattice round.")] = False,
    degree: Annotated[
        int | None, _of_model("D", "A random regular graph, with each site in D terms.")
    ] = None,
    order: Annotated[
        int | None, _of_model("P", "The sites in each of those terms; 2 by default.")
    ] = None,
    couplings: Annotated[
        str | None, _of_model("ferro|pm1|gaussian", "Of a lattice or graph; ferro by default.")
    ] = None,
    instance: Annotated[
        Path | None, _of_model("FILE", "Read the model from a file instead.")
    ] = None,
    convention: Annotated[str | None, _of_model("energy|log-weight", "The file's sign.")] = None,
    vartype: Annotated[str | None, _of_model("spin|binary", "The file's variables.")] = None,
    inverse_temperature: Annotated[
        float | None,
        _of_model("B", "Multiplies a file's terms, or the couplings of a lattice or graph."),
    ] = None,
    format: Annotated[
        str | None,
        _of_model("terms|gset|matrix|mqlib|orlib|cnf|wcnf", "For text that could be several."),
    ] = None,
    index_base: Annotated[
        int | None, _of_model("0|1", "The first site's number in a term list.")
    ] = None,
    both_orders: Annotated[
        str | None, _of_model("add|once", "What `i j` beside `j i` means.")
    ] = None,
    gaps: Annotated[
        str | None, _of_model("labels|spins", "What site numbers with gaps between them mean.")
    ] = None,
    array: Annotated[
        str | None, _of_model("NAME", "The couplings, in a file that holds more: J, run/J or J[3].")
    ] = None,
    column: Annotated[
        list[str] | None,
        _of_model("ROLE=NAME", "The column or array that has a role, as counts=tally; repeatable."),
    ] = None,
) -> "Instance | None":
    """None if no option describes a model."""
    from sampler.runtime.limits import InputError
    from validation.formats.instances.load import load_instance
    from validation.instance import lattice_instance, random_instance, regular_instance

    given = _given(
        n=n,
        beta=beta or None,
        sk_beta=sk_beta,
        field=field,
        disorder_seed=disorder_seed,
        lattice=lattice,
        periodic=periodic or None,
        degree=degree,
        order=order,
        couplings=couplings,
        convention=convention,
        vartype=vartype,
        inverse_temperature=inverse_temperature,
        format=format,
        index_base=index_base,
        both_orders=both_orders,
        gaps=gaps,
        array=array,
        columns=_of_the_model(roles(column), instance is not None) or None,
    )
    kind = (
        "instance"
        if instance
        else next((name for name in ("lattice", "degree") if name in given), None)
    )
    for name in (name for name in given if name not in _OPTIONS_OF[kind]):
        owners = " or ".join(
            f"--{owner}" for owner, names in _OPTIONS_OF.items() if owner and name in names
        )
        flag = name.replace("_", "-").replace("columns", "column")
        raise InputError(f"--{flag} {f'cannot go with --{kind}' if kind else f'needs {owners}'}")
    if instance:
        return load_instance(instance, **given)
    if kind == "lattice":
        return lattice_instance(given.pop("lattice"), **given)
    if kind == "degree":
        if n is None:
            raise InputError("--degree needs --n")
        return regular_instance(**given)
    return (
        random_instance(n, betas_from(beta), sk_beta, field or 0.0, disorder_seed or 0)
        if given
        else None
    )


def takes_model(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter by the options of `instance_from`.

    A command that reads draws has a parameter `columns`, which gets the roles of --column that are for draws.
    """
    shared = inspect.signature(instance_from).parameters
    own = inspect.signature(command).parameters

    @functools.wraps(command)
    def with_model(**options: Any) -> None:
        of_the_model = {name: options.pop(name) for name in shared}
        of_draws = _of_draws(of_the_model, "columns" in own)
        command(
            instance_from(**of_the_model),
            **options,
            **({"columns": of_draws or None} if "columns" in own else {}),
        )

    kept = [parameter for parameter in list(own.values())[1:] if parameter.name != "columns"]
    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*kept, *shared.values())
    ]
    with_model.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_model.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_model


def roles(entries: list[str] | None) -> dict[str, str]:
    from sampler.runtime.limits import InputError
    from validation.formats.roles import IGNORE

    found: dict[str, str] = {}
    for entry in entries or []:
        role, _, name = (part.strip() for part in entry.partition("="))
        if not name or (role in found and role != IGNORE):
            raise InputError(
                f"--column takes each role once, with a name, as in counts=tally; got {entry!r}"
            )
        found[role] = f"{found[role]},{name}" if role in found else name
    return found


def _of_the_model(columns: dict[str, str], has_file: bool) -> dict[str, str]:
    from validation.formats.roles import OF_A_MODEL, chosen_in, for_file

    own = for_file(columns, OF_A_MODEL)
    return own if has_file else chosen_in(own)


def _of_draws(of_the_model: dict[str, Any], reads_draws: bool) -> dict[str, str]:
    """With no instance file, --array can only mean the draws, and is taken out of the model's options."""
    from sampler.runtime.limits import InputError
    from validation.formats.roles import OF_DRAWS, chosen_in, for_file

    own = for_file(roles(of_the_model["column"]), OF_DRAWS)
    if reads_draws and of_the_model["array"] and not of_the_model["instance"]:
        own = {"draws": of_the_model.pop("array")} | own
    if not reads_draws and chosen_in(own):
        raise InputError(
            f"--column {next(iter(chosen_in(own)))}=NAME is for a file of draws, and this command reads none"
        )
    return own


def required(instance: "Instance | None") -> "Instance":
    from sampler.runtime.limits import InputError

    if instance is None:
        raise InputError(
            "give a model: --n N with --beta P=VALUE, --sk-beta B or --degree D; --lattice 16x16; or --instance FILE"
        )
    return instance


def programs(
    commands: list[str] | None, timeout: float | None, columns: dict[str, str] | None = None
) -> "list[Program]":
    from sampler.runtime.limits import InputError
    from validation.formats.programs import DEFAULT_TIMEOUT, Program

    if timeout is not None and not commands:
        raise InputError("--timeout needs --program")
    return [
        Program(command, timeout=DEFAULT_TIMEOUT if timeout is None else timeout, columns=columns)
        for command in commands or []
    ]


def one_source(source: str | None, program: str | None, timeout: float | None) -> "str | Program":
    from sampler.runtime.limits import InputError

    given: list[str | Program] = [] if source is None else [source]
    given += programs(None if program is None else [program], timeout)
    if len(given) != 1:
        raise InputError("give one source: a file of draws, FILE.py:FUNCTION, or --program COMMAND")
    return given[0]


def assignments(option: str, entries: list[str] | None) -> dict[str, int | float | str]:
    from sampler.runtime.limits import InputError

    values: dict[str, int | float | str] = {}
    for entry in entries or []:
        key, _, text = (part.strip() for part in entry.partition("="))
        if key in values:
            raise InputError(f"{option} gives {key} twice")
        try:
            value = float(text)
        except ValueError:
            if option != "--set" or not text:
                raise InputError(f"{option} takes a name, '=' and a value; got {entry!r}") from None
            values[key] = text
        else:
            values[key] = int(value) if value.is_integer() and abs(value) < 2**53 else value
    return values


def betas_from(entries: list[str] | None) -> dict[int, float]:
    from sampler.runtime.limits import InputError

    values = assignments("--beta", entries)
    if not all(key.isdecimal() and len(key) < 9 for key in values) or len(
        set(map(int, values))
    ) < len(values):
        raise InputError(
            f"--beta takes each order once, as in --beta 2=0.2; got {' '.join(entries or [])}"
        )
    return {int(order): float(beta) for order, beta in values.items()}


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
