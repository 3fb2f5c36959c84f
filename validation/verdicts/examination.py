"""Gathers the facts about one set of draws: the tests, the bounds, the doubts, and the power of the checks."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from oracle.distances.evidence import Evidence
from oracle.distances.exact import normalized_w2
from validation.samplers import DIAMETER
from validation.verdicts.battery.run import Null, Tested, run_tests
from validation.verdicts.bounds.distance import Distance, Ruler
from validation.verdicts.claim import Backing, Claim, Stated
from validation.verdicts.doubts import FEWEST_DRAWS, draws_to_expose, energy_doubts, planted_doubts
from validation.verdicts.estimate import Histogram, Range, estimated
from validation.verdicts.facts import (
    Doubt,
    Facts,
    FarEstimate,
    Gap,
    NearTarget,
    Power,
    StatedBound,
    TargetInside,
    Unmoved,
    UnsettledReference,
)
from validation.verdicts.power import power_of
from validation.verdicts.results import Finding
from validation.verdicts.rule import true_upper_bound, verdict_of
from validation.verdicts.truth.known import Truth

Basis = Literal["draws", "certificate", "log_prob", "none"]

SPARE_DRAWS = 1.5  # times the count that would just do, in what we ask for
# of the tempered moves; with fewer, most of the draws' law has not been tested
FEWEST_ACCEPTED = 0.05
POWER_EFFORT = 1 / 8  # of the time for tempered moves, on each run of a wrong sampler


@dataclass(frozen=True)
class Bounds:
    lower: float
    upper: float
    basis: Basis

    def overlaps(self, other: "Bounds") -> bool:
        return self.lower <= other.upper and other.lower <= self.upper

    def narrowed_by(self, other: "Bounds") -> "Bounds":
        if other.lower <= self.lower and self.upper <= other.upper:
            return self
        return Bounds(max(self.lower, other.lower), min(self.upper, other.upper), other.basis)


@dataclass(frozen=True, eq=False, kw_only=True)
class Examination:
    """The facts, with what they were gathered from. `stated` are the bounds from `log_prob`, unless it is belied."""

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
    null = null_for(truth, claim, backing)
    tested = screened(truth, evidence, claim, backing, alpha, rng)
    ruler = Ruler(truth, claim.metric, claim.target, max(1, int(evidence.count)), alpha / 2)
    distance = Distance(0.0, DIAMETER[claim.metric])
    if tested.independent and not backing.mute:
        distance = ruler.measure(evidence, rng)

    bounds = _from_draws(distance, evidence, claim)
    promised = _promised(truth, claim, backing, tested)
    rejections = (*backing.rejections, *tested.rejections)
    if promised and not promised.overlaps(bounds):
        rejections += (_contradiction(promised, bounds, alpha / 2),)
        promised = None
    stated = promised if promised and promised.basis == "log_prob" else None
    if promised and not backing.untied:
        bounds = bounds.narrowed_by(_true_part(promised, claim))

    floor = (
        truth.noise_floor(claim.metric, max(1, int(evidence.count)), rng)
        if distance.from_table
        else None
    )
    histogram = (
        Histogram(distance.from_table.plug_in, floor)
        if distance.from_table and floor is not None
        else None
    )
    estimate = estimated(truth, evidence, claim.metric, histogram, alpha, rng.spawn(1)[0])

    facts = Facts(
        epsilon=claim.epsilon, lower=bounds.lower, upper=bounds.upper, rejections=rejections
    )
    if stated:
        facts = replace(facts, stated=_stated_bound(stated, evidence, claim, null, alpha))
    is_open = verdict_of(facts) == "inconclusive"  # no bound and no test has settled it
    if is_open or (stated and verdict_of(facts) == "pass"):
        doubts = (
            *_doubts(truth, evidence, claim, backing, null, alpha),
            *_far(estimate, evidence, claim, backing),
        )
        gaps = _gaps(truth, evidence, claim, backing, distance, facts, alpha)
        if (
            not (doubts or gaps or backing.mute)
            and estimate.low > 0
            and estimate.value > claim.target
        ):
            gaps = (NearTarget(),)
        facts = replace(facts, doubts=doubts, gaps=gaps)

    def fails(other: Evidence) -> bool:
        other = replace(other, worth=evidence.worth and 1.0)
        if screened(truth, other, claim, backing, alpha, rng).rejections:
            return True
        if truth.has("transport"):
            return False
        if ruler.measure(other, rng, POWER_EFFORT).lower > claim.target:
            return True
        # In W2 the lower bounds see about half of a small distance, so there it is enough to be refused exit 0.
        return claim.metric == "w2" and bool(
            _far(estimated(truth, other, "w2", None, alpha, rng), other, claim, backing)
        )

    if _power_matters(facts):
        count = max(1, int(evidence.count))
        facts = replace(facts, power=power_of(truth, claim, count, fails, rng))
    return Examination(
        truth=truth,
        evidence=evidence,
        claim=claim,
        backing=backing,
        null=null,
        tested=tested,
        distance=distance,
        bounds=bounds,
        stated=stated,
        noise_floor=floor,
        estimate=estimate,
        facts=facts,
    )


def screened(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    backing: Backing,
    alpha: float,
    rng: np.random.Generator,
) -> Tested:
    """The tests of `examine` alone, which cost far less than its bounds."""
    tested = run_tests(
        truth, evidence, null_for(truth, claim, backing), backing.tests, alpha / 2, rng
    )
    return replace(tested, resolution=min(backing.resolution, tested.resolution))


def null_for(truth: Truth, claim: Claim, backing: Backing) -> Null:
    """A certificate or a log-probability that promises more than the target does is held to its promise."""
    n = truth.model.n
    claimed = claim.null(n)
    certificate = backing.certificate
    if backing.mute:
        return Null.within(1.0, n)
    if backing.stated and backing.stated.tolerance < claimed.tolerance:
        return Null.within(backing.stated.tolerance, n)
    if certificate is None or certificate.slack > claimed.tolerance:
        return claimed
    if certificate.law is None:
        return Null.within(certificate.slack, n)
    predicted = truth.reference_to(certificate.law, "the law predicted for the algorithm")
    return Null.within(certificate.slack, n, predicted)


def _power_matters(facts: Facts) -> bool:
    with_power = replace(facts, power=Power(None, True))
    if verdict_of(facts) == "fail":
        return False
    return verdict_of(with_power) != verdict_of(facts) or true_upper_bound(with_power) < facts.upper


def _from_draws(distance: Distance, evidence: Evidence, claim: Claim) -> Bounds:
    """Where the draws' worth is an estimate, so is their upper bound, and it is left out."""
    upper = DIAMETER[claim.metric] if evidence.estimated else distance.upper
    return Bounds(
        distance.lower, upper, "draws" if distance.from_table or distance.witnesses else "none"
    )


def _promised(truth: Truth, claim: Claim, backing: Backing, tested: Tested) -> Bounds | None:
    """The interval of a certificate or of a log-probability, unless the tests have belied it."""
    if backing.certificate and not tested.rejections:
        return Bounds(backing.certificate.lower, backing.certificate.upper, "certificate")
    stated = backing.stated
    if stated is None or _belied(stated, tested, null_for(truth, claim, backing)):
        return None
    if claim.metric == "tv":
        return Bounds(stated.lower, stated.upper, "log_prob")
    n = truth.model.n  # laws that differ do so in one site at least, and in all at most
    return Bounds(normalized_w2(stated.lower, n), normalized_w2(n * stated.upper, n), "log_prob")


def _belied(stated: Stated, tested: Tested, null: Null) -> bool:
    """That the draws miss the target belies no log-probability whose own interval says the same."""
    if not tested.independent or any(
        test.name.startswith("log_prob") for test in tested.rejections
    ):
        return True
    return bool(tested.rejections) and stated.lower <= null.tolerance


def _true_part(promised: Bounds, claim: Claim) -> Bounds:
    """A log-probability is believed where it speaks against its own sampler. The rule weighs the rest."""
    if promised.basis == "log_prob" and promised.lower <= claim.target:
        return replace(promised, upper=DIAMETER[claim.metric])
    return promised


def _contradiction(promised: Bounds, measured: Bounds, level: float) -> Finding:
    source = "the certificate" if promised.basis == "certificate" else "log_prob"
    detail = (
        f"{source} puts the distance in [{promised.lower:.3g}, {promised.upper:.3g}], "
        f"and the draws put it in [{measured.lower:.3g}, {measured.upper:.3g}]"
    )
    return Finding(f"{promised.basis}: interval", level, detail, level, rejected=True)


def _stated_bound(
    stated: Bounds, evidence: Evidence, claim: Claim, null: Null, alpha: float
) -> StatedBound:
    # of a sampler at the target's distance
    least_tv = claim.target if claim.metric == "tv" else claim.target**2 / 4
    return StatedBound(
        stated.upper, evidence.count, draws_to_expose(evidence, least_tv, null.tolerance, alpha)
    )


def _doubts(
    truth: Truth, evidence: Evidence, claim: Claim, backing: Backing, null: Null, alpha: float
) -> tuple[Doubt, ...]:
    if backing.mute:
        return backing.doubts
    claimed = claim.null(truth.model.n)
    return (
        *backing.doubts,
        *planted_doubts(truth, evidence, backing.planted, claimed, alpha),
        *energy_doubts(truth, evidence, null if backing.stated else claimed, alpha),
    )


def _far(estimate: Range, evidence: Evidence, claim: Claim, backing: Backing) -> list[FarEstimate]:
    """A log-probability that promises more than the target does is held to its promise."""
    allowed = claim.target
    if backing.stated and claim.metric == "tv":
        allowed = min(allowed, backing.stated.upper)
    if backing.mute or evidence.count < FEWEST_DRAWS or estimate.low <= allowed:
        return []
    return [FarEstimate(estimate.value, estimate.low, allowed)]


def _gaps(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    backing: Backing,
    distance: Distance,
    facts: Facts,
    alpha: float,
) -> tuple[Gap, ...]:
    gaps = list(backing.gaps)
    if distance.unsettled:
        gaps.append(UnsettledReference())
    if truth.needs_moves and not truth.runs.serves:
        gaps.append(Unmoved(None))
    if distance.moves and distance.moves.accepted < FEWEST_ACCEPTED:
        gaps.append(Unmoved(distance.moves.accepted))
    # Where the interval narrows with every draw, the checks must be able to tell the target itself.
    narrows = distance.from_table is not None and truth.has("transport") and not evidence.estimated
    stated = facts.stated
    stated_may_pass = (
        stated is not None and stated.upper <= claim.target and stated.draws >= stated.draws_needed
    )
    if 0 < claim.target < facts.upper and narrows and not stated_may_pass and not gaps:
        gaps.append(TargetInside(_draws_to_settle(truth, evidence, claim, distance, alpha)))
    return tuple(gaps)


def _draws_to_settle(
    truth: Truth, evidence: Evidence, claim: Claim, distance: Distance, alpha: float
) -> float:
    """The interval's width falls as one over the root of the draws, in TV and in the square of W2."""
    power = 1 if claim.metric == "tv" else 2
    width = math.pow(distance.upper, power) - math.pow(distance.lower, power)
    room = max(1e-100, math.pow(claim.target, power) - math.pow(distance.lower, power))
    by_width = SPARE_DRAWS * max(1.0, evidence.count) * (width / room) ** 2
    return max(by_width, truth.draws_needed(claim.metric, claim.target, alpha))
