"""What `regress` shows: whatever needs attention first."""

from collections import Counter

from validation.commands.regress.records import (
    EXIT_CODES,
    CaseOutcome,
    Change,
    RegressReport,
    Value,
)
from validation.report.views.parts import Section, Table, View, number


def regress_view(report: RegressReport) -> View:
    counts = Counter(case.status for case in report.cases)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    summary = f"{len(report.cases)} cases at commit {report.commit}: {tally}."
    if report.updated:
        summary += f" The baseline {report.baseline} now holds this run."
    moved = [case for case in report.cases if case.status != "unchanged"]
    lead = [
        Section(title, [_changes(cases), *_notes(cases)])
        for title, cases in (
            ("Regressions", [case for case in moved if EXIT_CODES[case.status] == 1]),
            ("Not judged", [case for case in moved if EXIT_CODES[case.status] == 3]),
            ("Improvements", [case for case in moved if EXIT_CODES[case.status] == 0]),
        )
        if cases
    ]
    key = f"Exact figures are compared by tolerance, sampled ones by intervals with family-wise alpha {report.alpha:g}."
    lead.append(
        Section(
            "Summary",
            [
                summary,
                key,
                *_notes([case for case in report.cases if case not in moved]),
                *report.notes,
            ],
        )
    )
    columns = ("verdict", "certified TV", "distance", "estimate", "mean of H", "rounds")
    rows: list[tuple[str, ...]] = [
        (
            case.name,
            case.status,
            *(shown(_figure(case, column)) for column in columns),
            f"{case.seconds:.1f}",
        )
        for case in report.cases
    ]
    lead.append(
        Section(
            "Every case",
            [Table(("case", "status", *columns, "seconds"), rows).without_empty_columns()],
            detail=True,
        )
    )
    sections = []
    if report.benchmarks:
        timings: list[tuple[str, ...]] = [
            (name, number(seconds)) for name, seconds in report.benchmarks.items()
        ]
        sections.append(
            Section("Timings, which never gate", [Table(("benchmark", "median seconds"), timings)])
        )
    return View("pspin regress", "updated" if report.updated else report.status, lead, sections)


def change_in_words(change: Change) -> str:
    return f"{change.figure}: {change.status}, from {shown(change.old)} to {shown(change.new)}"


def shown(value: Value | None) -> str:
    if isinstance(value, tuple):
        return f"[{value[0]:.4g}, {value[1]:.4g}]"
    return (
        value
        if isinstance(value, str)
        else f"{value:,}"
        if isinstance(value, int)
        else number(value, 4)
    )


def _figure(case: CaseOutcome, name: str) -> Value | None:
    return case.figures.get(name, case.figures.get(f"mean {name}"))


def _notes(cases: list[CaseOutcome]) -> list[str]:
    return [f"{case.name}: {note}" for case in cases for note in case.notes]


def _changes(cases: list[CaseOutcome]) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            case.name,
            change.status,
            change.figure,
            shown(change.old),
            shown(change.new),
            case.command,
        )
        for case in cases
        for change in case.changes
    ]
    return Table(("case", "status", "figure", "old", "new", "command"), rows)
