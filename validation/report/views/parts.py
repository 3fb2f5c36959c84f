"""A result laid out as plain text, ready for a terminal, a page or Markdown to dress."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ....sampler.runtime.runs import Cost
from ...instance import ModelSummary
from ...samplers import RoundsBasis

COSTS = ("steps", "rounds", "depth", "work")


@dataclass(frozen=True)
class Table:
    """A cell with no value holds "-"."""

    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]

    def without_empty_columns(self) -> "Table":
        kept = [k for k in range(len(self.header)) if any(row[k] != "-" for row in self.rows)]
        header, *rows = (tuple(row[k] for k in kept) for row in (self.header, *self.rows))
        return Table(header, rows)


def table_of(rows: Sequence[Mapping[str, str]]) -> Table:
    """Each row has its cells by their headings. Empty columns are left out."""
    return Table(tuple(rows[0]), [tuple(row.values()) for row in rows]).without_empty_columns()


Part = str | Table


@dataclass(frozen=True)
class Section:
    """Sentences and tables under a title. A `detail` is left off the terminal unless it is asked for."""

    title: str
    parts: list[Part]
    detail: bool = False


@dataclass(frozen=True)
class Answer:
    verdict: str
    heading: str
    lines: list[str]


@dataclass(frozen=True)
class View:
    """`answers` come first. `lead` holds the main tables; on a page the figures come between it and `sections`."""

    title: str
    status: str | None
    lead: list[Section]
    sections: list[Section]
    answers: list[Answer] = field(default_factory=list)


# How a cell that holds a verdict or a status is coloured.
TONES = {
    **dict.fromkeys(("pass", "consistent", "unchanged", "improved", "updated"), "good"),
    **dict.fromkeys(("fail", "regressed", "error", "crashed", "vanished"), "bad"),
    **dict.fromkeys(("inconclusive", "too noisy", "new", "changed", "not applicable"), "unsure"),
}


def number(value: float | None, digits: int = 3) -> str:
    """A count is shown whole below a million, and otherwise as in 1.23e7."""
    if value is None:
        return "-"
    if not isinstance(value, int):
        return f"{value:.{digits}g}"
    if abs(value) < 10**6:
        return f"{value:,}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def cost_cells(cost: Cost, basis: RoundsBasis | None) -> list[str]:
    """Under the headings `COSTS`."""
    return [number(cost.steps), *(cost_cell(getattr(cost, name), basis) for name in COSTS[1:])]


def cost_cell(count: int | None, basis: RoundsBasis | None) -> str:
    """A count that is not our own, or not whole, says so."""
    if basis == "lower bound":
        return f">= {number(count)}" if count else "unknown"
    return f"{number(count)}, self-reported" if basis == "self-reported" else number(count)


def mixture(betas: dict[int, float]) -> str:
    if not betas:
        return "no couplings"
    return ", ".join(f"beta_{order} = {beta:.4g}" for order, beta in betas.items())


def model_sections(model: ModelSummary) -> list[Section]:
    regime = model.regime
    words = [f"n = {model.n}", mixture(model.betas) if regime.dense else "sparse couplings"]
    if regime.has_field:
        words.append("with a field")
    if model.disorder_seed is not None:
        words.append(f"disorder seed {model.disorder_seed}")
    described: list[Part] = [f"{', '.join(words)}."]
    if reading := model.reading:
        base = (
            "labelled sites" if reading.index_base is None else f"sites from {reading.index_base}"
        )
        sign = "-" if reading.convention == "energy" else "+"
        described.append(
            f"Read {reading.file} as {reading.format}: {reading.convention} (weight exp({sign}sum)), {reading.vartype} "
            f"variables, {base}, n = {reading.n}, inverse temperature {reading.inverse_temperature:g}."
        )
        described += [f"Note: {note}." for note in reading.notes]

    figures = f"C(beta) = {regime.c_beta:.3g}, D(beta) = {regime.d_beta:.3g}"
    if regime.sk:
        figures += f", SK beta = {regime.sk.beta:.4g}, gamma(A, beta) = {regime.sk.gamma:.3g}"
    theorems = " ".join([f"{figures}.", *regime.notes] if regime.dense else regime.notes)
    return [Section("Model", described), Section("The paper's theorems", [theorems], detail=True)]
