"""A result laid out as plain text, ready for a terminal, a page or Markdown to dress."""

from dataclasses import dataclass, field

from sampler.regime import Regime
from validation.instance import ModelSummary, Reading


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def without_empty_columns(self) -> "Table":
        kept = [k for k in range(len(self.header)) if any(row[k] != "-" for row in self.rows)]
        return Table(
            tuple(self.header[k] for k in kept), [tuple(row[k] for k in kept) for row in self.rows]
        )


@dataclass(frozen=True)
class Section:
    """Sentences and tables under a title. A `detail` is left off the terminal unless it is asked for."""

    title: str
    parts: list[str | Table]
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


GOOD = ("pass", "consistent", "unchanged", "improved", "updated")
BAD = ("fail", "regressed", "error", "crashed", "vanished")
UNSURE = ("inconclusive", "too noisy", "new", "changed", "not applicable")


def tone(cell: str) -> str | None:
    return (
        "good" if cell in GOOD else "bad" if cell in BAD else "unsure" if cell in UNSURE else None
    )


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return "-"
    if isinstance(value, int):
        return (
            f"{value:,}"
            if abs(value) < 10**6
            else f"{value:.2e}".replace("e+0", "e").replace("e+", "e")
        )
    return f"{value:.{digits}g}"


def mixture(betas: dict[int, float]) -> str:
    return (
        ", ".join(f"beta_{order} = {beta:.4g}" for order, beta in betas.items()) or "no couplings"
    )


def model_sections(model: ModelSummary) -> list[Section]:
    return [
        Section("Model", [_described(model), *_how_read(model.reading)]),
        _theorems(model.regime),
    ]


def _described(model: ModelSummary) -> str:
    words = [f"n = {model.n}", mixture(model.betas) if model.regime.dense else "sparse couplings"]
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
