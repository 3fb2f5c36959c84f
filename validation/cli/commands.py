"""Each command parses its options, calls one public function, and shows the record that comes back.

The parameters `model` and `output` each stand for a group of options; see groups.py.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn, cast

import typer

import validation
from validation.cli import options
from validation.cli.groups import with_groups
from validation.cli.model import ModelOptions, instance_and_columns, instance_from, required
from validation.cli.output import Output, run_and_show, show_written
from validation.defaults import (
    DEFAULT_ALPHA,
    DEFAULT_BASELINE,
    DEFAULT_EPSILON,
    DEFAULT_MAX_WORK,
    DEFAULT_METRIC,
    PAPER_SAMPLERS,
)

if TYPE_CHECKING:
    from sampler.algorithm import Metric
    from validation.formats.programs import Program
    from validation.progress import Tracker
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


def _finish(
    work: Callable[..., "Record"],
    output: Output,
    report: Path | None = None,
    compile_ahead: bool = False,
) -> NoReturn:
    record = run_and_show(work, output, report, compile_ahead)
    raise Finished(record.exit_code)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pspin {version('pspin')}")
        raise Finished(0)


_VERSION = typer.Option(
    "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
)


@app.callback()
def _pspin(version: Annotated[bool, _VERSION] = False) -> None:
    pass


@app.command()
@with_groups
def check(
    *,
    sampler: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeat for several; the paper's two by default."),
    ] = None,
    program: Annotated[list[str] | None, options.PROGRAM] = None,
    timeout: options.Timeout = None,
    epsilon: options.Epsilon = None,
    draws: Annotated[
        int | None,
        typer.Option(metavar="N", help="Draws to judge; by default chosen from the target."),
    ] = None,
    sets: options.Sets = None,
    tune: Annotated[
        bool, typer.Option("--tune", help="Search for the fewest rounds that meet the target.")
    ] = False,
    max_work: Annotated[float | None, options.MAX_WORK] = None,
    alpha: options.Alpha = DEFAULT_ALPHA,
    seed: options.Seed = 0,
    report: options.Report = None,
    output: Output,
    model: ModelOptions,
) -> None:
    """Judge samplers against exact ground truth."""
    instance, columns = instance_and_columns(model)
    named: list[str | Program] = [*(sampler or []), *options.programs(program, timeout, columns)]
    work = partial(
        validation.check,
        instance,
        named or PAPER_SAMPLERS,
        epsilon=epsilon,
        draws=draws,
        overrides=options.overrides_from(sets),
        tune=tune,
        max_work=max_work,
        alpha=alpha,
        seed=seed,
    )
    _finish(work, output, report, compile_ahead=not named)


@app.command()
@with_groups
def sample(
    *,
    sampler: Annotated[str, typer.Option(metavar="NAME", help="The sampler to run.")],
    draws: Annotated[int, typer.Option(metavar="N", help="How many draws.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE.npy", help="Where to save them, as int8 of shape (draws, n)."),
    ],
    epsilon: options.Epsilon = None,
    sets: options.Sets = None,
    seed: options.Seed = 0,
    output: Output,
    model: ModelOptions,
) -> None:
    """Save a sampler's draws."""
    instance = instance_from(model)
    overrides = options.overrides_from(sets)

    def work(track: "Tracker") -> "Record":
        _, record = validation.sample(
            required(instance),
            sampler,
            draws,
            epsilon=epsilon,
            overrides=overrides,
            seed=seed,
            out=out,
            track=track,
        )
        return record

    _finish(work, output)


@app.command()
@with_groups
def exact(
    *,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="How many exact draws to save.")
    ] = None,
    out: options.DrawsFile = None,
    seed: options.Seed = 0,
    output: Output,
    model: ModelOptions,
) -> None:
    """Compute log Z, the means and exact draws, by enumeration, elimination or determinants."""
    instance = required(instance_from(model))
    work = partial(validation.exact, instance, draws=draws, out=out, seed=seed)
    _finish(work, output)


@app.command()
@with_groups
def reference(
    *,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="How many reference draws to save.")
    ] = None,
    out: options.DrawsFile = None,
    alpha: options.Alpha = DEFAULT_ALPHA,
    seed: options.Seed = 0,
    output: Output,
    model: ModelOptions,
) -> None:
    """Give the best ground truth for any model: exact where it can be, and else estimates and bounds."""
    instance = required(instance_from(model))
    work = partial(validation.reference, instance, draws=draws, out=out, alpha=alpha, seed=seed)
    _finish(work, output)


@app.command()
@with_groups
def audit(
    *,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[DRAWS_FILE|FILE.py:FUNCTION]",
            help="Draws, or a function of (model, draws, rng).",
        ),
    ] = None,
    program: Annotated[str | None, options.PROGRAM] = None,
    timeout: options.Timeout = None,
    metric: options.MetricName = DEFAULT_METRIC,
    epsilon: options.Epsilon = None,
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
    alpha: options.Alpha = DEFAULT_ALPHA,
    seed: options.Seed = 0,
    report: options.Report = None,
    output: Output,
    model: ModelOptions,
) -> None:
    """Judge anyone's sampler, and name the likely cause of a failure."""
    instance, columns = instance_and_columns(model)
    work = partial(
        validation.audit,
        required(instance),
        options.one_source(source, program, timeout),
        metric=cast("Metric", metric),  # the function refuses any other word
        epsilon=epsilon,
        draws=draws,
        chains=chains,
        burn_in=burn_in,
        kernel=kernel,
        bit_order=bit_order,
        zero_is=zero_is,
        columns=columns,
        alpha=alpha,
        seed=seed,
    )
    _finish(work, output, report)


@app.command()
@with_groups
def compare(
    *,
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE...", help="Our samplers' names, files of draws, or FILE.py:FUNCTION."
        ),
    ] = None,
    program: Annotated[list[str] | None, options.PROGRAM] = None,
    timeout: options.Timeout = None,
    metric: options.MetricName = DEFAULT_METRIC,
    epsilon: options.Epsilon = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Draws to ask of each source that is run.")
    ] = None,
    sets: options.Sets = None,
    chains: options.Chains = None,
    burn_in: Annotated[
        int | None, typer.Option(metavar="K", help="Steps to drop from each chain.")
    ] = None,
    alpha: options.Alpha = DEFAULT_ALPHA,
    seed: options.Seed = 0,
    report: options.Report = None,
    output: Output,
    model: ModelOptions,
) -> None:
    """Rank several samplers on one model, by their draws."""
    instance, columns = instance_and_columns(model)
    work = partial(
        validation.compare,
        required(instance),
        [*(sources or []), *options.programs(program, timeout)],
        metric=cast("Metric", metric),  # the function refuses any other word
        epsilon=epsilon,
        draws=draws,
        overrides=options.overrides_from(sets),
        chains=chains,
        burn_in=burn_in,
        columns=columns,
        alpha=alpha,
        seed=seed,
    )
    _finish(work, output, report)


@app.command()
@with_groups
def save(
    *,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A name that ends in .npz, or any other for text.")
    ],
    output: Output,
    model: ModelOptions,
) -> None:
    """Write a model to a file, for a sampler outside Python to read."""
    from validation.commands.save import save_instance

    instance = instance_from(model)
    _finish(lambda track: save_instance(required(instance), out), output)


# Its `max_n`, `repeats` and `effort` are for a smaller study than the function's defaults.
@app.command()
@with_groups
def rounds(
    *,
    beta: options.Betas = None,
    epsilon: Annotated[
        float, typer.Option(metavar="E", help="The accuracy in TV at which chains are matched.")
    ] = DEFAULT_EPSILON["tv"],
    max_n: Annotated[int, typer.Option(metavar="N", help="The largest n.")] = 1024,
    repeats: Annotated[int, typer.Option(metavar="K", help="Instances at each n.")] = 1,
    at: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="Only tune the samplers, at this n; repeatable."),
    ] = None,
    effort: Annotated[
        float, typer.Option(metavar="S", help="Planned seconds of one core for each search.")
    ] = 6.0,
    max_work: Annotated[float, options.MAX_WORK] = DEFAULT_MAX_WORK,
    seed: options.Seed = 0,
    report: options.Report = None,
    output: Output,
) -> None:
    """Measure parallel cost against n and epsilon."""
    work = partial(
        validation.rounds,
        options.betas_from(beta),
        epsilon=epsilon,
        max_n=max_n,
        repeats=repeats,
        at=at or (),
        effort=effort,
        max_work=max_work,
        seed=seed,
    )
    _finish(work, output, report)


@app.command()
@with_groups
def claims(
    *,
    alpha: options.Alpha = DEFAULT_ALPHA,
    seed: options.Seed = 0,
    report: options.Report = None,
    as_json: options.Json = False,
    model: ModelOptions,
) -> None:
    """Check the paper's quantitative statements."""
    work = partial(validation.claims, instance_from(model), alpha=alpha, seed=seed)
    _finish(work, Output(as_json, details=True), report)


@app.command()
@with_groups
def sweep(
    *,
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
    report: options.Report = None,
    output: Output,
) -> None:
    """Check every cell of a grid of regimes; the same command resumes it."""
    work = partial(
        validation.sweep,
        file,
        out,
        jobs=jobs,
        scheduler=scheduler,
        dry_run=dry_run,
        strict=strict,
        recompute=recompute,
    )
    _finish(work, output, report)


@app.command()
@with_groups
def regress(
    *,
    suite: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Your own cases, written as a sweep is."),
    ] = None,
    baseline: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help=f"By default {DEFAULT_BASELINE.as_posix()}, or baseline.json beside the suite.",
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
    seed: options.Seed = 0,
    output: Output,
) -> None:
    """Run a suite of cases, pspin's or your own, against the committed baseline."""
    from validation.commands.regress.run import baseline_for

    path = baseline_for(suite, baseline)
    work = partial(
        validation.regress,
        path,
        suite=suite,
        update=update,
        cases=case or (),
        history=history,
        timings=timings,
        seed=seed,
    )
    _finish(work, output, report or path.parent / "latest")


@app.command("report")
def rebuild(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.json", help="A report's JSON, or what --json printed.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write; the file's folder by default."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Rebuild a page from its JSON, without running again."""
    record = validation.load_report(file)
    page = validation.write_report(record, out or file.parent)
    show_written("report", page, as_json)
