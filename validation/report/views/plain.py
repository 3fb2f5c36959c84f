"""What the commands that judge nothing show: `save`, `sample`, `exact` and `reference`."""

from ....oracle.truth.replicas import Convergence
from ...commands.exact import ExactReport
from ...commands.reference import ReferenceReport
from ...commands.sample import SampleReport
from ...commands.save import SaveReport
from ...text import pairs, up
from ...verdicts.results import COVERING, Estimate, with_error
from .parts import (
    COSTS,
    Part,
    Section,
    Table,
    View,
    cost_cell,
    cost_cells,
    model_sections,
    number,
    table_of,
)

MOST_SHOWN_SITES = 32


def save_view(report: SaveReport) -> View:
    parts: list[Part] = [f"Wrote {report.path}"]
    if report.labels:
        shown = ", ".join(report.labels[:MOST_SHOWN_SITES])
        if len(report.labels) > MOST_SHOWN_SITES:
            shown += ", ..."
        parts.append(f"It has no labels: its sites, from 0, are {shown}.")
    return View("pspin save", None, [Section("Saved", parts)], model_sections(report.model))


def sample_view(report: SampleReport) -> View:
    row = {"sampler": report.sampler, "draws": number(report.draws)}
    if report.cost:
        row |= dict(zip(COSTS, cost_cells(report.cost, report.rounds_basis), strict=True))
    else:
        row["rounds"] = cost_cell(report.reported_rounds, report.rounds_basis)
    mean = f"{report.mean_hamiltonian:.6g}"
    if report.mean_hamiltonian_error is not None:
        mean += f" +- {COVERING * report.mean_hamiltonian_error:.2g}"

    for_one = " Costs are for one draw." if report.cost else ""
    parts: list[Part] = [table_of([row]), f"Mean of H: {mean} (estimate).{for_one}"]
    if report.parameters:
        target = f" for epsilon {report.epsilon:g}" if report.epsilon else ""
        parts.append(f"Parameters{target}: {pairs(report.parameters)}.")
    parts += report.notes
    if report.out:
        parts.append(f"Saved to {report.out}.")
    return View("pspin sample", None, [Section("Draws", parts)], model_sections(report.model))


def exact_view(report: ExactReport) -> View:
    facts = {
        "log Z": report.log_z,
        "mean of H": report.mean_hamiltonian,
        "variance of H": report.hamiltonian_variance,
        "highest H": report.highest_hamiltonian,
    }
    rows = [(name, f"{value:.13g}") for name, value in facts.items() if value is not None]
    method = report.method
    if report.width is not None:
        method += f", at width {report.width}"

    parts: list[Part] = [Table(("quantity", "exact value"), rows), f"By {method}."]
    if report.out:
        parts.append(f"Saved {report.draws:,} exact draws to {report.out}.")
    labels = report.labels or tuple(map(str, range(report.n)))
    rows = [(label, f"{mean:+z.10f}") for label, mean in zip(labels, report.mean, strict=True)]
    means = Section("Means", [Table(("site", "mean spin"), rows)], report.n > MOST_SHOWN_SITES)
    sections = [means, *model_sections(report.model)]
    return View("pspin exact", None, [Section("Gibbs measure", parts)], sections)


def reference_view(report: ReferenceReport) -> View:
    method = f"By {report.method}."
    if not report.exact:
        confidence = 1 - report.alpha
        method += f" An estimate is within its +- 19 times in 20; bounds hold with probability {confidence:.10g}."

    parts: list[Part] = [
        Table(("quantity", "value", "kind"), _reference_rows(report)),
        method,
        *report.notes,
    ]
    if report.convergence:
        parts.append(convergence_in_words(report.convergence))
    if report.out:
        tv = report.tv_upper
        bound = (
            "an estimate with no bound on their TV" if tv is None else f"each within TV {up(tv)}"
        )
        parts.append(
            f"Saved {report.draws:,} draws to {report.out}, by {report.draws_method}, {bound}."
        )
    lead = Section("Gibbs measure", parts)
    return View("pspin reference", None, [lead], model_sections(report.model))


def convergence_in_words(run: Convergence) -> str:
    signs = [f"R-hat {run.r_hat:.3f}" if run.r_hat else "an infinite R-hat"]
    if run.round_trips is not None:
        signs.append(
            f"{run.round_trips:.3g} round trips for each replica, over {run.rungs} temperatures"
        )
    signs.append("a mean of H that still drifts" if run.drifts else "no drift in H")
    said = f"{run.replicas} independent replicas of {run.sweeps:,} sweeps show {', '.join(signs)}."
    if run.converged:
        return f"The reference run converged: {said}"
    if run.missed_log_z:
        return (
            "The reference run did NOT converge: cooling missed a phase, whose states put log Z "
            f"at least {run.missed_log_z:.3g} above the run's estimate. {said}"
        )
    return f"The reference run did NOT converge: {said} Its estimates are likely too low, by more than their errors."


def _reference_rows(report: ReferenceReport) -> list[tuple[str, ...]]:
    if report.exact:
        return [
            ("log Z", f"{report.log_z:.13g}", "exact"),
            ("mean of H", f"{report.mean_hamiltonian:.13g}", "exact"),
        ]
    rows: list[tuple[str, ...]] = []
    if not (report.convergence and report.convergence.missed_log_z):
        rows.append(("log Z", with_error(Estimate(report.log_z, report.log_z_error)), "estimate"))
    # Half a unit of the last digit keeps each a bound once it is rounded.
    if report.log_z_lower is not None:
        rows.append(("log Z is at least", f"{report.log_z_lower - 5e-5:.4f}", "bound"))
    if report.log_z_upper is not None:
        rows.append(("log Z is at most", f"{report.log_z_upper + 5e-5:.4f}", "bound"))
    mean = Estimate(report.mean_hamiltonian, report.mean_hamiltonian_error)
    return [*rows, ("mean of H", with_error(mean), "estimate")]
