"""The few lines that a reader needs of one sampler's result, the most telling first."""

import math
from collections.abc import Sequence

from ...instance import ModelSummary, Reading
from ...samplers import DIAMETER
from ...text import counted, down, rounded, up
from ...verdicts.results import (
    EXIT_CODES,
    DistanceEstimate,
    Result,
    estimate_in_words,
    is_telling,
    shows_an_error,
    with_error,
)
from .parts import Answer

MOST_LINES = 7  # of a failure; the heading and the closing lines make that 12
MOST_CAUSES = 2  # lines; any further causes share the last


def answer_of(
    result: Result, model: ModelSummary | None = None, file_notes: Sequence[str] = ()
) -> Answer:
    """`file_notes` say what was assumed in reading the draws."""
    heading = f"{result.sampler}: {result.draws:,} draws"
    if model:
        heading += f", n = {model.n}"
    lead = [
        _distance(result),
        *_assumptions(result),
        *_mean(result),
        *_causes(result),
        *_rounds(result),
    ]
    how_read = _how_read(model.reading if model else None, file_notes)

    if result.verdict == "fail":
        room = MOST_LINES - len(lead) - len(how_read)
        fewest = 0 if result.causes else 1  # a failure always gets some explanation
        seen = result.seen or _rejection(result)
        rest = [*seen, *result.notes][: max(fewest, room)]
    else:
        rest = [*result.reasons, *result.notes]
    return Answer(result.verdict, heading, [*lead, *rest, *how_read])


def _distance(result: Result) -> str:
    said = f"{result.metric.upper()} {_estimate_and_bounds(result)}."
    estimate = result.estimate
    if estimate and is_telling(estimate, result) and not shows_an_error(estimate):
        said = _with_no_error_seen(said, estimate, result)
    stated = result.stated
    if stated and stated.upper < result.upper:
        bounds = f"[{down(stated.lower)}, {up(stated.upper)}]"
        said += f" It is in {bounds} if log_prob is the draws' law."
    if result.epsilon is None:
        return f"{said} The draws are held to be exact."
    if result.coins is None:
        return f"{said} The target is {result.epsilon:g}."
    return f"{said} The target is {result.epsilon:g}, and fair coins are at {result.coins:.3g}."


def _estimate_and_bounds(result: Result) -> str:
    sides = []
    if result.lower > 0:
        sides.append(f"at least {down(result.lower)}")
    if result.upper < DIAMETER[result.metric]:
        sides.append(f"at most {up(result.upper)}")
    bounds = " and ".join(sides)
    if result.basis == "certificate":
        bounds += ", by a certificate"

    estimate = result.estimate
    if estimate is None and not sides:
        return "gets no estimate or bound from these draws"
    if estimate is None or not is_telling(estimate, result):
        return f"is {bounds}" if sides else "gets no bound from these draws"
    said = f"is {'about' if shows_an_error(estimate) else 'probably'} {estimate_in_words(estimate)}"
    if not sides:
        return f"{said} (an estimate, with no bound)" if shows_an_error(estimate) else said
    return f"{said}, and {bounds}" if len(sides) == 1 else f"{said}, {bounds}"


def _with_no_error_seen(said: str, estimate: DistanceEstimate, result: Result) -> str:
    if result.lower == 0 and EXIT_CODES[result.verdict] == 0 and not _mean_is_off(result):
        said = f"No error is seen; {said}"
    hidden = min(estimate.unseen or 0.0, result.upper)
    if hidden > max(estimate.value + estimate.error, result.epsilon or 0.0):
        said += (
            f" An error that is spread thinly over all the couplings could be up to {hidden:.2g}."
        )
    return said


def _mean_is_off(result: Result) -> bool:
    """Plainly, though a target may allow that."""
    mean, expected = result.mean_hamiltonian, result.expected_hamiltonian
    if mean is None or expected is None:
        return False
    return abs(mean.value - expected.value) > 2 * math.hypot(mean.margin, expected.margin) + 1e-9


def _assumptions(result: Result) -> list[str]:
    return [f"Rests on {'; and on '.join(result.rests_on)}."] if result.rests_on else []


def _mean(result: Result) -> list[str]:
    mean = result.mean_hamiltonian
    if mean is None:
        return []
    said = f"The mean of H is {with_error(mean)}"
    expected = result.expected_hamiltonian
    if expected and expected.error:
        return [f"{said}; it should be about {with_error(expected)}."]
    if expected:
        return [f"{said}; it should be {rounded(expected.value, max(3, mean.digits))}."]
    if result.measured.energy_deficit and deficit_is_by_sweep(result):
        change = with_error(result.measured.energy_deficit)
        return [f"{said}. A heat-bath sweep should leave it so, and changes it by {change}."]
    return [f"{said}."]


def deficit_is_by_sweep(result: Result) -> bool:
    """With no exact mean of H, `energy_deficit` is what a heat-bath sweep adds to it."""
    return not result.truth and not result.measured.from_draws


def _causes(result: Result) -> list[str]:
    """With no cause, `diagnosis` only repeats what is seen."""
    if result.seen and not result.causes:
        return []
    first = result.diagnosis[: MOST_CAUSES - 1]
    rest = " ".join(result.diagnosis[MOST_CAUSES - 1 :])
    return [f"Likely cause: {cause}" for cause in (*first, rest) if cause]


def _rounds(result: Result) -> list[str]:
    if result.cost:
        rounds = counted(result.cost.rounds, "round")
        steps = counted(result.cost.steps, "step")
        return [f"One draw takes {rounds}, in {steps}."]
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
    lines = []
    if reading:
        lines.append(_model_file(reading))
    if file_notes:
        lines.append(" ".join(file_notes))
    return lines


def _model_file(reading: Reading) -> str:
    kind = "an energy" if reading.convention == "energy" else "a log-weight"
    variables = "spins" if reading.vartype == "spin" else "0/1 variables"
    said = f"Read {reading.file} as {kind}, with {variables}"
    if reading.index_base is None:
        said += " named by their labels"
    else:
        said += f" counted from {reading.index_base}"
    if reading.inverse_temperature != 1:
        said += f", at inverse temperature {reading.inverse_temperature:g}"
    notes = [f"Note: {note}." for note in reading.notes]
    return " ".join([f"{said}.", *notes])
