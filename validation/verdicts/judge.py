"""From draws, and a certificate if there is one, to an interval and a verdict."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from oracle.certificates.exact_law import Certificate
from oracle.distances.intervals import Interval, tv_interval, w2_interval
from sampler.algorithm import Metric
from sampler.model import Spins
from sampler.runtime.limits import InputError, require_integer, require_positive
from validation.samplers import DIAMETER
from validation.text import down
from validation.verdicts import wording
from validation.verdicts.battery.run import Null, run_tests
from validation.verdicts.results import Finding, Result, Verdict, estimate_of
from validation.verdicts.temperature import effective_temperature, energy_histogram
from validation.verdicts.truth.known import Truth

DEFAULT_ALPHA = 0.001
FEWEST_CERTIFIED_DRAWS = 2000  # with fewer, the tests are too blunt to tie the code to its certificate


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


def judge(
    truth: Truth,
    draws: Spins,
    claim: Claim,
    alpha: float,
    rng: np.random.Generator,
    *,
    certificate: Certificate | None = None,
    ordered: bool = True,
    more_tests: list[Finding] | None = None,
    resolution: float = math.inf,
) -> Result:
    """Half of `alpha` goes to the interval and half to the tests; all to the tests where there is no interval.

    `more_tests` were run elsewhere, and would catch a relative error in temperature of `resolution`.
    """
    n, metric, epsilon = truth.model.n, claim.metric, claim.epsilon
    null, measurable = claim.null(n), truth.has_distance(metric)
    if certificate and certificate.slack <= null.tolerance:
        predicted = truth.reference_to(certificate.law, "the law predicted for the algorithm")
        null = Null(certificate.slack, n * certificate.slack, predicted)
    values = truth.energies_of(draws)
    evidence = run_tests(truth, draws, values, null, ordered, more_tests or [], alpha / (1 + measurable), rng)
    if evidence.temperature_resolution and resolution < evidence.temperature_resolution:
        evidence = replace(evidence, temperature_resolution=resolution)

    from_draws = coins = floor = None
    if measurable:
        with truth.track(f"{metric.upper()} distance", 3) as advance:
            coins = truth.tv_of_coins if metric == "tv" else truth.w2_of_coins
            advance(1)
            floor = truth.noise_floor(metric, len(draws), rng)
            advance(1)
            if evidence.independent:
                from_draws = (tv_interval if metric == "tv" else w2_interval)(truth.law, draws, alpha / 2, rng)

    lower, upper = (from_draws.lower, from_draws.upper) if from_draws else (0.0, DIAMETER[metric])
    basis: Literal["draws", "certificate", "none"] = "draws" if from_draws else "none"
    reasons = wording.rejections(evidence, null)
    if certificate and not reasons:
        if certificate.upper < lower or upper < certificate.lower:
            reasons.append("The draws' interval misses the certified one: the code does not run the algorithm.")
        elif len(draws) >= FEWEST_CERTIFIED_DRAWS and (certificate.upper < upper or certificate.lower > lower):
            lower, upper, basis = max(lower, certificate.lower), min(upper, certificate.upper), "certificate"

    verdict = _verdict(bool(reasons), lower, upper, epsilon, truth.has("transport"))
    if epsilon is not None and lower > epsilon:
        reasons.insert(0, f"The distance is at least {down(lower)}, above the target {epsilon:g}.")
    if verdict == "inconclusive" and from_draws and epsilon is not None:
        reasons.append(_what_would_settle(truth, claim, from_draws, len(draws), alpha, certificate))
    if verdict == "consistent" or (verdict == "pass" and from_draws and epsilon and from_draws.upper > epsilon):
        reasons += wording.blind_spots(truth, evidence, null, from_draws, by_certificate=verdict == "pass")
    if epsilon is not None and coins is not None and coins <= epsilon:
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
        from_draws=from_draws,
        coins=coins,
        noise_floor=floor,
        tested_against=null.reference.name if null.reference else "the Gibbs measure",
        tolerance=null.tolerance,
        tests=evidence.tests,
        independent=evidence.independent,
        temperature=effective_temperature(truth, draws, values, alpha),
        temperature_resolution=evidence.temperature_resolution,
        mean_hamiltonian=estimate_of(values + truth.model.offset) if len(draws) > 1 else None,
        energy_deficit=evidence.energy_deficit,
        energy_histogram=energy_histogram(truth, values),
    )


def _verdict(rejected: bool, lower: float, upper: float, epsilon: float | None, small: bool) -> Verdict:
    if rejected or (epsilon is not None and lower > epsilon):
        return "fail"
    if epsilon is not None and upper <= epsilon:
        return "pass"
    return "inconclusive" if epsilon is not None and small else "consistent"


def _what_would_settle(
    truth: Truth, claim: Claim, interval: Interval, draws: int, alpha: float, certificate: Certificate | None
) -> str:
    assert claim.epsilon is not None
    if certificate and not certificate.lower <= claim.epsilon < certificate.upper:
        return f"The certificate would settle it, once {FEWEST_CERTIFIED_DRAWS:,} draws have tied the code to it."
    # The interval's width falls as one over the root of the draws, in TV and in the square of W2.
    power = 1 if claim.metric == "tv" else 2
    room = claim.epsilon**power - interval.lower**power
    needed = draws * ((interval.upper**power - interval.lower**power) / max(room, 1e-100)) ** 2
    needed = max(1.5 * needed, truth.draws_needed(claim.metric, claim.epsilon, alpha))
    count = f"{round(needed, 1 - int(math.log10(needed))):,.0f}" if needed < 1e12 else f"{needed:.0e}"
    advice = (
        f"The target lies inside the interval. About {count} draws would settle it, unless the distance is near it."
    )
    if certificate:
        largest = max(certificate.budget, key=lambda term: term.value).name
        advice += f" Or shrink the certificate's largest term, {largest}: {wording.REMEDIES[largest]}."
    return advice


def require_run(alpha: float, seed: int, draws: int | None) -> None:
    require_positive("alpha", alpha, 1)
    if alpha < 1e-100:
        raise InputError(f"alpha must be at least 1e-100; got {alpha!r}")
    require_integer("the seed", seed, 0)
    if draws is not None:
        require_integer("the number of draws", draws, 1)
