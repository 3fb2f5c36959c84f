"""What `sweep` shows: where each sampler stops meeting its target, and then the cells."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from ...commands.sweep.cells import name_of, varying
from ...commands.sweep.records import Found, Row, SweepReport
from ...samplers import DIAMETER
from ...text import counted, down, duration, up
from ...verdicts.results import DistanceEstimate, estimate_in_words
from .parts import Part, Section, Table, View, number
from .sweep_axes import (
    VERDICTS,
    are_numbers,
    axes_of,
    by_sampler,
    lines_of,
    marks_along,
    named,
    points_of,
    shown,
    title_of,
    worst_verdict,
)

MOST_ROWS = 300  # in the table of every cell
MOST_NAMED = 20  # cells in a list on the terminal
MOST_LINES = 12  # sentences for one sampler
CELL_COLUMNS = ("cell", "verdict", "estimate", "at least", "at most", "target", "rounds", "runs as")
# A line of cells in which none failed, by its worst verdict.
WITH_NO_FAILURE = {
    "pass": "meets {target} at every {axis} here",
    "consistent": "is consistent with {target} at every {axis} here",
    "inconclusive": "is not settled for {target}",
    "error": "is not settled for {target}, as not every cell could run",
}


def sweep_view(report: SweepReport) -> View:
    confidence = (
        f"Each cell has alpha = {report.cell_alpha:.3g}, whatever the size of the grid. "
        f"So all {report.cells:,} verdicts hold together with probability at least {1 - report.alpha:.6g}."
    )
    if report.dry_run:
        obstacles = [(each.cell, each.cause) for each in (*report.too_large, *report.refused)]
        plan = Section("Dry run", [*_plan(report), confidence])
        return View("pspin sweep", None, [plan, *_listed("Cells that cannot run", obstacles)], [])

    rows = report.rows
    axes = varying([row.axes for row in rows])
    cells = [(name_of(row.axes, axes), *_figures(row.found)) for row in rows]
    failed = [cell for cell, row in zip(cells, rows, strict=True) if row.found.verdict == "fail"]
    errors = [(name_of(row.axes, axes), row.found.error) for row in rows if row.found.error]
    done = (
        f"{report.cells:,} cells: {report.computed:,} computed, {report.reused:,} reused, {report.errors:,} errors. "
        f"results.csv and index.html are in {report.out}."
    )
    lead = [
        Section("Where each sampler meets its target", list(_findings(rows))),
        *_listed("Cells that fail", failed, CELL_COLUMNS),
        *_listed("Errors, which the same command will try again", errors),
        Section("Verdicts", [_tally(rows), done, confidence]),
    ]
    every_cell = _listed("Every cell", cells, CELL_COLUMNS, detail=True)
    status = report.worst_verdict if report.strict else None
    return View("pspin sweep", status, [section for section in lead if section.parts], every_cell)


def _plan(report: SweepReport) -> list[Part]:
    left = report.cells - report.reused - len(report.too_large)
    counts = f"{report.cells:,} cells: {report.reused:,} saved, {left:,} to compute"
    if report.too_large:
        counts += f", {len(report.too_large):,} too large"
    if not (left and report.seconds):
        return [f"{counts}."]
    memory = f"{report.peak_memory_bytes / 1e9:.2g} GB"
    time = f"{duration(report.seconds)} of one core"
    if report.workers and report.workers > 1:
        time += f", or {duration(report.seconds / report.workers)} on {report.workers} workers"
    return [
        f"{counts}. Peak memory: about {memory} (estimate; on a cluster, for each worker).",
        f"Time: about {time} (estimate). Your own samplers' time comes on top.",
    ]


def _listed(
    title: str,
    lines: Sequence[tuple[str, ...]],
    header: tuple[str, ...] = ("cell", "cause"),
    detail: bool = False,
) -> list[Section]:
    """The first of the `lines` as a table, if there are any."""
    most = MOST_ROWS if detail else MOST_NAMED
    if len(lines) > most:
        title += f": the first {most} of {len(lines):,}"
    table = Table(header, lines[:most]).without_empty_columns()
    return [Section(title, [table], detail)] if lines else []


def _tally(rows: Sequence[Row]) -> Table:
    lines = []
    for sampler, own in by_sampler(rows).items():
        counts = Counter(row.found.verdict for row in own)
        lines.append((sampler, *(f"{counts[verdict]:,}" for verdict in VERDICTS)))
    return Table(("sampler", *VERDICTS), lines)


def _figures(found: Found) -> tuple[str, ...]:
    estimate = estimate_of(found)
    upper = upper_bound(found)
    return (
        found.verdict,
        estimate_in_words(estimate) if estimate else "-",
        down(found.lower) if found.lower else "-",
        "-" if upper is None else up(upper),
        number(found.epsilon),
        number(found.rounds),
        other_algorithm(found) or "-",
    )


def estimate_of(found: Found) -> DistanceEstimate | None:
    if found.estimate is None:
        return None
    return DistanceEstimate(found.estimate, found.estimate_error or 0.0, method="")


def upper_bound(found: Found) -> float | None:
    """None where it is only the largest distance that there can be."""
    return None if found.upper == DIAMETER["w2" if found.metric == "w2" else "tv"] else found.upper


def other_algorithm(found: Found) -> str:
    """What the sampler runs as, without the reason that follows a comma. Empty if it runs as itself."""
    return (found.runs_as or "").partition(",")[0]


def _findings(rows: Sequence[Row]) -> Iterator[str]:
    """A sentence for each line of each sampler's grid, and one for the transitions if all lines have the same."""
    transitions = set()
    for sampler, own in by_sampler(rows).items():
        axes = axes_of(own)
        lines = lines_of(own, axes[1:]) if axes else {}
        for places, line in itertools.islice(lines.items(), MOST_LINES):
            at = named(axes[1:], places)
            subject = f"At {at}, {sampler}" if at else sampler
            yield _where_it_stops(subject, line, axes[0])
            transitions.add(_transitions(line, axes[0]))
        if len(lines) > MOST_LINES:
            yield f"The page has {counted(len(lines) - MOST_LINES, 'more line')} for {sampler}."

        for other in dict.fromkeys(row.found.runs_as for row in own if row.found.runs_as):
            flagged = [row for row in own if row.found.runs_as == other]
            where = f"in {counted(len(flagged), 'cell')}"
            if len(axes) == 1:
                where = (
                    f"at {title_of(axes[0])} = {', '.join(map(shown, points_of(flagged, axes[0])))}"
                )
            yield f"Note: {where}, {sampler} is {other}."
    if len(transitions) == 1 and (said := transitions.pop()):
        yield f"At large n, {said}."


def _where_it_stops(subject: str, line: Sequence[Row], axis: str) -> str:
    verdicts = {place: worst_verdict(rows) for place, rows in points_of(line, axis).items()}
    target = _target(line)
    if not are_numbers(list(verdicts)):
        listed = "; ".join(f"{verdict} on {shown(place)}" for place, verdict in verdicts.items())
        return f"{subject}, for {target}: {listed}."

    stretches = []
    for verdict, places in itertools.groupby(verdicts, key=verdicts.__getitem__):
        first, *later = map(shown, places)
        stretches.append(
            f"{verdict} from {first} to {later[-1]}" if later else f"{verdict} at {first}"
        )
    course = ", ".join(stretches)

    title = title_of(axis)
    failed = [place for place, verdict in verdicts.items() if verdict == "fail"]
    if not failed:
        summary = WITH_NO_FAILURE[worst_verdict(line)].format(target=target, axis=title)
        return f"{subject} {summary}: {course}."
    met = [at for at in verdicts if at < failed[0] and verdicts[at] in ("pass", "consistent")]
    if met:
        between = f"between {title} = {shown(met[-1])} and {shown(failed[0])}"
        return f"{subject} stops meeting {target} {between}: {course}."
    return f"{subject} misses {target} at {title} = {shown(failed[0])}: {course}."


def _target(rows: Sequence[Row]) -> str:
    targets = {(row.found.metric, row.found.epsilon) for row in rows if row.found.metric}
    if len(targets) != 1:
        return "its target"
    metric, epsilon = targets.pop()
    return f"{metric.upper()} {epsilon:g}" if epsilon else "exactness"


def _transitions(line: Sequence[Row], axis: str) -> str:
    marks = [mark for mark in marks_along(line, axis) if not mark.is_proof]
    return " and ".join(
        f"the {mark.name} is at {title_of(axis)} = {mark.place:.3g}" for mark in marks
    )
