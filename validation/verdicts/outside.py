"""Judge draws that came from outside, or a function that makes them."""

from dataclasses import replace

from sampler.model import Spins
from validation.formats.functions import UserSampler
from validation.samplers import stream
from validation.verdicts.diagnosis import diagnose
from validation.verdicts.judge import Backing, Claim, judge
from validation.verdicts.order import lost_order
from validation.verdicts.probes.planted import Planting
from validation.verdicts.results import Finding, Result
from validation.verdicts.truth.known import Truth

USUAL_DRAWS, MOST_DRAWS, LARGE_N_DRAWS = 20_000, 200_000, 5000


def judge_draws(
    truth: Truth,
    draws: Spins,
    ordered: bool,
    claim: Claim,
    alpha: float,
    seed: int,
    more_tests: list[Finding] | None = None,
    brief: bool = False,
) -> Result:
    truth.require_room(len(draws))
    rng, notes = stream(seed, "audit", "judge"), []
    if ordered and (how := lost_order(truth, draws, truth.energies_of(draws))):
        ordered = False
        notes.append(
            f"The draws are {how}, so dependence between successive ones cannot be tested and is assumed absent."
        )
    result = judge(truth, draws, claim, alpha, rng, ordered=ordered, backing=Backing(tests=tuple(more_tests or ())))
    return replace(
        result, reasons=(*result.reasons, *notes), diagnosis=() if brief else diagnose(truth, draws, result, rng)
    )


def judge_function(
    truth: Truth, sampler: UserSampler, claim: Claim, draws: int | None, alpha: float, seed: int, brief: bool = False
) -> Result:
    """Its random numbers do not depend on its name, so moving or renaming its file changes no result."""
    draws, rng = draws or _default_draws(truth, claim, alpha), stream(seed, "function", "planted")
    truth.require_room(draws)
    with truth.track(sampler.name, 1):
        spins, rounds = sampler.run(truth.model, draws, stream(seed, "function"))
    planting = None
    if not (brief or truth.has("law")):
        planting = Planting(truth, lambda *given: sampler.run(*given)[0], 0.0, claim.null(truth.model.n).tolerance)
    result = judge_draws(
        truth, spins, True, claim, alpha, seed, planting.findings(None, rng) if planting else [], brief
    )
    if [test.name for test in result.tests if test.rejected] == ["planted ranks"]:
        said = "It fails only on planted instances: does it ignore the model that it is given, or miss distant modes?"
        result = replace(result, diagnosis=(said,))
    return replace(planting.annotated(result, rng) if planting else result, reported_rounds=rounds)


def _default_draws(truth: Truth, claim: Claim, alpha: float) -> int:
    if not truth.has("law"):
        return LARGE_N_DRAWS
    if claim.epsilon is None or not truth.has_distance(claim.metric):
        return USUAL_DRAWS
    return int(
        float(f"{min(MOST_DRAWS, max(USUAL_DRAWS, truth.draws_needed(claim.metric, 0.8 * claim.epsilon, alpha))):.2g}")
    )
