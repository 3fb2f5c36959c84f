"""Each command parses its options, calls one public function, and shows the record that comes back."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import validation
from validation.cli import options
from validation.cli.options import (
    Alpha,
    Details,
    Draws,
    Epsilon,
    Json,
    Report,
    Seed,
    Sets,
    takes_model,
)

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


class Finished(BaseException):
    """A command's own exit code. Only this can end the program with 1, the code for `fail`."""

    def __init__(self, code: int) -> None:
        self.code = code


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pspin {version('pspin')}")
        raise Finished(0)


@app.callback()
def _pspin(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


@app.command()
@takes_model
def check(
    model: "Instance | None",
    columns: dict[str, str] | None,
    sampler: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeat for several; the paper's two by default."),
    ] = None,
    program: Annotated[list[str] | None, options.PROGRAM] = None,
    timeout: options.Timeout = None,
    epsilon: Epsilon = None,
    draws: Draws = None,
    sets: Sets = None,
    tune: Annotated[
        bool, typer.Option("--tune", help="Search for the fewest rounds that meet the target.")
    ] = False,
    max_work: Annotated[float | None, options.MAX_WORK] = None,
    alpha: Alpha = 0.001,
    seed: Seed = 0,
    report: Report = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Judge samplers against exact ground truth."""
    named = [*(sampler or []), *options.programs(program, timeout, columns)]
    chosen = {"samplers": named} if named else {}
    overrides = options.assignments("--set", sets)
    _run(
        validation.check,
        as_json,
        details,
        report,
        model=model,
        **chosen,
        epsilon=epsilon,
        draws=draws,
        overrides=overrides,
        tune=tune,
        max_work=max_work,
        alpha=alpha,
        seed=seed,
    )


@app.command()
@takes_model
def sample(
    model: "Instance | None",
    sampler: Annotated[str, typer.Option(metavar="NAME", help="The sampler to run.")],
    draws: Annotated[int, typer.Option(metavar="N", help="How many draws.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE.npy", help="Where to save them, as int8 of shape (draws, n)."),
    ],
    epsilon: Epsilon = None,
    sets: Sets = None,
    seed: Seed = 0,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Save a sampler's draws."""

    def record(**arguments: Any) -> "Record":
        return validation.sample(options.required(model), sampler, draws, **arguments)[1]

    _run(
        record,
        as_json,
        details,
        epsilon=epsilon,
        overrides=options.assignments("--set", sets),
        seed=seed,
        out=out,
    )


@app.command()
@takes_model
def exact(
    model: "Instance | None",
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="How many exact draws to save.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.npy", help="Where, as int8 of shape (draws, n).")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Compute log Z, the means and exact draws, by enumeration, elimination or determinants."""
    _run(
        validation.exact,
        as_json,
        details,
        model=options.required(model),
        draws=draws,
        out=out,
        seed=seed,
    )


@app.command()
@takes_model
def reference(
    model: "Instance | None",
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="How many reference draws to save.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.npy", help="Where, as int8 of shape (draws, n).")
    ] = None,
    alpha: Alpha = 0.001,
    seed: Seed = 0,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Give the best ground truth for any model: exact where it can be, and else estimates and bounds."""
    instance = options.required(model)
    _run(
        validation.reference,
        as_json,
        details,
        model=instance,
        draws=draws,
        out=out,
        alpha=alpha,
        seed=seed,
    )


@app.command()
@takes_model
def audit(
    model: "Instance | None",
    columns: dict[str, str] | None,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[DRAWS_FILE|FILE.py:FUNCTION]",
            help="Draws, or a function of (model, draws, rng).",
        ),
    ] = None,
    program: Annotated[str | None, options.PROGRAM] = None,
    timeout: options.Timeout = None,
    metric: options.Metric = "tv",
    epsilon: Epsilon = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Draws to ask of a function or a program.")
    ] = None,
    chains: options.Chains = None,
    burn_in: Annotated[
        int | None,
        typer.Option(
            metavar="K", help="Steps to drop from each chain; for a kernel, the steps that you run."
        ),
    ] = None,
    kernel: Annotated[
        bool, typer.Option("--kernel", help="The function is one step: step(model, states, rng).")
    ] = False,
    bit_order: Annotated[
        str | None, typer.Option(metavar="left|right", help="Where site 0 stands in a draw.")
    ] = None,
    zero_is: Annotated[
        int | None, typer.Option(metavar="-1|+1", help="The spin that 0 stands for; -1 by default.")
    ] = None,
    alpha: Alpha = 0.001,
    seed: Seed = 0,
    report: Report = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Judge anyone's sampler, and name the likely cause of a failure."""
    given = {"metric": metric, "epsilon": epsilon, "draws": draws, "alpha": alpha, "seed": seed}
    _run(
        validation.audit,
        as_json,
        details,
        report,
        model=options.required(model),
        source=options.one_source(source, program, timeout),
        chains=chains,
        burn_in=burn_in,
        kernel=kernel,
        bit_order=bit_order,
        zero_is=zero_is,
        columns=columns,
        **given,
    )


@app.command()
@takes_model
def compare(
    model: "Instance | None",
    columns: dict[str, str] | None,
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE...", help="Our samplers' names, files of draws, or FILE.py:FUNCTION."
        ),
    ] = None,
    program: Annotated[list[str] | None, options.PROGRAM] = None,
    timeout: options.Timeout = None,
    metric: options.Metric = "tv",
    epsilon: Epsilon = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Draws to ask of each source that is run.")
    ] = None,
    sets: Sets = None,
    chains: options.Chains = None,
    burn_in: Annotated[
        int | None, typer.Option(metavar="K", help="Steps to drop from each chain.")
    ] = None,
    alpha: Alpha = 0.001,
    seed: Seed = 0,
    report: Report = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Rank several samplers on one model, by their draws."""
    _run(
        validation.compare,
        as_json,
        details,
        report,
        model=options.required(model),
        sources=[*(sources or []), *options.programs(program, timeout)],
        metric=metric,
        epsilon=epsilon,
        draws=draws,
        overrides=options.assignments("--set", sets),
        chains=chains,
        burn_in=burn_in,
        columns=columns,
        alpha=alpha,
        seed=seed,
    )


@app.command()
@takes_model
def save(
    model: "Instance | None",
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A name that ends in .npz, or any other for text.")
    ],
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Write a model to a file, for a sampler outside Python to read."""
    from validation.commands.save import save_instance

    _run(lambda track: save_instance(options.required(model), out), as_json, details)


@app.command()
def rounds(
    beta: options.Betas = None,
    epsilon: Annotated[
        float, typer.Option(metavar="E", help="The accuracy in TV at which chains are matched.")
    ] = 0.05,
    max_n: Annotated[int, typer.Option(metavar="N", help="The largest n.")] = 1024,
    repeats: Annotated[int, typer.Option(metavar="K", help="Instances at each n.")] = 1,
    at: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="Only tune the samplers, at this n; repeatable."),
    ] = None,
    effort: Annotated[
        float, typer.Option(metavar="S", help="Planned seconds of one core for each search.")
    ] = 6.0,
    max_work: Annotated[float, options.MAX_WORK] = 300.0,
    seed: Seed = 0,
    report: Report = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Measure parallel cost against n and epsilon."""
    given = {
        "betas": options.betas_from(beta),
        "epsilon": epsilon,
        "max_n": max_n,
        "repeats": repeats,
        "seed": seed,
    }
    _run(
        validation.rounds,
        as_json,
        details,
        report,
        at=at or (),
        effort=effort,
        max_work=max_work,
        **given,
    )


@app.command()
@takes_model
def claims(
    model: "Instance | None",
    alpha: Alpha = 0.001,
    seed: Seed = 0,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Check the paper's quantitative statements."""
    _run(validation.claims, as_json, True, report, model=model, alpha=alpha, seed=seed)


@app.command()
def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The grid.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the cells, results.csv and the report.")
    ],
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; one for each core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Only plan: the time, the memory, and what cannot run."),
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit as `check` would for the worst cell.")
    ] = False,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Ignore the cells that are saved.")
    ] = False,
    report: Report = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Check every cell of a grid of regimes; the same command resumes it."""
    given = {
        "jobs": jobs,
        "scheduler": scheduler,
        "dry_run": dry_run,
        "strict": strict,
        "recompute": recompute,
    }
    _run(validation.sweep, as_json, details, report, file=file, out=out, **given)


@app.command()
def regress(
    suite: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Your own cases, written as a sweep is."),
    ] = None,
    baseline: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="By default reports/baseline.json, or baseline.json beside the suite.",
        ),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="For the reports; `latest` beside the baseline by default."
        ),
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Rewrite the baseline from this run.")
    ] = False,
    case: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Run only this case; repeat for several."),
    ] = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Stored runs; `history` beside the baseline by default."),
    ] = None,
    timings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="pytest-benchmark's JSON, to show.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Run a suite of cases, pspin's or your own, against the committed baseline."""
    from validation.commands.regress.run import baseline_for

    path = baseline_for(suite, baseline)
    given = {
        "update": update,
        "cases": case or (),
        "history": history,
        "timings": timings,
        "seed": seed,
    }
    _run(
        validation.regress,
        as_json,
        details,
        report or path.parent / "latest",
        baseline=path,
        suite=suite,
        **given,
    )


@app.command("report")
def rebuild(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.json", help="A report's JSON, or what --json printed.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write; the file's folder by default."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Rebuild a page from its JSON, without running again."""
    _wrote(
        "report", validation.write_report(validation.load_report(file), out or file.parent), as_json
    )


def _wrote(kind: str, path: Path, as_json: bool) -> None:
    from validation.record import Written
    from validation.text import inert

    print(
        Written(kind=kind, command=None, path=str(path)).to_json()
        if as_json
        else inert(f"Wrote {path}")
    )


def _run(
    function: Callable[..., "Record"],
    as_json: bool,
    details: bool = False,
    report: Path | None = None,
    **arguments: Any,
) -> None:
    from sampler.runtime.code_cache import require_compiler
    from validation.formats.files import require_folder_possible
    from validation.report.running import log_to_stderr, output_to_stderr, tracker
    from validation.report.terminal import show
    from validation.report.views.by_kind import view_of

    require_compiler()
    if report:
        require_folder_possible(report)
    with output_to_stderr(), log_to_stderr():
        record = function(**arguments, track=tracker())
    page = None
    try:
        page = validation.write_report(record, report) if report else None
    finally:  # a result is shown even if its report cannot be written
        if as_json:
            print(record.to_json())
        else:
            show(view_of(record), details, page)
    raise Finished(record.exit_code)
