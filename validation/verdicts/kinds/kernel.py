"""One step of a user's chain. It must keep the Gibbs measure, and reach it from wherever it starts."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from oracle.distances.concentration import mean_tail
from oracle.distances.evidence import Evidence
from oracle.distances.witnesses import sweep_scores
from oracle.laws.local import Neighbourhoods
from oracle.laws.planting import plant
from sampler.build import random_model
from sampler.model import Model, Spins
from sampler.product import signs
from validation.verdicts.battery.run import run_tests
from validation.verdicts.bounds.distance import Ruler
from validation.verdicts.bounds.reference import cooled_run, drifts
from validation.verdicts.diagnosis.run import UNKNOWN, diagnose
from validation.verdicts.judge import Backing, Claim, judge
from validation.verdicts.probes import planted
from validation.verdicts.results import Finding, Kernel, KernelPoint, Result, Verdict, worst
from validation.verdicts.truth.known import Truth

Step = Callable[[Model, Spins, np.random.Generator], Spins]

STARTS = ("random", "all +1", "all -1")
STATIONARY = "stationary"
STATIONARY_SHARE = 3  # times the chains of each other start: a wrong update often leaves only a small bias
LONGEST, LONGEST_SWEEPS = 2048, 64  # steps, or this many for each site if that is more
PATIENT, PATIENT_SWEEPS = 64, 16  # likewise, before something that has not changed is called conserved
CONFIRMATION = 4  # times the steps that seem enough, for which every start must stay accepted
PLANTED_CHAINS, PLANTED_STEPS = 16, 32


class _Invariants:
    """What a step has never yet changed, on any chain."""

    def __init__(self, truth: Truth) -> None:
        self._truth, self.moved = truth, np.zeros(truth.model.n, bool)
        self._kept = {"the magnetization", "the parity of the spins, or reverses it at every step", "H"}
        self._parities = set[int]()

    def note(self, before: Spins, after: Spins) -> None:
        changed = before != after
        self.moved |= changed.any(axis=0)
        if self._kept:
            self._parities.update(np.unique(changed.sum(axis=1) % 2).tolist())
            tests = {
                "the magnetization": lambda: np.array_equal(before.sum(axis=1), after.sum(axis=1)),
                "H": lambda: np.allclose(self._truth.energies_of(before), self._truth.energies_of(after), 0, 1e-9),
            }
            self._kept = {name for name in self._kept if tests.get(name, lambda: len(self._parities) == 1)()}

    def conserved(self) -> str | None:
        if not self.moved.all():
            return f"x{self.moved.argmin()}"
        return min(self._kept, default=None)


@dataclass(frozen=True)
class _Finding:
    """How a study ended. The chains from `starts` after `steps` are then judged, and a `verdict` overrules theirs."""

    outcome: str
    verdict: Verdict | None
    starts: tuple[str, ...]
    steps: int
    said: str


class _Study:
    """All the groups of chains advance together, and are looked at after 1, 2, 4, ... steps and after `burn_in`."""

    def __init__(
        self, truth: Truth, claim: Claim, chains: int, burn_in: int | None, alpha: float, rng: np.random.Generator
    ) -> None:
        self._truth, self._claim, self._burn_in, self._rng, n = truth, claim, burn_in, rng, truth.model.n
        longest = max(LONGEST, LONGEST_SWEEPS * n, 4 * (burn_in or 0))
        self._looks = sorted({2**k for k in range(math.ceil(math.log2(longest)) + 1)} | {burn_in or 1})
        self.level = alpha / (
            (len(self._looks) + 1) * (1 + len(STARTS))
        )  # each look, the last verdicts, and the starts
        exact, self.rests_on = _stationary_starts(truth, STATIONARY_SHARE * chains, self.level, rng)
        self._groups = {STATIONARY: exact, STARTS[0]: signs(rng.uniform(-1, 1, (chains, n)))}
        self._groups |= {name: np.full((chains, n), int(name[-2:]), np.int8) for name in STARTS[1:]}
        self._ruler, self._invariants = (
            Ruler(truth, claim.metric, claim.epsilon or 0.0, chains, self.level / 2),
            _Invariants(truth),
        )
        self.points: list[KernelPoint] = []
        self.seen: dict[tuple[str, int], Spins] = {}

    @property
    def steps_needed(self) -> int | None:
        """The first look from which on no start is rejected."""
        last = max((point.steps for point in self.points if point.rejected), default=0)
        return min((point.steps for point in self.points if point.steps > last), default=None)

    def run(self, step: Step, noise: np.random.Generator, wrong_elsewhere: bool) -> _Finding:
        states, cuts = np.vstack(list(self._groups.values())), np.cumsum(list(map(len, self._groups.values())))[:-1]
        with self._truth.track("kernel", self._looks[-1]) as advance:
            for done, steps in itertools.pairwise([0, *self._looks]):
                for _ in range(steps - done):
                    before, states = states, step(self._truth.model, states.copy(), noise)
                    self._invariants.note(before, states)
                    advance(1)
                self.seen = {key: draws for key, draws in self.seen.items() if key[1] == self._burn_in}
                far = [
                    name
                    for name, draws in zip(self._groups, np.split(states, cuts), strict=True)
                    if len(draws) and self._look(name, steps, draws)
                ]
                if STATIONARY in far or wrong_elsewhere:
                    said = "The update is wrong: chains that start from the Gibbs measure leave it."
                    return _Finding("wrong", "fail", (STATIONARY if STATIONARY in far else STARTS[0],), steps, said)
                if far and (stuck := self._stuck(far[-1], steps)):
                    return stuck
                if self.steps_needed and steps >= max(CONFIRMATION * self.steps_needed, self._burn_in or 0):
                    break
        return self._mixing(far, steps)

    def _look(self, start: str, steps: int, draws: Spins) -> bool:
        truth, self.seen[start, steps] = self._truth, draws
        evidence = Evidence(draws, truth.energies_of(draws), False)
        tested = run_tests(truth, evidence, self._claim.null(truth.model.n), (), self.level / 2, self._rng)
        distance = self._ruler.measure(evidence, self._rng)
        far = bool(tested.rejections) or distance.lower > (self._claim.epsilon or 0)
        plug_in, mean = distance.from_table.plug_in if distance.from_table else None, float(evidence.energies.mean())
        self.points.append(KernelPoint(start, steps, distance.lower, plug_in, mean + truth.model.offset, far))
        return far

    def _stuck(self, start: str, steps: int) -> _Finding | None:
        if steps >= PATIENT and not self._invariants.moved.any():
            return _Finding(
                "never moves", "fail", (start,), steps, f"The kernel never moves: no spin changed in {steps:,} steps."
            )
        if steps >= max(PATIENT, PATIENT_SWEEPS * self._truth.model.n) and (kept := self._invariants.conserved()):
            said = f"The kernel cannot reach every state: over {steps:,} steps it conserves {kept}."
            return _Finding("cannot reach", "fail", (start,), steps, said)
        return None

    def _mixing(self, far: list[str], steps: int) -> _Finding:
        burn_in, needed = self._burn_in, self.steps_needed
        if burn_in and (early := [point.start for point in self.points if point.steps == burn_in and point.rejected]):
            enough = f"it needs about {needed:,}" if needed else f"even {steps:,} are too few"
            said = (
                f"The run is too short: after {burn_in:,} steps the chains still show their start ({early[0]}); "
                f"{enough}."
            )
            return _Finding("too short", "fail", (early[0],), burn_in, said)
        if needed is None:
            said = (
                f"It keeps the Gibbs measure as far as can be seen, but from {far[0]} it has not reached it in "
                f"{steps:,} steps. It is slow, or cannot cross between modes; a longer --burn-in would tell more."
            )
            return _Finding("not mixed", "inconclusive", (far[0],), steps, said)
        said = f"It keeps the Gibbs measure, and no start can be told from it after about {needed:,} steps (estimate)."
        return _Finding("mixes", None, STARTS, burn_in or steps, said)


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
    study = _Study(truth, claim, chains, burn_in, alpha, rng)
    backing = Backing(tests=_planted_test(truth, step, claim, rng, noise) if study.rests_on else ())
    found = study.run(step, noise, any(test.p_value <= study.level / 32 for test in backing.tests))
    ends = [study.seen[start, found.steps] for start in found.starts]
    judged = [judge(truth, draws, claim, study.level, rng, backing=backing) for draws in ends]
    result = next(each for each in judged if each.verdict == worst(one.verdict for one in judged))
    causes, reasons = [found.said], list(result.reasons) if result.verdict == (found.verdict or result.verdict) else []
    if found.verdict != "fail":
        causes, reasons = [], [found.said, *reasons]
    if found.outcome == "wrong":
        causes += [
            each
            for each in diagnose(truth, Evidence(ends[0], truth.energies_of(ends[0])), result, rng)
            if not each.startswith(UNKNOWN)
        ]
    return replace(
        result,
        verdict=found.verdict or result.verdict,
        reasons=tuple(reasons),
        diagnosis=tuple(causes),
        rests_on=(*study.rests_on, *result.rests_on),
        kernel=Kernel(found.outcome, study.steps_needed, tuple(study.points)),
    )


def _stationary_starts(
    truth: Truth, count: int, risk: float, rng: np.random.Generator
) -> tuple[Spins, tuple[str, ...]]:
    if truth.has("draws"):
        return truth.source("draws").draws(count, rng, risk), ()
    run = cooled_run(truth, count // STATIONARY_SHARE, rng)
    if drifts(truth, run):
        return run.final[:0], ("cold starts alone, as there are no exact draws and a reference run did not settle",)
    return run.final, (f"a reference run of {run.sweeps:,} sweeps as the stationary start, for want of exact draws",)


def _planted_test(
    truth: Truth, step: Step, claim: Claim, rng: np.random.Generator, noise: np.random.Generator
) -> tuple[Finding, ...]:
    """The planted state is an exact draw, so after any steps a sweep must raise H as often as it lowers it."""
    model, scores = truth.model, []
    instances = planted.instance_count(model, 0.0)
    with truth.track("planted instances", instances) as advance:
        for _ in range(instances):
            other, state = plant(random_model(model.n, model.betas, model.field, rng), rng)
            states, near = np.tile(state, (PLANTED_CHAINS, 1)), Neighbourhoods(other)
            for _ in range(PLANTED_STEPS):
                states = step(other, states.copy(), noise)
            scores.append(sweep_scores(near, {"H": near.energies}, states, 1, rng)["H"].mean())
            advance(1)
    if not instances:
        return ()
    mean, allowed = float(np.mean(scores)), 2 * claim.null(model.n).tolerance
    p_value = 2 * float(mean_tail(abs(mean) - allowed, np.var(scores, ddof=1), 2, instances))
    detail = f"from planted states, a sweep lowers H in {(1 + mean) / 2:.0%} of the kernel's chains, not half"
    return (Finding("planted starts", min(1.0, p_value), detail),)
