"""Draws that come with their own log-probability log q. With log Z, TV is the mean of (1 - p / q)+.

That variable lies in [0, 1], so the interval's width does not depend on n. It all rests on q being the draws' law.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from oracle.cube import state_numbers
from oracle.distances.concentration import binomial_tails
from oracle.distances.evidence import Evidence
from oracle.laws.hot.expansion import LogZ
from sampler.model import Floats
from validation.verdicts.battery.run import Null, run_tests
from validation.verdicts.claim import Backing, Claim, Stated
from validation.verdicts.diagnosis.causes import Cause, Diagnosis
from validation.verdicts.judge import judge
from validation.verdicts.results import (
    Estimate,
    Finding,
    LogProbabilities,
    Result,
    estimate_of,
    noted,
)
from validation.verdicts.truth.known import Truth

# A log-probability may have been summed in float32, or printed.
ABSOLUTE_PRECISION = 1e-4
RELATIVE_PRECISION = 2.0**-20
EQUAL = 2e-5  # q is taken to be p at a draw if it is above p by no more than this share
LARGEST_RATIO = 64.0  # p / q is capped here, which only lowers its mean
KEPT_RATIO = 3.0  # a draw is kept with chance p / q over this, for the test of the weighted draws
NEAR = 0.03  # in TV; this near, the draws themselves make the sharper test
SAME = 1e-3  # between two log-probabilities
NO_LOG_Z = "With log Z unknown, log_prob gives only a lower bound, and cannot show a mode that the sampler never visits."


def judge_log_prob(
    truth: Truth,
    evidence: Evidence,
    log_prob: Floats,
    claim: Claim,
    backing: Backing,
    alpha: float,
    rng: np.random.Generator,
) -> Result:
    """Half of `alpha` goes to the bounds from `log_prob`, and a quarter to each tolerance that they can set."""
    log_weights = evidence.energies - log_prob
    slack = ABSOLUTE_PRECISION + RELATIVE_PRECISION * float(np.abs(log_prob).max()) + truth.rounding
    tests = [*backing.tests, _repeats(evidence, log_prob, slack)]
    log_z = _log_z(truth)
    if log_z is None:
        lower = _lower_without_z(evidence, log_weights, alpha / 2, rng) - 2 * slack
        stated = Stated(max(0.0, lower), upper=1.0, tolerance=1.0)
    else:
        ratios = np.exp(np.minimum(log_weights - log_z.upper, math.log(LARGEST_RATIO)))
        stated = _stated(
            truth, evidence, ratios, math.exp(log_z.upper - log_z.lower), slack, alpha / 3
        )
        tests.append(_normalization(evidence, ratios, slack))
        if stated.upper > NEAR:
            tests.append(_weighted_draws(truth, evidence, ratios, slack, alpha / 6, rng))
    backing = replace(backing, tests=tuple(tests), stated=stated)
    result = judge(truth, evidence, claim, alpha / 4, rng, backing=backing)
    if log_z is None and result.verdict != "fail":
        result = noted(result, NO_LOG_Z)
    return replace(result, log_prob=_summary(truth, log_weights, log_z))


def _log_z(truth: Truth) -> LogZ | None:
    if truth.has("moments"):
        exact = truth.source("moments").log_z
        return LogZ(exact, 0.0, exact, exact)
    return truth.hot.log_z_interval if truth.has("log Z") else None


def _stated(
    truth: Truth, evidence: Evidence, ratios: Floats, leeway: float, slack: float, alpha: float
) -> Stated:
    """p / q is at least `ratios` (draws,), and at most `leeway` times as much.

    The upper bound must allow for states that were not drawn, and the tests need not. If q is at most (1 + s) p at
    every draw, some law within s of p in TV gives these very draws the same chance. So tests may allow just s.
    """
    lower = evidence.mean_at_least(np.maximum(1 - leeway * ratios, 0), alpha / 2) - slack
    upper = min(1.0, 1 - evidence.mean_at_least(np.minimum(ratios, 1), alpha / 2) + truth.rounding)
    equal = EQUAL + truth.rounding
    tolerance = equal if ratios.min() >= 1 - equal else upper + slack
    return Stated(max(0.0, lower), upper, tolerance)


def misstated(result: Result) -> Diagnosis:
    """What a failure shows of `log_prob` itself."""
    summary = result.log_prob
    rejected = [test.name for test in result.tests if test.rejected]
    if not summary:
        return Diagnosis()
    is_refuted = any(name.startswith("log_prob") for name in rejected)
    shift = (
        summary.kl.value
        if summary.kl and summary.kl.error * math.sqrt(result.draws) < SAME
        else None
    )
    if shift is not None and abs(shift) > SAME:
        said = f"log_prob is the model's own plus {shift:.4g}"
        if is_refuted:
            return Diagnosis((Cause("log-prob", f"{said}: is it normalized?"),))
        share = (
            f"If it is true, the sampler reaches only {math.exp(-abs(shift)):.0%} of the measure."
        )
        return Diagnosis(seen=(f"{said}, at every draw. {share}",))

    # A test that allowed only what log_prob admits to, or that rejects draws said to be exact, refutes log_prob.
    is_trusted = shift is not None or result.tolerance < (result.epsilon or 0)
    if result.independent and (is_refuted or (rejected and is_trusted)):
        said = "log_prob is not the law of these draws: the sampler reports one thing and draws another."
        return Diagnosis((Cause("log-prob", said),))
    return Diagnosis()


def _lower_without_z(
    evidence: Evidence, log_weights: Floats, alpha: float, rng: np.random.Generator
) -> float:
    """Z is above some level t, or below it. So TV is at least the mean of (1 - w / t)+, or that of (w / t - 1)+."""
    fitting, judging = np.array_split(rng.permutation(log_weights), 2)
    if not len(judging):
        return 0.0

    def sides(values: Floats, level: float) -> list[Floats]:
        ratios = np.exp(np.minimum(values - level, math.log(LARGEST_RATIO)))
        return [np.maximum(1 - ratios, 0), np.maximum(ratios - 1, 0)]

    levels = np.quantile(fitting, np.linspace(0.3, 0.95, 27))
    level = max(
        levels,
        key=lambda each: min(
            side.mean() - 4 * side.std() / math.sqrt(len(side)) for side in sides(fitting, each)
        ),
    )
    half = Evidence(evidence.spins[: len(judging)], judging)
    return min(half.mean_at_least(side, alpha) for side in sides(judging, level))


def _normalization(evidence: Evidence, ratios: Floats, slack: float) -> Finding:
    """The mean of p / q is the mass that p puts where q does, so at most 1."""
    levels = 10.0 ** -np.array([100, 30, 12, *np.arange(9, 0, -0.5)])
    p_value = next(
        (level for level in levels if evidence.mean_at_least(ratios, level) > 1 + slack), 1.0
    )
    return Finding(
        "log_prob: total mass",
        float(p_value),
        f"p / q has mean {ratios.mean():.4g}, which cannot be above 1",
    )


def _repeats(evidence: Evidence, log_prob: Floats, slack: float) -> Finding:
    """A draw comes again, among the others, as often as its stated probability says."""
    states = state_numbers(evidence.spins)
    count = len(log_prob)
    counts = np.bincount(states)
    stated = np.empty(states.max() + 1)
    stated[states] = log_prob
    if (gap := float(np.abs(stated[states] - log_prob).max())) > 2 * slack:
        return Finding(
            "log_prob: repeats", 0.0, f"equal draws have log_prob that differ by {gap:.3g}"
        )
    chances = np.exp(np.minimum(stated, 0))
    tails = binomial_tails(counts - 1, count - 1, chances, 2 * slack * chances)
    worst = int(tails.argmin())
    detail = f"a state of stated probability {chances[worst]:.3g} came {counts[worst]:,} times in {count:,}"
    return Finding("log_prob: repeats", min(1.0, count * float(tails[worst])), detail)


def _weighted_draws(
    truth: Truth,
    evidence: Evidence,
    ratios: Floats,
    slack: float,
    alpha: float,
    rng: np.random.Generator,
) -> Finding:
    """Rejection sampling by the stated ratios leaves independent draws, which miss only the mass above the cap."""
    capped = np.minimum(ratios, KEPT_RATIO)
    name = "log_prob: weighted draws"
    missing = 1 - evidence.mean_at_least(capped, alpha)
    kept = KEPT_RATIO * rng.random(len(ratios)) < capped
    if missing > 0.5 or kept.sum() < 2:
        return Finding(name, 1.0, "q is too far from the target for its weights to be tested")
    tolerance = max(0.0, missing) + slack
    part = Evidence(evidence.spins[kept], evidence.energies[kept], False)
    tests = run_tests(truth, part, Null.within(tolerance, truth.model.n), (), alpha, rng).tests
    worst = min(tests, key=lambda test: test.p_value)
    return Finding(
        name,
        min(1.0, worst.p_value * len(tests)),
        f"once they are weighted by p / q, {worst.detail}",
    )


def _summary(truth: Truth, log_weights: Floats, log_z: LogZ | None) -> LogProbabilities:
    count = len(log_weights)
    offset = truth.model.offset
    own = float(logsumexp(log_weights)) - math.log(count)
    kl = None
    if log_z and count > 1:
        kl = estimate_of(log_z.value - log_weights)
        kl = replace(kl, error=math.hypot(kl.error, log_z.error))
    return LogProbabilities(
        kl=kl,
        free_energy_error=kl and Estimate(kl.value / truth.model.n, kl.error / truth.model.n),
        effective_sample_size=float(count / np.exp(2 * (log_weights - own)).mean()),
        log_z_estimate=own + offset,
        log_z=log_z.value + offset if log_z and not log_z.error else None,
    )
