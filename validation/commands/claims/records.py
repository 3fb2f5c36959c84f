"""The record of a claim, and the setting in which claims are measured."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ....sampler.build import random_model
from ....sampler.model import Model
from ...instance import ModelSummary
from ...record import Record
from ...samplers import stream

Verdict = Literal["pass", "fail", "measured", "not applicable"]
Kind = Literal["exact", "bound", "estimate"]

# Claims that enumerate use the instance itself up to this size, and above it a stand-in.
MOST_EXACT_SITES = 12
STAND_IN_SITES = 10
# An instance is quick to make if its highest order has no more coefficients than this.
MOST_COEFFICIENTS = 4e5


@dataclass(frozen=True)
class Outcome:
    """`measured` is a number of this `kind`, on `scope`. `constant` is one that the paper leaves open."""

    verdict: Verdict
    note: str
    measured: float | None = None
    bound: float | None = None
    kind: Kind | None = None
    scope: str = ""
    constant: float | None = None


@dataclass(frozen=True, kw_only=True)
class ClaimResult(Outcome):
    name: str
    statement: str


@dataclass(frozen=True, kw_only=True)
class ClaimsReport(Record):
    model: ModelSummary
    seed: int
    alpha: float
    verdict: Verdict
    claims: tuple[ClaimResult, ...]

    @property
    def exit_code(self) -> int:
        return int(self.verdict == "fail")


@dataclass(frozen=True, eq=False)
class Setting:
    """`alpha` is one claim's chance of a false `fail`."""

    model: Model
    alpha: float
    seed: int

    def rng(self, purpose: str) -> np.random.Generator:
        return stream(self.seed, "claims", purpose)

    @cached_property
    def small(self) -> Model:
        """The instance if it can be enumerated many times over; otherwise a small one of its regime."""
        if self.model.n <= MOST_EXACT_SITES:
            return self.model
        n = max(STAND_IN_SITES, self.model.max_order)
        return random_model(n, self.model.betas, self.model.field[:n], self.rng("stand-in"))

    @property
    def small_scope(self) -> str:
        return (
            "this instance" if self.small is self.model else f"an instance with n = {self.small.n}"
        )

    @property
    def large_n(self) -> int:
        """The size, at most 512, at which fresh instances are still quick to make."""
        order = self.model.max_order
        quick = [n for n in range(12, 513, 4) if math.comb(n, order) <= MOST_COEFFICIENTS]
        return max(quick, default=12)


def at_most(
    trials: Iterable[tuple[float, float, str]], kind: Kind, scope: str, slack: float = 0.0
) -> Outcome:
    """Each trial is a measurement, the paper's bound on it, and a note. The one nearest its bound is reported."""
    trials = list(trials)
    verdict = holds(all(measured <= bound + slack for measured, bound, _ in trials))
    measured, bound, note = max(trials, key=lambda trial: trial[0] / max(trial[1] + slack, 1e-300))
    return Outcome(verdict, note, float(measured), float(bound), kind, scope)


def holds(condition: object) -> Verdict:
    return "pass" if condition else "fail"


def not_applicable(reason: str) -> Outcome:
    return Outcome("not applicable", reason)
