"""What `compare` shows: the ranking, what noise leaves open, and then each source as an audit shows it."""

from dataclasses import replace

from ...commands.compare.records import CompareReport, Standing
from ...verdicts.results import Result, estimate_in_words, interval, with_error
from .answer import answer_of
from .check import result_sections
from .parts import (
    Part,
    Section,
    Table,
    View,
    model_sections,
    number,
    two_digits,
)


def compare_view(report: CompareReport) -> View:
    results = {result.sampler: result for result in report.results}
    ranked = [results[name] for name in report.ranking]

    parts: list[Part] = [_ranking(report, results), *_key(report), *_noise(report)]
    for result in ranked:
        parts += _why(result)
    lead = Section(f"Nearest to the truth first, at n = {report.model.n}", [*parts, *report.notes])

    sections = []
    for result in ranked:
        answer = Section(result.sampler, list(answer_of(result).lines))
        sections += [replace(each, detail=True) for each in (answer, *result_sections(result))]
    return View("pspin compare", report.verdict, [lead], [*sections, *model_sections(report.model)])


def _ranking(report: CompareReport, results: dict[str, Result]) -> Table:
    metric = report.results[0].metric.upper()
    header = (
        "rank",
        "source",
        "verdict",
        f"{metric}, estimate",
        "its bounds",
        "mean of H",
        "draws",
        "time",
        "rounds",
    )
    rows = [_row(standing, results[standing.source]) for standing in report.standings]
    return Table(header, rows).without_empty_columns()


def _row(standing: Standing, result: Result) -> tuple[str, ...]:
    return (
        str(standing.rank),
        standing.source,
        result.verdict,
        estimate_in_words(result.estimate) if result.estimate else "-",
        interval(result),
        with_error(result.mean_hamiltonian) if result.mean_hamiltonian else "-",
        number(result.draws),
        _time(standing.seconds_per_effective_draw),
        number(standing.rounds),
    )


def _time(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if seconds >= 1:
        return f"{two_digits(seconds)} s"
    if seconds >= 1e-3:
        return f"{two_digits(seconds / 1e-3)} ms"
    return f"{two_digits(seconds / 1e-6)} us"


def _key(report: CompareReport) -> list[str]:
    first = report.results[0]
    said = []
    if first.epsilon is None:
        said.append("All are held to be exact.")
    else:
        said.append(f"The target is {first.epsilon:g}.")
    if expected := first.expected_hamiltonian:
        value = f"about {with_error(expected)}" if expected.error else f"{expected.value:.6g}"
        said.append(f"The mean of H should be {value}.")
    if any(standing.seconds is not None for standing in report.standings):
        said.append("The time is on the clock, for one effective draw.")

    paragraphs = [" ".join(said)]
    assumed = dict.fromkeys(each for result in report.results for each in result.rests_on)
    if assumed:
        paragraphs.append(f"Some bounds rest on {'; and on '.join(assumed)}.")
    return paragraphs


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
    return ["No difference is within noise."]


def _why(result: Result) -> list[str]:
    if result.causes:
        return [f"{result.sampler}: likely cause: {' '.join(result.diagnosis)}"]
    grounds = result.seen or result.reasons
    if grounds and result.verdict in ("fail", "inconclusive"):
        return [f"{result.sampler}: {grounds[0]}"]
    return []
