"""The few lines that a reader needs of one sampler's result, the most telling first."""

import math

from ...commands.tuning.run import NOT_TUNED
from ...instance import Reading
from ...samplers import DIAMETER
from ...text import counted, down, rounded, up
from ...verdicts.results import (
    EXIT_CODES,
    CheckReport,
    DistanceEstimate,
    Result,
    estimate_in_words,
    is_telling,
    shows_an_error,
    with_error,
)
from .parts import Answer, View

MOST_LINES = 7  # of a failure; the heading and the closing lines make that 12


def short_view(report: CheckReport) -> View:
    answers = [answer_of(result, report) for result in report.results]
    return View(f"pspin {report.kind}", report.verdict, [], [], answers)


def answer_of(result: Result, report: CheckReport | None = None) -> Answer:
    """With its `report`, it also says how the files were read."""
    heading = f"{result.sampler}: {result.draws:,} draws"
    how_read = []
    if report:
        heading += f", n = {report.model.n}"
        if report.model.reading:
            how_read.append(_how_read(report.model.reading))
        if assumed := report.notes[1:]:  # the first says only what the file of draws held
            how_read.append(" ".join(assumed))

    lines = [_distance(result)]
    if result.rests_on:
        lines.append(f"Rests on {'; and on '.join(result.rests_on)}.")
    lines += _shortcut(result)
    lines += _mean(result)
    if result.diagnosis and (result.causes or not result.seen):  # or else it only repeats `seen`
        first, *others = result.diagnosis
        lines += [f"Likely cause: {cause}" for cause in (first, " ".join(others)) if cause]
    lines += _rounds(result)

    if result.verdict == "fail":
        lines += [note for note in result.notes if note.startswith(NOT_TUNED)]
        notes = [note for note in result.notes if note not in lines]
        room = MOST_LINES - len(lines) - len(how_read)
        fewest = 0 if result.causes else 1  # a failure always gets some explanation
        lines += [*(result.seen or _rejection(result)), *notes][: max(fewest, room)]
    else:
        lines += [*result.reasons, *result.notes]
    return Answer(result.verdict, heading, [*lines, *how_read])


def _shortcut(result: Result) -> list[str]:
    if pairs := result.pairs:
        gap = (
            f"differ from it by a W2 of {pairs.distance:.2g}" if pairs.distance else "agree with it"
        )
        return [
            "These are draws of the sequential path. "
            f"On the same noise, {pairs.count:,} of Picard's own {gap}."
        ]
    if result.branches:
        chains = result.draws // result.branches
        return [f"They are the branches of {chains:,} chains. The tests take one draw of each."]
    return []


def _rounds(result: Result) -> list[str]:
    if cost := result.cost:
        rounds, steps = counted(cost.rounds, "round"), counted(cost.steps, "step")
        if result.rounds_basis == "lower bound":
            rounds = f"at least {rounds}" if cost.rounds else "an unknown number of rounds"
        return [f"One draw takes {rounds}, in {steps}."]
    if result.reported_rounds is None:
        return []
    return [f"One draw takes {result.reported_rounds:,} rounds, by the sampler's own count."]


def _distance(result: Result) -> str:
    estimate = result.estimate if result.estimate and is_telling(result.estimate, result) else None
    said = f"{result.metric.upper()} {_estimate_and_bounds(result, estimate)}."
    if estimate and not shows_an_error(estimate):
        said = _with_no_error_seen(said, estimate, result)
    stated = result.stated
    if stated and stated.upper < result.upper:
        said += (
            f" It is in [{down(stated.lower)}, {up(stated.upper)}] if log_prob is the draws' law."
        )
    if result.epsilon is None:
        return f"{said} The draws are held to be exact."
    if result.coins is None:
        return f"{said} The target is {result.epsilon:g}."
    return f"{said} The target is {result.epsilon:g}, and fair coins are at {result.coins:.3g}."


def _estimate_and_bounds(result: Result, estimate: DistanceEstimate | None) -> str:
    sides = []
    if result.lower > 0:
        sides.append(f"at least {down(result.lower)}")
    if result.upper < DIAMETER[result.metric]:
        sides.append(f"at most {up(result.upper)}")
    bounds = " and ".join(sides) + (", by a certificate" if result.basis == "certificate" else "")

    if estimate is None:
        missing = "bound" if result.estimate else "estimate or bound"
        return f"is {bounds}" if sides else f"gets no {missing} from these draws"
    said = f"is {'about' if shows_an_error(estimate) else 'probably'} {estimate_in_words(estimate)}"
    if not sides:
        return f"{said} (an estimate, with no bound)" if shows_an_error(estimate) else said
    return f"{said}, and {bounds}" if len(sides) == 1 else f"{said}, {bounds}"


def _with_no_error_seen(said: str, estimate: DistanceEstimate, result: Result) -> str:
    mean, expected = result.mean_hamiltonian, result.expected_hamiltonian
    mean_is_off = False  # plainly, though a target may allow that
    if mean and expected:
        noise = math.hypot(mean.margin, expected.margin)
        mean_is_off = abs(mean.value - expected.value) > 2 * noise + 1e-9
    if result.lower == 0 and EXIT_CODES[result.verdict] == 0 and not mean_is_off:
        said = f"No error is seen; {said}"
    hidden = min(estimate.unseen or 0.0, result.upper)
    if hidden <= max(estimate.value + estimate.error, result.epsilon or 0.0):
        return said
    return (
        f"{said} An error that is spread thinly over all the couplings could be up to {hidden:.2g}."
    )


def _mean(result: Result) -> list[str]:
    mean, expected = result.mean_hamiltonian, result.expected_hamiltonian
    if mean is None:
        return []
    said = f"The mean of H is {with_error(mean)}"
    if expected and expected.error:
        said += f"; it should be about {with_error(expected)}"
    elif expected:
        said += f"; it should be {rounded(expected.value, max(3, mean.digits))}"
    elif (deficit := result.measured.energy_deficit) and deficit_is_by_sweep(result):
        said += f". A heat-bath sweep should leave it so, and changes it by {with_error(deficit)}"
    return [f"{said}."]


def deficit_is_by_sweep(result: Result) -> bool:
    """With no exact mean of H, `energy_deficit` is what a heat-bath sweep adds to it."""
    return not result.truth and not result.measured.from_draws


def _rejection(result: Result) -> list[str]:
    """One test that rejects. A kernel's cause says the same."""
    rejected = [test for test in result.tests if test.rejected]
    if not rejected or result.kernel:
        return []
    first = min(rejected, key=lambda test: test.name == "mean of H")  # that one has its own line
    if len(rejected) == 1:
        return [f'The test "{first.name}" rejects: {first.detail}.']
    return [f"{len(rejected)} tests reject; in one, {first.detail}."]


def _how_read(reading: Reading) -> str:
    kind = "an energy" if reading.convention == "energy" else "a log-weight"
    variables = "spins" if reading.vartype == "spin" else "0/1 variables"
    said = f"Read {reading.file} as {kind}, with {variables}"
    if reading.index_base is None:
        said += " named by their labels"
    else:
        said += f" counted from {reading.index_base}"
    if reading.inverse_temperature != 1:
        said += f", at inverse temperature {reading.inverse_temperature:g}"
    return " ".join([f"{said}.", *(f"Note: {note}." for note in reading.notes)])
