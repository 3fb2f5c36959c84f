"""The order of the sources, and which of them cannot be told apart."""

import math
from collections.abc import Mapping, Sequence

from validation.commands.compare.records import Standing
from validation.samplers import DIAMETER
from validation.verdicts.results import Result

# Past this share of the largest distance, the estimates no longer order the sources.
SATURATED = 0.97


def standings_of(
    results: Sequence[Result], seconds: Mapping[str, float], log_z_shown: Mapping[str, float]
) -> tuple[Standing, ...]:
    """`log_z_shown` is the lower bound on log Z that each source's own states give."""
    ranked = sorted(results, key=lambda each: _remoteness(each, log_z_shown[each.sampler]))
    return tuple(
        _standing(result, rank, ranked, seconds.get(result.sampler))
        for rank, result in enumerate(ranked, 1)
    )


def _remoteness(result: Result, log_z_shown: float) -> tuple[bool, float, bool, float]:
    """By the estimate. Sources that have none come after the rest, by their lower bounds.

    Among equal ones a failure goes last, and then the error in the mean of H decides. Where the
    reference run has missed a phase, the states that weigh more go first instead.
    """
    distance = result.estimate.value if result.estimate else result.lower
    distance = min(distance, SATURATED * DIAMETER[result.metric])
    has_missed = result.reference is not None and result.reference.missed_log_z
    last_resort = -log_z_shown if has_missed else _error_in_mean(result)
    return result.estimate is None, distance, result.verdict == "fail", last_resort


def _error_in_mean(result: Result) -> float:
    if result.mean_hamiltonian and result.expected_hamiltonian:
        return abs(result.mean_hamiltonian.value - result.expected_hamiltonian.value)
    return abs(result.energy_deficit.value) if result.energy_deficit else 0.0


def _standing(
    result: Result, rank: int, results: Sequence[Result], seconds: float | None
) -> Standing:
    effective = _effective_draws(result)
    seconds_each = seconds / effective if seconds is not None and effective else None
    alike = (other for other in results if other is not result and _are_within_noise(result, other))
    return Standing(
        source=result.sampler,
        rank=rank,
        seconds=seconds,
        effective_draws=effective,
        seconds_per_effective_draw=seconds_each,
        rounds=result.cost.rounds if result.cost else result.reported_rounds,
        within_noise_of=tuple(other.sampler for other in alike),
    )


def _effective_draws(result: Result) -> float | None:
    sizes = [each.effective_sample_size for each in (result.chains, result.weights) if each]
    return min([float(result.draws), *sizes]) if result.independent else None


def _are_within_noise(first: Result, second: Result) -> bool:
    if first.lower > second.upper or second.lower > first.upper:
        return False
    if not (first.estimate and second.estimate):
        return True
    gap = abs(first.estimate.value - second.estimate.value)
    return gap <= math.hypot(first.estimate.error, second.estimate.error)
