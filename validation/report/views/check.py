"""The details of a `check` or an `audit`: the table of verdicts, and each result's sections."""

from collections.abc import Sequence
from dataclasses import replace

from ...text import down, pairs, up
from ...verdicts.results import (
    Certified,
    Chains,
    CheckReport,
    Kernel,
    Localization,
    LogProbabilities,
    Result,
    Series,
    Weights,
    estimate_in_words,
    interval,
    with_error,
)
from .answer import deficit_is_by_sweep, short_view
from .parts import COSTS, Part, Section, Table, View, cost_cells, model_sections, number, table_of
from .plain import convergence_in_words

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
    return replace(short_view(report), lead=[lead], sections=sections)


def verdicts_section(results: Sequence[Result]) -> Section:
    rows = [
        {
            "sampler": result.sampler,
            "verdict": result.verdict,
            "metric": result.metric.upper(),
            "estimate": estimate_in_words(result.estimate) if result.estimate else "-",
            "distance": interval(result),
            "from": "-" if result.basis == "none" else result.basis,
            "target": number(result.epsilon),
            "coins": number(result.coins),
            "noise floor": number(result.noise_floor),
        }
        for result in results
    ]
    parts: list[Part] = [table_of(rows)]
    if costs := [
        (each.sampler, *cost_cells(each.cost, each.rounds_basis)) for each in results if each.cost
    ]:
        parts += [Table(("sampler", *COSTS), costs), "Costs are for one draw."]
    return Section("Verdicts", parts)


def result_sections(result: Result) -> list[Section]:
    """Those that the result has something for. The ones that do not explain its verdict are details."""
    sections = {
        "reasons": _reasons(result),
        "chains": result.chains and _chains(result.chains),
        "weights": result.weights and _weights(result.weights),
        "log-probabilities": result.log_prob and _log_prob(result.log_prob),
        "distance against steps": result.kernel and _kernel(result.kernel, result.metric),
        "certified TV error": result.certificate and _certificate(result.certificate),
        "lower bounds": _witnesses(result) if result.witnesses else None,
        "W2 error by source": result.localization and _localization(result.localization),
        "tests": _tests(result),
        "parameters": _parameters(result),
    }
    is_detail = {
        "reasons": True,
        "lower bounds": not result.lower,
        "tests": result.verdict != "fail" and result.basis != "none",
        "parameters": True,
    }
    return [
        Section(f"{result.sampler}: {title}", parts, is_detail.get(title, False))
        for title, parts in sections.items()
        if parts
    ]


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
    if estimate := result.estimate:
        said.append(f"The estimate of the distance comes from {estimate.method}.")
    if estimate and estimate.unseen is not None:
        said.append(
            f"An error that is spread over many terms would show only from about {estimate.unseen:.2g} on."
        )
    if (fit := result.temperature) and fit.factor is not None:
        low, high = ("unbounded" if end is None else f"{end:.4g}" for end in (fit.lower, fit.upper))
        said.append(
            f"Effective inverse temperature: {fit.factor:.4g} times the model's, in [{low}, {high}] "
            f"(estimate, by {fit.method})."
        )
    return said


def _chains(chains: Chains) -> list[Part]:
    worst = Series("the worst", chains.correlation_time, chains.effective_sample_size, chains.r_hat)
    rows = [
        {
            "series": each.name,
            "correlation time": number(each.correlation_time),
            "effective sample size": f"{each.effective_sample_size:,.0f}",
            "R-hat": number(each.r_hat, 4),
        }
        for each in (*chains.series, worst)
    ]
    note = "All are estimates. The correlation time is the number of steps that one independent draw is worth."
    return [table_of(rows), note]


def _weights(weights: Weights) -> list[Part]:
    return [
        f"The effective sample size is {weights.effective_sample_size:,.0f} (Kish's estimate). "
        f"The largest weight holds {weights.largest_share:.2%} of the total, "
        f"so the tests count {1 / weights.largest_share:,.0f} draws."
    ]


def _log_prob(found: LogProbabilities) -> list[Part]:
    rows = []
    if found.kl and found.free_energy_error and found.log_z is not None:
        rows += [
            ("KL(q || p)", with_error(found.kl)),
            ("error of the free energy, for each site", with_error(found.free_energy_error)),
            ("error of its own log Z", f"{found.log_z_estimate - found.log_z:.3g}"),
        ]
    rows.append(("its own log Z", f"{found.log_z_estimate:.8g}"))
    rows.append(("effective sample size", f"{found.effective_sample_size:,.0f}"))
    return [Table(("quantity", "estimate"), rows)]


def _kernel(kernel: Kernel, metric: str) -> list[Part]:
    rows: dict[int, dict[str, str]] = {}
    for point in kernel.points:
        row = rows.setdefault(point.steps, {"steps": f"{point.steps:,}"})
        row[point.start] = down(point.lower) + (" (rejected)" if point.rejected else "")
    return [table_of(list(rows.values())), f"Lower bounds on {metric.upper()}, from each start."]


def _certificate(certificate: Certified) -> list[Part]:
    rows = [(term.name, up(term.value), term.kind) for term in certificate.budget]
    rows.append(("sum", up(sum(term.value for term in certificate.budget)), "bound"))
    needs = []
    for curve in certificate.mixing:
        blocks = f" (blocks of {curve.block_size})" if curve.block_size > 1 else ""
        fewest = curve.fewest_steps
        steps = f"more than {len(curve.tv) - 1:,}" if fewest is None else f"{fewest:,}"
        needs.append(f"{curve.chain}{blocks} needs {steps}")
    how = (
        f"Steps to the target, exactly: {'; '.join(needs)}" if needs else f"By {certificate.method}"
    )

    parts: list[Part] = [Table(("term", "TV", "kind"), rows), f"{how}."]
    if not certificate.used:
        parts.append("The verdict does not rest on this certificate.")
    return parts


def _witnesses(result: Result) -> list[Part]:
    rows = [
        {
            "witness": each.name,
            f"{result.metric.upper()} at least": down(each.lower),
            "p at most": "-" if each.p_value is None else up(each.p_value),
        }
        for each in result.witnesses
    ]
    note = "A witness is picked on one part of the draws, and scored on another. Its p is for a law within the target."
    return [table_of(rows), note]


def _localization(localization: Localization) -> list[Part]:
    rows = [
        (source.name, number(source.low, 2), number(source.high, 2), source.kind, source.remedy)
        for source in localization.sources
    ]
    note = f"From {localization.paths:,} shared Brownian paths. The total's square is at most the sum of the squares."
    if localization.tap_rms_error is not None:
        note += f" TAP misses the tilted mean by {localization.tap_rms_error:.2g} rms (estimate)."
    errors = [
        f"{with_error(each.measured)} at t = {each.time:.2g}" for each in localization.tap_errors
    ]
    if errors:
        note += f" Its mean squared error, by chains on the tilted model: {'; '.join(errors)}."
    return [Table(("source", "at least", "at most", "kind", "remedy"), rows), note]


def _tests(result: Result) -> list[Part]:
    measured = result.measured
    rows = [
        (test.name, "fail" if test.rejected else "consistent", number(test.p_value, 2), test.detail)
        for test in result.tests
    ]
    parts: list[Part] = [
        Table(("test", "outcome", "p at most", "largest deviation"), rows),
        f"Against {measured.tested_against}, allowing {measured.tolerance:.2g} in TV; "
        f"each at level {result.tests[0].level:.2g}.",
    ]
    if result.looks:
        counts = ", then ".join(map(number, result.looks))
        parts.append(f"Looked at after {counts} draws. Each look has its own share of alpha.")
    if measured.energy_deficit:
        by_sweep = deficit_is_by_sweep(result)
        what = "A heat-bath sweep raises H" if by_sweep else "The mean of H falls short"
        parts.append(f"{what} by {with_error(measured.energy_deficit)} (estimate).")
    return parts


def _parameters(result: Result) -> list[Part]:
    if not result.parameters or not result.diagnostics:
        return []
    parts: list[Part] = [pairs(result.parameters)]
    if seen := {key: value for key, value in vars(result.diagnostics).items() if value is not None}:
        parts.append(f"Seen on average: {pairs(seen)}")
    return parts
