"""What `compare` shows: the ranking, what noise leaves open, and then each source as an audit shows it."""

from dataclasses import replace

from ...commands.compare.differences import Difference
from ...commands.compare.ranking import Standing
from ...commands.compare.run import CompareReport
from ...text import rounded
from ...verdicts.results import Result, estimate_in_words, interval, with_error
from .answer import answer_of
from .check import result_sections
from .parts import Part, Section, View, cost_cell, model_sections, number, table_of


def compare_view(report: CompareReport) -> View:
    results = {result.sampler: result for result in report.results}
    table = table_of([_row(standing, results[standing.source]) for standing in report.standings])
    parts: list[Part] = [table, *_key(report), *_gaps(report), *_noise(report)]
    sections = []
    for name in report.ranking:
        result = results[name]
        grounds = result.seen or result.reasons
        if result.causes:
            parts.append(f"{name}: likely cause: {' '.join(result.diagnosis)}")
        elif grounds and result.verdict in ("fail", "inconclusive"):
            parts.append(f"{name}: {grounds[0]}")
        answer = Section(name, [*answer_of(result).lines])
        sections += [replace(each, detail=True) for each in (answer, *result_sections(result))]

    lead = Section(f"Nearest to the truth first, at n = {report.model.n}", [*parts, *report.notes])
    return View("pspin compare", report.verdict, [lead], [*sections, *model_sections(report.model)])


def _row(standing: Standing, result: Result) -> dict[str, str]:
    estimate, mean = result.estimate, result.mean_hamiltonian
    return {
        "rank": str(standing.rank),
        "source": standing.source,
        "verdict": result.verdict,
        f"{result.metric.upper()}, estimate": estimate_in_words(estimate) if estimate else "-",
        "its bounds": interval(result),
        "mean of H": with_error(mean) if mean else "-",
        "draws": number(result.draws),
        "time": _time(standing.seconds_per_effective_draw),
        "rounds": cost_cell(standing.rounds, result.rounds_basis),
        "work": f"{result.cost.work:.2g}"
        if result.cost and result.rounds_basis == "counted"
        else "-",
    }


def _time(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    unit, size = ("s", 1.0) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("us", 1e-6)
    return f"{rounded(seconds / size, 2)} {unit}"


def _key(report: CompareReport) -> list[str]:
    first = report.results[0]
    said = f"The target is {first.epsilon:g}." if first.epsilon else "All are held to be exact."
    if expected := first.expected_hamiltonian:
        value = f"about {with_error(expected)}" if expected.error else f"{expected.value:.6g}"
        said += f" The mean of H should be {value}."
    if any(standing.seconds is not None for standing in report.standings):
        said += " The time is on the clock, for one effective draw."
    assumed = dict.fromkeys(each for result in report.results for each in result.rests_on)
    return [said, f"Some bounds rest on {'; and on '.join(assumed)}."] if assumed else [said]


def _gaps(report: CompareReport) -> list[str]:
    """One that is neither paired nor clear adds nothing to the table."""
    return [
        f"On shared noise, {_gap(each)}." if each.is_paired else f"{_gap(each)}."
        for each in report.differences
        if each.is_paired or (each.value or 0.0) > (each.error or 0.0)
    ]


def _gap(difference: Difference) -> str:
    (nearer, farther), value, error = difference.sources, difference.value, difference.error
    if not error:
        return f"{nearer} and {farther} give the same draws"
    amount = f"{value:.2g} +- {error:.2g}"
    if abs(value or 0.0) <= error:
        return f"{nearer} and {farther} cannot be told apart: the gap is {amount}"
    return f"{farther} is farther than {nearer} by {amount}"


def _noise(report: CompareReport) -> list[str]:
    """Each pair is named once, at its better source."""
    said = []
    for place, standing in enumerate(report.standings):
        later = [name for name in report.ranking[place + 1 :] if name in standing.within_noise_of]
        if later:
            said.append(f"Within noise of {standing.source}: {'; '.join(later)}.")

    others = len(report.standings) - 1
    if all(len(standing.within_noise_of) >= others for standing in report.standings):
        return said
    if said:
        return [*said, "Every other difference is larger than its noise."]
    return ["Every difference is larger than its noise."]
