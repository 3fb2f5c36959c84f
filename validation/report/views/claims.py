"""What `claims` shows."""

from ...commands.claims.records import ClaimResult, ClaimsReport
from .parts import Section, Table, View, model_sections, number

COLUMNS = ("claim", "verdict", "measured", "bound", "kind", "constant", "the paper's statement")
KEY = (
    "A constant is one that the paper leaves open. Measured: that constant decides the statement, so nothing here "
    "could refute it. Not applicable: a hypothesis does not hold here."
)


def claims_view(report: ClaimsReport) -> View:
    table = Table(COLUMNS, [_row(claim) for claim in report.claims])
    lead = Section("Claims", [table, KEY])
    notes = Section("Notes", [_note(claim) for claim in report.claims])
    return View("pspin claims", report.verdict, [lead], [notes, *model_sections(report.model)])


def _row(claim: ClaimResult) -> tuple[str, ...]:
    return (
        claim.name,
        claim.verdict,
        number(claim.measured, 4),
        number(claim.bound, 4),
        claim.kind or "-",
        number(claim.constant),
        claim.statement,
    )


def _note(claim: ClaimResult) -> str:
    said = f"{claim.name}: {claim.note}"
    return f"{said} Measured on: {claim.scope}." if claim.scope else said
