"""What `reference` shows, and the reference run's own evidence."""

from ...commands.reference import ReferenceReport
from ...text import up
from ...verdicts.results import Convergence, Estimate, with_error
from .parts import Part, Section, Table, View, model_sections


def reference_view(report: ReferenceReport) -> View:
    method = f"By {report.method}."
    if not report.exact:
        confidence = 1 - report.alpha
        method += f" An estimate is within its +- 19 times in 20; bounds hold with probability {confidence:.10g}."

    parts: list[Part] = [Table(("quantity", "value", "kind"), _rows(report)), method, *report.notes]
    if report.convergence:
        parts.append(convergence_in_words(report.convergence))
    if report.out:
        parts.append(_saved(report))
    lead = Section("Gibbs measure", parts)
    return View("pspin reference", None, [lead], model_sections(report.model))


def _saved(report: ReferenceReport) -> str:
    said = f"Saved {report.draws:,} draws to {report.out}, by {report.draws_method}"
    if report.tv_upper is None:
        return f"{said}, with no bound on their TV."
    return f"{said}, each within TV {up(report.tv_upper)}."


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


def _rows(report: ReferenceReport) -> list[tuple[str, ...]]:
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
