"""The record of a claim, and the setting in which claims are measured."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ....oracle.truth.known import Truth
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
    def small(self) -> Truth:
        """The instance if it can be enumerated many times over; otherwise a small one of its regime."""
        if self.model.n <= MOST_EXACT_SITES:
            return Truth(self.model)
        n = max(STAND_IN_SITES, self.model.max_order)
        return Truth(random_model(n, self.model.betas, self.model.field[:n], self.rng("stand-in")))

    @property
    def small_scope(self) -> str:
        if self.small.model is self.model:
            return "this instance"
        return f"an instance with n = {self.small.model.n}"

    @property
    def large_n(self) -> int:
        """The size, at most 512, at which fresh instances are still quick to make."""
        order = self.model.max_order
        quick = [n for n in range(12, 513, 4) if math.comb(n, order) <= MOST_COEFFICIENTS]
        return max(quick, default=12)


class Trial(NamedTuple):
    """A measurement beside the paper's bound on it. The `note` is for the report, should this be the nearest one."""

    measured: float
    bound: float
    note: str


def at_most(measured: float, bound: float, note: str, kind: Kind, scope: str) -> Outcome:
    """The outcome of a claim that what was measured is at most its bound."""
    return Outcome(holds(measured <= bound), note, measured, bound, kind, scope)


def holds(condition: object) -> Verdict:
    return "pass" if condition else "fail"


def not_applicable(reason: str) -> Outcome:
    return Outcome("not applicable", reason)
