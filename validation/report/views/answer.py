"""The few lines that a reader needs of one sampler's result, the most telling first."""

from collections.abc import Sequence

from validation.instance import ModelSummary, Reading
from validation.report.views.parts import Answer
from validation.samplers import DIAMETER
from validation.text import counted, down, rounded, up
from validation.verdicts.results import Result, estimate_in_words, is_telling, with_error

MOST_LINES = 7  # of a failure; the heading and the closing lines make that 12
MOST_CAUSES = 2  # lines; any further causes share the last


def answer_of(
    result: Result, model: ModelSummary | None = None, file_notes: Sequence[str] = ()
) -> Answer:
    """`file_notes` say what was assumed in reading the draws."""
    heading = f"{result.sampler}: {result.draws:,} draws"
    if model:
        heading += f", n = {model.n}"
    lead = [_distance(result), *_assumptions(result), *_mean(result), *_causes(result)]
    how_read = _how_read(model.reading if model else None, file_notes)
    grounds = [reason for reason in result.reasons if reason not in result.notes]
    if result.verdict != "fail":
        return Answer(
            result.verdict, heading, [*lead, *_rounds(result), *grounds, *result.notes, *how_read]
        )
    lead += _rounds(result)
    room = MOST_LINES - len(lead) - len(how_read)
    rest = [*(result.seen or _rejection(result)), *result.notes]
    return Answer(
        result.verdict, heading, [*lead, *rest[: max(0 if result.causes else 1, room)], *how_read]
    )


def _distance(result: Result) -> str:
    said = f"{result.metric.upper()} {_estimate_and_bounds(result)}."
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


def _estimate_and_bounds(result: Result) -> str:
    bounds = _bounds(result)
    estimate = result.estimate
    if estimate is None or not is_telling(estimate, result):
        return f"is {bounds}" if bounds else "gets no bound from these draws"
    said = f"is about {estimate_in_words(estimate)}"
    if " and " in bounds:
        return f"{said}, {bounds}"
    return f"{said}, and {bounds}" if bounds else f"{said} (an estimate, with no bound)"


def _bounds(result: Result) -> str:
    said = []
    if result.lower > 0:
        said.append(f"at least {down(result.lower)}")
    if result.upper < DIAMETER[result.metric]:
        said.append(f"at most {up(result.upper)}")
    source = ", by a certificate" if result.basis == "certificate" else ""
    return " and ".join(said) + source if said else ""


def _assumptions(result: Result) -> list[str]:
    return [f"Rests on {'; and on '.join(result.rests_on)}."] if result.rests_on else []


def _mean(result: Result) -> list[str]:
    mean = result.mean_hamiltonian
    if mean is None:
        return []
    said = f"The mean of H is {with_error(mean)}"
    if expected := result.expected_hamiltonian:
        value = (
            f"about {with_error(expected)}"
            if expected.error
            else rounded(expected.value, max(3, mean.digits))
        )
        return [f"{said}; it should be {value}."]
    if result.energy_deficit and not (result.truth or result.from_draws):
        return [
            f"{said}. A heat-bath sweep should leave it so, and changes it by {with_error(result.energy_deficit)}."
        ]
    return [f"{said}."]


def _causes(result: Result) -> list[str]:
    """With no cause, `diagnosis` only repeats what is seen."""
    if result.seen and not result.causes:
        return []
    first = result.diagnosis[: MOST_CAUSES - 1]
    rest = " ".join(result.diagnosis[MOST_CAUSES - 1 :])
    return [f"Likely cause: {cause}" for cause in (*first, rest) if cause]


def _rounds(result: Result) -> list[str]:
    if result.cost:
        return [
            f"One draw takes {counted(result.cost.rounds, 'round')}, in {counted(result.cost.steps, 'step')}."
        ]
    if result.reported_rounds is not None:
        return [f"One draw takes {result.reported_rounds:,} rounds, by the sampler's own count."]
    return []


def _rejection(result: Result) -> list[str]:
    """One test that rejects. A kernel's cause says the same."""
    rejected = [test for test in result.tests if test.rejected]
    if not rejected or result.kernel:
        return []
    first = min(rejected, key=lambda test: test.name == "mean of H")  # that one has its own line
    if len(rejected) == 1:
        return [f'The test "{first.name}" rejects: {first.detail}.']
    return [f"{len(rejected)} tests reject; in one, {first.detail}."]


def _how_read(reading: Reading | None, file_notes: Sequence[str]) -> list[str]:
    """The model's file and that of the draws, on a line each."""
    lines = [" ".join(file_notes)] if file_notes else []
    if reading is None:
        return lines
    kind = "an energy" if reading.convention == "energy" else "a log-weight"
    variables = "spins" if reading.vartype == "spin" else "0/1 variables"
    numbering = (
        "named by their labels"
        if reading.index_base is None
        else f"counted from {reading.index_base}"
    )
    said = f"Read {reading.file} as {kind}, with {variables} {numbering}"
    if reading.inverse_temperature != 1:
        said += f", at inverse temperature {reading.inverse_temperature:g}"
    return [" ".join([f"{said}.", *(f"Note: {note}." for note in reading.notes)]), *lines]
