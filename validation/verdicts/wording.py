"""The sentences that go with a verdict. They are made from the facts, and nothing is decided from them."""

import math

from ..text import down
from .examination import Examination
from .facts import (
    QUENCH,
    ChainsDisagree,
    Doubt,
    FarEstimate,
    Gap,
    MissedPhase,
    NearTarget,
    OffReference,
    OffTemperature,
    Power,
    ShortRun,
    StartShows,
    TargetInside,
    UnevenWeights,
    Unmoved,
    UnsettledReference,
)
from .power import coins_meet
from .results import with_error
from .rule import verdict_of

STATED = "log_prob being the law of the draws"
DISORDER = "the instance being a fresh draw of the disorder: alpha includes that chance"
PAST_TESTING = "This model is past what we can test"
# What shrinks each term of a certificate.
REMEDIES = {
    "mixing": "raise steps",
    "reference draws": "no parameter does, as the target is below what they can show",
    "refused moves": "raise steps",
    "rejection bias": "raise rejection_constant or lower block_size",
    "RGD": "raise rgd_steps or lower block_size",
    "FAILURE": "raise trials",
    "floating point": "no parameter does, as the target is below what float64 can show",
}


def reasons(found: Examination) -> tuple[str, ...]:
    facts = found.facts
    match verdict_of(facts):
        case "fail":
            said = _failure(found)
        case "pass":
            said = _pass(found)
        case "inconclusive" if facts.doubts or facts.gaps:
            said = [_doubt(doubt) for doubt in facts.doubts]
            for gap in facts.gaps:  # a missed phase explains all the rest, and so goes first
                said.insert(0 if isinstance(gap, MissedPhase) else len(said), _gap(gap, found))
        case _:
            said = _blind_spots(found)
    if facts.epsilon is not None and coins_meet(found.truth, found.claim):
        said.append("Fair coins meet this target too, so meeting it says little.")
    return tuple(said)


def assumptions(found: Examination) -> tuple[str, ...]:
    said = []
    if found.evidence.estimated:
        said.append(found.evidence.estimated)
    if found.bounds.basis == "log_prob":
        said.append(STATED)
    if found.truth.expansion:
        said.append(DISORDER)
    return (*said, *found.distance.rests_on)


def _failure(found: Examination) -> list[str]:
    rejections = _rejections(found)
    if found.facts.lower <= found.claim.target:
        return rejections
    if found.facts.epsilon is None:
        return [*rejections, _too_far(found, "so the draws are not exact")]
    return [_too_far(found, f"above the target {found.facts.epsilon:g}"), *rejections]


def _rejections(found: Examination) -> list[str]:
    said = [f"Rejected by the {test.name} test: {test.detail}." for test in found.facts.rejections]
    claimed = found.claim.null(found.truth.model.n)
    was_held_to_certificate = found.backing.certificate and found.null != claimed
    if not found.tested.independent:
        no_interval = "they get no interval, and " if found.bounds.basis == "none" else ""
        said.append(
            f"The draws do not look independent, so {no_interval}the other tests may mislead."
        )
    elif said and was_held_to_certificate:
        said.append(
            "The code does not run the algorithm that was certified, so the certificate is void."
        )
    return said


def _too_far(found: Examination, consequence: str) -> str:
    lower = found.facts.lower
    said = f"The distance is at least {down(lower)}, {consequence}."
    for witness in found.distance.witnesses:
        if witness.lower == lower:
            return f"{said} The witness is: {witness.name}."
    return said


def _pass(found: Examination) -> list[str]:
    if found.distance.upper <= found.claim.target:
        return []
    return [
        f"The bound is the algorithm's. The code's draws fit it, and the tests {_would_catch(found)}."
    ]


def _doubt(doubt: Doubt) -> str:
    match doubt:
        case FarEstimate(low, allowed):
            beyond = f"more than the {allowed:.2g} that is allowed" if allowed else "not zero"
            return (
                f"By the estimate the distance is {low:.2g} or more, which is {beyond}. "
                "No bound shows that, so it is no failure."
            )
        case OffTemperature(factor):
            return (
                f"The draws' inverse temperature is {with_error(factor)} times the model's "
                "(estimate), further off than the target allows. "
                "No test rejects yet; more draws would settle it."
            )
        case OffReference(deficit):
            return (
                f"The reference run's mean of H differs from the draws' by {with_error(deficit)} "
                "(estimate), more than the target allows. "
                "No test rejects yet; more draws may settle it."
            )
        case ChainsDisagree(series, r_hat):
            return (
                f"The chains disagree on {series}: {_r_hat(r_hat)}. "
                "They have not mixed, so their starts may decide the weights of the modes. "
                "Run them for longer, or add a move between modes."
            )
        case StartShows(start, steps):
            return (
                "It keeps the Gibbs measure as far as can be seen, "
                f"but from {start} it has not reached it in {steps:,} steps. "
                "It is slow, or cannot cross between modes; a longer --burn-in would tell more."
            )


def _r_hat(r_hat: float) -> str:
    if math.isfinite(r_hat):
        return f"R-hat is {r_hat:.2g}"
    return "none moves in it, so R-hat is infinite"


def _gap(gap: Gap, found: Examination) -> str:
    match gap:
        case ShortRun(effective, fewest):
            factor = max(2, math.ceil(4 * fewest / effective))
            return (
                f"The run is too short to judge: it is worth about {effective:.2g} independent "
                f"draws, and {fewest} are needed to estimate its correlation time. "
                f"Run it {factor:,} times as long, or run 64 chains or more."
            )
        case UnevenWeights(largest, allowed):
            return (
                f"The weights are too uneven to judge: one draw holds {largest:.0%} of them, "
                f"and at most {allowed:.0%} would do. "
                "Bring the proposal nearer the target, as by annealing more slowly, or draw more."
            )
        case TargetInside(draws):
            return _more_draws(found, draws)
        case NearTarget():
            return (
                "The draws are not exact, and the estimate cannot tell whether they meet the target. "
                "More draws would."
            )
        case _:
            return _of_our_runs(gap)


def _of_our_runs(gap: UnsettledReference | MissedPhase | Unmoved) -> str:
    match gap:
        case UnsettledReference():
            return f"{PAST_TESTING} in W2: there is no reference run that has converged."
        case MissedPhase(log_z):
            return _missed_phase(log_z)
        case Unmoved(accepted):
            return _unmoved(accepted)


def _missed_phase(log_z: float) -> str:
    return (
        f"Our own runs missed a phase: states that were seen put log Z about {log_z:.3g} "
        "above their estimate. So no draws are judged by them."
    )


def _unmoved(accepted: float | None) -> str:
    moves = "the moves that would show a stuck run"
    if accepted is None:
        return f"{PAST_TESTING}: it is slow, and too large for {moves}."
    return f"{PAST_TESTING}: only {accepted:.1%} of {moves} got through."


def _more_draws(found: Examination, draws: float) -> str:
    certificate = found.backing.certificate
    if certificate and not certificate.lower <= found.claim.target < certificate.upper:
        lacking = found.backing.untied
        return f"The certificate would settle it, once {lacking} have tied the code to it."

    said = (
        "The target lies inside the interval. "
        f"About {_rounded(draws)} draws would settle it, unless the distance is near it."
    )
    if certificate:
        largest = max(certificate.budget, key=lambda term: term.value).name
        said += f" Or shrink the certificate's largest term, {largest}: {REMEDIES[largest]}."
    return said


def _blind_spots(found: Examination) -> list[str]:
    """Where nothing was found: what the checks would have caught, and what they could not."""
    power = found.facts.power
    assert power is not None
    if not power.enough:
        return [_no_power(power, found)]

    failed = f"fair coins and {QUENCH}" if power.tried == QUENCH else power.tried
    said = [f"No test rejects. The checks would have caught {failed}, and {_would_catch(found)}."]
    if found.null.tolerance >= 0.5:
        said.append(
            "At this n the target allows a large error in TV, "
            "so only a lower bound above it can fail it."
        )
    elif not found.truth.knows_mean_energy:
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


def _no_power(power: Power, found: Examination) -> str:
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
    unit = "draws" if found.evidence.worth is None else "effective draws"
    return f"{said} About {_rounded(power.draws)} {unit} would give them that power."


def _would_catch(found: Examination) -> str:
    resolution = found.tested.resolution
    if resolution >= 1:
        return "are not shown to catch any error in temperature"
    return f"would catch a temperature error of about {100 * resolution:.2g}% or more"


def _rounded(count: float) -> str:
    if count >= 1e12:
        return f"{count:.0e}"
    two_digits = round(count, 1 - int(math.log10(count)))
    return f"{two_digits:,.0f}"
