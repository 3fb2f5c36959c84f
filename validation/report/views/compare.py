"""What `compare` shows: the ranking, what noise leaves open, and then each source as an audit shows it."""

from validation.commands.compare.records import CompareReport, Standing
from validation.report.views.answer import answer_of
from validation.report.views.check import result_sections
from validation.report.views.parts import Section, Table, View, model_sections, number
from validation.verdicts.results import Result, estimate_in_words, interval, with_error


def compare_view(report: CompareReport) -> View:
    results = {result.sampler: result for result in report.results}
    metric = report.results[0].metric.upper()
    header = (
        "rank",
        "source",
        "verdict",
        f"{metric}, about",
        "its bounds",
        "mean of H",
        "draws",
        "time",
        "rounds",
    )
    table = Table(
        header, [_row(standing, results[standing.source]) for standing in report.standings]
    )
    parts: list[str | Table] = [table.without_empty_columns(), *_key(report), *_noise(report)]
    parts += [line for name in report.ranking for line in _why(results[name])]
    lead = Section(f"Nearest to the truth first, at n = {report.model.n}", [*parts, *report.notes])

    sections = []
    for name in report.ranking:
        own = [Section(name, list(answer_of(results[name]).lines)), *result_sections(results[name])]
        sections += [Section(each.title, each.parts, detail=True) for each in own]
    return View("pspin compare", report.verdict, [lead], [*sections, *model_sections(report.model)])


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
    unit, size = next(
        (each for each in (("s", 1), ("ms", 1e-3)) if seconds >= each[1]), ("us", 1e-6)
    )
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def _key(report: CompareReport) -> list[str]:
    first = report.results[0]
    said = [
        "All are held to be exact."
        if first.epsilon is None
        else f"The target is {first.epsilon:g}."
    ]
    if expected := first.expected_hamiltonian:
        value = f"about {with_error(expected)}" if expected.error else f"{expected.value:.6g}"
        said.append(f"The mean of H should be {value}.")
    if any(standing.seconds is not None for standing in report.standings):
        said.append("The time is on the clock, for one effective draw.")
    assumed = dict.fromkeys(each for result in report.results for each in result.rests_on)
    return [
        " ".join(said),
        *([f"Some bounds rest on {'; and on '.join(assumed)}."] if assumed else []),
    ]


def _noise(report: CompareReport) -> list[str]:
    """Each pair is named once, at its better source."""
    said = []
    for place, standing in enumerate(report.standings):
        if later := [
            name for name in report.ranking[place + 1 :] if name in standing.within_noise_of
        ]:
            said.append(f"Within noise of {standing.source}: {'; '.join(later)}.")
    if any(
        len(standing.within_noise_of) < len(report.standings) - 1 for standing in report.standings
    ):
        said.append(
            "Every other difference is larger than its noise."
            if said
            else "No difference is within noise."
        )
    return said


def _why(result: Result) -> list[str]:
    if result.causes:
        return [f"{result.sampler}: likely cause: {' '.join(result.diagnosis)}"]
    grounds = result.seen or [reason for reason in result.reasons if reason not in result.notes]
    return [
        f"{result.sampler}: {said}"
        for said in grounds[:1]
        if result.verdict in ("fail", "inconclusive")
    ]
