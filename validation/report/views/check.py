"""What `check` and `audit` show."""

from collections.abc import Sequence

from ...text import down, pairs, up
from ...verdicts.results import (
    Certified,
    CheckReport,
    Localization,
    Mixing,
    Result,
    estimate_in_words,
    interval,
    with_error,
)
from .answer import answer_of, deficit_is_by_sweep
from .kinds import kind_sections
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
from .reference import convergence_in_words

VERDICT_COLUMNS = (
    "sampler",
    "verdict",
    "metric",
    "estimate",
    "distance",
    "from",
    "target",
    "coins",
    "noise floor",
)
COINS_KEY = "Coins: the exact distance of fair coins. Noise floor: what a perfect sampler's histogram would show."


def check_view(report: CheckReport) -> View:
    lead = verdicts_section(report.results)
    confidence = 1 - report.alpha
    lead.parts.append(f"Distances are bounds that all hold with probability {confidence:.10g}.")
    if any(result.coins is not None for result in report.results):
        lead.parts.append(COINS_KEY)
    lead.parts.extend(report.notes)

    sections = [section for result in report.results for section in result_sections(result)]
    sections += model_sections(report.model)
    assumed = report.notes[1:]  # the first says only what the file of draws held
    answers = [answer_of(result, report.model, assumed) for result in report.results]
    return View(f"pspin {report.kind}", report.verdict, [lead], sections, answers)


def verdicts_section(results: Sequence[Result]) -> Section:
    verdicts = Table(VERDICT_COLUMNS, [_verdict_row(result) for result in results])
    parts: list[Part] = [verdicts.without_empty_columns()]
    costs = [(result.sampler, *cost_cells(result.cost)) for result in results if result.cost]
    if costs:
        parts += [Table(("sampler", *COSTS), costs), "Costs are counted, for one draw."]
    return Section("Verdicts", parts)


def _verdict_row(result: Result) -> tuple[str, ...]:
    return (
        result.sampler,
        result.verdict,
        result.metric.upper(),
        estimate_in_words(result.estimate) if result.estimate else "-",
        interval(result),
        "-" if result.basis == "none" else result.basis,
        number(result.epsilon),
        number(result.coins),
        number(result.noise_floor),
    )


def result_sections(result: Result) -> list[Section]:
    name = result.sampler
    sections = []
    if reasons := _reasons(result):
        sections.append(Section(f"{name}: reasons", reasons, detail=True))
    sections += kind_sections(result)
    if result.certificate:
        sections.append(Section(f"{name}: certified TV error", _certificate(result.certificate)))
    if result.witnesses:
        show_nothing = not result.lower
        sections.append(Section(f"{name}: lower bounds", _witnesses(result), detail=show_nothing))
    if result.localization:
        sections.append(Section(f"{name}: W2 error by source", _localization(result.localization)))

    tests_are_a_detail = result.verdict != "fail" and result.basis != "none"
    sections.append(Section(f"{name}: tests", _tests(result), detail=tests_are_a_detail))
    if parameters := _parameters(result):
        sections.append(Section(f"{name}: parameters", parameters, detail=True))
    return sections


def _reasons(result: Result) -> list[Part]:
    said: list[Part] = [*result.reasons, *result.notes]
    if result.truth and not result.measured.from_draws:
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
    estimate = result.estimate
    if estimate is None:
        return []
    said = f"The estimate of the distance comes from {estimate.method}."
    if estimate.unseen is not None:
        said += f" An error that is spread over many terms would show only from about {estimate.unseen:.2g} on."
    return [said]


def _temperature(result: Result) -> list[str]:
    fit = result.temperature
    if fit is None or fit.factor is None:
        return []
    ends = ", ".join("unbounded" if end is None else f"{end:.4g}" for end in (fit.lower, fit.upper))
    return [
        f"Effective inverse temperature: {fit.factor:.4g} times the model's, in [{ends}] (estimate, by {fit.method})."
    ]


def _certificate(certificate: Certified) -> list[Part]:
    rows = [(term.name, up(term.value), term.kind) for term in certificate.budget]
    total = sum(term.value for term in certificate.budget)
    parts: list[Part] = [Table(("term", "TV", "kind"), [*rows, ("sum", up(total), "bound")])]
    if certificate.mixing:
        needs = "; ".join(map(_steps_needed, certificate.mixing))
        parts.append(f"Steps to the target, exactly: {needs}.")
    else:
        parts.append(f"By {certificate.method}.")
    if not certificate.used:
        parts.append("The verdict does not rest on this certificate.")
    return parts


def _steps_needed(curve: Mixing) -> str:
    chain = curve.chain
    if curve.block_size > 1:
        chain += f" (blocks of {curve.block_size})"
    if curve.fewest_steps is None:
        return f"{chain} needs more than {len(curve.tv) - 1:,}"
    return f"{chain} needs {curve.fewest_steps:,}"


def _witnesses(result: Result) -> list[Part]:
    rows = [
        (each.name, down(each.lower), "-" if each.p_value is None else up(each.p_value))
        for each in result.witnesses
    ]
    header = ("witness", f"{result.metric.upper()} at least", "p at most")
    note = "A witness is picked on one part of the draws, and scored on another. Its p is for a law within the target."
    return [Table(header, rows).without_empty_columns(), note]


def _localization(localization: Localization) -> list[Part]:
    rows = [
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


def _tests(result: Result) -> list[Part]:
    rows = [
        (test.name, "fail" if test.rejected else "consistent", number(test.p_value, 2), test.detail)
        for test in result.tests
    ]
    parts: list[Part] = [
        Table(("test", "outcome", "p at most", "largest deviation"), rows),
        f"Against {result.measured.tested_against}, allowing {result.measured.tolerance:.2g} in TV; "
        f"each at level {result.tests[0].level:.2g}.",
    ]
    if result.looks:
        counts = ", then ".join(map(number, result.looks))
        parts.append(f"Looked at after {counts} draws. Each look has its own share of alpha.")
    if result.measured.energy_deficit:
        deficit = f"{with_error(result.measured.energy_deficit)} (estimate)"
        if deficit_is_by_sweep(result):
            parts.append(f"A heat-bath sweep raises H by {deficit}.")
        else:
            parts.append(f"The mean of H falls short by {deficit}.")
    return parts


def _parameters(result: Result) -> list[Part]:
    if not result.parameters or not result.diagnostics:
        return []
    parts: list[Part] = [pairs(result.parameters)]
    seen = {key: value for key, value in vars(result.diagnostics).items() if value is not None}
    if seen:
        parts.append(f"Seen on average: {pairs(seen)}")
    return parts
