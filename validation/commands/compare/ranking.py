"""The order of the sources, and which of them cannot be told apart."""

import math
from collections.abc import Mapping, Sequence

from ...samplers import DIAMETER
from ...verdicts.results import Result, shows_an_error
from .records import Standing

# Past this share of the largest distance, the estimates no longer order the sources.
SATURATED = 0.97


def standings_of(
    results: Sequence[Result], seconds: Mapping[str, float], log_z_shown: Mapping[str, float]
) -> tuple[Standing, ...]:
    """`log_z_shown` is the lower bound on log Z that each source's states give, or -inf if it is not to count."""
    estimates = [result.estimate for result in results if result.estimate]
    harmless = max((each.value for each in estimates if not shows_an_error(each)), default=0.0)
    ranked = sorted(
        results, key=lambda each: _remoteness(each, harmless, log_z_shown[each.sampler])
    )
    return tuple(
        _standing(result, rank, ranked, seconds.get(result.sampler))
        for rank, result in enumerate(ranked, 1)
    )


def _remoteness(
    result: Result, harmless: float, log_z_shown: float
) -> tuple[float, bool, bool, float]:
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
    last_resort = -log_z_shown if math.isfinite(log_z_shown) else _error_in_mean(result)
    return distance, has_failed, result.estimate is None, last_resort


def _error_in_mean(result: Result) -> float:
    if result.mean_hamiltonian and result.expected_hamiltonian:
        return abs(result.mean_hamiltonian.value - result.expected_hamiltonian.value)
    return abs(result.measured.energy_deficit.value) if result.measured.energy_deficit else 0.0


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
    return min([float(result.draws), *sizes]) if result.measured.independent else None


def _are_within_noise(first: Result, second: Result) -> bool:
    if first.lower > second.upper or second.lower > first.upper:
        return False
    if not (first.estimate and second.estimate):
        return True
    gap = abs(first.estimate.value - second.estimate.value)
    return gap <= math.hypot(first.estimate.error, second.estimate.error)
