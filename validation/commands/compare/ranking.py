"""The order of the sources, and which of them cannot be told apart."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...samplers import DIAMETER
from ...verdicts.results import Result, shows_an_error
from .differences import Difference

SATURATED = (
    0.97  # past this share of the largest distance, the estimates no longer order the sources
)


@dataclass(frozen=True, kw_only=True)
class Standing:
    """`seconds` are on the clock, for all its draws; None where we did not run it.

    Its draws are worth `effective_draws` independent ones; None if they are dependent and were not declared so.
    `within_noise_of` names the sources whose estimates cannot be told from its own.
    """

    source: str
    rank: int
    seconds: float | None
    effective_draws: float | None
    seconds_per_effective_draw: float | None
    rounds: int | None
    within_noise_of: tuple[str, ...]


def standings_of(
    results: Sequence[Result],
    seconds: Mapping[str, float | None],
    log_z: Mapping[str, float],
    differences: Mapping[tuple[str, str], Difference],
) -> tuple[Standing, ...]:
    """Where the reference run has missed a phase, `log_z` has the lower bound that each source's states give."""
    estimates = [result.estimate for result in results if result.estimate]
    harmless = max((each.value for each in estimates if not shows_an_error(each)), default=0.0)
    ranked = sorted(results, key=lambda each: _remoteness(each, harmless, log_z.get(each.sampler)))

    standings = []
    for rank, result in enumerate(ranked, 1):
        sizes = [each.effective_sample_size for each in (result.chains, result.weights) if each]
        worth = min([float(result.draws), *sizes]) if result.measured.independent else None
        time = seconds[result.sampler]
        alike = tuple(
            other.sampler
            for other in ranked
            if other is not result
            and _are_alike(result, other, differences[result.sampler, other.sampler])
        )
        standing = Standing(
            source=result.sampler,
            rank=rank,
            seconds=time,
            effective_draws=worth,
            seconds_per_effective_draw=time / worth if time is not None and worth else None,
            rounds=result.cost.rounds if result.cost else result.reported_rounds,
            within_noise_of=alike,
        )
        standings.append(standing)
    return tuple(standings)


def _remoteness(result: Result, harmless: float, log_z: float | None) -> tuple[float, ...]:
    """By the estimate. Among equal ones a failure goes last, and then the error in the mean of H decides.

    A failure with no estimate stands midway between its bounds. Any other source with none comes
    just after those in which no error is seen, whose estimates are at most `harmless`. Where the
    reference run has missed a phase, the states that weigh more go first, whatever their H.
    """
    has_failed = result.verdict == "fail"
    if result.estimate:
        distance = result.estimate.value
    else:
        distance = (result.lower + result.upper) / 2 if has_failed else max(result.lower, harmless)
    distance = min(distance, SATURATED * DIAMETER[result.metric])

    if log_z is not None and math.isfinite(log_z):
        last_resort = -log_z
    elif result.mean_hamiltonian and result.expected_hamiltonian:
        last_resort = abs(result.mean_hamiltonian.value - result.expected_hamiltonian.value)
    else:
        deficit = result.measured.energy_deficit
        last_resort = abs(deficit.value) if deficit else 0.0
    return distance, has_failed, result.estimate is None, last_resort


def _are_alike(first: Result, second: Result, difference: Difference) -> bool:
    if first.lower > second.upper or second.lower > first.upper:
        return False
    return abs(difference.value or 0.0) <= (difference.error or 0.0)
