"""The view of each kind of record."""

from validation.commands.claims.records import ClaimsReport
from validation.commands.compare.records import CompareReport
from validation.commands.exact import ExactReport
from validation.commands.reference import ReferenceReport
from validation.commands.regress.records import RegressReport
from validation.commands.rounds.records import RoundsReport
from validation.commands.sample import SampleReport
from validation.commands.save import SaveReport
from validation.commands.sweep.records import SweepReport
from validation.record import Record
from validation.report.views.check import check_view
from validation.report.views.compare import compare_view
from validation.report.views.parts import Section, Table, View, model_sections, number
from validation.report.views.reference import reference_view
from validation.report.views.regress import regress_view
from validation.report.views.studies import claims_view, rounds_view
from validation.report.views.sweep import sweep_view
from validation.text import pairs
from validation.verdicts.results import CheckReport

MOST_SHOWN_SITES = 32


def view_of(record: Record) -> View:
    match record:
        case CompareReport():
            return compare_view(record)
        case CheckReport():
            return check_view(record)
        case RegressReport():
            return regress_view(record)
        case RoundsReport():
            return rounds_view(record)
        case ClaimsReport():
            return claims_view(record)
        case SweepReport():
            return sweep_view(record)
        case SampleReport():
            return _sample_view(record)
        case ExactReport():
            return _exact_view(record)
        case ReferenceReport():
            return reference_view(record)
        case SaveReport():
            return _save_view(record)
    raise TypeError(f"no view of {type(record).__name__}")


def _save_view(report: SaveReport) -> View:
    parts: list[str | Table] = [f"Wrote {report.path}"]
    if labels := report.labels:
        shown = ", ".join(labels[:MOST_SHOWN_SITES]) + ", ..." * (len(labels) > MOST_SHOWN_SITES)
        parts.append(f"It has no labels: its sites, from 0, are {shown}.")
    return View("pspin save", None, [Section("Saved", parts)], model_sections(report.model))


def _sample_view(report: SampleReport) -> View:
    counts = (
        report.draws,
        report.cost.steps,
        report.cost.rounds,
        report.cost.depth,
        report.cost.work,
    )
    error = (
        "" if report.mean_hamiltonian_error is None else f" +- {report.mean_hamiltonian_error:.2g}"
    )
    parts: list[str | Table] = [
        Table(
            ("sampler", "draws", "steps", "rounds", "depth", "work"),
            [(report.sampler, *map(number, counts))],
        ),
        f"Mean of H: {report.mean_hamiltonian:.6g}{error} (estimate). Costs are counted, for one draw.",
        f"Parameters for epsilon {report.epsilon:g}: {pairs(report.parameters)}.",
        *([f"Saved to {report.out}."] if report.out else []),
    ]
    return View("pspin sample", None, [Section("Draws", parts)], model_sections(report.model))


def _exact_view(report: ExactReport) -> View:
    facts = {
        "log Z": report.log_z,
        "mean of H": report.mean_hamiltonian,
        "variance of H": report.hamiltonian_variance,
        "highest H": report.highest_hamiltonian,
    }
    labels = report.labels or tuple(map(str, range(report.n)))
    width = f", at width {report.width}" * (report.width is not None)
    parts: list[str | Table] = [
        Table(
            ("quantity", "exact value"),
            [(name, f"{value:.13g}") for name, value in facts.items() if value is not None],
        ),
        f"By {report.method}{width}.",
        *([f"Saved {report.draws:,} exact draws to {report.out}."] if report.out else []),
    ]
    means = Table(
        ("site", "mean spin"),
        [(label, f"{mean:+.10f}") for label, mean in zip(labels, report.mean, strict=True)],
    )
    sections = [
        Section("Means", [means], detail=report.n > MOST_SHOWN_SITES),
        *model_sections(report.model),
    ]
    return View("pspin exact", None, [Section("Gibbs measure", parts)], sections)
