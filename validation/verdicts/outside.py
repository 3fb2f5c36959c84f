"""Judge what came from outside: draws of any kind, a function that makes them, or a kernel."""

import math
from dataclasses import replace

import numpy as np

from ...oracle.distances.evidence import Evidence
from ...oracle.truth.known import Truth
from ...sampler.runtime.limits import InputError
from ...sampler.runtime.runs import one_blas_thread
from ..calling import as_recorded
from ..formats.draws.spins import Draws
from ..formats.functions import UserSampler
from ..formats.programs import ProgramSampler
from ..samplers import Configured, stream
from .budget import has_distance, require_room
from .claim import PLAIN, Claim, Form
from .diagnosis.advice import Rejudged, by_an_option
from .diagnosis.causes import diagnosed
from .diagnosis.run import diagnose
from .judge import judge
from .kinds.chain_layout import readings
from .kinds.chains import judge_chains
from .kinds.kernel import STARTS, STATIONARY_SHARE, judge_kernel
from .kinds.log_prob import judge_log_prob, misstated
from .kinds.weights import context_of_weights, summarize_weights, weighted
from .looks import until_settled
from .order import lost_order
from .plan import Look, plan_on
from .results import Result, noted, worst

NEEDS_A_STEP = "--kernel needs a function step(model, states, rng), as FILE.py:FUNCTION"
UNUSED_LOG_PROB = "log_prob was not used: it is a law for independent draws with no weights."

# A kernel that cannot pass gets this many times fewer chains than a function gets draws.
KERNEL_SHARE = 5


OwnSampler = UserSampler | ProgramSampler


@one_blas_thread()
def judge_draws(
    truth: Truth,
    found: Draws,
    claim: Claim,
    alpha: float,
    seed: int,
    form: Form = PLAIN,
    brief: bool = False,
) -> Result:
    """The verdict, and unless `brief` the diagnosis of a failure, which never changes it."""

    def judged(draws: Draws, chains: int | None, burn_in: int | None) -> Rejudged:
        return _judge_by_kind(truth, draws, claim, alpha, seed, Form(chains, burn_in))

    first = judged(found, form.chains, form.burn_in)
    if first.result.verdict != "fail" or brief:
        return first.result

    advice, unexplained = by_an_option(truth, found, form.chains, form.burn_in or 0, first, judged)
    diagnosis = misstated(first.result).then(advice)
    if unexplained:
        rng = stream(seed, "diagnosis")
        of_the_law = diagnose(truth, unexplained.evidence, unexplained.result, rng, found)
        diagnosis = diagnosis.then(of_the_law)
    return diagnosed(first.result, diagnosis)


def _judge_by_kind(
    truth: Truth, found: Draws, claim: Claim, alpha: float, seed: int, form: Form
) -> Rejudged:
    """If the draws can be read in two ways, the weaker result stands, or the user is asked."""
    require_room(truth.model, len(found.spins))
    ways = readings(truth, found, form.chains, form.burn_in or 0)
    judged = [_judge_as_read(truth, *way, claim, alpha, seed) for way in ways]

    verdicts = [each.result.verdict for each in judged]
    if "fail" in verdicts and len(set(verdicts)) > 1:
        first, second = (draws.chains or len(draws.spins) for draws, _ in ways)
        remedy = "give --chains" if first != second else "drop a step, and give --chains"
        raise InputError(
            f"the draws do not show which axis holds the chains: as {first:,} along the first they "
            f"are `{verdicts[0]}`, and as {second:,} along the second `{verdicts[1]}`; {remedy}"
        )
    weakest = [each for each in judged if each.result.verdict == worst(verdicts)]
    return min(weakest, key=lambda each: each.result.lower)


def _judge_as_read(
    truth: Truth,
    found: Draws,
    chain_notes: list[str],
    claim: Claim,
    alpha: float,
    seed: int,
) -> Rejudged:
    evidence, order_notes = as_evidence(truth, found)
    notes = [*chain_notes, *order_notes]

    weights = summarize_weights(evidence)
    context = context_of_weights(weights)
    log_prob = found.log_prob
    if log_prob is not None and (found.chains or weights):
        log_prob = None
        notes.append(UNUSED_LOG_PROB)

    rng = stream(seed, "audit", "judge")
    if found.chains:
        result, evidence = judge_chains(truth, evidence, claim, context, alpha, rng, found.walkers)
    elif log_prob is not None:
        result = judge_log_prob(truth, evidence, log_prob, claim, context, alpha, rng)
    else:
        result = judge(truth, evidence, claim, alpha, rng, context)
    result = replace(noted(result, *notes), weights=weights, reported_rounds=found.rounds)
    if found.rounds is not None:
        result = replace(result, rounds_basis="self-reported")
    return Rejudged(result, evidence)


def as_evidence(truth: Truth, found: Draws) -> tuple[Evidence, list[str]]:
    """With a note if the rows turn out to have lost the order of the run."""
    energies = truth.energies_of(found.spins)
    evidence = Evidence(found.spins, energies, found.ordered, found.chains or 0)

    notes = []
    if found.ordered and not found.chains:
        arrangement = lost_order(truth, found.spins, energies)
        if arrangement:
            evidence = replace(evidence, ordered=False)
            notes.append(
                f"The draws are {arrangement}, so dependence between successive ones "
                "cannot be tested and is assumed absent."
            )

    if found.log_weights is not None:
        evidence = weighted(evidence, found.log_weights)
    return evidence, notes


def judge_function(
    truth: Truth,
    sampler: OwnSampler,
    claim: Claim,
    draws: int | None,
    alpha: float,
    seed: int,
    brief: bool = False,
    form: Form = PLAIN,
) -> Result:
    """Asks `sampler` for so many `draws`, or if that is None for as many as settle the verdict.

    Its random numbers do not depend on its name, so moving or renaming its file changes no result.
    """
    noise = stream(seed, "function")
    if form.kernel:
        if not isinstance(sampler, UserSampler):
            raise InputError(NEEDS_A_STEP)
        if claim.precision:
            raise InputError("a kernel takes no precision; give the number of its chains")
        can_pass = claim.epsilon is not None and has_distance(truth, "w2")
        usual = plan_on(truth, claim, alpha).draws // (1 if can_pass else KERNEL_SHARE)
        chains = form.chains or draws or usual
        require_room(truth.model, 4 * (STATIONARY_SHARE + len(STARTS)) * chains)
        rng = stream(seed, "function", "judge")
        result = judge_kernel(truth, sampler.step, claim, chains, form.burn_in, alpha, rng, noise)
        return described(result, sampler)

    def judged_at(look: Look) -> Result:
        # Each look gets new draws alone: calls with one fixed seed would repeat each other.
        found = _drawn(truth, sampler, look.draws, noise)
        return described(judge_draws(truth, found, claim, look.alpha, seed, form, brief), sampler)

    if draws or not sampler.takes_count:
        return judged_at(Look(draws or 1, alpha))
    plan = plan_on(truth, claim, alpha)
    plan = replace(plan, draws=in_whole_steps(plan.draws, form))
    return until_settled(plan.looks(alpha, with_early=False), judged_at)


def described(result: Result, source: object) -> Result:
    """With the parameters of its `source`, how its rounds are known, and its notes."""
    if isinstance(source, Configured):
        result = replace(noted(result, *source.remarks), rounds_basis=source.rounds_basis)
        return replace(result, parameters=source.parameter_values())
    if isinstance(source, UserSampler):
        return replace(noted(result, *source.notes), parameters=as_recorded(source.given) or None)
    return result


def in_whole_steps(draws: int, form: Form) -> int:
    """Rounded up to a whole number for each chain."""
    chains = form.chains or 1
    return math.ceil(draws / chains) * chains


def _drawn(truth: Truth, sampler: OwnSampler, count: int, noise: np.random.Generator) -> Draws:
    require_room(truth.model, count)
    with truth.track(sampler.name, 1):
        found = sampler.run(truth.model, count, noise)
    if len(found.spins) < count and not (sampler.takes_count or found.chains):
        raise InputError(
            f"{sampler.name} wrote {len(found.spins):,} draws, not the {count:,} asked for"
        )
    return found
