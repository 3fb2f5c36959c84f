"""One step of a user's chain. It must keep the Gibbs measure, and reach it from wherever it starts."""

from dataclasses import dataclass, replace

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.model import Spins
from ....sampler.runtime.runs import one_blas_thread
from ...formats.draws.spins import Draws
from ..claim import Claim, Context, Flaw
from ..diagnosis.causes import Cause, Code, Diagnosis, diagnosed
from ..diagnosis.run import diagnose
from ..diagnosis.seen import by_the_tests
from ..judge import judge
from ..results import Finding, Kernel, Result, noted, worst
from .kernel_study import STARTS, Ending, Step, Study, look_counts

# The stationary start gets this many times the chains of each other one, since a wrong update often
# leaves only a small bias.
STATIONARY_SHARE = 3


@dataclass(frozen=True, eq=False)
class _Stationary:
    """States from the Gibbs measure. If they are not exact draws, `rests_on` says what they are."""

    states: Spins
    rests_on: tuple[str, ...] = ()


@one_blas_thread()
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
    # The chains of every start are judged at each look, and once more at the end.
    judgements = len(look_counts(truth.model.n, burn_in)) + 1
    level = alpha / (judgements * (1 + len(STARTS)))

    stationary = _stationary_starts(truth, STATIONARY_SHARE * chains, level, rng)

    study = Study(truth, claim, stationary.states, chains, burn_in, level, rng)
    ending = study.run(step, noise)
    fault = _fault(ending, study)
    context = _context(ending, fault, level)

    ends = [study.seen[start, ending.steps] for start in ending.starts]
    result = _worst_of([judge(truth, draws, claim, level, rng, context) for draws in ends])
    if ending.outcome == "mixes":
        mixed = f"no start can be told from it after about {study.steps_needed:,} steps (estimate)"
        result = noted(result, f"It keeps the Gibbs measure, and {mixed}.")
    if result.verdict == "fail":
        result = diagnosed(result, _diagnosis(truth, result, ending, fault, ends[0], rng))
    return replace(
        result,
        rests_on=(*stationary.rests_on, *result.rests_on),
        kernel=Kernel(ending.outcome, study.steps_needed, tuple(study.points)),
    )


def _fault(ending: Ending, study: Study) -> str | None:
    """What a look of the study rejected, if that ended it."""
    steps = f"{ending.steps:,} steps"
    match ending.outcome:
        case "wrong":
            return "the update is wrong: chains that start from the Gibbs measure leave it"
        case "never moves":
            return f"the kernel never moves: no spin changed in {steps}"
        case "cannot reach":
            return f"the kernel cannot reach the Gibbs measure: over {steps} it {ending.pattern}"
        case "too short":
            if study.steps_needed:
                enough = f"it needs about {study.steps_needed:,}"
            else:
                enough = f"even {study.points[-1].steps:,} are too few"
            shows = f"the chains still show their start ({ending.starts[0]})"
            return f"the run is too short: after {steps} {shows}; {enough}"
    return None


def _context(ending: Ending, fault: str | None, level: float) -> Context:
    if fault:
        rejection = Finding(f"kernel: {ending.outcome}", level, fault, level, rejected=True)
        return Context(tests=(rejection,))
    if ending.outcome == "not mixed":
        # Where its chains are now says nothing of where they are going.
        detail = (
            "It keeps the Gibbs measure as far as can be seen, "
            f"but from {ending.starts[0]} it has not reached it in {ending.steps:,} steps. "
            "It is slow, or cannot cross between modes; a longer --burn-in would tell more."
        )
        return Context(flaws=(Flaw("unmixed", detail),), is_informative=False)
    return Context()


def _worst_of(results: list[Result]) -> Result:
    verdicts = [result.verdict for result in results]
    return results[verdicts.index(worst(verdicts))]


def _diagnosis(
    truth: Truth,
    result: Result,
    ending: Ending,
    fault: str | None,
    states: Spins,
    rng: np.random.Generator,
) -> Diagnosis:
    if fault is None:
        return Diagnosis(seen=tuple(by_the_tests(result)))
    code: Code = "too-short" if ending.outcome == "too short" else "kernel"
    found = Diagnosis((Cause(code, f"{fault[0].upper()}{fault[1:]}."),))
    if ending.outcome != "wrong":
        return found
    evidence = Evidence(states, truth.energies_of(states))
    # Chains that started right are not too short, and have no columns to mix up.
    why = diagnose(truth, evidence, result, rng, Draws(states, True, (), is_labelled=True))
    causes = tuple(cause for cause in why.causes if cause.code not in ("too-short", "copied"))
    return found.then(Diagnosis(causes, why.seen))


def _stationary_starts(
    truth: Truth, count: int, risk: float, rng: np.random.Generator
) -> _Stationary:
    if (exact := truth.exact_draws(count, rng, risk)) is not None:
        return _Stationary(exact)

    runs = truth.runs
    is_too_long = runs.is_slow and not runs.serves
    if is_too_long or not runs.converged:
        said = "cold starts alone, as there are no exact draws and no reference run that converged"
        return _Stationary(np.empty((0, truth.model.n), np.int8), (said,))
    said = f"a reference run by {runs.method} as the stationary start, for want of exact draws"
    return _Stationary(runs.replicas.draws(count // STATIONARY_SHARE, rng), (said,))
