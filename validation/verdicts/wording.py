"""The sentences that go with a verdict. They are made from the facts, and nothing is decided from them."""

from ..text import down, significant
from .budget import draws_to_settle
from .measure.findings import PAST_TESTING, Findings
from .measure.power import QUENCH, coins_meet
from .rule import Facts, Ground, Power


def reasons(found: Findings, facts: Facts, ground: Ground, alpha: float) -> tuple[str, ...]:
    """For the row of the rule that decided."""
    match ground:
        case "lower bound" | "rejection":
            said = _failure(found, facts)
        case "upper bound" if found.distance.upper <= facts.target:
            said = []
        case "upper bound":
            fit = f"The code's draws fit it, and the tests {_would_catch(found)}."
            said = [f"The bound is the algorithm's. {fit}"]
        case "flaw" | "far estimate":
            said = [flaw.detail for flaw in facts.flaws]
            said += [_far_estimate(found, facts)] if facts.least > facts.allowed else []
        case "open interval":
            said = [_more_draws(found, alpha)]
        case "rough estimate":
            said = [_rough_estimate(facts)]
        case _:
            assert facts.power
            said = _blind_spots(found, facts.power)
    if facts.epsilon is not None and coins_meet(found.ruler.truth, found.ruler.claim):
        said.append("Fair coins meet this target too, so meeting it says little.")
    return tuple(said)


def assumptions(found: Findings) -> tuple[str, ...]:
    said = []
    if found.evidence.estimated:
        said.append(found.evidence.estimated)
    if found.basis == "log_prob":
        said.append("log_prob being the law of the draws")
    if found.ruler.truth.expansion:
        said.append("the instance being a fresh draw of the disorder: alpha includes that chance")
    if found.distance.kept:
        said.append(f"the {found.distance.kept:,} rows that copy no other")
    return tuple(said)


def _failure(found: Findings, facts: Facts) -> list[str]:
    said = [f"Rejected by the {test.name} test: {test.detail}." for test in facts.rejections]
    promise = found.context.promise
    was_held_to_it = promise is not None and found.null.tolerance == promise.tolerance
    if not found.tested.independent:
        no_interval = "they get no interval, and " if found.basis == "none" else ""
        said.append(
            f"The draws do not look independent, so {no_interval}the other tests may mislead."
        )
    elif said and was_held_to_it and promise and promise.basis == "certificate":
        said.append(
            "The code does not run the algorithm that was certified, so the certificate is void."
        )
    if facts.lower <= facts.target:
        return said

    at_least = f"The distance is at least {down(facts.lower)}"
    best = [each.name for each in found.distance.witnesses if each.lower == facts.lower]
    witness = f" The witness is: {best[0]}." if best else ""
    if facts.epsilon is None:
        return [*said, f"{at_least}, so the draws are not exact.{witness}"]
    return [f"{at_least}, above the target {facts.epsilon:g}.{witness}", *said]


def _far_estimate(found: Findings, facts: Facts) -> str:
    beyond = f"more than the {facts.allowed:.2g} that is allowed" if facts.allowed else "not zero"
    return (
        f"The estimate errs mostly low, so the distance is probably {found.estimate.low:.2g} or more, "
        f"which is {beyond}. No bound shows that, so it is no failure."
    )


def _rough_estimate(facts: Facts) -> str:
    if facts.epsilon is None:
        return "An estimate shows that the draws are not exact, but no test does. More draws would."
    return (
        "The draws are not exact, and the estimate cannot tell whether they meet the target. "
        "More draws would."
    )


def _more_draws(found: Findings, alpha: float) -> str:
    claim = found.ruler.claim
    promise = found.context.promise
    if promise and promise.lack and not promise.lower <= claim.target < promise.upper:
        return f"The certificate would settle it, once {promise.lack} have tied the code to it."

    bounds = (found.distance.lower, found.distance.upper)
    draws = draws_to_settle(found.ruler.truth, claim, bounds, found.evidence.count, alpha)
    said = (
        "The target lies inside the interval. "
        f"About {_rounded(draws)} draws would settle it, unless the distance is near it."
    )
    return f"{said} {promise.remedy}" if promise and promise.remedy else said


def _blind_spots(found: Findings, power: Power) -> list[str]:
    """Where nothing was found: what the checks would have caught, and what they could not."""
    if not power.enough:
        return [
            _no_power(
                power,
                "draws" if found.evidence.worth is None or found.context.own else "effective draws",
            )
        ]

    failed = f"fair coins and {QUENCH}" if power.tried == QUENCH else power.tried
    said = [f"No test rejects. The checks would have caught {failed}, and {_would_catch(found)}."]
    if found.null.tolerance >= 0.5:
        said.append(
            "At this n the target allows a large error in TV, "
            "so only a lower bound above it can fail it."
        )
    elif found.ruler.truth.fallback:
        said.append(
            "With no exact truth, "
            "a mode that neither the sampler nor our own runs find would go unseen."
        )
    elif found.distance.upper > 0.5:
        said.append(
            "An error that leaves the energy and the low-order correlations as they are "
            "could go unseen."
        )
    return said


def _no_power(power: Power, unit: str) -> str:
    if power.tried == QUENCH:
        said = (
            f"{PAST_TESTING} with these draws: no test rejects, but {QUENCH} might have passed too."
        )
    else:
        said = f"No test rejects, but they are not shown to fail even {power.tried}."
    if power.draws is None:
        return (
            f"{said} They might with far more draws, or a smaller target, "
            "as this one may be too wide to miss."
        )
    return f"{said} About {_rounded(power.draws)} {unit} would give them that power."


def _would_catch(found: Findings) -> str:
    resolution = found.tested.resolution
    if resolution >= 1:
        return "are not shown to catch any error in temperature"
    return f"would catch a temperature error of about {100 * resolution:.2g}% or more"


def _rounded(count: float) -> str:
    return f"{count:.0e}" if count >= 1e12 else f"{significant(count, 2):,.0f}"
