"""Each command parses its options, calls one public function, and shows the record that comes back."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import validation
from validation.cli import options
from validation.cli.options import Alpha, Details, Draws, Epsilon, Json, Seed, Sets, takes_model

if TYPE_CHECKING:
    from validation.instance import Instance
    from validation.record import Record

app = typer.Typer(
    help="Does this sampler draw from this spin glass, how closely, and in how many parallel rounds?",
    epilog="Exit codes: 0 pass or consistent, 1 fail, 2 bad input, 3 inconclusive, 4 internal error.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command()
@takes_model
def check(
    model: "Instance | None",
    sampler: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Repeat for several; the paper's two by default.")
    ] = None,
    epsilon: Epsilon = None,
    draws: Draws = None,
    sets: Sets = None,
    alpha: Alpha = 0.001,
    seed: Seed = 0,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Judge samplers against exact ground truth."""
    chosen = {"samplers": sampler} if sampler else {}
    overrides = options.assignments("--set", sets)
    _run(
        validation.check,
        as_json,
        details,
        model=model,
        **chosen,
        epsilon=epsilon,
        draws=draws,
        overrides=overrides,
        alpha=alpha,
        seed=seed,
    )


@app.command()
@takes_model
def sample(
    model: "Instance | None",
    sampler: Annotated[str, typer.Option(metavar="NAME", help="The sampler to run.")],
    draws: Annotated[int, typer.Option(metavar="N", help="How many draws.")],
    out: Annotated[Path, typer.Option(metavar="FILE.npy", help="Where to save them, as int8 of shape (draws, n).")],
    epsilon: Epsilon = None,
    sets: Sets = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Save a sampler's draws."""

    def record(**arguments: Any) -> "Record":
        return validation.sample(options.required(model), sampler, draws, **arguments)[1]

    _run(record, as_json, epsilon=epsilon, overrides=options.assignments("--set", sets), seed=seed, out=out)


@app.command()
@takes_model
def exact(model: "Instance | None", as_json: Json = False) -> None:
    """Compute log Z and the means by enumeration."""
    _run(validation.exact, as_json, model=options.required(model))


def _run(function: Callable[..., "Record"], as_json: bool, details: bool = False, **arguments: Any) -> None:
    from validation.display.terminal import progress_bar, show
    from validation.display.views import view_of

    record = function(**arguments, track=progress_bar)
    if as_json:
        print(record.to_json())
    else:
        show(view_of(record), details)
    raise typer.Exit(record.exit_code)
