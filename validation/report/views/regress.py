"""What `regress` shows: whatever needs attention first."""

from collections import Counter

from ...commands.regress.records import (
    EXIT_CODES,
    CaseOutcome,
    Change,
    RegressReport,
    Value,
)
from .parts import Part, Section, Table, View, number

# The cases that have moved are grouped by their exit codes.
GROUPS = {1: "Regressions", 3: "Not judged", 0: "Improvements"}
FIGURES = ("verdict", "certified TV", "distance", "estimate", "mean of H", "rounds")


def regress_view(report: RegressReport) -> View:
    lead = [*_moved(report), _summary(report), _every_case(report)]
    sections = []
    if report.benchmarks:
        rows = [(name, number(seconds)) for name, seconds in report.benchmarks.items()]
        table = Table(("benchmark", "median seconds"), rows)
        sections.append(Section("Timings, which never gate", [table]))
    status = "updated" if report.updated else report.status
    return View("pspin regress", status, lead, sections)


def _moved(report: RegressReport) -> list[Section]:
    moved = [case for case in report.cases if case.status != "unchanged"]
    sections = []
    for code, title in GROUPS.items():
        cases = [case for case in moved if EXIT_CODES[case.status] == code]
        if cases:
            sections.append(Section(title, [_changes(cases), *_notes(cases)]))
    return sections


def _summary(report: RegressReport) -> Section:
    counts = Counter(case.status for case in report.cases)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    summary = f"{len(report.cases)} cases at commit {report.commit}: {tally}."
    if report.updated:
        summary += f" The baseline {report.baseline} now holds this run."

    key = f"Exact figures are compared by tolerance, sampled ones by intervals with family-wise alpha {report.alpha:g}."
    unchanged = [case for case in report.cases if case.status == "unchanged"]
    parts: list[Part] = [summary, key, *_notes(unchanged), *report.notes]
    return Section("Summary", parts)


def _every_case(report: RegressReport) -> Section:
    rows = []
    for case in report.cases:
        figures = [shown(_figure(case, name)) for name in FIGURES]
        rows.append((case.name, case.status, *figures, f"{case.seconds:.1f}"))
    table = Table(("case", "status", *FIGURES, "seconds"), rows)
    return Section("Every case", [table.without_empty_columns()], detail=True)


def change_in_words(change: Change) -> str:
    return f"{change.figure}: {change.status}, from {shown(change.old)} to {shown(change.new)}"


def shown(value: Value | None) -> str:
    match value:
        case (low, high):
            return f"[{low:.4g}, {high:.4g}]"
        case str():
            return value
        case int():
            return f"{value:,}"
        case float():
            return number(value, 4)
    return "-"


def _figure(case: CaseOutcome, name: str) -> Value | None:
    return case.figures.get(name, case.figures.get(f"mean {name}"))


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
