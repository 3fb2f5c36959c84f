"""What `sweep` shows."""

from collections import Counter

from validation.commands.sweep.records import Row, SweepReport
from validation.report.views.parts import Section, Table, View, number, pairs
from validation.text import down, up

VERDICTS = ("pass", "consistent", "inconclusive", "fail", "error")
MOST_ROWS = 300


def sweep_view(report: SweepReport) -> View:
    sharing = (
        f"Each cell has alpha = {report.cell_alpha:.3g}, whatever the size of the grid. "
        f"So all {report.cells:,} verdicts hold together with probability at least {1 - report.alpha:.6g}."
    )
    if report.dry_run:
        plan = (
            f"{report.cells:,} cells: {report.reused:,} saved, {report.cells - report.reused:,} to compute. "
            f"Peak memory: about {report.peak_memory_bytes / 1e9:.2g} GB (estimate; on a cluster, for each worker)."
        )
        return View("pspin sweep", None, [Section("Dry run", [plan, sharing])], [])
    counts = Counter((str(row.axes["sampler"]), row.found.verdict) for row in report.rows)
    tally: list[tuple[str, ...]] = [
        (sampler, *(f"{counts[sampler, verdict]:,}" for verdict in VERDICTS))
        for sampler in dict.fromkeys(name for name, _ in counts)
    ]
    done = (
        f"{report.cells:,} cells: {report.computed:,} computed, {report.reused:,} reused, {report.errors:,} errors. "
        f"results.csv and index.html are in {report.out}."
    )
    lead, varying = (
        [Section("Verdicts", [Table(("sampler", *VERDICTS), tally), done, sharing])],
        varying_axes(report.rows),
    )
    if errors := [(_place(row, varying), row.found.error or "") for row in report.rows if row.found.error][:10]:
        lead.append(Section("Errors, which the same command will try again", [Table(("cell", "cause"), list(errors))]))
    cells: list[tuple[str, ...]] = [
        (_place(row, varying), row.found.verdict, _interval(row), number(row.found.epsilon), number(row.found.rounds))
        for row in report.rows[:MOST_ROWS]
    ]
    title = "Every cell" if report.cells <= MOST_ROWS else f"The first {MOST_ROWS} cells"
    return View(
        "pspin sweep",
        None,
        lead,
        [
            Section(
                title, [Table(("cell", "verdict", "distance", "target", "rounds"), cells).without_empty_columns()], True
            )
        ],
    )


def varying_axes(rows: tuple[Row, ...] | list[Row]) -> list[str]:
    """For SK alone, beta stands for the mixture and its scale."""
    names = dict.fromkeys(name for row in rows for name in row.axes)
    all_sk = all(row.axes["sk_beta"] is not None and row.axes["instance"] is None for row in rows)
    hidden = ("betas", "scale") if all_sk else ("sk_beta", *["n"] * all("lattice" in row.axes for row in rows))
    return [name for name in names if name not in hidden and len({row.axes.get(name) for row in rows}) > 1]


def _place(row: Row, axes: list[str]) -> str:
    return pairs({name: value for name in axes or ["sampler"] if (value := row.axes.get(name)) is not None})


def _interval(row: Row) -> str:
    lower, upper = row.found.lower, row.found.upper
    return "-" if lower is None or upper is None or row.found.basis == "none" else f"[{down(lower)}, {up(upper)}]"
