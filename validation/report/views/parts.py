"""A result laid out as plain text, ready for a terminal, a page or Markdown to dress."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ....sampler.runtime.runs import Cost
from ....sampler.theory import Regime
from ...instance import ModelSummary, Reading

COSTS = ("steps", "rounds", "depth", "work")


@dataclass(frozen=True)
class Table:
    """A cell with no value holds "-"."""

    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]

    def without_empty_columns(self) -> "Table":
        kept = [k for k in range(len(self.header)) if any(row[k] != "-" for row in self.rows)]

        def cut(row: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(row[k] for k in kept)

        return Table(cut(self.header), [cut(row) for row in self.rows])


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
    """`answers` come first, and where there are any, a terminal shows nothing else unless it is asked.

    `lead` holds the main tables; on a page the figures come between it and `sections`.
    """

    title: str
    status: str | None
    lead: list[Section]
    sections: list[Section]
    answers: list[Answer] = field(default_factory=list)


TONES = {
    "good": ("pass", "consistent", "unchanged", "improved", "updated"),
    "bad": ("fail", "regressed", "error", "crashed", "vanished"),
    "unsure": ("inconclusive", "too noisy", "new", "changed", "not applicable"),
}


def tone(cell: str) -> str | None:
    """How a cell that holds a verdict or a status is coloured."""
    return next((name for name, words in TONES.items() if cell in words), None)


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


def two_digits(value: float) -> str:
    """With no exponent for a number such as 120."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:g}"


def cost_cells(cost: Cost) -> list[str]:
    """Under the headings `COSTS`."""
    return [number(getattr(cost, name)) for name in COSTS]


def mixture(betas: dict[int, float]) -> str:
    if not betas:
        return "no couplings"
    return ", ".join(f"beta_{order} = {beta:.4g}" for order, beta in betas.items())


def model_sections(model: ModelSummary) -> list[Section]:
    described = Section("Model", [_described(model), *_how_read(model.reading)])
    return [described, _theorems(model.regime)]


def _described(model: ModelSummary) -> str:
    couplings = mixture(model.betas) if model.regime.dense else "sparse couplings"
    words = [f"n = {model.n}", couplings]
    if model.regime.has_field:
        words.append("with a field")
    if model.disorder_seed is not None:
        words.append(f"disorder seed {model.disorder_seed}")
    return f"{', '.join(words)}."


def _how_read(reading: Reading | None) -> list[str]:
    if reading is None:
        return []
    base = "labelled sites" if reading.index_base is None else f"sites from {reading.index_base}"
    sign = "weight exp(-sum)" if reading.convention == "energy" else "weight exp(+sum)"
    said = (
        f"Read {reading.file} as {reading.format}: {reading.convention} ({sign}), {reading.vartype} variables, "
        f"{base}, n = {reading.n}, inverse temperature {reading.inverse_temperature:g}."
    )
    return [said, *(f"Note: {note}." for note in reading.notes)]


def _theorems(regime: Regime) -> Section:
    figures = f"C(beta) = {regime.c_beta:.3g}, D(beta) = {regime.d_beta:.3g}"
    if regime.sk:
        figures += f", SK beta = {regime.sk.beta:.4g}, gamma(A, beta) = {regime.sk.gamma:.3g}"
    said = [f"{figures}.", *regime.notes] if regime.dense else regime.notes
    return Section("The paper's theorems", [" ".join(said)], detail=True)
