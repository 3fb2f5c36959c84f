"""What `sweep` shows: where each sampler stops meeting its target, and then the cells."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from validation.commands.sweep.places import name_of, varying
from validation.commands.sweep.records import Found, Row, SweepReport
from validation.report.views.parts import Section, Table, View, number
from validation.report.views.sweep_axes import (
    VERDICTS,
    Axis,
    Place,
    axes_of,
    by_sampler,
    lines_of,
    marks_along,
    named,
    points_of,
    shown,
    worst_verdict,
)
from validation.samplers import DIAMETER
from validation.text import counted, down, duration, up

MOST_ROWS = 300
MOST_NAMED = 20  # cells in a list on the terminal
MOST_LINES = 12  # sentences for one sampler
MET = ("pass", "consistent")


@dataclass(frozen=True)
class _Stretch:
    """Successive places on an axis with the same worst verdict."""

    verdict: str
    first: Place
    last: Place

    def __str__(self) -> str:
        where = (
            f"at {shown(self.first)}"
            if self.first == self.last
            else f"from {shown(self.first)} to {shown(self.last)}"
        )
        return f"{self.verdict} {where}"


def sweep_view(report: SweepReport) -> View:
    sharing = (
        f"Each cell has alpha = {report.cell_alpha:.3g}, whatever the size of the grid. "
        f"So all {report.cells:,} verdicts hold together with probability at least {1 - report.alpha:.6g}."
    )
    if report.dry_run:
        return View(
            "pspin sweep",
            None,
            [Section("Dry run", [*_plan(report), sharing]), *_obstacles(report)],
            [],
        )
    done = (
        f"{report.cells:,} cells: {report.computed:,} computed, {report.reused:,} reused, {report.errors:,} errors. "
        f"results.csv and index.html are in {report.out}."
    )
    names = varying([row.axes for row in report.rows])
    errors = [(name_of(row.axes, names), row.found.error) for row in report.rows if row.found.error]
    lead = [
        Section("Where each sampler meets its target", list(_findings(report.rows))),
        *_cells(
            "Cells that fail",
            [row for row in report.rows if row.found.verdict == "fail"],
            names,
            MOST_NAMED,
        ),
        *_causes("Errors, which the same command will try again", errors),
        Section("Verdicts", [_tally(report.rows), done, sharing]),
    ]
    every_cell = _cells("Every cell", report.rows, names, MOST_ROWS, detail=True)
    status = report.worst_verdict if report.strict else None
    return View("pspin sweep", status, [section for section in lead if section.parts], every_cell)


def _plan(report: SweepReport) -> Iterator[str]:
    left = report.cells - report.reused - len(report.too_large)
    counts = f"{report.cells:,} cells: {report.reused:,} saved, {left:,} to compute"
    if report.too_large:
        counts += f", {len(report.too_large):,} too large"
    memory = f"{report.peak_memory_bytes / 1e9:.2g} GB"
    yield (
        f"{counts}. Peak memory: about {memory} (estimate; on a cluster, for each worker)."
        if left
        else f"{counts}."
    )
    if report.seconds:
        said = f"Time: about {duration(report.seconds)} of one core"
        if report.workers and report.workers > 1:
            said += f", or {duration(report.seconds / report.workers)} on {report.workers} workers"
        yield f"{said} (estimate). Your own samplers' time comes on top."


def _obstacles(report: SweepReport) -> list[Section]:
    return _causes(
        "Cells that cannot run",
        [(each.cell, each.cause) for each in (*report.too_large, *report.refused)],
    )


def _causes(title: str, causes: Sequence[tuple[str, str]]) -> list[Section]:
    table = Table(("cell", "cause"), list(causes[:MOST_NAMED]))
    return [Section(_cut(title, len(causes), MOST_NAMED), [table])] if causes else []


def _cut(title: str, count: int, most: int) -> str:
    return title if count <= most else f"{title}: the first {most} of {count:,}"


def _findings(rows: Sequence[Row]) -> Iterator[str]:
    for sampler, own in by_sampler(rows).items():
        axes = axes_of(own)
        if axes:
            lines = lines_of(own, axes[1:])
            for places, line in itertools.islice(lines.items(), MOST_LINES):
                subject = (
                    f"At {named(axes[1:], places)}, {sampler}"
                    if any(places) or len(lines) > 1
                    else sampler
                )
                yield _where_it_stops(subject, line, axes[0])
            if len(lines) > MOST_LINES:
                yield f"The page has {counted(len(lines) - MOST_LINES, 'more line')} for {sampler}."
        yield from _other_algorithms(sampler, own, axes)
    yield from _landmarks(rows)


def _where_it_stops(subject: str, line: Sequence[Row], axis: Axis) -> str:
    verdicts = {place: worst_verdict(rows) for place, rows in points_of(line, axis).items()}
    target = _target(line)
    if not all(isinstance(place, float | int) for place in verdicts):
        return f"{subject}, for {target}: {'; '.join(f'{v} on {shown(place)}' for place, v in verdicts.items())}."

    groups = (list(places) for _, places in itertools.groupby(verdicts, verdicts.get))
    stretches = [_Stretch(verdicts[places[0]], places[0], places[-1]) for places in groups]
    course = ", ".join(map(str, stretches))
    failing = next((each for each in stretches if each.verdict == "fail"), None)
    if failing is None:
        return f"{subject} is not shown to miss {target} at any {axis.name} here: {course}."
    before = [each for each in stretches[: stretches.index(failing)] if each.verdict in MET]
    if not before:
        return f"{subject} misses {target} at {axis.name} = {shown(failing.first)}: {course}."
    between = f"between {axis.name} = {shown(before[-1].last)} and {shown(failing.first)}"
    return f"{subject} stops meeting {target} {between}: {course}."


def _target(rows: Sequence[Row]) -> str:
    targets = {(row.found.metric, row.found.epsilon) for row in rows if row.found.metric}
    if len(targets) != 1:
        return "its target"
    ((metric, epsilon),) = targets
    return f"{metric.upper()} {epsilon:g}" if epsilon else "exactness"


def _other_algorithms(sampler: str, rows: Sequence[Row], axes: Sequence[Axis]) -> Iterator[str]:
    for other in dict.fromkeys(row.found.runs_as for row in rows if row.found.runs_as):
        flagged = [row for row in rows if row.found.runs_as == other]
        where = f"in {counted(len(flagged), 'cell')}"
        if len(axes) == 1:
            where = f"at {axes[0].name} = {', '.join(map(shown, points_of(flagged, axes[0])))}"
        yield f"Note: {where}, {sampler} is {other}."


def _landmarks(rows: Sequence[Row]) -> Iterator[str]:
    """Where they are the same along every line of the grid."""
    own = next(iter(by_sampler(rows).values()))
    if not (axes := axes_of(own)):
        return
    found = {
        tuple(
            f"the {mark.name} is at {axes[0].name} = {mark.place:.3g}"
            for mark in marks
            if not mark.is_proof
        )
        for marks in (
            marks_along(line, axes[0])
            for line in list(lines_of(own, axes[1:]).values())[:MOST_LINES]
        )
    }
    if len(found) == 1 and (said := found.pop()):
        yield f"At large n, {' and '.join(said)}."


def _tally(rows: Sequence[Row]) -> Table:
    counts = {
        name: Counter(row.found.verdict for row in own) for name, own in by_sampler(rows).items()
    }
    lines = [(name, *(f"{own[verdict]:,}" for verdict in VERDICTS)) for name, own in counts.items()]
    return Table(("sampler", *VERDICTS), lines)


def _cells(
    title: str, rows: Sequence[Row], names: Sequence[str], most: int, detail: bool = False
) -> list[Section]:
    header = ("cell", "verdict", "estimate", "at least", "at most", "target", "rounds", "runs as")
    table = Table(header, [(name_of(row.axes, names), *_figures(row.found)) for row in rows[:most]])
    return (
        [Section(_cut(title, len(rows), most), [table.without_empty_columns()], detail)]
        if rows
        else []
    )


def _figures(found: Found) -> tuple[str, ...]:
    upper = upper_bound(found)
    return (
        found.verdict,
        "-" if found.estimate is None else f"{found.estimate:.2g} +- {found.estimate_error:.2g}",
        down(found.lower) if found.lower else "-",
        "-" if upper is None else up(upper),
        number(found.epsilon),
        number(found.rounds),
        (found.runs_as or "-").partition(",")[0],
    )


def upper_bound(found: Found) -> float | None:
    """None where it is only the largest distance that there can be."""
    return None if found.upper == DIAMETER["w2" if found.metric == "w2" else "tv"] else found.upper
