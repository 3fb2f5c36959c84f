"""Runs a kernel's chains from several starts, and looks at them after 1, 2, 4, ... steps."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.model import Model, Spins
from ....sampler.runtime.noise import signs
from ..claim import Claim
from ..measure.battery import run_tests
from ..measure.distance import Ruler
from ..results import KernelPoint
from .invariants import Invariants

Step = Callable[[Model, Spins, np.random.Generator], Spins]
Outcome = Literal["mixes", "wrong", "never moves", "cannot reach", "too short", "not mixed"]

STARTS = ("random", "all +1", "all -1")
STATIONARY = "stationary"

# A study runs for so many steps, or so many for each site if that is more.
LONGEST = 2048
LONGEST_SWEEPS = 64
# Likewise, the steps before something that has not changed is called conserved.
PATIENT = 64
PATIENT_SWEEPS = 16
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
    """The steps after which the chains are looked at: the powers of two, and the burn-in."""
    longest = max(LONGEST, LONGEST_SWEEPS * n, 4 * (burn_in or 0))
    powers = {2**k for k in range(math.ceil(math.log2(longest)) + 1)}
    return sorted(powers | {burn_in or 1})


class Study:
    """All the groups of chains advance together. A look at one has a false-alarm rate of `level`.

    `points` are what the looks found. `seen[start, steps]` are the states at the last look, and at
    the burn-in.
    """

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
        self._truth = truth
        self._claim = claim
        self._burn_in = burn_in
        self._level = level
        self._rng = rng

        shape = (chains, truth.model.n)
        self._groups = {
            STATIONARY: stationary,
            "random": self._coins(shape),
            "all +1": np.full(shape, 1, np.int8),
            "all -1": np.full(shape, -1, np.int8),
        }
        self._ruler = Ruler(truth, claim, chains, level / 2)
        self._invariants = Invariants(truth)
        self.points: list[KernelPoint] = []
        self.seen: dict[tuple[str, int], Spins] = {}

    @property
    def steps_needed(self) -> int | None:
        """The first look from which on no start is rejected."""
        last = max((point.steps for point in self.points if point.rejected), default=0)
        return min((point.steps for point in self.points if point.steps > last), default=None)

    def run(self, step: Step, noise: np.random.Generator) -> Ending:
        looks = look_counts(self._truth.model.n, self._burn_in)
        states = np.vstack(list(self._groups.values()))
        with self._truth.track("kernel", looks[-1]) as advance:
            for done, steps in itertools.pairwise([0, *looks]):
                for _ in range(steps - done):
                    states = self._advanced(step, states, noise)
                    advance(1)

                rejected = self._look(states, steps)
                if STATIONARY in rejected:
                    return Ending("wrong", (STATIONARY,), steps)
                if rejected:
                    stuck = self._stuck(step, states.shape, rejected[-1], steps, noise)
                    if stuck:
                        return stuck
                if self._is_confirmed(steps):
                    break
        return self._mixing(rejected, steps)

    def _coins(self, shape: tuple[int, ...]) -> Spins:
        return signs(self._rng.uniform(-1, 1, shape))

    def _is_confirmed(self, steps: int) -> bool:
        needed = self.steps_needed
        return needed is not None and steps >= max(CONFIRMATION * needed, self._burn_in or 0)

    def _advanced(self, step: Step, states: Spins, noise: np.random.Generator) -> Spins:
        after = step(self._truth.model, states.copy(), noise)
        self._invariants.note(states, after)
        return after

    def _look(self, states: Spins, steps: int) -> list[str]:
        """Records each group's point, and returns the starts that are rejected."""
        for start, at in list(self.seen):
            if at != self._burn_in:
                del self.seen[start, at]

        cuts = np.cumsum([len(group) for group in self._groups.values()])[:-1]
        for start, draws in zip(self._groups, np.split(states, cuts), strict=True):
            if len(draws):
                self.seen[start, steps] = draws
                self.points.append(self._point(start, steps, draws))
        return self._rejected_at(steps)

    def _rejected_at(self, steps: int) -> list[str]:
        return [point.start for point in self.points if point.steps == steps and point.rejected]

    def _point(self, start: str, steps: int, draws: Spins) -> KernelPoint:
        truth = self._truth
        evidence = Evidence(draws, truth.energies_of(draws), ordered=False)
        null = self._claim.null(truth.model.n)
        tested = run_tests(truth, evidence, null, self._level / 2, self._rng)
        effort = 0.0 if tested.rejections else LOOK_EFFORT
        distance = self._ruler.measure(evidence, self._rng, effort)
        return KernelPoint(
            start=start,
            steps=steps,
            lower=distance.lower,
            plug_in=distance.table.interval.plug_in if distance.table else None,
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
        # A right kernel in a cold model may freeze. What it truly conserves, it conserves from
        # fresh states too.
        for _ in range(patient):
            if self._invariants.pattern() is None:
                return None
            self._advanced(step, self._coins(shape), noise)
        pattern = self._invariants.pattern()
        return Ending("cannot reach", (start,), steps, pattern) if pattern else None

    def _mixing(self, rejected: list[str], steps: int) -> Ending:
        """For a study that ran to its end. `rejected` are the starts at its last look."""
        if self._burn_in:
            at_burn_in = self._rejected_at(self._burn_in)
            if at_burn_in:
                return Ending("too short", (at_burn_in[0],), self._burn_in)
        if self.steps_needed is None:
            return Ending("not mixed", (rejected[0],), steps)
        return Ending("mixes", STARTS, self._burn_in or steps)
