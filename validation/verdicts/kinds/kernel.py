"""One step of a user's chain. It must keep the Gibbs measure, and reach it from wherever it starts.

Chains run from several starts, and are looked at after 1, 2, 4, ... steps.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ....oracle.cube import coins
from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.model import Model, Spins
from ....sampler.runtime.runs import one_blas_thread
from ...formats.draws.spins import Draws
from ..claim import Claim, Context, Flaw
from ..diagnosis.causes import Cause, Code, Diagnosis, diagnosed
from ..diagnosis.run import diagnose
from ..diagnosis.seen import by_the_tests
from ..judge import judge
from ..measure.battery import run_tests
from ..measure.distance import Ruler
from ..results import Finding, Kernel, KernelPoint, Result, noted, worst
from .invariants import Invariants

Step = Callable[[Model, Spins, np.random.Generator], Spins]

STARTS = ("random", "all +1", "all -1")
STATIONARY = "stationary"
# It gets this many times the chains of each other start, since a wrong update often leaves only a small bias.
STATIONARY_SHARE = 3

# Chains run for so many steps, or so many for each site if that is more.
LONGEST = 2048
LONGEST_SWEEPS = 64
# Likewise, the steps before something that has not changed is called conserved.
PATIENT = 64
PATIENT_SWEEPS = 16
CONFIRMATION = 4  # times the steps that seem enough, for which every start must stay accepted
LOOK_EFFORT = 1 / 8  # of the work for tempered moves, at each look at each start


class _Ending(NamedTuple):
    """`states` are the groups of chains to judge, and `detail` words the outcome."""

    outcome: Literal["mixes", "wrong", "never moves", "cannot reach", "too short", "not mixed"]
    states: list[Spins]
    detail: str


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
    n = truth.model.n
    longest = max(LONGEST, LONGEST_SWEEPS * n, 4 * (burn_in or 0))
    looks = sorted({2**k for k in range(math.ceil(math.log2(longest)) + 1)} | {burn_in or 1})
    # The chains of every start are judged at each look, and once more at the end.
    level = alpha / ((len(looks) + 1) * (1 + len(STARTS)))

    stationary, rests_on = _stationary_starts(truth, chains, level, rng)
    ones = np.ones((chains, n), np.int8)
    starts = dict(zip(STARTS, (coins(chains, n, rng), ones, -ones), strict=True))
    study = _Study(Ruler(truth, claim, chains, level / 2), step, rng, noise)
    outcome, ends, detail = study.run(stationary | starts, looks, burn_in)

    context = Context()
    if outcome == "not mixed":  # where its chains are now says nothing of where they are going
        context = Context(flaws=(Flaw("unmixed", detail),), is_informative=False)
    elif outcome != "mixes":
        rejection = Finding(f"kernel: {outcome}", level, detail, level, rejected=True)
        context = Context(tests=(rejection,))

    results = [judge(truth, states, claim, level, rng, context) for states in ends]
    verdicts = [result.verdict for result in results]
    result = results[verdicts.index(worst(verdicts))]
    if outcome == "mixes":
        result = noted(result, detail)

    if result.verdict == "fail":
        found = Diagnosis(seen=tuple(by_the_tests(result)))
        if context.tests:
            code: Code = "too-short" if outcome == "too short" else "kernel"
            found = Diagnosis((Cause(code, f"{detail[0].upper()}{detail[1:]}."),))
        if outcome == "wrong":
            found = found.then(_what_is_wrong(truth, ends[0], result, rng))
        result = diagnosed(result, found)
    kernel = Kernel(outcome, study.steps_needed, tuple(study.points))
    return replace(result, rests_on=(*rests_on, *result.rests_on), kernel=kernel)


def _stationary_starts(
    truth: Truth, chains: int, risk: float, rng: np.random.Generator
) -> tuple[dict[str, Spins], list[str]]:
    """The group of chains that start from the Gibbs measure, and what it rests on if those are not exact draws."""
    exact = truth.exact_draws(STATIONARY_SHARE * chains, rng, risk)
    if exact is not None:
        return {STATIONARY: exact}, []
    runs = truth.runs
    if (runs.is_slow and not runs.serves) or not runs.converged:
        said = "cold starts alone, as there are no exact draws and no reference run that converged"
        return {}, [said]
    said = f"a reference run by {runs.method} as the stationary start, for want of exact draws"
    return {STATIONARY: runs.replicas.draws(chains, rng)}, [said]


def _what_is_wrong(
    truth: Truth, ends: Spins, result: Result, rng: np.random.Generator
) -> Diagnosis:
    """Chains that started right are not too short, and have no columns to mix up."""
    evidence = Evidence(ends, truth.energies_of(ends))
    found = diagnose(truth, evidence, result, rng, Draws(ends, True, (), is_labelled=True))
    causes = tuple(cause for cause in found.causes if cause.code not in ("too-short", "copied"))
    return replace(found, causes=causes)


class _Study:
    """All the groups of chains advance together. `points` are what the looks found.

    The `ruler` has half of a look's false-alarm rate, and the tests have as much.
    """

    def __init__(
        self, ruler: Ruler, step: Step, rng: np.random.Generator, noise: np.random.Generator
    ) -> None:
        self._ruler = ruler
        self._truth = ruler.truth
        self._step = step
        self._rng = rng
        self._noise = noise
        self._invariants = Invariants(ruler.truth)
        self.points: list[KernelPoint] = []

    @property
    def steps_needed(self) -> int | None:
        """The first look from which on no start is rejected."""
        last = max((point.steps for point in self.points if point.rejected), default=0)
        return min((point.steps for point in self.points if point.steps > last), default=None)

    def run(self, groups: dict[str, Spins], looks: list[int], burn_in: int | None) -> _Ending:
        states = np.vstack(list(groups.values()))
        cuts = np.cumsum([len(group) for group in groups.values()])[:-1]
        with self._truth.track("kernel", looks[-1]) as advance:
            for done, steps in itertools.pairwise([0, *looks]):
                for _ in range(steps - done):
                    states = self._advanced(states)
                    advance(1)

                groups = dict(zip(groups, np.split(states, cuts), strict=True))
                points = [self._point(start, steps, draws) for start, draws in groups.items()]
                self.points += points
                rejected = [point.start for point in points if point.rejected]
                if STATIONARY in rejected:
                    said = "the update is wrong: chains that start from the Gibbs measure leave it"
                    return _Ending("wrong", [groups[STATIONARY]], said)
                if rejected and (stuck := self._stuck(groups[rejected[-1]], len(states), steps)):
                    return stuck
                if steps <= (burn_in or steps):
                    judged, unready = groups, rejected
                if steps >= max(CONFIRMATION * (self.steps_needed or math.inf), burn_in or 0):
                    break

        needed = self.steps_needed
        if burn_in and unready:
            enough = f"it needs about {needed:,}" if needed else f"even {steps:,} are too few"
            shows = f"the chains still show their start ({unready[0]})"
            said = f"the run is too short: after {burn_in:,} steps {shows}; {enough}"
            return _Ending("too short", [judged[unready[0]]], said)
        if needed is None:
            said = (
                "It keeps the Gibbs measure as far as can be seen, "
                f"but from {rejected[0]} it has not reached it in {steps:,} steps. "
                "It is slow, or cannot cross between modes; a longer --burn-in would tell more."
            )
            return _Ending("not mixed", [groups[rejected[0]]], said)
        said = f"It keeps the Gibbs measure, and no start can be told from it after about {needed:,} steps (estimate)."
        return _Ending("mixes", [judged[start] for start in STARTS], said)

    def _advanced(self, states: Spins) -> Spins:
        after = self._step(self._truth.model, states.copy(), self._noise)
        self._invariants.note(states, after)
        return after

    def _point(self, start: str, steps: int, draws: Spins) -> KernelPoint:
        truth = self._truth
        claim = self._ruler.claim
        evidence = Evidence(draws, truth.energies_of(draws), ordered=False)
        tested = run_tests(truth, evidence, claim.null(truth.model.n), self._ruler.alpha, self._rng)
        effort = 0.0 if tested.rejections else LOOK_EFFORT
        distance = self._ruler.measure(evidence, self._rng, effort)
        return KernelPoint(
            start=start,
            steps=steps,
            lower=distance.lower,
            plug_in=distance.table.interval.plug_in if distance.table else None,
            mean_hamiltonian=float(evidence.energies.mean()) + truth.model.offset,
            rejected=bool(tested.rejections) or distance.lower > claim.target,
        )

    def _stuck(self, rejected: Spins, chains: int, steps: int) -> _Ending | None:
        """Whether something that the kernel never changes keeps the `rejected` chains from the Gibbs measure."""
        if steps >= PATIENT and not self._invariants.moved.any():
            said = f"the kernel never moves: no spin changed in {steps:,} steps"
            return _Ending("never moves", [rejected], said)
        n = self._truth.model.n
        patient = max(PATIENT, PATIENT_SWEEPS * n)
        if steps < patient:
            return None

        # A right kernel in a cold model may freeze. What it truly conserves, it conserves from fresh states too.
        for _ in range(patient):
            self._advanced(coins(chains, n, self._rng))
            if not (pattern := self._invariants.pattern()):
                return None
        said = f"the kernel cannot reach the Gibbs measure: over {steps:,} steps it {pattern}"
        return _Ending("cannot reach", [rejected], said)
