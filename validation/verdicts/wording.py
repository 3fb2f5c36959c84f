"""The sentences that go with a verdict."""

import math

from oracle.certificates.budget import Certificate
from sampler.algorithm import Metric
from validation.text import down, up
from validation.verdicts.battery.run import Null, Tested
from validation.verdicts.bounds.distance import Distance
from validation.verdicts.power import Power
from validation.verdicts.truth.known import Truth

REMEDIES = {
    "mixing": "raise steps",
    "rejection bias": "raise rejection_constant or lower block_size",
    "RGD": "raise rgd_steps or lower block_size",
    "FAILURE": "raise trials",
    "floating point": "no parameter does, as the target is below what float64 can show",
}


CONTRADICTIONS = {
    "certificate": "The draws' interval misses the certified one: the code does not run the algorithm.",
    "log_prob": "The draws' own interval misses the one from log_prob, so that is not their law.",
}


def rejections(tested: Tested, held_to_certificate: bool) -> list[str]:
    reasons = [f"Rejected by the {test.name} test: {test.detail}." for test in tested.rejections]
    if not tested.independent:
        reasons.append("The draws do not look independent, so they get no interval, and the other tests may mislead.")
    elif reasons and held_to_certificate:
        reasons.append("The code does not run the algorithm that was certified, so the certificate is void.")
    return reasons


def too_far(lower: float, epsilon: float | None, distance: Distance) -> list[str]:
    if lower <= (epsilon or 0):
        return []
    claimed = "so the draws are not exact" if epsilon is None else f"above the target {epsilon:g}"
    best = [f" The witness is: {each.name}." for each in distance.witnesses if each.lower == lower]
    return [f"The distance is at least {down(lower)}, {claimed}." + "".join(best[:1])]


def by_certificate(tested: Tested, distance: Distance, epsilon: float) -> list[str]:
    if distance.upper <= epsilon:
        return []
    alone = f", and alone show a TV of at most {up(distance.upper)}" if distance.upper < 1 else ""
    return [f"The bound is the algorithm's. The code's draws fit it{alone}; the tests {_would_catch(tested)}."]


def blind_spots(
    truth: Truth, tested: Tested, null: Null, distance: Distance, power: Power, dependent: bool
) -> list[str]:
    if not power.enough:
        remedy = "They might with far more draws, or a smaller target, as this one may be too wide to miss."
        if power.draws:
            remedy = f"About {_rounded(power.draws)} {'effective ' * dependent}draws would give them that power."
        return [f"No test rejects, but they are not shown to fail even {power.tried}. {remedy}"]
    said = [f"No test rejects. They would have failed {power.tried}, and {_would_catch(tested)}."]
    if null.tolerance >= 0.5:
        said.append("At this n the target allows a large error in TV, so only a lower bound above it can fail it.")
    elif not truth.has("moments"):
        said.append("With no exact truth, a lost mode is seen only if flipping a cluster of spins leads to it.")
    elif distance.upper > 0.5:
        said.append("An error that leaves the energy and the low-order correlations as they are could go unseen.")
    return said


def more_draws(
    truth: Truth,
    metric: Metric,
    epsilon: float,
    distance: Distance,
    draws: int,
    alpha: float,
    certificate: Certificate | None,
    untied: str | None,
) -> str:
    if certificate and not certificate.lower <= epsilon < certificate.upper:
        return f"The certificate would settle it, once {untied} have tied the code to it."
    # The interval's width falls as one over the root of the draws, in TV and in the square of W2.
    power = 1 if metric == "tv" else 2
    room = epsilon**power - distance.lower**power
    needed = draws * ((distance.upper**power - distance.lower**power) / max(room, 1e-100)) ** 2
    count = _rounded(max(1.5 * needed, truth.draws_needed(metric, epsilon, alpha)))
    advice = (
        f"The target lies inside the interval. About {count} draws would settle it, unless the distance is near it."
    )
    if certificate:
        largest = max(certificate.budget, key=lambda term: term.value).name
        advice += f" Or shrink the certificate's largest term, {largest}: {REMEDIES[largest]}."
    return advice


def _would_catch(tested: Tested) -> str:
    if tested.resolution >= 1:
        return "are not shown to catch any error in temperature"
    return f"would catch a temperature error of about {100 * tested.resolution:.2g}% or more"


def _rounded(count: float) -> str:
    return f"{round(count, 1 - int(math.log10(count))):,.0f}" if count < 1e12 else f"{count:.0e}"
