"""The single options that several commands share, and their parsing."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..defaults import DEFAULT_TIMEOUT

if TYPE_CHECKING:
    from ..formats.programs import Program


def model_option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


Alpha = Annotated[float, typer.Option(metavar="A", help="The family-wise error rate.")]
Betas = Annotated[
    list[str] | None, model_option("P=VALUE", "beta_p of order P; repeat for a mixture.")
]
Chains = Annotated[
    int | None, typer.Option(metavar="C", help="The draws are this many Markov chains.")
]
DrawsFile = Annotated[
    Path | None, typer.Option(metavar="FILE.npy", help="Where, as int8 of shape (draws, n).")
]
Epsilon = Annotated[float | None, typer.Option(metavar="E", help="The target distance.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
MetricName = Annotated[str, typer.Option(metavar="tv|w2", help="The distance.")]
Report = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write a self-contained page, and its figures, here."),
]
Seed = Annotated[int, typer.Option(metavar="S", help="The seed of the draws.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a sampler's parameter."),
]
Timeout = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help=f"For each run of a program; {DEFAULT_TIMEOUT:g} by default."
    ),
]

# The type of these two depends on the command.
PROGRAM = typer.Option(
    metavar="COMMAND", help="Run this, with {instance}, {draws}, {seed} and {out} replaced."
)
MAX_WORK = typer.Option(
    metavar="FACTOR", help="Tune within this many times the work of glauber; inf for no limit."
)


def refusal(message: str) -> Exception:
    """An InputError. It is imported only now, since its package brings NumPy with it."""
    from ...sampler.runtime.limits import InputError

    return InputError(message)


def programs(
    commands: list[str] | None, timeout: float | None, columns: dict[str, str] | None = None
) -> "list[Program]":
    from ..formats.programs import Program

    if timeout is None:
        timeout = DEFAULT_TIMEOUT
    elif not commands:
        raise refusal("--timeout needs --program")
    return [Program(command, timeout=timeout, columns=columns) for command in commands or []]


def one_source(source: str | None, program: str | None, timeout: float | None) -> "str | Program":
    commands = [] if program is None else [program]
    given: list[str | Program] = [*programs(commands, timeout)]
    if source is not None:
        given.append(source)
    if len(given) != 1:
        raise refusal("give one source: a file of draws, FILE.py:FUNCTION, or --program COMMAND")
    return given[0]


def overrides_from(entries: list[str] | None) -> dict[str, int | float | str]:
    """The values of --set KEY=VALUE."""
    return _assignments("--set", entries or [], takes_words=True)


def betas_from(entries: list[str] | None) -> dict[int, float]:
    """The values of --beta P=VALUE."""
    entries = entries or []
    values = _assignments("--beta", entries, takes_words=False)
    betas = {int(key): float(beta) for key, beta in values.items() if _is_an_order(key)}
    # An entry is lost if its key is no order, or if it spells an earlier one anew, as 02 does 2.
    if len(betas) < len(values):
        raise refusal(f"--beta takes each order once, as in --beta 2=0.2; got {' '.join(entries)}")
    return betas


def split_assignment(entry: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE. The second is empty if there is no '='."""
    key, _, value = entry.partition("=")
    return key.strip(), value.strip()


def _is_an_order(key: str) -> bool:
    return key.isdecimal() and len(key) < 9


def _assignments(
    option: str, entries: list[str], takes_words: bool
) -> dict[str, int | float | str]:
    values: dict[str, int | float | str] = {}
    for entry in entries:
        key, text = split_assignment(entry)
        if key in values:
            raise refusal(f"{option} gives {key} twice")
        number = _number_in(text)
        if number is not None:
            values[key] = number
        elif text and takes_words:
            values[key] = text
        else:
            raise refusal(f"{option} takes a name, '=' and a value; got {entry!r}")
    return values


def _number_in(text: str) -> int | float | None:
    """A whole number such as 1e3 becomes an int, unless a float cannot hold it exactly."""
    try:
        value = float(text)
    except ValueError:
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
