"""The commands that run many cases, and the one that rebuilds a page."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ... import validation
from ..defaults import (
    DEFAULT_ALPHA,
    DEFAULT_BASELINE,
    DEFAULT_EPSILON,
    DEFAULT_MAX_WORK,
)
from . import options
from .groups import with_groups
from .model import ModelOptions, instance_from
from .output import Output, finish, show_written

if TYPE_CHECKING:
    from ..commands.sizes import Sizes


# Its `max_n`, `repeats` and `effort` are for a smaller study than the function's defaults.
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
    finish(work, output, report)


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
    from ..commands.claims.run import require_measurable

    def require(sizes: "Sizes") -> None:
        if sizes.model.is_drawn:  # only then is its mixture known before it is built
            require_measurable(sizes.model)

    work = partial(validation.claims, instance_from(model, require), alpha=alpha, seed=seed)
    finish(work, Output(as_json, details=True), report)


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
    finish(work, output, report)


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
    from ..commands.regress.run import baseline_for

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
    finish(work, output, report or path.parent / "latest")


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
