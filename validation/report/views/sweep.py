"""What `sweep` shows: where each sampler stops meeting its target, and then the cells."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ...commands.sweep.axes import are_numbers, axes_of, by_sampler, lines_of, points_of
from ...commands.sweep.boundaries import boundary_of
from ...commands.sweep.cells import name_of, varying
from ...commands.sweep.ensembles import ensemble_of
from ...commands.sweep.records import (
    VERDICTS,
    Boundary,
    CellPlan,
    Ensemble,
    Found,
    Row,
    SweepReport,
)
from ...samplers import DIAMETER
from ...text import counted, down, duration, rounded, up
from ...verdicts.measure.estimate import WIDEST
from ...verdicts.results import DistanceEstimate, estimate_in_words
from .parts import Part, Section, Table, View, cost_cell, number
from .sweep_axes import marks_along, named, shown, title_of

MOST_ROWS = 300  # in the table of every cell
MOST_NAMED = 20  # cells in a list on the terminal
MOST_LINES = 12  # sentences for one sampler
CELL_COLUMNS = ("cell", "verdict", "estimate", "at least", "at most", "target", "rounds", "runs as")
# A standing that no bound proves.
STANDINGS = {
    "meets": "probably meets",
    "near": "near",
    "misses": "probably misses",
    "unknown": "unresolved",
}


def sweep_view(report: SweepReport) -> View:
    confidence = (
        f"Each cell has alpha = {report.cell_alpha:.3g}, whatever the size of the grid. "
        f"So all {report.cells:,} verdicts hold together with probability at least {1 - report.alpha:.6g}."
    )
    if report.dry_run:
        obstacles = [(each.cell, each.cause) for each in (*report.too_large, *report.refused)]
        plan = Section("Dry run", [*_plan(report), confidence])
        lead = [plan, *_listed("Cells that cannot run", obstacles)]
        return View("pspin sweep", None, lead, _cell_plans(report.plans))

    rows = report.rows
    axes = varying([row.axes for row in rows])
    cells = [(name_of(row.axes, axes), *_figures(row.found)) for row in rows]
    failed = [] if report.ensembles else [cell for cell in cells if cell[1] == "fail"]
    others = [cell for cell in cells if cell not in failed[:MOST_NAMED]]
    tables = "results.csv, ensembles.csv" if report.ensembles else "results.csv"
    errors = [(name_of(row.axes, axes), row.found.error) for row in rows if row.found.error]
    done = (
        f"{report.cells:,} cells: {report.computed:,} computed, {report.reused:,} reused, {report.errors:,} errors. "
        f"{tables} and index.html are in {report.out}."
    )
    lead = [
        Section("Where each sampler meets its target", list(_findings(rows))),
        *_listed("Cells that fail", failed, CELL_COLUMNS),
        *_listed("Errors, which the same command will try again", errors),
        Section("Verdicts", [_tally(rows), done, confidence]),
    ]
    title = "The other cells" if failed else "Every cell"
    sections = [
        *_ensembles(report.ensembles),
        *_listed(title, others, CELL_COLUMNS, MOST_ROWS, True),
    ]
    status = report.worst_verdict if report.strict else None
    return View("pspin sweep", status, [section for section in lead if section.parts], sections)


def _ensembles(ensembles: Sequence[Ensemble]) -> list[Section]:
    axes = varying([each.axes for each in ensembles])
    lines = [
        (
            name_of(each.axes, axes),
            mean_in_words(each),
            number(each.worst, 2) if (each.worst or 0.0) > (each.error or 0.0) else "-",
            number(each.epsilon),
            ", ".join(f"{count} {verdict}" for verdict, count in each.verdicts.items() if count),
        )
        for each in ensembles
    ]
    header = ("ensemble", "mean over the disorder", "worst", "target", "instances")
    return _listed("Ensembles", lines, header, MOST_ROWS, detail=len(lines) > MOST_NAMED)


def _cell_plans(plans: Sequence[CellPlan]) -> list[Section]:
    axes = varying([plan.axes for plan in plans])
    lines = [
        (
            name_of(plan.axes, axes),
            *map(number, (plan.instances, plan.draws, plan.error)),
            duration(plan.seconds),
        )
        for plan in plans
    ]
    header = ("cell", "instances", "draws", "error", "time")
    return _listed("Forecasts for one instance, less its ground truth", lines, header, MOST_ROWS)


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
    most: int = MOST_NAMED,
    detail: bool = False,
) -> list[Section]:
    """The first of the `lines` as a table, if there are any."""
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
    estimate = DistanceEstimate(found.estimate or 0.0, found.estimate_error or 0.0, method="")
    upper = upper_bound(found)
    return (
        found.verdict,
        "-" if found.estimate is None else estimate_in_words(estimate),
        down(found.lower) if found.lower else "-",
        "-" if upper is None else up(upper),
        number(found.epsilon),
        cost_cell(found.rounds, found.rounds_basis),
        other_algorithm(found) or "-",
    )


def mean_in_words(ensemble: Ensemble) -> str:
    """One whose error reaches zero is given by its upper end, unless a failure shows that it is not zero."""
    mean, error = ensemble.mean, ensemble.error
    if mean is None or error is None:
        return "-"
    if mean <= error and not ensemble.verdicts["fail"]:
        return f"below {up(mean + error, 2)}" if mean + error <= WIDEST else "-"
    if error < 0.005:
        return f"{mean:.2g} +- {up(error, 1)}"
    return f"{mean:.2f} +- {math.ceil(round(100 * error, 9)) / 100:.2f}"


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
        lines = lines_of(own, axes[1:])
        for places, line in itertools.islice(lines.items(), MOST_LINES):
            at = named(axes[1:], places)
            subject = f"At {at}, {sampler}" if at else sampler
            yield _where_it_stops(subject, line, axes)
            transitions.add(_transitions(line, axes[0]) if axes else "")
        if len(lines) > MOST_LINES:
            yield f"The page has {counted(len(lines) - MOST_LINES, 'more line')} for {sampler}."
        if unseen := unseen_in_words(own):
            yield f"Note: for {sampler}, {unseen}."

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


def unseen_in_words(rows: Sequence[Row]) -> str:
    """Of the cells that seem to meet their target. Empty if no error above it could hide in them."""
    hidden = [
        found.unseen
        for found in (row.found for row in rows)
        if found.unseen and found.verdict == "consistent" and found.unseen > (found.epsilon or 0.0)
    ]
    if not hidden:
        return ""
    where = counted(len(hidden), "consistent cell")
    return f"an error that is spread thinly over all the couplings could be up to {max(hidden):.2g} in {where}"


def _where_it_stops(subject: str, line: Sequence[Row], axes: Sequence[str]) -> str:
    target = target_of(line)
    if not axes:
        ensemble = ensemble_of(line)
        said = f"{subject}, for {target}: {_in_a_word(ensemble)}."
        mean = mean_in_words(ensemble)
        return said if mean == "-" else f"{said} The estimated distance is {mean}."

    title = title_of(axes[0])
    words = {at: _in_a_word(ensemble_of(rows)) for at, rows in points_of(line, axes[0]).items()}
    if not are_numbers(list(words)):
        listed = "; ".join(f"{word} on {shown(place)}" for place, word in words.items())
        return f"{subject}, for {target}: {listed}."

    stretches = []
    for word, places in itertools.groupby(words, key=words.__getitem__):
        first, *later = map(shown, places)
        stretches.append(f"{word} from {first} to {later[-1]}" if later else f"{word} at {first}")
    course = ", ".join(stretches)
    if not (boundary := boundary_of(line, axes)):
        return f"{subject}, for {target} along {title}: {course}."
    return f"{subject} {_boundary_in_words(boundary, target, max(words))}: {course}."


def _in_a_word(ensemble: Ensemble) -> str:
    """A verdict that all its instances share and that proves something, or else its standing."""
    counts = ensemble.verdicts
    for verdict in ("pass", "fail", "error"):
        if counts[verdict] == ensemble.instances:
            return verdict
    if counts["fail"] or counts["error"]:
        verdict = "fail" if counts["fail"] else "error"
        return f"{verdict} on {counts[verdict]} of {ensemble.instances}"
    is_exact = ensemble.standing == "meets" and not ensemble.epsilon
    return "no error seen" if is_exact else STANDINGS[ensemble.standing]


def _boundary_in_words(boundary: Boundary, target: str, last: float) -> str:
    title = title_of(boundary.axis)
    low, high = shown(boundary.low), shown(boundary.high)
    if boundary.low is None and boundary.high is None:
        return f"is not settled for {target} along {title}"
    if boundary.high is None and boundary.low == last:
        return f"shows no boundary for {target} up to {title} = {low}"
    if boundary.high is None:
        return f"is not settled for {target} past {title} = {low}"
    said = f"misses {target} at {title} = {high}, and is not shown to meet it before"
    if boundary.low is not None:
        said = f"stops meeting {target} between {title} = {low} and {high}"
    if boundary.value is not None:
        said += f", at about {rounded(boundary.value, 2)}"
    return said if boundary.monotone else f"{said}, but meets it further on"


def target_of(rows: Sequence[Row]) -> str:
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
