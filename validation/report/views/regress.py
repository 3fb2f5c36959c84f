"""What `regress` shows: whatever needs attention first."""

from collections import Counter

from ...commands.regress.records import EXIT_CODES, CaseOutcome, Change, RegressReport, Value
from .parts import Section, Table, View, number, table_of

# The cases that have moved are grouped by their exit codes.
GROUPS = {1: "Regressions", 3: "Not judged", 0: "Improvements"}
FIGURES = ("verdict", "certified TV", "distance", "estimate", "mean of H", "rounds")


def regress_view(report: RegressReport) -> View:
    lead = []
    moved = [case for case in report.cases if case.status != "unchanged"]
    for code, title in GROUPS.items():
        if cases := [case for case in moved if EXIT_CODES[case.status] == code]:
            lead.append(Section(title, [_changes(cases), *_notes(cases)]))
    every_case = table_of([_row(case) for case in report.cases])
    lead += [_summary(report), Section("Every case", [every_case], detail=True)]

    rows = [(name, number(seconds)) for name, seconds in report.benchmarks.items()]
    timings = Section("Timings, which never gate", [Table(("benchmark", "median seconds"), rows)])
    status = "updated" if report.updated else report.status
    return View("pspin regress", status, lead, [timings] if rows else [])


def _summary(report: RegressReport) -> Section:
    counts = Counter(case.status for case in report.cases)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    summary = f"{len(report.cases)} cases at commit {report.commit}: {tally}."
    if report.updated:
        summary += f" The baseline {report.baseline} now holds this run."
    key = f"Exact figures are compared by tolerance, sampled ones by intervals with family-wise alpha {report.alpha:g}."
    unchanged = [case for case in report.cases if case.status == "unchanged"]
    return Section("Summary", [summary, key, *_notes(unchanged), *report.notes])


def _row(case: CaseOutcome) -> dict[str, str]:
    row = {"case": case.name, "status": case.status}
    for name in FIGURES:
        row[name] = shown(case.figures.get(name, case.figures.get(f"mean {name}")))
    return row | {"seconds": f"{case.seconds:.1f}"}


def change_in_words(change: Change) -> str:
    return f"{change.figure}: {change.status}, from {shown(change.old)} to {shown(change.new)}"


def shown(value: Value | None) -> str:
    if isinstance(value, tuple):
        return "[{:.4g}, {:.4g}]".format(*value)
    if isinstance(value, int):
        return f"{value:,}"
    return value if isinstance(value, str) else number(value, 4)


def _notes(cases: list[CaseOutcome]) -> list[str]:
    return [f"{case.name}: {note}" for case in cases for note in case.notes]


def _changes(cases: list[CaseOutcome]) -> Table:
    rows = []
    for case in cases:
        for change in case.changes:
            old = shown(change.old)
            new = shown(change.new)
            rows.append((case.name, change.status, change.figure, old, new, case.command))
    return Table(("case", "status", "figure", "old", "new", "command"), rows)
