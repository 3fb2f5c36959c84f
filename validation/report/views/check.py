"""What `check` and `audit` show."""

from collections.abc import Sequence

from validation.report.views.answer import answer_of
from validation.report.views.kinds import kind_sections
from validation.report.views.parts import Section, Table, View, model_sections, number
from validation.report.views.reference import convergence_in_words
from validation.text import down, pairs, up
from validation.verdicts.results import (
    Certified,
    CheckReport,
    Localization,
    Planted,
    Result,
    estimate_in_words,
    interval,
    with_error,
)


def check_view(report: CheckReport) -> View:
    lead = verdicts_section(report.results)
    lead.parts.append(
        f"Distances are bounds that all hold with probability {1 - report.alpha:.10g}."
    )
    if any(result.coins is not None for result in report.results):
        lead.parts.append(
            "Coins: the exact distance of fair coins. Noise floor: what a perfect sampler's histogram would show."
        )
    lead.parts.extend(report.notes)
    sections = [section for result in report.results for section in result_sections(result)]
    assumed = report.notes[1:]  # the first says only what the file of draws held
    answers = [answer_of(result, report.model, assumed) for result in report.results]
    return View(
        f"pspin {report.kind}",
        report.verdict,
        [lead],
        [*sections, *model_sections(report.model)],
        answers,
    )


def verdicts_section(results: Sequence[Result]) -> Section:
    verdicts = Table(
        (
            "sampler",
            "verdict",
            "metric",
            "estimate",
            "distance",
            "from",
            "target",
            "coins",
            "noise floor",
        ),
        [_verdict_row(result) for result in results],
    )
    parts: list[str | Table] = [verdicts.without_empty_columns()]
    costs: list[tuple[str, ...]] = [
        (result.sampler, *map(number, (cost.steps, cost.rounds, cost.depth, cost.work)))
        for result in results
        if (cost := result.cost)
    ]
    if costs:
        parts += [
            Table(("sampler", "steps", "rounds", "depth", "work"), costs),
            "Costs are counted, for one draw.",
        ]
    return Section("Verdicts", parts)


def _verdict_row(result: Result) -> tuple[str, ...]:
    basis = "-" if result.basis == "none" else result.basis
    beside = map(number, (result.epsilon, result.coins, result.noise_floor))
    estimate = estimate_in_words(result.estimate) if result.estimate else "-"
    return (
        result.sampler,
        result.verdict,
        result.metric.upper(),
        estimate,
        interval(result),
        basis,
        *beside,
    )


def _reasons(result: Result) -> list[str | Table]:
    said: list[str | Table] = list(result.reasons)
    if result.truth and not result.from_draws:
        said.append(f"The exact means come from {result.truth}.")
    if result.reference:
        said.append(convergence_in_words(result.reference))
    if moves := result.moves:
        said.append(
            f"{moves.draws:,} draws were each given a tempered move of {moves.sweeps:,} sweeps, and "
            f"{moves.accepted:.0%} were accepted."
        )
    return [*said, *_estimate(result), *_temperature(result)]


def _estimate(result: Result) -> list[str]:
    if not (estimate := result.estimate):
        return []
    said = f"The estimate of the distance comes from {estimate.method}."
    if estimate.unseen is not None:
        said += f" An error that is spread over many terms would show only from about {estimate.unseen:.2g} on."
    return [said]


def _temperature(result: Result) -> list[str]:
    if not (fit := result.temperature) or fit.factor is None:
        return []
    ends = ", ".join("unbounded" if end is None else f"{end:.4g}" for end in (fit.lower, fit.upper))
    return [
        f"Effective inverse temperature: {fit.factor:.4g} times the model's, in [{ends}] (estimate, by {fit.method})."
    ]


def result_sections(result: Result) -> list[Section]:
    name = result.sampler
    sections = kind_sections(result)
    if reasons := _reasons(result):
        sections.insert(0, Section(f"{name}: reasons", reasons, detail=True))
    if result.certificate:
        sections.append(Section(f"{name}: certified TV error", _certificate(result.certificate)))
    if result.witnesses:
        rows: list[tuple[str, ...]] = [(each.name, down(each.lower)) for each in result.witnesses]
        table = Table(("witness", f"{result.metric.upper()} at least"), rows)
        note = "Whatever a witness fits, it fits on half of the draws, and it is judged on the other half."
        sections.append(Section(f"{name}: lower bounds", [table, note], detail=not result.lower))
    if result.localization:
        sections.append(Section(f"{name}: W2 error by source", _localization(result.localization)))
    if result.planted:
        sections.append(Section(f"{name}: planted instances", _planted(result.planted)))
    quiet = result.verdict != "fail" and result.basis != "none"
    sections.append(Section(f"{name}: tests", _tests(result), detail=quiet))
    if result.parameters and result.diagnostics:
        seen = {key: value for key, value in vars(result.diagnostics).items() if value is not None}
        parts: list[str | Table] = [
            pairs(result.parameters),
            *([f"Seen on average: {pairs(seen)}"] if seen else []),
        ]
        sections.append(Section(f"{name}: parameters", parts, detail=True))
    return sections


def _certificate(certificate: Certified) -> list[str | Table]:
    rows: list[tuple[str, ...]] = [
        (term.name, up(term.value), term.kind) for term in certificate.budget
    ]
    rows.append(("sum", up(sum(term.value for term in certificate.budget)), "bound"))
    fewest = [
        f"{curve.chain}{f' (blocks of {curve.block_size})' * (curve.block_size > 1)} needs "
        + (
            f"{curve.fewest_steps:,}"
            if curve.fewest_steps is not None
            else f"more than {len(curve.tv) - 1:,}"
        )
        for curve in certificate.mixing
    ]
    parts: list[str | Table] = [Table(("term", "TV", "kind"), rows)]
    parts.append(
        f"Steps to the target, exactly: {'; '.join(fewest)}."
        if fewest
        else f"By {certificate.method}."
    )
    return parts if certificate.used else [*parts, "The verdict does not rest on this certificate."]


def _localization(localization: Localization) -> list[str | Table]:
    rows: list[tuple[str, ...]] = [
        (source.name, number(source.low, 2), number(source.high, 2), source.kind, source.remedy)
        for source in localization.sources
    ]
    note = f"From {localization.paths:,} shared Brownian paths. The total's square is at most the sum of the squares."
    if localization.tap_rms_error is not None:
        note += f" TAP misses the tilted mean by {localization.tap_rms_error:.2g} rms (estimate)."
    if localization.tap_errors:
        errors = "; ".join(
            f"{with_error(each.measured)} at t = {each.time:.2g}"
            for each in localization.tap_errors
        )
        note += f" Its mean squared error, by chains on the tilted model: {errors}."
    return [Table(("source", "at least", "at most", "kind", "remedy"), rows), note]


def _planted(planted: Planted) -> list[str | Table]:
    parts: list[str | Table] = [
        f"Over {planted.instances} instances the draws' H falls short of an exact draw's by "
        f"{with_error(planted.energy_deficit)}, out of {with_error(planted.energy)} "
        "(estimates, with standard errors)."
    ]
    if planted.path_errors:
        rows: list[tuple[str, ...]] = [
            (number(point.time), with_error(point.measured), number(point.predicted))
            for point in planted.path_errors
        ]
        parts.append(Table(("time t", "mean squared error of TAP-AMP", "1 - q*(t)"), rows))
    return parts


def _tests(result: Result) -> list[str | Table]:
    rows: list[tuple[str, ...]] = [
        (test.name, "fail" if test.rejected else "consistent", number(test.p_value, 2), test.detail)
        for test in result.tests
    ]
    parts: list[str | Table] = [
        Table(("test", "outcome", "p at most", "largest deviation"), rows),
        f"Against {result.tested_against}, allowing {result.tolerance:.2g} in TV; "
        f"each at level {result.tests[0].level:.2g}.",
    ]
    if result.looks:
        counts = ", then ".join(map(number, result.looks))
        parts.append(f"Looked at after {counts} draws. Each look has its own share of alpha.")
    if result.energy_deficit:
        exactly = (
            "A heat-bath sweep raises H by"
            if result.truth is None and not result.from_draws
            else "The mean of H falls short by"
        )
        parts.append(
            f"{exactly} {with_error(result.energy_deficit)} (estimate, with its standard error)."
        )
    return parts
