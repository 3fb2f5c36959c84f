"""Measures one set of draws: the tests, then the bounds, then the estimate. It decides nothing."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.exact import normalized_w2
from ....oracle.truth.known import Truth
from ...samplers import DIAMETER
from ..budget import has_distance
from ..claim import Claim, Context, Flaw, Null, Promise
from ..results import Basis, Finding, Temperature
from ..rule import Facts
from ..temperature import effective_temperature
from .battery import Tested, null_for, run_tests, without_copies
from .distance import Distance, Ruler
from .estimate import LEVEL, Range, estimate_from, no_estimate, noise_floor

FEWEST_FOR_A_MEAN = 100  # draws, for it to be about normal
# With a smaller share of the tempered moves accepted, most of the draws' law has not been tested.
FEWEST_ACCEPTED = 0.05
PAST_TESTING = "This model is past what we can test"


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The `facts`, with what they were gathered from.

    `distance` is what the draws alone show. The facts' bounds may be narrower, by `basis`.
    `stated` are the bounds from `log_prob`, unless the draws have refuted it.
    """

    ruler: Ruler
    evidence: Evidence
    context: Context
    null: Null
    tested: Tested
    distance: Distance
    basis: Basis
    stated: tuple[float, float] | None
    noise_floor: float | None
    estimate: Range
    temperature: Temperature | None
    facts: Facts


def measure(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    context: Context,
    alpha: float,
    rng: np.random.Generator,
) -> Findings:
    """Half of `alpha` goes to the tests, and half to the interval."""
    if truth.fallback:  # the draws get the chance to refute the reference run before it judges them
        truth.fallback.see_draws(evidence.spins, evidence.energies)
    null = null_for(claim, context, truth.model.n)
    pairs = context.pairs
    drawn = context.own or evidence
    tested = run_tests(truth, drawn, null, alpha / 2, rng, context)

    # Every bound assumes independent draws of the law that is claimed.
    usable = drawn if tested.independent else without_copies(truth, drawn, rng)
    if not context.is_informative:
        usable = None
    if usable is not drawn:
        pairs, evidence = None, drawn
    whole = evidence if usable is drawn else usable  # the rows of the estimate
    dropped = 1 - len(usable.spins) / len(drawn.spins) if usable else 1.0
    ruler = Ruler(truth, claim, drawn.count, alpha / 2, evidence.effective)
    if pairs and has_distance(truth, "w2"):
        distance = ruler.through(pairs, evidence, rng)
    elif usable:
        distance = ruler.measure(usable, rng, dropped=dropped, whole=None if pairs else whole)
    else:
        distance = Distance(0.0, DIAMETER[claim.metric])

    tested, (lower, upper), basis, stated = _interval(ruler, evidence, context, tested, distance)

    floor = noise_floor(truth, claim.metric, evidence.count, rng) if distance.table else None
    estimate = no_estimate(upper)
    if pairs:
        of_stand_in = replace(distance, compared=None)
        estimate = estimate_from(ruler, evidence, of_stand_in, floor, 0.0, alpha, rng.spawn(1)[0])
        estimate = estimate.across(pairs)
    # A certificate may have said more than the draws could.
    elif whole and (claim.metric == "w2" or upper - lower >= 1 / math.sqrt(whole.effective)):
        estimate = estimate_from(ruler, whole, distance, floor, dropped, alpha, rng.spawn(1)[0])

    level = min(alpha, LEVEL)
    temperature = effective_temperature(truth, evidence if pairs else drawn, level)
    # A sampler that states its law is judged by that, though more draws would settle the interval.
    states_enough = stated is not None and stated[1] <= claim.target
    has_table = distance.table is not None and has_distance(truth, "w2")
    facts = Facts(
        epsilon=claim.epsilon,
        lower=lower,
        upper=upper,
        rejections=tested.rejections,
        flaws=_flaws(ruler, context, distance, estimate),
        least=estimate.least,
        likely=estimate.value,
        high=estimate.high,
        stated=stated[1] if stated and claim.metric == "tv" else math.inf,
        is_inexact=estimate.is_clear or _energy_is_off(truth, evidence, temperature, level),
        can_narrow=has_table and not (evidence.estimated or states_enough),
    )
    return Findings(
        ruler=ruler,
        evidence=evidence,
        context=replace(context, pairs=pairs),
        null=null,
        tested=tested,
        distance=distance,
        basis=basis,
        stated=stated,
        noise_floor=floor,
        estimate=estimate,
        temperature=temperature,
        facts=facts,
    )


Bounds = tuple[float, float]


def _interval(
    ruler: Ruler, evidence: Evidence, context: Context, tested: Tested, distance: Distance
) -> tuple[Tested, Bounds, Basis, Bounds | None]:
    """The draws' own bounds, narrowed by any promise that they bear out. Last come those that `log_prob` states."""
    claim = ruler.claim
    n = ruler.truth.model.n
    # Where the draws' worth is an estimate, so is their upper bound, and it is left out.
    own = (distance.lower, DIAMETER[claim.metric] if evidence.estimated else distance.upper)
    basis: Basis = "draws" if distance.table or distance.witnesses else "none"
    promise = context.promise
    promised = promise and _promised(promise, tested, null_for(claim, context, n), claim, n)
    if not (promise and promised):
        return tested, own, basis, None
    if max(own[0], promised[0]) > min(own[1], promised[1]):
        contradiction = _contradiction(promise, promised, own, ruler.alpha)
        return replace(tested, tests=(*tested.tests, contradiction)), own, basis, None

    bounds = _narrowed(own, promise, promised, claim)
    stated = promised if promise.basis == "log_prob" else None
    return tested, bounds, basis if bounds == own else promise.basis, stated


def _promised(promise: Promise, tested: Tested, null: Null, claim: Claim, n: int) -> Bounds | None:
    """Its interval in the claim's metric, unless the tests have refuted it."""
    if tested.rejections:
        # A rejection shows a TV above the tolerance, which a `log_prob` may itself have admitted.
        has_admitted = promise.basis == "log_prob" and promise.lower > null.tolerance
        is_belied = any(test.name.startswith("log_prob") for test in tested.rejections)
        if is_belied or not (has_admitted and tested.independent):
            return None
    if claim.metric == "tv":
        return promise.lower, promise.upper
    # Draws that differ do so in one site at least, and in all n at most.
    return normalized_w2(promise.lower, n), normalized_w2(n * promise.upper, n)


def _narrowed(own: Bounds, promise: Promise, promised: Bounds, claim: Claim) -> Bounds:
    """The draws' `own` interval, with as much of a promise as counts."""
    lower = max(own[0], promised[0])
    if promise.basis == "certificate":
        return own if promise.lack else (lower, min(own[1], promised[1]))
    # A `log_prob` is only a claim, and never lowers the upper bound. If it admits to missing the
    # target, the sampler does so, or else misstates its law.
    return (lower, own[1]) if promised[0] > claim.target else own


def _contradiction(promise: Promise, promised: Bounds, own: Bounds, level: float) -> Finding:
    source = "the certificate" if promise.basis == "certificate" else "log_prob"
    detail = (
        f"{source} puts the distance in [{promised[0]:.3g}, {promised[1]:.3g}], "
        f"and the draws put it in [{own[0]:.3g}, {own[1]:.3g}]"
    )
    return Finding(f"{promise.basis}: interval", level, detail, level, rejected=True)


def _energy_is_off(
    truth: Truth, evidence: Evidence, temperature: Temperature | None, level: float
) -> bool:
    """Whether the fitted temperature or the mean of H is off, by a normal approximation at this `level`."""
    if evidence.count < FEWEST_FOR_A_MEAN:
        return False
    if temperature and not (temperature.lower or 0) <= 1 <= (temperature.upper or math.inf):
        return True

    # A cold sample with few excitations shows less than the true variance.
    variance = evidence.variance(evidence.energies)
    mean = float(evidence.mean(evidence.energies))
    if truth.exact:
        moments = truth.exact.moments
        if truth.source:  # determinants give no draws, and only a bound on the variance
            variance = max(variance, moments.energy_variance)
        gap = abs(mean - moments.mean_energy)
        error = math.sqrt(variance / evidence.count)
    elif (runs := truth.fallback) and runs.serves and not runs.missed_log_z:
        # A run that has not converged errs low in H, so it speaks only against draws below it.
        gap = runs.mean_energy.value - mean
        gap = abs(gap) if runs.converged else gap
        variance = max(variance, runs.energy_variance)
        error = math.sqrt(variance / evidence.count + runs.mean_energy.error**2)
    else:
        return False
    return gap > -float(ndtri(level / 2)) * error + truth.rounding + 1e-9 * abs(mean)


def _flaws(ruler: Ruler, context: Context, distance: Distance, estimate: Range) -> tuple[Flaw, ...]:
    """The draws' own, and where our Monte Carlo could not do what the bounds or the estimate needed."""
    truth = ruler.truth
    found = list(context.flaws)
    runs = truth.fallback
    if runs and (missed := runs.missed_log_z):  # it explains all the others, and so goes first
        detail = (
            f"Our own runs missed a phase: states that were seen put log Z about {missed:.3g} "
            "above their estimate. So no draws are judged by them."
        )
        found.insert(0, Flaw("no reference", detail))
    moves = "the moves that would show a stuck run"
    if runs and runs.is_slow and not runs.serves:
        found.append(
            Flaw("past testing", f"{PAST_TESTING}: it is slow, and too large for {moves}.")
        )
    if distance.moves and distance.moves.accepted < FEWEST_ACCEPTED:
        detail = f"{PAST_TESTING}: only {distance.moves.accepted:.1%} of {moves} got through."
        found.append(Flaw("past testing", detail))
    # In W2 only the estimate can see a wrong weight of modes, and it needs rows that it can trust.
    if ruler.claim.metric == "w2" and estimate.is_partial:
        detail = f"{PAST_TESTING} in W2: there is no reference run that has converged."
        found.append(Flaw("no reference", detail))
    return tuple(found)
