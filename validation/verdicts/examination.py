"""Gathers the facts about one set of draws, in three steps.

1. Tests and bounds, which are all that can give `fail` or `pass`.
2. Doubts and gaps, which can withhold `consistent`.
3. Power: whether the same checks would have failed a wrong sampler.

The last two are skipped where they could not change the result.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...oracle.distances.evidence import Evidence
from ...oracle.truth.known import Truth
from ..samplers import DIAMETER
from .battery.run import Null, Tested, run_tests, without_copies
from .bounds.distance import Distance, Ruler
from .claim import Backing, Claim
from .doubts import (
    distance_doubts,
    energy_doubts,
)
from .estimate import (
    Range,
    by_histogram,
    estimated,
    no_estimate,
    with_dropped,
    with_histogram,
)
from .facts import Doubt, Facts, Gap, NearTarget, Power, UnsettledReference
from .gaps import interval_gaps, reference_gaps
from .power import power_of
from .promises import Bounds, null_for, promised_bounds, reconcile
from .rule import verdict_of
from .yardsticks import has_distance, noise_floor

POWER_EFFORT = 1 / 8  # of the time for tempered moves, on each run of a wrong sampler


@dataclass(frozen=True, eq=False, kw_only=True)
class Examination:
    """The facts, with what they were gathered from.

    `distance` is what the draws alone show, and `bounds` are the true bounds from all sources.
    `stated` are the bounds from `log_prob`, unless the draws have refuted it.
    """

    truth: Truth
    evidence: Evidence
    claim: Claim
    backing: Backing
    null: Null
    tested: Tested
    distance: Distance
    bounds: Bounds
    stated: Bounds | None
    noise_floor: float | None
    estimate: Range
    facts: Facts


def examine(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    backing: Backing,
    alpha: float,
    rng: np.random.Generator,
) -> Examination:
    """Half of `alpha` goes to the interval, and half to the tests."""
    truth.see_draws(evidence.spins, evidence.energies)
    count = _whole_draws(evidence)
    ruler = Ruler(truth, claim.metric, claim.target, count, alpha / 2, evidence.effective)
    found = _tested_and_bounded(truth, evidence, claim, backing, ruler, alpha, rng)
    facts = found.facts

    if verdict_of(facts) == "inconclusive":
        doubts = _doubts(found, alpha)
        facts = replace(facts, doubts=doubts, gaps=_gaps(found, doubts, alpha))

    if _power_matters(facts):
        fails = partial(_would_fail, found, ruler, alpha, rng)
        facts = replace(facts, power=power_of(truth, claim, count, fails, rng))
    return replace(found, facts=facts)


def screened(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    backing: Backing,
    alpha: float,
    rng: np.random.Generator,
) -> Tested:
    """The tests of `examine` alone, which cost far less than its bounds."""
    null = null_for(truth, claim, backing)
    tested = run_tests(truth, evidence, null, backing.tests, alpha / 2, rng)
    return replace(tested, resolution=min(backing.resolution, tested.resolution))


def _tested_and_bounded(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    backing: Backing,
    ruler: Ruler,
    alpha: float,
    rng: np.random.Generator,
) -> Examination:
    null = null_for(truth, claim, backing)
    tested = screened(truth, evidence, claim, backing, alpha, rng)

    # Every bound assumes independent draws of the law that is claimed.
    independent = evidence if tested.independent else without_copies(truth, evidence, rng)
    dropped = 1 - len(independent.spins) / len(evidence.spins) if independent else 1.0
    if independent is None or backing.mute:
        distance = Distance(0.0, DIAMETER[claim.metric])
    elif independent is evidence:
        distance = ruler.measure(evidence, rng)
    else:
        distance = ruler.measure_rest(independent, dropped, rng)

    measured = _measured_bounds(distance, evidence, claim)
    promised = promised_bounds(truth.model.n, claim, backing, null, tested)
    reconciled = reconcile(measured, promised, claim, backing, alpha / 2)
    facts = Facts(
        epsilon=claim.epsilon,
        lower=reconciled.bounds.lower,
        upper=reconciled.bounds.upper,
        rejections=(*backing.rejections, *tested.rejections, *reconciled.contradictions),
    )

    floor = None
    if distance.from_table:
        floor = noise_floor(truth, claim.metric, _whole_draws(evidence), rng)

    estimate = no_estimate(DIAMETER[claim.metric])
    if independent is not None and not backing.mute:
        estimate = _estimate(
            ruler, independent, claim, distance, floor, facts, alpha, rng.spawn(1)[0]
        )
        estimate = with_dropped(estimate, dropped, claim.metric)

    return Examination(
        truth=truth,
        evidence=evidence,
        claim=claim,
        backing=backing,
        null=null,
        tested=tested,
        distance=distance,
        bounds=reconciled.bounds,
        stated=reconciled.stated,
        noise_floor=floor,
        estimate=estimate,
        facts=facts,
    )


def _estimate(
    ruler: Ruler,
    evidence: Evidence,
    claim: Claim,
    distance: Distance,
    floor: float | None,
    facts: Facts,
    alpha: float,
    rng: np.random.Generator,
) -> Range:
    """`floor` is the distance of a perfect sampler's histogram, where there is a table of all states."""
    if claim.metric == "tv" and facts.upper - facts.lower < 1 / math.sqrt(evidence.effective):
        return no_estimate(facts.upper)  # a certificate has said more than the draws could
    compared = distance.compared or ruler.comparer.compare(evidence, rng)
    found = estimated(compared, claim.metric, alpha)
    if distance.from_table is None or floor is None:
        return found
    n = evidence.spins.shape[1]
    table = by_histogram(distance.from_table.plug_in, floor, evidence.count, claim.metric, n, alpha)
    return with_histogram(found, table)


def _whole_draws(evidence: Evidence) -> int:
    return max(1, int(evidence.count))


def _measured_bounds(distance: Distance, evidence: Evidence, claim: Claim) -> Bounds:
    """Where the draws' worth is an estimate, so is their upper bound, and it is left out."""
    upper = DIAMETER[claim.metric] if evidence.estimated else distance.upper
    was_measured = distance.from_table or distance.witnesses
    return Bounds(distance.lower, upper, "draws" if was_measured else "none")


def _doubts(found: Examination, alpha: float) -> tuple[Doubt, ...]:
    backing = found.backing
    if backing.mute:
        return backing.doubts

    truth = found.truth
    evidence = found.evidence
    claimed = found.claim.null(truth.model.n)
    promised = found.null if backing.stated else claimed
    return (
        *backing.doubts,
        *energy_doubts(truth, evidence, promised, alpha),
        *distance_doubts(found.estimate, evidence, found.claim, backing),
    )


def _gaps(found: Examination, doubts: tuple[Doubt, ...], alpha: float) -> tuple[Gap, ...]:
    """The later kinds are looked for only where there is none of the earlier."""
    truth = found.truth
    claim = found.claim
    gaps = [*found.backing.gaps, *reference_gaps(truth, found.distance)]
    # In W2 only the estimate can see a wrong weight of modes, and it needs rows that it can trust.
    if claim.metric == "w2" and found.estimate.is_partial:
        gaps.append(UnsettledReference())
    # More draws would settle the interval, but a sampler that states its law is judged by that.
    states_enough = found.stated is not None and found.stated.upper <= claim.target
    if not (gaps or states_enough):
        gaps = interval_gaps(truth, found.evidence, claim, found.distance, found.facts, alpha)
    if gaps or doubts or found.backing.mute:
        return tuple(gaps)

    return (NearTarget(),) if _may_miss(found, alpha) else ()


def _may_miss(found: Examination, alpha: float) -> bool:
    """Whether the draws are surely not exact, and the estimate is above the target or allows twice that."""
    estimate = found.estimate
    target = found.claim.target
    if estimate.value <= target and estimate.high <= 2 * target:
        return False
    if estimate.is_clear or found.facts.lower > 0:
        return True
    exact = Null.within(0.0, found.truth.model.n)
    return bool(target and energy_doubts(found.truth, found.evidence, exact, alpha))


def _power_matters(facts: Facts) -> bool:
    with_power = replace(facts, power=Power(draws=None, enough=True))
    return verdict_of(with_power) != verdict_of(facts)


def _would_fail(
    found: Examination, ruler: Ruler, alpha: float, rng: np.random.Generator, wrong: Evidence
) -> bool:
    """Whether the checks that `found` went through fail these independent, `wrong` draws."""
    truth = found.truth
    claim = found.claim
    backing = found.backing
    if found.evidence.worth is not None:
        # Chains and weighted draws get weaker tests, so the wrong draws get those too.
        wrong = replace(wrong, worth=1.0)

    if screened(truth, wrong, claim, backing, alpha, rng).rejections:
        return True
    if has_distance(truth, "w2"):  # on so small a model only the tests are counted
        return False
    if ruler.measure(wrong, rng, POWER_EFFORT).lower > claim.target:
        return True
    if claim.metric == "tv":
        return False

    # In W2 the lower bounds see about half of a small distance, so it is enough to raise a doubt.
    estimate = estimated(ruler.comparer.compare(wrong, rng), "w2", alpha)
    return bool(distance_doubts(estimate, wrong, claim, backing))
