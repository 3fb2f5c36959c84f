"""Draws that come with their own log-probability log q. With log Z, TV is the mean of (1 - p / q)+.

That variable lies in [0, 1], so the interval's width does not depend on n. It all rests on q being
the draws' law.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ....oracle.cube import state_numbers
from ....oracle.distances.concentration import binomial_tails, mean_at_least
from ....oracle.distances.evidence import Evidence
from ....oracle.laws.moments import Known
from ....oracle.truth.known import Truth
from ....sampler.model import Floats
from ..claim import Claim, Context, Promise
from ..diagnosis.causes import Cause, Diagnosis
from ..judge import judge
from ..results import (
    Estimate,
    Finding,
    LogProbabilities,
    Result,
    estimate_of,
    noted,
    rejected_names,
)

# A log-probability may have been summed in float32, or printed.
ABSOLUTE_PRECISION = 1e-4
RELATIVE_PRECISION = 2.0**-20
EQUAL = 2e-5  # q is taken to be p at a draw if it is above p by no more than this share
LARGEST_RATIO = 64.0  # p / q is capped here, which only lowers its mean
SAME = 1e-3  # between two log-probabilities

NO_LOG_Z = (
    "With log Z unknown, log_prob gives only a lower bound, "
    "and cannot show a mode that the sampler never visits."
)
NOT_THE_LAW = (
    "log_prob is not the law of these draws: the sampler reports one thing and draws another."
)


def judge_log_prob(
    truth: Truth,
    evidence: Evidence,
    log_prob: Floats,
    claim: Claim,
    context: Context,
    alpha: float,
    rng: np.random.Generator,
) -> Result:
    """Half of `alpha` goes to the bounds from `log_prob`.

    Those set the tests' tolerance, in one of two ways that the draws choose between (see
    `_stated`). So each way gets a quarter.
    """
    log_weights = evidence.energies - log_prob  # log (Z p / q)
    # Rounding may have moved each of them by this much.
    slack = ABSOLUTE_PRECISION + RELATIVE_PRECISION * float(np.abs(log_prob).max()) + truth.rounding

    tests = [*context.tests, _repeats(evidence, log_prob, slack)]
    log_z = truth.log_z
    if log_z is None:
        lower = _lower_without_z(log_weights, alpha / 2, rng) - 2 * slack
        stated = Promise("log_prob", max(0.0, lower), upper=1.0, tolerance=1.0)
    else:
        ratios = _capped_ratios(log_weights, log_z.upper)
        leeway = math.exp(log_z.upper - log_z.lower)
        stated = _stated(truth, evidence, ratios, leeway, slack, alpha / 2)
        # The mean of p / q is the mass that p puts where q does.
        detail = f"p / q has mean {ratios.mean():.4g}, which cannot be above 1"
        tests.append(Finding("log_prob: total mass", evidence.mean_tail(ratios, 1 + slack), detail))

    context = replace(context, tests=tuple(tests), promise=stated)
    result = judge(truth, evidence, claim, alpha / 4, rng, context)
    if log_z is None and result.verdict != "fail":
        result = noted(result, NO_LOG_Z)
    return replace(result, log_prob=_summary(truth, log_weights, log_z))


def _capped_ratios(log_weights: Floats, log_z: float) -> Floats:
    """p / q at each draw, if this is log Z."""
    return np.exp(np.minimum(log_weights - log_z, math.log(LARGEST_RATIO)))


def _stated(
    truth: Truth, evidence: Evidence, ratios: Floats, leeway: float, slack: float, alpha: float
) -> Promise:
    """p / q is at least `ratios` (draws,), and at most `leeway` times as much.

    TV = E (1 - p / q)+ = 1 - E min(p / q, 1). Each end is a lower bound on one of those means.

    The upper bound must allow for states that were not drawn, and the tests need not. If q is at
    most (1 + s) p at every draw, some law within s of p in TV gives these very draws the same
    chance. So the tests may allow just s.
    """
    least_excess = evidence.mean_at_least(np.maximum(1 - leeway * ratios, 0), alpha / 2)
    least_overlap = evidence.mean_at_least(np.minimum(ratios, 1), alpha / 2)
    lower = max(0.0, least_excess - slack)
    upper = min(1.0, 1 - least_overlap + truth.rounding)

    equal = EQUAL + truth.rounding
    tolerance = equal if ratios.min() >= 1 - equal else upper + slack
    return Promise("log_prob", lower, upper, tolerance)


def _lower_without_z(log_weights: Floats, alpha: float, rng: np.random.Generator) -> float:
    """For the weights w = Z p / q and any guess t at Z, TV is at least the lesser of two means.

    If Z >= t it is at least E (1 - w / t)+, and if Z <= t at least E (w / t - 1)+. The guess is
    chosen on half of the draws, and the means are bounded on the other half.
    """
    fitting, judging = np.array_split(rng.permutation(log_weights), 2)
    if not len(judging):
        return 0.0

    def sides(values: Floats, log_guess: float) -> list[Floats]:
        ratios = _capped_ratios(values, log_guess)
        return [np.maximum(1 - ratios, 0), np.maximum(ratios - 1, 0)]

    def likely_bound(log_guess: float) -> float:
        root = math.sqrt(len(fitting))
        return float(min(side.mean() - 4 * side.std() / root for side in sides(fitting, log_guess)))

    log_guesses = np.quantile(fitting, np.linspace(0.3, 0.95, 27))
    best = max(log_guesses, key=likely_bound)
    return min(mean_at_least(side, alpha, len(side)) for side in sides(judging, best))


def _repeats(evidence: Evidence, log_prob: Floats, slack: float) -> Finding:
    """Among the N - 1 other draws, a draw's state comes Binomial(N - 1, q) times.

    The p-value is the least two-sided tail, times N.
    """
    name = "log_prob: repeats"
    states = state_numbers(evidence.spins)
    stated = np.empty(states.max() + 1)
    stated[states] = log_prob
    gap = float(np.abs(stated[states] - log_prob).max())
    if gap > 2 * slack:
        return Finding(name, 0.0, f"equal draws have log_prob that differ by {gap:.3g}")

    count = len(log_prob)
    counts = np.bincount(states)
    chances = np.exp(np.minimum(stated, 0))
    tails = binomial_tails(counts - 1, count - 1, chances, tolerance=2 * slack * chances)
    worst = int(tails.argmin())
    detail = (
        f"a state of stated probability {chances[worst]:.3g} "
        f"came {counts[worst]:,} times in {count:,}"
    )
    return Finding(name, min(1.0, count * float(tails[worst])), detail)


def _summary(truth: Truth, log_weights: Floats, log_z: Known | None) -> LogProbabilities:
    count = len(log_weights)
    model = truth.model
    log_mean_weight = float(logsumexp(log_weights)) - math.log(count)
    mean_square_weight = np.exp(2 * (log_weights - log_mean_weight)).mean()

    kl = None
    per_site = None
    if log_z and count > 1:
        sampled = estimate_of(log_z.value - log_weights)
        kl = Estimate(sampled.value, math.hypot(sampled.error, log_z.error))
        per_site = Estimate(kl.value / model.n, kl.error / model.n)
    return LogProbabilities(
        kl=kl,
        free_energy_error=per_site,
        effective_sample_size=float(count / mean_square_weight),
        log_z_estimate=log_mean_weight + model.offset,
        log_z=log_z.value + model.offset if log_z and not log_z.error else None,
    )


def misstated(result: Result) -> Diagnosis:
    """What a failure shows of `log_prob` itself."""
    if result.log_prob is None:
        return Diagnosis()
    rejected = rejected_names(result)
    is_refuted = any(name.startswith("log_prob") for name in rejected)

    # This is log q - log p, if that is the same at every draw.
    kl = result.log_prob.kl
    shift = kl.value if kl and kl.error * math.sqrt(result.draws) < SAME else None
    if shift is not None and abs(shift) > SAME:
        said = f"log_prob is the model's own plus {shift:.4g}"
        if is_refuted:
            return Diagnosis((Cause("log-prob", f"{said}: is it normalized?"),))
        share = math.exp(-abs(shift))
        reach = f"If it is true, the sampler reaches only {share:.0%} of the measure."
        return Diagnosis(seen=(f"{said}, at every draw. {reach}",))

    # Any test refutes `log_prob` if that calls the draws exact, or if the test allowed only the
    # error that it admits to.
    was_held_to_it = shift is not None or result.measured.tolerance < (result.epsilon or 0)
    if result.measured.independent and (is_refuted or (rejected and was_held_to_it)):
        return Diagnosis((Cause("log-prob", NOT_THE_LAW),))
    return Diagnosis()
