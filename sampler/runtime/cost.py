"""What a run returns, and the meter that counts its cost while it runs."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from .arrays import Spins


@dataclass(frozen=True)
class Cost:
    """The parallel cost of one draw.

    steps: outer iterations. rounds: the longest chain of dependent operations that read couplings.
    depth: rounds plus every other dependent vector stage. work: multiply-adds, skipped trials included.
    """

    steps: int
    rounds: int
    depth: int
    work: int


@dataclass(frozen=True)
class Diagnostics:
    """Averages over the draws, so estimates. A field that does not apply to a sampler is None.

    acceptance: the share of trials accepted. failures: block steps in a draw whose every trial was rejected.
    width: lambda_max - lambda_min of a block's A. last_change: the share of signs that the last sweep moved.
    mean_rounds: where the rounds are random, and the cost has the largest.
    """

    acceptance: float | None = None
    failures: float | None = None
    width: float | None = None
    last_change: float | None = None
    mean_rounds: float | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    """Independent draws, int8 of shape (draws, n), with the cost of one of them."""

    draws: Spins
    cost: Cost
    diagnostics: Diagnostics


class Meter:
    """Adds up one draw's cost. Each operation charges itself at the place where it runs."""

    def __init__(self, on_step: Callable[[], None] = lambda: None) -> None:
        self._on_step = on_step
        self.steps = self.rounds = self.depth = self.work = 0

    def step(self, count: int = 1) -> None:
        self.steps += count
        self._on_step()

    def read(self, work: int, rounds: int = 1) -> None:
        """Dependent operations that read couplings, and their total work."""
        self.rounds += rounds
        self.stage(work, rounds)

    def stage(self, work: int, depth: int = 1) -> None:
        """Dependent vector stages that read no couplings, and their total work."""
        self.depth += depth
        self.work += work

    def parallel(self, branch: "Meter", copies: int) -> None:
        """`copies` branches side by side, each as costly as `branch`."""
        self.rounds += branch.rounds
        self.stage(copies * branch.work, branch.depth)

    def total(self) -> Cost:
        return Cost(int(self.steps), int(self.rounds), int(self.depth), int(self.work))


def tree_depth(count: int) -> int:
    """The stages of a parallel sum, or prefix sum, over `count` items."""
    return math.ceil(math.log2(count))


def added(totals: Diagnostics, seen: Diagnostics) -> Diagnostics:
    """The running totals over a chain's steps, after one more."""
    sums = {
        name: (getattr(totals, name) or 0) + value
        for name, value in vars(seen).items()
        if value is not None
    }
    return Diagnostics(**sums)


def over_steps(totals: Diagnostics, steps: int) -> Diagnostics:
    """Means over the steps, but for `failures`, which is a count."""
    means = {name: total / steps for name, total in vars(totals).items() if total is not None}
    return replace(Diagnostics(**means), failures=totals.failures)


def largest(first: Cost, second: Cost) -> Cost:
    return Cost(*map(max, astuple(first), astuple(second)))


def joined(first: Sample, second: Sample) -> Sample:
    """As if one run had made them both."""
    counts = len(first.draws), len(second.draws)
    seen = zip(astuple(first.diagnostics), astuple(second.diagnostics), strict=True)
    means = (None if None in pair else float(np.average(pair, weights=counts)) for pair in seen)
    draws = np.vstack([first.draws, second.draws])
    return Sample(draws, largest(first.cost, second.cost), Diagnostics(*means))
