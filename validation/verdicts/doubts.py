"""Estimates that speak against the draws: each is beyond what the target allows, by more than its error.

They rest on normal approximations, so they can withhold `consistent` and never give `fail`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfinv, ndtri, stdtrit

from oracle.distances.evidence import Evidence
from sampler.model import Floats
from validation.verdicts.battery.resolution import POWER_QUANTILE
from validation.verdicts.battery.run import Null
from validation.verdicts.facts import OffReference, OffTemperature, PlantedShortfall
from validation.verdicts.results import Estimate, Planted
from validation.verdicts.truth.known import Truth

# for each doubt, or alpha if that is less; with a handful of them, over 99% of right runs meet none
LEVEL = 5e-4
FEWEST_DRAWS = 100  # for a mean to be about normal
MOST_SPINS = 2**22  # whose local fields are computed
# a normal variable's standard deviation over its mean absolute deviation
NORMAL_RATIO = math.sqrt(math.pi / 2)


@dataclass(frozen=True, eq=False)
class _Score:
    """`values` (rows,) have mean zero under exp(H), and about `slope` times e under exp((1 + e) H).

    That zero is known to within `zero_error`.
    """

    evidence: Evidence
    values: Floats
    slope: float
    zero_error: float = 0.0

    def error_in_temperature(self) -> Estimate:
        # The slope is also the variance for right draws, which a cold sample with few excitations understates.
        variance = max(self.slope, self.evidence.variance(self.values))
        mean = float(self.evidence.mean(self.values))
        error = math.hypot(math.sqrt(variance / self.evidence.count), self.zero_error)
        return Estimate(mean / self.slope, error / self.slope)

    def trimmed(self, share: float, side: float) -> "_Score":
        """Less that share of the draws which leans furthest to `side`, as a target in TV lets them be anything."""
        weights = (
            np.ones(len(self.values)) if self.evidence.weights is None else self.evidence.weights
        )
        order = np.argsort(-side * self.values, kind="stable")
        dropped = np.cumsum(weights[order]) <= share * len(weights)
        kept = weights.copy()
        kept[order[dropped]] = 0.0
        return replace(self, evidence=replace(self.evidence, weights=kept / kept.mean()))


def energy_doubts(
    truth: Truth, evidence: Evidence, null: Null, alpha: float
) -> list[OffTemperature | OffReference]:
    """By the exact mean of H, by the pseudo-likelihood, and by the reference run's mean of H. One is enough."""
    if evidence.count < FEWEST_DRAWS:
        return []
    some = evidence.thinned(max(FEWEST_DRAWS, MOST_SPINS // truth.model.n))
    fields = truth.neighbourhoods.local_fields(some.spins)

    def is_off(score: _Score) -> bool:
        return score.slope > 1e-12 and _is_beyond_target(score, fields, null, _quantile(alpha))

    scores = [_by_local_fields(some, fields)]
    if truth.has("moments"):
        scores.insert(0, _by_exact_mean(truth, evidence))
    for score in filter(is_off, scores):
        error = score.error_in_temperature()
        return [OffTemperature(Estimate(1 + error.value, error.error))]
    if not truth.needs_runs:
        return []
    mean = truth.runs.mean_energy
    score = _Score(evidence, evidence.energies - mean.value, truth.runs.energy_variance, mean.error)
    if not is_off(score):
        return []
    error = score.error_in_temperature()
    if error.value > 0 and not truth.runs.replicas.convergence.converged:  # such a run errs low
        return []
    return [OffReference(Estimate(-error.value * score.slope, error.error * score.slope))]


def _is_beyond_target(score: _Score, fields: Floats, null: Null, quantile: float) -> bool:
    """Beyond what the flips that it allows could do; or beyond both a tilt and stray draws of the TV that it allows."""
    error = score.error_in_temperature()
    least = abs(error.value) - quantile * error.error
    deviation = math.sqrt(score.evidence.variance(score.evidence.energies))
    if least * deviation**2 > _shift_by_flips(fields, null):
        return True
    if least * deviation <= _shift_by_tilt(score.evidence, null.tolerance):
        return False
    side = math.copysign(1, error.value)
    rest = score.trimmed(null.tolerance, side).error_in_temperature()
    return side * rest.value > quantile * rest.error


def planted_doubts(
    truth: Truth, evidence: Evidence, planted: Planted | None, null: Null, alpha: float
) -> list[PlantedShortfall]:
    if planted is None:
        return []
    fields = truth.neighbourhoods.local_fields(evidence.spins[:FEWEST_DRAWS])
    # a stray draw's H may be as far below zero
    by_strays = 2 * null.tolerance * abs(planted.energy.value)
    allowed = min(by_strays, _shift_by_flips(fields, null))
    quantile = -float(stdtrit(planted.instances - 1, min(alpha, LEVEL) / 2))
    deficit = planted.energy_deficit
    if abs(deficit.value) - quantile * deficit.error > allowed + truth.rounding:
        return [PlantedShortfall(deficit)]
    return []


def draws_to_expose(evidence: Evidence, distance: float, tolerance: float, alpha: float) -> float:
    """With so many, an error in temperature of this `distance` in TV raises a doubt 19 times in 20. An estimate."""
    allowed = max(_shift_by_tilt(evidence, tolerance), _shift_by_trimming(tolerance))
    shift = _shift_by_tilt(evidence, distance) - allowed
    if not shift > 1e-100:
        return math.inf
    return max(FEWEST_DRAWS, ((_quantile(alpha) + POWER_QUANTILE) / shift) ** 2)


def _by_local_fields(evidence: Evidence, fields: Floats) -> _Score:
    """The slope of the pseudo-likelihood in the factor on H."""
    means = np.tanh(fields)
    curvature = float(evidence.mean((fields**2 * (1 - means**2)).sum(axis=1)))
    return _Score(evidence, (fields * (evidence.spins - means)).sum(axis=1), curvature)


def _by_exact_mean(truth: Truth, evidence: Evidence) -> _Score:
    moments = truth.reference.moments
    # determinants give only a bound on the variance
    is_exact = truth.source("moments").gives("draws")
    variance = moments.energy_variance if is_exact else evidence.variance(evidence.energies)
    return _Score(evidence, evidence.energies - moments.mean_energy, variance)


def _shift_by_flips(fields: Floats, null: Null) -> float:
    """About the most by which the flips that the target allows can move the mean of H."""
    return 2 * null.hamming * float(np.abs(fields).max(axis=1).mean())


def _shift_by_tilt(evidence: Evidence, tv: float) -> float:
    """Of the mean of H, in its standard deviations, under the error in temperature that is `tv` away.

    For a normal H that is sqrt(8) erfinv(tv). Under exp((1 + e) H) the TV is about e E|H - E H| / 2, which corrects it
    for another shape.
    """
    deviations = evidence.energies - evidence.mean(evidence.energies)
    absolute = float(evidence.mean(np.abs(deviations)))
    ratio = math.sqrt(float(evidence.mean(deviations**2))) / absolute if absolute > 0 else 1.0
    return math.sqrt(8) * float(erfinv(tv)) * min(1.0, ratio / NORMAL_RATIO)


def _shift_by_trimming(share: float) -> float:
    """Of a standard normal variable's mean, when that share of its top is dropped."""
    if share >= 1:
        return math.inf
    edge = float(ndtri(max(share, 1e-300)))
    return math.exp(-(edge**2) / 2) / math.sqrt(2 * math.pi) / (1 - share)


def _quantile(alpha: float) -> float:
    return -float(ndtri(min(alpha, LEVEL) / 2))
