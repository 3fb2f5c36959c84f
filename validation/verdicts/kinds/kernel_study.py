"""Runs a kernel's chains from several starts, and looks at them after 1, 2, 4, ... steps."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.model import Model, Spins
from sampler.product import signs
from validation.verdicts.battery.run import run_tests
from validation.verdicts.bounds.distance import Ruler
from validation.verdicts.claim import Claim
from validation.verdicts.kinds.invariants import Invariants
from validation.verdicts.results import KernelPoint
from validation.verdicts.truth.known import Truth

Step = Callable[[Model, Spins, np.random.Generator], Spins]
Outcome = Literal["mixes", "wrong", "never moves", "cannot reach", "too short", "not mixed"]

STARTS = ("random", "all +1", "all -1")
STATIONARY = "stationary"
LONGEST = 2048  # steps
LONGEST_SWEEPS = 64  # or this many steps for each site, if that is more
PATIENT = 64  # steps, before something that has not changed is called conserved
PATIENT_SWEEPS = 16  # likewise
CONFIRMATION = 4  # times the steps that seem enough, for which every start must stay accepted
LOOK_EFFORT = 1 / 8  # of the time for tempered moves, at each look at each start


@dataclass(frozen=True)
class Ending:
    """The chains from `starts` after `steps` are the ones to judge. `pattern` is what kept them from a state."""

    outcome: Outcome
    starts: tuple[str, ...]
    steps: int
    pattern: str | None = None


def look_counts(n: int, burn_in: int | None) -> list[int]:
    longest = max(LONGEST, LONGEST_SWEEPS * n, 4 * (burn_in or 0))
    return sorted({2**k for k in range(math.ceil(math.log2(longest)) + 1)} | {burn_in or 1})


class Study:
    """All the groups of chains advance together. Each look at one of them has a false-alarm rate of `level`."""

    def __init__(
        self,
        truth: Truth,
        claim: Claim,
        stationary: Spins,
        chains: int,
        burn_in: int | None,
        level: float,
        rng: np.random.Generator,
    ) -> None:
        shape = (chains, truth.model.n)
        self._truth = truth
        self._claim = claim
        self._burn_in = burn_in
        self._level = level
        self._rng = rng
        self._groups = {
            STATIONARY: stationary,
            "random": signs(rng.uniform(-1, 1, shape)),
            "all +1": np.full(shape, 1, np.int8),
            "all -1": np.full(shape, -1, np.int8),
        }
        self._ruler = Ruler(truth, claim.metric, claim.target, chains, level / 2)
        self._invariants = Invariants(truth)
        self.points: list[KernelPoint] = []
        self.seen: dict[tuple[str, int], Spins] = {}

    @property
    def steps_needed(self) -> int | None:
        """The first look from which on no start is rejected."""
        last = max((point.steps for point in self.points if point.rejected), default=0)
        return min((point.steps for point in self.points if point.steps > last), default=None)

    def run(self, step: Step, noise: np.random.Generator, wrong_elsewhere: bool) -> Ending:
        looks = look_counts(self._truth.model.n, self._burn_in)
        states = np.vstack(list(self._groups.values()))
        with self._truth.track("kernel", looks[-1]) as advance:
            for done, steps in itertools.pairwise([0, *looks]):
                for _ in range(steps - done):
                    states = self._advanced(step, states, noise)
                    advance(1)
                far = self._far_starts(states, steps)
                if STATIONARY in far:
                    return Ending("wrong", (STATIONARY,), steps)
                if wrong_elsewhere:
                    return Ending("wrong", STARTS[:1], steps)
                if far and (stuck := self._stuck(step, states.shape, far[-1], steps, noise)):
                    return stuck
                if self.steps_needed and steps >= max(
                    CONFIRMATION * self.steps_needed, self._burn_in or 0
                ):
                    break
        return self._mixing(far, steps)

    def _advanced(self, step: Step, states: Spins, noise: np.random.Generator) -> Spins:
        after = step(self._truth.model, states.copy(), noise)
        self._invariants.note(states, after)
        return after

    def _far_starts(self, states: Spins, steps: int) -> list[str]:
        self.seen = {
            (start, at): draws for (start, at), draws in self.seen.items() if at == self._burn_in
        }
        cuts = np.cumsum([len(group) for group in self._groups.values()])[:-1]
        far = []
        for start, draws in zip(self._groups, np.split(states, cuts), strict=True):
            if len(draws):
                self.seen[start, steps] = draws
                self.points.append(self._point(start, steps, draws))
                if self.points[-1].rejected:
                    far.append(start)
        return far

    def _point(self, start: str, steps: int, draws: Spins) -> KernelPoint:
        truth = self._truth
        evidence = Evidence(draws, truth.energies_of(draws), ordered=False)
        tested = run_tests(
            truth, evidence, self._claim.null(truth.model.n), (), self._level / 2, self._rng
        )
        distance = self._ruler.measure(
            evidence, self._rng, 0.0 if tested.rejections else LOOK_EFFORT
        )
        return KernelPoint(
            start=start,
            steps=steps,
            lower=distance.lower,
            plug_in=distance.from_table.plug_in if distance.from_table else None,
            mean_hamiltonian=float(evidence.energies.mean()) + truth.model.offset,
            rejected=bool(tested.rejections) or distance.lower > self._claim.target,
        )

    def _stuck(
        self, step: Step, shape: tuple[int, ...], start: str, steps: int, noise: np.random.Generator
    ) -> Ending | None:
        if steps >= PATIENT and not self._invariants.moved.any():
            return Ending("never moves", (start,), steps)
        patient = max(PATIENT, PATIENT_SWEEPS * self._truth.model.n)
        if steps < patient:
            return None
        # A right kernel in a cold model may freeze. What it truly conserves, it conserves from fresh states too.
        for _ in range(patient):
            if self._invariants.pattern() is None:
                return None
            self._advanced(step, signs(self._rng.uniform(-1, 1, shape)), noise)
        pattern = self._invariants.pattern()
        return Ending("cannot reach", (start,), steps, pattern) if pattern else None

    def _mixing(self, far: list[str], steps: int) -> Ending:
        early = [
            point.start for point in self.points if point.steps == self._burn_in and point.rejected
        ]
        if self._burn_in and early:
            return Ending("too short", (early[0],), self._burn_in)
        if self.steps_needed is None:
            return Ending("not mixed", (far[0],), steps)
        return Ending("mixes", STARTS, self._burn_in or steps)
