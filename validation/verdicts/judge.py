"""From draws, and a certificate if there is one, to an interval and a verdict."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from oracle.certificates.budget import Certificate
from oracle.distances.evidence import Evidence
from oracle.distances.exact import normalized_w2
from sampler.algorithm import Metric
from sampler.model import Spins
from sampler.runtime.limits import InputError, require_integer, require_positive
from validation.samplers import DIAMETER
from validation.verdicts import wording
from validation.verdicts.battery.run import Null, Tested, run_tests
from validation.verdicts.bounds.distance import Distance, Ruler
from validation.verdicts.power import power_against_coins
from validation.verdicts.results import Finding, Result, Verdict, estimate_over
from validation.verdicts.temperature import effective_temperature, energy_histogram
from validation.verdicts.truth.known import Truth

DEFAULT_ALPHA = 0.001
STATED = "log_prob being the law of the draws, which only the tests can belie"

Basis = Literal["draws", "certificate", "log_prob", "none"]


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
class Stated:
    """Bounds on TV that hold if the sampler's own log-probabilities are its law, to within `slack`."""

    lower: float
    upper: float
    slack: float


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
    stated: Stated | None = None


UNBACKED = Backing()


def judge(
    truth: Truth,
    draws: Spins | Evidence,
    claim: Claim,
    alpha: float,
    rng: np.random.Generator,
    *,
    ordered: bool = True,
    backing: Backing = UNBACKED,
) -> Result:
    """Half of `alpha` goes to the interval, and half to the tests."""
    metric, epsilon, target = claim.metric, claim.epsilon, claim.epsilon or 0.0
    evidence = draws if isinstance(draws, Evidence) else Evidence(draws, truth.energies_of(draws), ordered)
    null, count = _null(truth, claim, backing), max(1, int(evidence.count))
    tested = run_tests(truth, evidence, null, backing.tests, alpha / 2, rng)
    tested = replace(tested, resolution=min(backing.resolution, tested.resolution))
    ruler, coins = Ruler(truth, metric, target, count, alpha / 2), truth.coins(metric)
    floor = truth.noise_floor(metric, count, rng) if truth.has_distance(metric) else None
    distance = ruler.measure(evidence, rng) if tested.independent else Distance(0.0, DIAMETER[metric])

    reasons = wording.rejections(tested, backing.certificate is not None and null != claim.null(truth.model.n))
    misstated = not tested.independent or any(test.name.startswith("log_prob") for test in tested.rejections)
    misstated |= bool(backing.stated and backing.stated.lower <= null.tolerance)
    lower, upper, basis = _interval(truth, metric, distance, backing, reasons, misstated)
    upper_estimate = None
    if evidence.estimated and upper < DIAMETER[metric]:
        upper_estimate, upper = upper, DIAMETER[metric]
    trivial = truth.coins_at_most(metric) <= max(target, 1e-6 * (metric == "w2"), 1e-12)

    def fails(other: Evidence) -> bool:
        other = replace(other, worth=evidence.worth and 1.0)
        if run_tests(truth, other, null, backing.tests, alpha / 2, rng).rejections:
            return True
        return not truth.has("transport") and ruler.measure(other, rng).lower > target

    verdict: Verdict = "inconclusive"
    met = epsilon is not None and upper <= epsilon
    if reasons or lower > target:
        verdict = "fail"
        too_far = wording.too_far(lower, epsilon, distance)
        reasons = reasons + too_far if epsilon is None else too_far + reasons
    elif met and (basis != "log_prob" or distance.upper <= target):
        verdict = "pass"
        reasons += wording.by_certificate(tested, distance, target)
    elif not met and epsilon and distance.from_table and truth.has("transport") and not evidence.estimated:
        reasons.append(
            wording.more_draws(truth, metric, epsilon, distance, count, alpha, backing.certificate, backing.untied)
        )
    elif not met and distance.doubt:
        reasons.append(distance.doubt)
    else:  # a stated log-probability too counts only if the tests of the draws could have belied it
        power = power_against_coins(truth, count, trivial, fails, rng)
        verdict = ("pass" if met else "consistent") if power.enough else "inconclusive"
        reasons += wording.blind_spots(truth, tested, null, distance, power, evidence.worth is not None)
    if epsilon is not None and trivial:
        reasons.append("Fair coins meet this target too, so meeting it says little.")
    return Result(
        sampler=claim.sampler,
        metric=metric,
        epsilon=epsilon,
        lower=lower,
        upper=upper,
        verdict=verdict,
        draws=len(evidence.spins),
        basis=basis,
        reasons=tuple(reasons),
        rests_on=(*filter(None, [evidence.estimated]), *[STATED] * (basis == "log_prob"), *distance.rests_on),
        upper_estimate=upper_estimate,
        truth=truth.source("moments").name if truth.has("moments") else None,
        from_draws=distance.from_table,
        witnesses=distance.witnesses,
        coins=coins,
        noise_floor=floor,
        tested_against=null.reference.name if null.reference else "the Gibbs measure",
        tolerance=null.tolerance,
        tests=tested.tests,
        independent=tested.independent,
        temperature=effective_temperature(truth, evidence, alpha),
        temperature_resolution=tested.resolution if tested.resolution < 1 else None,
        mean_hamiltonian=estimate_over(evidence, evidence.energies + truth.model.offset),
        energy_deficit=tested.energy_deficit,
        energy_histogram=energy_histogram(truth, evidence),
    )


def screened(
    truth: Truth, draws: Spins, claim: Claim, alpha: float, rng: np.random.Generator, backing: Backing
) -> Tested:
    """The tests of `judge` alone, which cost far less than its bounds."""
    evidence = Evidence(draws, truth.energies_of(draws))
    tested = run_tests(truth, evidence, _null(truth, claim, backing), backing.tests, alpha / 2, rng)
    return replace(tested, resolution=min(backing.resolution, tested.resolution))


def require_run(alpha: float, seed: int, draws: int | None) -> None:
    require_positive("alpha", alpha, 1)
    if alpha < 1e-100:
        raise InputError(f"alpha must be at least 1e-100; got {alpha!r}")
    require_integer("the seed", seed, 0)
    if draws is not None:
        require_integer("the number of draws", draws, 1)


def _null(truth: Truth, claim: Claim, backing: Backing) -> Null:
    """A certificate or a log-probability that promises more than the target does is held to its promise."""
    n, null, certificate, stated = truth.model.n, claim.null(truth.model.n), backing.certificate, backing.stated
    if stated and (promised := stated.upper + stated.slack) < null.tolerance:
        return Null(promised, n * promised)
    if certificate is None or certificate.slack > null.tolerance:
        return null
    if certificate.law is None:
        return Null(certificate.slack, n * certificate.slack)
    predicted = truth.reference_to(certificate.law, "the law predicted for the algorithm")
    return Null(certificate.slack, n * certificate.slack, predicted)


def _interval(
    truth: Truth, metric: Metric, distance: Distance, backing: Backing, reasons: list[str], misstated: bool
) -> tuple[float, float, Basis]:
    """The draws' interval, narrowed by other bounds that nothing contradicts. A contradiction joins `reasons`."""
    lower, upper, n = distance.lower, distance.upper, truth.model.n
    other: tuple[float, float, Basis] | None = None
    if certificate := backing.certificate:
        other = certificate.lower, certificate.upper, "certificate"
    elif (stated := backing.stated) and metric == "tv":
        other = stated.lower, stated.upper, "log_prob"
    elif stated:  # laws that differ do so in one site at least, and in all at most
        other = normalized_w2(stated.lower, n), normalized_w2(n * stated.upper, n), "log_prob"
    # That the draws miss the target belies no log-probability, whose interval may well say the same.
    if other and (not reasons or (other[2] == "log_prob" and not misstated)):
        if other[1] < lower or upper < other[0]:
            reasons.append(wording.CONTRADICTIONS[other[2]])
        elif not backing.untied and (other[1] < upper or other[0] > lower):
            return max(lower, other[0]), min(upper, other[1]), other[2]
    return lower, upper, "draws" if distance.from_table or distance.witnesses else "none"
