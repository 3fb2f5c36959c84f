"""The records of a regression run."""

from dataclasses import dataclass, field
from typing import Literal

from ...record import Record

Status = Literal[
    "regressed", "crashed", "vanished", "too noisy", "changed", "new", "improved", "unchanged"
]
# A figure is a count, an exact number, a confidence interval, or a word.
Value = int | float | tuple[float, float] | str
Figures = dict[str, Value]

EXIT_CODES: dict[Status, int] = {  # worst first
    "regressed": 1,
    "crashed": 1,
    "vanished": 1,
    "too noisy": 3,
    "changed": 3,
    "new": 3,
    "improved": 0,
    "unchanged": 0,
}


@dataclass(frozen=True)
class Change:
    figure: str
    status: Status
    old: Value | None
    new: Value | None


@dataclass(frozen=True)
class CaseOutcome:
    name: str
    status: Status
    command: str
    figures: Figures
    changes: tuple[Change, ...]
    seconds: float
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class StoredRun:
    """One commit's run, by sampler: the worst TV and W2 bounds, and the total rounds and seconds."""

    commit: str
    committed_at: int
    tv: dict[str, float]
    w2: dict[str, float]
    rounds: dict[str, float]
    seconds: dict[str, float]
    benchmarks: dict[str, float]
    uncertified_tv: dict[str, float] = field(default_factory=dict)

    @property
    def short_commit(self) -> str:
        short = self.commit if self.commit == "unversioned" else self.commit[:7]
        return f"{short}+" if self.commit.endswith("-dirty") else short


@dataclass(frozen=True, kw_only=True)
class RegressReport(Record):
    """`cases` are sorted worst first. `benchmarks` are median seconds."""

    baseline: str
    commit: str
    seed: int
    alpha: float
    status: Status
    updated: bool
    cases: tuple[CaseOutcome, ...]
    benchmarks: dict[str, float]
    history: tuple[StoredRun, ...]
    notes: tuple[str, ...]

    @property
    def exit_code(self) -> int:
        return 0 if self.updated else EXIT_CODES[self.status]


def severity(status: Status) -> int:
    return list(EXIT_CODES).index(status)
