"""The commands, in the order of the help. Each hands the options that were given to one public function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click import Argument

from ... import validation
from ..defaults import DEFAULT_BASELINE, PAPER_SAMPLERS
from .options import (
    ALPHA,
    BETAS,
    EPSILON,
    JUDGING,
    MAX_WORK,
    MODEL,
    OTHERS_DRAWS,
    OUTPUT,
    PARSERS,
    REPORT,
    SAVING_DRAWS,
    SEED,
    SETS,
    flag,
    option,
    refusal,
    repeated,
)

if TYPE_CHECKING:
    from ..commands.sizes import Sizes
    from ..record import Record

Command = Callable[..., int]  # it returns its exit code


class _InOrder(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


app = _InOrder(
    help="Does this sampler draw from this spin glass, how closely, and in how many parallel rounds?",
    epilog="Exit codes: 0 pass or consistent, 1 fail, 2 bad input, 3 inconclusive, 4 internal error.",
)
click.version_option(package_name="pspin", message="pspin %(version)s")(app)


@dataclass(frozen=True)
class Output:
    as_json: bool
    details: bool
    report: Path | None


def command(*options: click.Parameter) -> Callable[[Command], Command]:
    """The function gets an `Output`, and by name the other `options` that were given."""

    def declare(function: Command) -> Command:
        callback = partial(_call, function)
        declared = click.Command(function.__name__, callback=callback, params=[*options, *OUTPUT])
        declared.help = declared.short_help = function.__doc__
        app.add_command(declared)
        return function

    return declare


def _call(
    function: Command, as_json: bool, details: bool, report: Path | None = None, **options: Any
) -> int:
    given = {
        name: PARSERS[name](value) if name in PARSERS else value
        for name, value in options.items()
        if value is not None and value is not False and value != ()
    }
    return function(Output(as_json, details, report), **given)


def finish(output: Output, work: Callable[..., "Record"], *arguments: Any, **settings: Any) -> int:
    """Do the work, write its page if one is wanted, and print its record."""
    from ...sampler.runtime.code_cache import require_compiler
    from ..formats.files import require_folder_possible
    from ..report.terminal import show
    from .compiling import announcing_compilation
    from .streams import working

    require_compiler()
    if output.report:
        require_folder_possible(output.report)
    with working() as track, announcing_compilation():
        record = work(*arguments, **settings, track=track)

    page = None
    try:
        if output.report:
            page = validation.write_report(record, output.report)
    finally:  # a result is shown even if its report cannot be written
        if output.as_json:
            print(record.to_json())
        else:
            show(record, output.details, page)
    return record.exit_code


def _judging(
    samplers: Sequence[str], given: dict[str, Any], optional: bool = False
) -> tuple[Any, list[Any], dict[str, Any]]:
    """For a command that judges: the instance, the programs, and the other options."""
    from ..commands.sizes import require_room_to_draw, require_room_to_judge
    from ..formats.programs import Program
    from .model import instance_and_rest

    def require(sizes: "Sizes") -> None:
        # With a --metric, the target may be in another one than a sampler's own.
        epsilon = given.get("epsilon") if optional else None
        require_room_to_judge(sizes, given.get("draws"))
        require_room_to_draw(
            sizes, samplers, given.get("draws"), epsilon, given.get("overrides", {})
        )

    instance, rest = instance_and_rest(given, require, reads_draws=True, optional=optional)
    timeout = {"timeout": rest.pop("timeout")} if "timeout" in rest else {}
    if timeout and "programs" not in rest:
        raise refusal("--timeout needs --program")
    return instance, [Program(words, **timeout) for words in rest.pop("programs", ())], rest


@command(
    repeated("--sampler samplers", str, "NAME", "Repeat for several; the paper's two by default."),
    SETS,
    flag("--tune", "Search for the fewest rounds that meet the target."),
    MAX_WORK,
    *JUDGING,
    *MODEL,
)
def check(output: Output, samplers: Sequence[str] = (), **given: Any) -> int:
    """Judge samplers against exact ground truth."""
    from .compiling import compiling_ahead

    if not samplers and "programs" not in given:
        samplers = PAPER_SAMPLERS
    with compiling_ahead(is_wanted=samplers == PAPER_SAMPLERS):
        instance, programs, rest = _judging(samplers, given, optional=True)
        columns = rest.pop("columns")
        sources = [*samplers, *(replace(program, columns=columns) for program in programs)]
        details = output.details or output.report is not None
        return finish(output, validation.check, instance, sources, details=details, **rest)


@command(
    option("--sampler", str, "NAME", "The sampler to run.", required=True),
    option("--draws", int, "N", "How many draws.", required=True),
    option("--out", Path, "FILE.npy", "Where, as int8 of shape (draws, n).", required=True),
    EPSILON,
    SETS,
    SEED,
    *MODEL,
)
def sample(output: Output, sampler: str, draws: int, **given: Any) -> int:
    """Save a sampler's draws."""
    from ..commands.sizes import require_room_to_draw
    from .model import instance_and_rest

    def require(sizes: "Sizes") -> None:
        overrides = given.get("overrides", {})
        require_room_to_draw(sizes, [sampler], draws, given.get("epsilon"), overrides)

    def work(*arguments: Any, **settings: Any) -> "Record":
        _, record = validation.sample(*arguments, **settings)
        return record

    instance, rest = instance_and_rest(given, require)
    return finish(output, work, instance, sampler, draws, **rest)


@command(*SAVING_DRAWS, *MODEL)
def exact(output: Output, **given: Any) -> int:
    """Compute log Z, the means and exact draws, by enumeration, elimination or determinants."""
    from ..commands.sizes import require_exact_in_reach
    from .model import instance_and_rest

    instance, rest = instance_and_rest(given, require_exact_in_reach)
    return finish(output, validation.exact, instance, **rest)


@command(*SAVING_DRAWS, ALPHA, *MODEL)
def reference(output: Output, **given: Any) -> int:
    """Give the best ground truth for any model: exact where it can be, and else estimates and bounds."""
    from ..commands.sizes import require_room_for_a_reference
    from .model import instance_and_rest

    instance, rest = instance_and_rest(given, require_room_for_a_reference)
    return finish(output, validation.reference, instance, **rest)


@command(
    Argument(["source"], required=False, metavar="[DRAWS_FILE|FILE.py:FUNCTION]"),
    *JUDGING,
    *OTHERS_DRAWS,
    flag("--kernel", "The function is one step: step(model, states, rng)."),
    option("--bit-order", str, "left|right", "Where site 0 stands in a draw."),
    option("--zero-is", int, "-1|+1", "The spin that 0 stands for; -1 by default."),
    *MODEL,
)
def audit(output: Output, source: str | None = None, **given: Any) -> int:
    """Judge anyone's draws, program or function of (model, draws, rng), and name the likely cause of a failure."""
    instance, sources, rest = _judging([], given)
    if source is not None:
        sources.append(source)
    if len(sources) != 1:
        raise refusal("give one source: a file of draws, FILE.py:FUNCTION, or --program COMMAND")
    return finish(output, validation.audit, instance, *sources, **rest)


@command(
    Argument(["sources"], nargs=-1, metavar="SOURCE..."), *JUDGING, *OTHERS_DRAWS, SETS, *MODEL
)
def compare(output: Output, sources: Sequence[str] = (), **given: Any) -> int:
    """Rank sources by their draws: our samplers' names, files of draws, FILE.py:FUNCTION or programs."""
    instance, programs, rest = _judging(sources, given)
    return finish(output, validation.compare, instance, [*sources, *programs], **rest)


@command(
    option("--out", Path, "FILE", "A name that ends in .npz, or else it is text.", required=True),
    *MODEL,
)
def save(output: Output, **given: Any) -> int:
    """Write a model to a file, for a sampler outside Python to read."""
    from ..commands.save import save_instance
    from ..commands.sizes import require_room_to_list
    from .model import instance_and_rest

    instance, rest = instance_and_rest(given, require_room_to_list)
    return finish(output, save_instance, instance, **rest)


@command(
    BETAS,
    option("--epsilon", float, "E", "The accuracy in TV at which chains are matched."),
    option("--max-n", int, "N", "The largest n."),
    option("--repeats", int, "K", "Instances at each n."),
    repeated("--at", int, "N", "Only tune the samplers, at this n; repeatable."),
    option("--effort", float, "S", "Planned seconds of one core for each search."),
    MAX_WORK,
    SEED,
    REPORT,
)
def rounds(output: Output, **given: Any) -> int:
    """Measure parallel cost against n and epsilon."""
    return finish(output, validation.rounds, **given)


@command(ALPHA, SEED, REPORT, *MODEL)
def claims(output: Output, **given: Any) -> int:
    """Check the paper's quantitative statements."""
    from ..commands.claims.run import require_measurable
    from .model import instance_and_rest

    def require(sizes: "Sizes") -> None:
        if sizes.model.is_drawn:  # only then is its mixture known before it is built
            require_measurable(sizes.model)

    instance, rest = instance_and_rest(given, require, optional=True)
    return finish(replace(output, details=True), validation.claims, instance, **rest)


@command(
    Argument(["file"], type=Path, metavar="FILE.toml"),
    option("--out", Path, "DIR", "For the cells, results.csv and the report.", required=True),
    option("--jobs", int, "N", "Local processes; one for each core by default."),
    option("--scheduler", str, "ADDRESS", "Run on this Dask cluster instead."),
    flag("--dry-run", "Only plan: the time, the memory, and what cannot run."),
    flag("--strict", "Exit as `check` would for the worst cell."),
    flag("--recompute", "Ignore the cells that are saved."),
    REPORT,
)
def sweep(output: Output, **given: Any) -> int:
    """Check every cell of a grid of regimes; the same command resumes it."""
    return finish(output, validation.sweep, **given)


@command(
    option("--suite", Path, "FILE.toml", "Your own cases, written as a sweep is."),
    option(
        "--baseline",
        Path,
        "FILE",
        f"By default {DEFAULT_BASELINE.as_posix()}, or baseline.json beside the suite.",
    ),
    option("--report", Path, "DIR", "For the reports; `latest` beside the baseline by default."),
    flag("--update", "Rewrite the baseline from this run."),
    repeated("--case cases", str, "NAME", "Run only this case; repeat for several."),
    option("--history", Path, "DIR", "Stored runs; `history` beside the baseline by default."),
    option("--timings", Path, "FILE", "pytest-benchmark's JSON, to show."),
    SEED,
)
def regress(output: Output, baseline: Path | None = None, **given: Any) -> int:
    """Run a suite of cases, pspin's or your own, against the committed baseline."""
    from ..commands.regress.run import baseline_for

    baseline = baseline_for(given.get("suite"), baseline)
    output = replace(output, report=output.report or baseline.parent / "latest")
    return finish(output, validation.regress, baseline, **given)


@command(
    Argument(["file"], type=Path, metavar="FILE.json"),
    option("--out", Path, "DIR", "Where to write; the file's folder by default."),
)
def report(output: Output, file: Path, out: Path | None = None) -> int:
    """Rebuild a page from a report's JSON, or from what --json printed, without running again."""
    from ..record import Written
    from ..text import inert

    page = validation.write_report(validation.load_report(file), out or file.parent)
    written = Written(kind="report", command=None, path=str(page))
    print(written.to_json() if output.as_json else inert(f"Wrote {page}"))
    return 0
