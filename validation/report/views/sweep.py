"""What `sweep` shows: where each sampler stops meeting its target, and then the cells."""

from collections import Counter
from collections.abc import Sequence

from ...commands.sweep.places import name_of, varying
from ...commands.sweep.records import Found, Row, SweepReport
from ...samplers import DIAMETER
from ...text import down, duration, up
from ...verdicts.results import DistanceEstimate, estimate_in_words
from .parts import Section, Table, View, number
from .sweep_axes import VERDICTS, by_sampler
from .sweep_findings import findings

MOST_ROWS = 300  # in the table of every cell
MOST_NAMED = 20  # cells in a list on the terminal
CELL_COLUMNS = ("cell", "verdict", "estimate", "at least", "at most", "target", "rounds", "runs as")


def sweep_view(report: SweepReport) -> View:
    if report.dry_run:
        return _dry_run_view(report)

    rows = report.rows
    names = varying([row.axes for row in rows])
    failed = [row for row in rows if row.found.verdict == "fail"]
    errors = [(name_of(row.axes, names), row.found.error) for row in rows if row.found.error]
    done = (
        f"{report.cells:,} cells: {report.computed:,} computed, {report.reused:,} reused, {report.errors:,} errors. "
        f"results.csv and index.html are in {report.out}."
    )
    lead = [
        Section("Where each sampler meets its target", list(findings(rows))),
        *_cells("Cells that fail", failed, names, MOST_NAMED),
        *_causes("Errors, which the same command will try again", errors),
        Section("Verdicts", [_tally(rows), done, _confidence(report)]),
    ]
    every_cell = _cells("Every cell", rows, names, MOST_ROWS, detail=True)
    status = report.worst_verdict if report.strict else None
    return View("pspin sweep", status, [section for section in lead if section.parts], every_cell)


def _dry_run_view(report: SweepReport) -> View:
    plan = Section("Dry run", [_planned_cells(report), *_planned_time(report), _confidence(report)])
    obstacles = [(each.cell, each.cause) for each in (*report.too_large, *report.refused)]
    return View("pspin sweep", None, [plan, *_causes("Cells that cannot run", obstacles)], [])


def _confidence(report: SweepReport) -> str:
    return (
        f"Each cell has alpha = {report.cell_alpha:.3g}, whatever the size of the grid. "
        f"So all {report.cells:,} verdicts hold together with probability at least {1 - report.alpha:.6g}."
    )


def _planned_cells(report: SweepReport) -> str:
    left = report.cells - report.reused - len(report.too_large)
    counts = f"{report.cells:,} cells: {report.reused:,} saved, {left:,} to compute"
    if report.too_large:
        counts += f", {len(report.too_large):,} too large"
    if not left:
        return f"{counts}."
    memory = f"{report.peak_memory_bytes / 1e9:.2g} GB"
    return f"{counts}. Peak memory: about {memory} (estimate; on a cluster, for each worker)."


def _planned_time(report: SweepReport) -> list[str]:
    if not report.seconds:
        return []
    said = f"Time: about {duration(report.seconds)} of one core"
    if report.workers and report.workers > 1:
        said += f", or {duration(report.seconds / report.workers)} on {report.workers} workers"
    return [f"{said} (estimate). Your own samplers' time comes on top."]


def _causes(title: str, causes: Sequence[tuple[str, str]]) -> list[Section]:
    if not causes:
        return []
    table = Table(("cell", "cause"), causes[:MOST_NAMED])
    return [Section(_cut(title, len(causes), MOST_NAMED), [table])]


def _cut(title: str, count: int, most: int) -> str:
    return title if count <= most else f"{title}: the first {most} of {count:,}"


def _tally(rows: Sequence[Row]) -> Table:
    lines = []
    for sampler, own in by_sampler(rows).items():
        counts = Counter(row.found.verdict for row in own)
        lines.append((sampler, *(f"{counts[verdict]:,}" for verdict in VERDICTS)))
    return Table(("sampler", *VERDICTS), lines)


def _cells(
    title: str, rows: Sequence[Row], names: Sequence[str], most: int, detail: bool = False
) -> list[Section]:
    """`names` are those of the axes by which a cell is called."""
    if not rows:
        return []
    lines = [(name_of(row.axes, names), *_figures(row.found)) for row in rows[:most]]
    table = Table(CELL_COLUMNS, lines).without_empty_columns()
    return [Section(_cut(title, len(rows), most), [table], detail)]


def estimate_of(found: Found) -> DistanceEstimate | None:
    if found.estimate is None:
        return None
    return DistanceEstimate(found.estimate, found.estimate_error or 0.0, method="")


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
        algorithm_name(found.runs_as) if found.runs_as else "-",
    )


def upper_bound(found: Found) -> float | None:
    """None where it is only the largest distance that there can be."""
    largest = DIAMETER["w2" if found.metric == "w2" else "tv"]
    return None if found.upper == largest else found.upper


def algorithm_name(runs_as: str) -> str:
    """Without the reason, which follows a comma."""
    name, _, _ = runs_as.partition(",")
    return name
