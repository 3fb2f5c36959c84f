"""One step of a user's chain. It must keep the Gibbs measure, and reach it from wherever it starts."""

from dataclasses import replace

import numpy as np

from oracle.distances.concentration import mean_tail
from oracle.distances.evidence import Evidence
from oracle.distances.witnesses import sweep_scores
from oracle.laws.local import Neighbourhoods
from oracle.laws.planting import plant
from sampler.build import random_model
from sampler.model import Spins
from validation.verdicts.claim import Backing, Claim
from validation.verdicts.diagnosis.causes import Cause, Code, Diagnosis, diagnosed
from validation.verdicts.diagnosis.run import diagnose_step
from validation.verdicts.diagnosis.seen import by_the_tests
from validation.verdicts.facts import StartShows
from validation.verdicts.judge import judge
from validation.verdicts.kinds.kernel_study import STARTS, Ending, Step, Study, look_counts
from validation.verdicts.probes import planted
from validation.verdicts.results import Finding, Kernel, Result, noted, worst
from validation.verdicts.truth.known import Truth

# times the chains of each other start: a wrong update often leaves only a small bias
STATIONARY_SHARE = 3
PLANTED_CHAINS = 16
PLANTED_STEPS = 32
PLANTED_SHARE = 1 / 32  # of a look's level


def judge_kernel(
    truth: Truth,
    step: Step,
    claim: Claim,
    chains: int,
    burn_in: int | None,
    alpha: float,
    rng: np.random.Generator,
    noise: np.random.Generator,
) -> Result:
    """`noise` goes to the kernel. `chains` start from each of STARTS."""
    # at each look, and once more at the end
    judgements = len(look_counts(truth.model.n, burn_in)) + 1
    level = alpha / (judgements * (1 + len(STARTS)))
    stationary, rests_on = _stationary_starts(truth, STATIONARY_SHARE * chains, level, rng)
    tests = _planted_test(truth, step, claim, rng, noise) if rests_on else ()

    study = Study(truth, claim, stationary, chains, burn_in, level, rng)
    ending = study.run(step, noise, any(test.p_value <= PLANTED_SHARE * level for test in tests))
    fault = _fault(ending, study)
    backing = Backing(tests=tests)
    if fault:
        backing = replace(
            backing, rejections=(Finding(f"kernel: {ending.outcome}", level, fault, level, True),)
        )
    # where its chains are now says nothing of where they are going
    if ending.outcome == "not mixed":
        backing = replace(backing, doubts=(StartShows(ending.starts[0], ending.steps),), mute=True)

    ends = [study.seen[start, ending.steps] for start in ending.starts]
    judged = [judge(truth, draws, claim, level, rng, backing=backing) for draws in ends]
    result = next(each for each in judged if each.verdict == worst(one.verdict for one in judged))
    if ending.outcome == "mixes":
        mixed = f"no start can be told from it after about {study.steps_needed:,} steps (estimate)"
        result = noted(result, f"It keeps the Gibbs measure, and {mixed}.")
    if result.verdict == "fail":
        found = Diagnosis(seen=tuple(by_the_tests(result)))
        if fault:
            code: Code = "too-short" if ending.outcome == "too short" else "kernel"
            found = Diagnosis((Cause(code, f"{fault[0].upper()}{fault[1:]}."),))
        if ending.outcome == "wrong":
            found = found.then(
                diagnose_step(truth, Evidence(ends[0], truth.energies_of(ends[0])), result, rng)
            )
        result = diagnosed(result, found)
    return replace(
        result,
        rests_on=(*rests_on, *result.rests_on),
        kernel=Kernel(ending.outcome, study.steps_needed, tuple(study.points)),
    )


def _fault(ending: Ending, study: Study) -> str | None:
    """What a look of the study rejected, if that ended it."""
    match ending.outcome:
        case "wrong":
            return "the update is wrong: chains that start from the Gibbs measure leave it"
        case "never moves":
            return f"the kernel never moves: no spin changed in {ending.steps:,} steps"
        case "cannot reach":
            return f"the kernel cannot reach the Gibbs measure: over {ending.steps:,} steps it {ending.pattern}"
        case "too short":
            needed = study.steps_needed
            enough = (
                f"it needs about {needed:,}"
                if needed
                else f"even {study.points[-1].steps:,} are too few"
            )
            shows = f"the chains still show their start ({ending.starts[0]})"
            return f"the run is too short: after {ending.steps:,} steps {shows}; {enough}"
    return None


def _stationary_starts(
    truth: Truth, count: int, risk: float, rng: np.random.Generator
) -> tuple[Spins, tuple[str, ...]]:
    if truth.has("draws"):
        return truth.source("draws").draws(count, rng, risk), ()
    runs = truth.runs
    if (runs.is_slow and not runs.serves) or not runs.replicas.convergence.converged:
        nothing = np.empty((0, truth.model.n), np.int8)
        return nothing, (
            "cold starts alone, as there are no exact draws and no reference run that converged",
        )
    said = f"a reference run by {runs.method} as the stationary start, for want of exact draws"
    return runs.replicas.draws(count // STATIONARY_SHARE, rng), (said,)


def _planted_test(
    truth: Truth, step: Step, claim: Claim, rng: np.random.Generator, noise: np.random.Generator
) -> tuple[Finding, ...]:
    """The planted state is an exact draw, so after any steps a sweep must raise H as often as it lowers it."""
    model = truth.model
    instances = planted.instance_count(model, 0.0)
    if not instances:
        return ()
    scores = []
    with truth.track("planted instances", instances) as advance:
        for _ in range(instances):
            other, state = plant(random_model(model.n, model.betas, model.field, rng), rng)
            states = np.tile(state, (PLANTED_CHAINS, 1))
            for _ in range(PLANTED_STEPS):
                states = step(other, states.copy(), noise)
            near = Neighbourhoods(other)
            scores.append(sweep_scores(near, {"H": near.energies}, states, 1, rng)["H"].mean())
            advance(1)
    mean = float(np.mean(scores))
    allowed = 2 * claim.null(model.n).tolerance
    p_value = 2 * float(mean_tail(abs(mean) - allowed, np.var(scores, ddof=1), 2, instances))
    detail = f"from planted states, a sweep lowers H in {(1 + mean) / 2:.0%} of the kernel's chains, not half"
    return (Finding("planted starts", min(1.0, p_value), detail),)
