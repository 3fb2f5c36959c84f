"""From draws, and a certificate if there is one, to an interval and a verdict."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from oracle.certificates.budget import Certificate
from sampler.algorithm import Metric
from sampler.model import Spins
from sampler.runtime.limits import InputError, require_integer, require_positive
from validation.samplers import DIAMETER
from validation.verdicts import wording
from validation.verdicts.battery.run import Null, run_tests
from validation.verdicts.bounds.distance import Distance, Ruler
from validation.verdicts.evidence import Evidence
from validation.verdicts.power import power_against_coins
from validation.verdicts.results import Finding, Result, Verdict, estimate_of
from validation.verdicts.temperature import effective_temperature, energy_histogram
from validation.verdicts.truth.known import Truth

DEFAULT_ALPHA = 0.001

Basis = Literal["draws", "certificate", "none"]


@dataclass(frozen=True)
class Claim:
    """The draws are independent, and within `epsilon` of the Gibbs measure; None claims that they are exact."""

    sampler: str
    metric: Metric
    epsilon: float | None

    def __post_init__(self) -> None:
        if self.metric not in DIAMETER:
            raise InputError(f"the metric must be tv or w2; got {self.metric!r}")
        if self.epsilon is not None:
            require_positive(f"epsilon in {self.metric.upper()}", self.epsilon, DIAMETER[self.metric])

    def null(self, n: int) -> Null:
        """W2 <= epsilon allows n epsilon^2 / 4 differing sites on average, which also bounds TV."""
        if self.metric == "tv" or self.epsilon is None:
            return Null(self.epsilon or 0.0, n * (self.epsilon or 0.0))
        hamming = n * self.epsilon**2 / 4
        return Null(min(1.0, hamming), hamming)


@dataclass(frozen=True)
class Backing:
    """What is known of a sampler beyond its draws.

    `tests` were run elsewhere, and would catch a relative error in temperature of `resolution`. `untied` says what
    the run lacks for them to tie the code to its `certificate`, if it lacks anything.
    """

    certificate: Certificate | None = None
    tests: tuple[Finding, ...] = ()
    resolution: float = math.inf
    untied: str | None = None


UNBACKED = Backing()


def judge(
    truth: Truth,
    draws: Spins,
    claim: Claim,
    alpha: float,
    rng: np.random.Generator,
    *,
    ordered: bool = True,
    backing: Backing = UNBACKED,
) -> Result:
    """Half of `alpha` goes to the interval, and half to the tests."""
    metric, epsilon, target = claim.metric, claim.epsilon, claim.epsilon or 0.0
    evidence, null = Evidence(draws, truth.energies_of(draws), ordered), _null(truth, claim, backing.certificate)
    tested = run_tests(truth, evidence, null, backing.tests, alpha / 2, rng)
    tested = replace(tested, resolution=min(backing.resolution, tested.resolution))
    ruler, coins, floor = Ruler(truth, metric, target, len(draws), alpha / 2), truth.coins(metric), None
    if truth.has_distance(metric):
        floor = truth.noise_floor(metric, len(draws), rng)
    distance = ruler.measure(evidence, rng) if tested.independent else Distance(0.0, DIAMETER[metric])

    reasons = wording.rejections(tested, backing.certificate is not None and null != claim.null(truth.model.n))
    lower, upper, basis = _interval(distance, backing, reasons)
    trivial = truth.coins_at_most(metric) <= max(target, 1e-6 * (metric == "w2"), 1e-12)

    def fails(other: Evidence) -> bool:
        if run_tests(truth, other, null, backing.tests, alpha / 2, rng).rejections:
            return True
        return not truth.has("transport") and ruler.measure(other, rng).lower > target

    verdict: Verdict = "inconclusive"
    if reasons or lower > target:
        verdict = "fail"
        too_far = wording.too_far(lower, epsilon, distance)
        reasons = reasons + too_far if epsilon is None else too_far + reasons
    elif epsilon is not None and upper <= epsilon:
        verdict = "pass"
        reasons += wording.by_certificate(tested, distance, epsilon)
    elif epsilon is not None and distance.from_table and truth.has("transport"):
        reasons.append(
            wording.more_draws(truth, metric, epsilon, distance, len(draws), alpha, backing.certificate, backing.untied)
        )
    elif distance.doubt:
        reasons.append(distance.doubt)
    else:
        power = power_against_coins(truth, len(draws), trivial, fails, rng)
        verdict = "consistent" if power.enough else "inconclusive"
        reasons += wording.blind_spots(truth, tested, null, distance, power)
    if epsilon is not None and trivial:
        reasons.append("Fair coins meet this target too, so meeting it says little.")
    return Result(
        sampler=claim.sampler,
        metric=metric,
        epsilon=epsilon,
        lower=lower,
        upper=upper,
        verdict=verdict,
        draws=len(draws),
        basis=basis,
        reasons=tuple(reasons),
        rests_on=distance.rests_on,
        truth=truth.source("moments").name if truth.has("moments") else None,
        from_draws=distance.from_table,
        witnesses=distance.witnesses,
        coins=coins,
        noise_floor=floor,
        tested_against=null.reference.name if null.reference else "the Gibbs measure",
        tolerance=null.tolerance,
        tests=tested.tests,
        independent=tested.independent,
        temperature=effective_temperature(truth, draws, evidence.energies, alpha),
        temperature_resolution=tested.resolution if tested.resolution < 1 else None,
        mean_hamiltonian=estimate_of(evidence.energies + truth.model.offset) if len(draws) > 1 else None,
        energy_deficit=tested.energy_deficit,
        energy_histogram=energy_histogram(truth, evidence.energies),
    )


def require_run(alpha: float, seed: int, draws: int | None) -> None:
    require_positive("alpha", alpha, 1)
    if alpha < 1e-100:
        raise InputError(f"alpha must be at least 1e-100; got {alpha!r}")
    require_integer("the seed", seed, 0)
    if draws is not None:
        require_integer("the number of draws", draws, 1)


def _null(truth: Truth, claim: Claim, certificate: Certificate | None) -> Null:
    """A certificate that promises more than the target does is held to its promise."""
    n, null = truth.model.n, claim.null(truth.model.n)
    if certificate is None or certificate.slack > null.tolerance:
        return null
    if certificate.law is None:
        return Null(certificate.slack, n * certificate.slack)
    predicted = truth.reference_to(certificate.law, "the law predicted for the algorithm")
    return Null(certificate.slack, n * certificate.slack, predicted)


def _interval(distance: Distance, backing: Backing, reasons: list[str]) -> tuple[float, float, Basis]:
    """The draws' interval, narrowed by a certificate that nothing contradicts. A contradiction joins `reasons`."""
    lower, upper, certificate = distance.lower, distance.upper, backing.certificate
    if certificate and not reasons:
        if certificate.upper < lower or upper < certificate.lower:
            reasons.append("The draws' interval misses the certified one: the code does not run the algorithm.")
        elif not backing.untied and (certificate.upper < upper or certificate.lower > lower):
            return max(lower, certificate.lower), min(upper, certificate.upper), "certificate"
    return lower, upper, "draws" if distance.from_table or distance.witnesses else "none"
