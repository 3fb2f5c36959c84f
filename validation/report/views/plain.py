"""What the commands that judge nothing show: `save`, `sample` and `exact`."""

from ...commands.exact import ExactReport
from ...commands.sample import SampleReport
from ...commands.save import SaveReport
from ...text import pairs
from ...verdicts.results import COVERING
from .parts import (
    COSTS,
    Part,
    Section,
    Table,
    View,
    cost_cells,
    model_sections,
    number,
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
    row = (report.sampler, number(report.draws), *cost_cells(report.cost))
    mean = f"{report.mean_hamiltonian:.6g}"
    if report.mean_hamiltonian_error is not None:
        mean += f" +- {COVERING * report.mean_hamiltonian_error:.2g}"

    parts: list[Part] = [
        Table(("sampler", "draws", *COSTS), [row]),
        f"Mean of H: {mean} (estimate). Costs are counted, for one draw.",
        f"Parameters for epsilon {report.epsilon:g}: {pairs(report.parameters)}.",
    ]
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
    sections = [_means(report), *model_sections(report.model)]
    return View("pspin exact", None, [Section("Gibbs measure", parts)], sections)


def _means(report: ExactReport) -> Section:
    labels = report.labels or tuple(map(str, range(report.n)))
    rows = [(label, f"{mean:+z.10f}") for label, mean in zip(labels, report.mean, strict=True)]
    return Section(
        "Means", [Table(("site", "mean spin"), rows)], detail=report.n > MOST_SHOWN_SITES
    )
