"""A result laid out as plain text, ready for a terminal, a page or Markdown to dress."""

from collections.abc import Mapping
from dataclasses import dataclass

from validation.instance import ModelSummary
from validation.verdicts.results import Estimate


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


@dataclass(frozen=True)
class Section:
    """Sentences and tables under a title. A `detail` is left off the terminal unless it is asked for."""

    title: str
    parts: list[str | Table]
    detail: bool = False


@dataclass(frozen=True)
class View:
    """`lead` holds the verdicts; on a page the figures come between it and `sections`."""

    title: str
    status: str | None
    lead: list[Section]
    sections: list[Section]


GOOD = ("pass", "consistent", "unchanged", "improved", "updated")
BAD = ("fail", "regressed", "error", "crashed", "vanished")
UNSURE = ("inconclusive", "too noisy", "new", "changed", "not applicable")


def tone(cell: str) -> str | None:
    return "good" if cell in GOOD else "bad" if cell in BAD else "unsure" if cell in UNSURE else None


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return "-"
    if isinstance(value, int):
        return f"{value:,}" if abs(value) < 10**6 else f"{value:.2e}".replace("e+0", "e").replace("e+", "e")
    return f"{value:.{digits}g}"


def pairs(values: Mapping[str, float | str]) -> str:
    return ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}" for name, value in values.items()
    )


def mixture(betas: dict[int, float]) -> str:
    return ", ".join(f"beta_{order} = {beta:.4g}" for order, beta in betas.items()) or "no couplings"


def model_section(model: ModelSummary) -> Section:
    regime, reading = model.regime, model.reading
    seed = "" if model.disorder_seed is None else f", disorder seed {model.disorder_seed}"
    couplings = mixture(model.betas) if regime.dense else "sparse couplings"
    parts: list[str | Table] = [f"n = {model.n}, {couplings}{', with a field' * regime.has_field}{seed}."]
    if reading:
        base = "labelled sites" if reading.index_base is None else f"sites from {reading.index_base}"
        sign = "weight exp(-sum)" if reading.convention == "energy" else "weight exp(+sum)"
        parts.append(
            f"Read {reading.file} as {reading.format}: {reading.convention} ({sign}), {reading.vartype} variables, "
            f"{base}, n = {reading.n}, inverse temperature {reading.inverse_temperature:g}."
        )
        parts += [f"Note: {note}." for note in reading.notes]
    if not regime.dense:
        return Section("Model", [*parts, *regime.notes])
    figures = f"C(beta) = {regime.c_beta:.3g}, D(beta) = {regime.d_beta:.3g}"
    if regime.sk:
        figures += f", SK beta = {regime.sk.beta:.4g}, gamma(A, beta) = {regime.sk.gamma:.3g}"
    return Section("Model", [*parts, " ".join([f"{figures}.", *regime.notes])])


def with_error(estimate: Estimate) -> str:
    return f"{estimate.value:.3g} +- {estimate.error:.2g}"
