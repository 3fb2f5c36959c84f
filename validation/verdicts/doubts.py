"""Estimates that speak against the draws: beyond what the target allows, by more than their error.

They rest on normal approximations, so they can withhold `consistent` and never give `fail`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfinv, ndtri

from ...oracle.distances.evidence import Evidence
from ...oracle.truth.known import Truth
from ...sampler.model import Floats
from .battery.run import Null
from .claim import Backing, Claim
from .estimate import Range
from .facts import FarEstimate, OffReference, OffTemperature
from .results import Estimate

# The chance that right draws raise any one doubt, or alpha if that is less. With a handful of
# doubts, over 99% of right runs meet none.
LEVEL = 5e-4
FEWEST_DRAWS = 100  # for a mean to be about normal
MOST_SPINS = 2**22  # whose local fields are computed
# A normal variable's standard deviation over its mean absolute deviation.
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

    def tilt(self) -> Estimate:
        """The relative error in temperature, e = mean / slope."""
        # For right draws the variance is the slope. A cold sample with few excitations shows less.
        variance = max(self.slope, self.evidence.variance(self.values))
        mean = float(self.evidence.mean(self.values))
        error = math.hypot(math.sqrt(variance / self.evidence.count), self.zero_error)
        return Estimate(mean / self.slope, error / self.slope)

    def trimmed(self, share: float, side: float) -> "_Score":
        """Without the `share` of the draws that leans furthest to `side`, which is 1 or -1."""
        weights = self.evidence.weights
        if weights is None:
            weights = np.ones(len(self.values))
        order = np.argsort(-side * self.values, kind="stable")
        dropped = np.cumsum(weights[order]) <= share * len(weights)
        kept = weights.copy()
        kept[order[dropped]] = 0.0
        return replace(self, evidence=replace(self.evidence, weights=kept / kept.mean()))


def distance_doubts(
    estimate: Range, evidence: Evidence, claim: Claim, backing: Backing
) -> list[FarEstimate]:
    """A `log_prob` that promises more than the target does is held to its promise."""
    if backing.mute or evidence.effective < FEWEST_DRAWS:
        return []
    allowed = claim.target
    if backing.stated and claim.metric == "tv":
        allowed = min(allowed, backing.stated.upper)
    if estimate.least <= allowed:
        return []
    return [FarEstimate(estimate.low, allowed)]


def energy_doubts(
    truth: Truth, evidence: Evidence, null: Null, alpha: float
) -> list[OffTemperature | OffReference]:
    """The first doubt of three: by the exact mean of H, the pseudo-likelihood, the reference run."""
    if evidence.count < FEWEST_DRAWS:
        return []
    some = evidence.thinned(max(FEWEST_DRAWS, MOST_SPINS // truth.model.n))
    fields = truth.neighbourhoods.local_fields(some.spins)
    quantile = _quantile(alpha)

    scores = [_by_exact_mean(truth, evidence)] if truth.exact else []
    scores.append(_by_local_fields(some, fields))
    for score in scores:
        if _is_beyond_target(score, fields, null, quantile):
            tilt = score.tilt()
            return [OffTemperature(Estimate(1 + tilt.value, tilt.error))]

    if not truth.needs_runs or truth.missed_log_z:
        return []
    score = _by_reference_run(truth, evidence)
    if not _is_beyond_target(score, fields, null, quantile):
        return []
    tilt = score.tilt()
    # A run that has not converged errs low in H, so it speaks only against draws below it.
    if tilt.value > 0 and not truth.runs.converged:
        return []
    return [OffReference(Estimate(-tilt.value * score.slope, tilt.error * score.slope))]


def _is_beyond_target(score: _Score, fields: Floats, null: Null, quantile: float) -> bool:
    """Whether no law within the target would give this score.

    It is so if the flips that the target allows could not move H so far. It is also so if neither
    an error in temperature nor a share of stray draws could, within the TV that it allows.
    """
    if not score.slope > 1e-12:
        return False
    tilt = score.tilt()
    least_tilt = abs(tilt.value) - quantile * tilt.error

    # Under exp((1 + e) H) the mean of H moves by e Var H, which is e sd(H) standard deviations.
    deviation = math.sqrt(score.evidence.variance(score.evidence.energies))
    if least_tilt * deviation**2 > _shift_by_flips(fields, null):
        return True
    if least_tilt * deviation <= _shift_by_tilt(score.evidence, null.tolerance):
        return False

    # A target in TV lets that share of the draws be anything, so the rest must lean too.
    side = math.copysign(1, tilt.value)
    rest = score.trimmed(null.tolerance, side).tilt()
    return side * rest.value > quantile * rest.error


def _by_exact_mean(truth: Truth, evidence: Evidence) -> _Score:
    """H less its exact mean. The slope is Var H."""
    assert truth.exact
    moments = truth.exact.moments
    is_bound = truth.exact.name == "determinants"  # they give only a bound on the variance
    variance = evidence.variance(evidence.energies) if is_bound else moments.energy_variance
    return _Score(evidence, evidence.energies - moments.mean_energy, variance)


def _by_local_fields(evidence: Evidence, fields: Floats) -> _Score:
    """The derivative of the log pseudo-likelihood in the factor on H: sum h_i (x_i - tanh h_i).

    `fields` (rows, n) are the local fields h_i = d_i H.
    """
    means = np.tanh(fields)
    derivatives = (fields * (evidence.spins - means)).sum(axis=1)
    curvatures = (fields**2 * (1 - means**2)).sum(axis=1)
    return _Score(evidence, derivatives, float(evidence.mean(curvatures)))


def _by_reference_run(truth: Truth, evidence: Evidence) -> _Score:
    """H less the reference run's mean of it."""
    mean = truth.runs.mean_energy
    return _Score(evidence, evidence.energies - mean.value, truth.runs.energy_variance, mean.error)


def _shift_by_flips(fields: Floats, null: Null) -> float:
    """About the most that the allowed flips can move the mean of H. Each moves H by 2 |d_i H|."""
    strongest_field = float(np.abs(fields).max(axis=1).mean())
    return 2 * null.hamming * strongest_field


def _shift_by_tilt(evidence: Evidence, tv: float) -> float:
    """How far an error in temperature of this `tv` moves the mean of H, in standard deviations.

    For a normal H that is sqrt(8) erfinv(tv). Under exp((1 + e) H) the TV is about
    e E|H - E H| / 2, which corrects it for another shape.
    """
    deviations = evidence.energies - evidence.mean(evidence.energies)
    absolute = float(evidence.mean(np.abs(deviations)))
    standard = math.sqrt(float(evidence.mean(deviations**2)))
    ratio = standard / absolute if absolute > 0 else 1.0
    return math.sqrt(8) * float(erfinv(tv)) * min(1.0, ratio / NORMAL_RATIO)


def _quantile(alpha: float) -> float:
    """The standard errors that a two-sided doubt must clear."""
    return -float(ndtri(min(alpha, LEVEL) / 2))
