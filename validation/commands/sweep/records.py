"""A row of a sweep's table, and the sweep's record."""

from dataclasses import dataclass
from typing import Literal

from ...record import Record
from ...samplers import RoundsBasis
from ...verdicts.results import EXIT_CODES, Verdict

Axes = dict[str, int | float | str | None]
Standing = Literal["meets", "near", "misses", "unknown"]

VERDICTS = ("pass", "consistent", "inconclusive", "error", "fail")  # best first


@dataclass(frozen=True, kw_only=True)
class Found:
    """What running a cell found. With the verdict "error" there is only `error`.

    `planned_seconds` are of a core that does 10^9 operations in a second, and leave the ground truth out.
    """

    verdict: str
    metric: str | None = None
    epsilon: float | None = None
    draws: int | None = None
    lower: float | None = None
    upper: float | None = None
    plug_in: float | None = None
    basis: str | None = None
    coins: float | None = None
    noise_floor: float | None = None
    temperature_factor: float | None = None
    steps: int | None = None
    rounds: int | None = None
    depth: int | None = None
    work: int | None = None
    seconds: float | None = None
    error: str | None = None
    upper_estimate: float | None = None
    tap_rms_error: float | None = None
    rests_on: str | None = None
    truth: str | None = None
    effective_sample_size: float | None = None
    kl: float | None = None
    steps_needed: int | None = None
    estimate: float | None = None
    estimate_error: float | None = None
    runs_as: str | None = None
    unseen: float | None = None
    planned_error: float | None = None
    planned_seconds: float | None = None
    rounds_basis: RoundsBasis | None = None


@dataclass(frozen=True, kw_only=True)
class Row:
    """`axes` are the cell's place in the grid, and `mixture` its betas after scaling."""

    key: str
    axes: Axes
    mixture: dict[int, float]
    found: Found


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """The cells that differ only in the disorder's seed. Of these `instances`, so many have an estimate.

    `mean` estimates the distance's mean over the disorder, within `error` 19 times in 20. With one
    instance that error is the cell's own. Both are None where they would not be worth giving.
    `standing` is against the target `epsilon`. It is `resolved` if the error is small enough to tell that.
    """

    axes: Axes
    metric: str | None
    epsilon: float | None
    instances: int
    estimated: int
    mean: float | None
    error: float | None
    worst: float | None
    standing: Standing
    resolved: bool
    verdicts: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """Where the `sampler` stops meeting its target as the `axis` grows, with the other axes `at` these places.

    It meets it at `low` and misses it at `high`; None says that the grid has no such place. `value`
    is where the mean crosses the target, by interpolation. Where it is not `monotone`, this is the
    first crossing that the grid shows.
    """

    sampler: str
    axis: str
    at: Axes
    value: float | None
    low: float | None
    high: float | None
    monotone: bool


@dataclass(frozen=True, kw_only=True)
class CellPlan:
    """Each of so many `instances` is to get these `draws` and an estimate with this `error`, in these `seconds`."""

    axes: Axes
    instances: int
    draws: int
    error: float
    seconds: float


@dataclass(frozen=True)
class Obstacle:
    """Why a cell cannot run. `cell` names it by the axes along which the grid varies."""

    cell: str
    axes: Axes
    cause: str


@dataclass(frozen=True, kw_only=True)
class SweepReport(Record):
    """Each cell runs at `cell_alpha`, so some verdict in the sweep is wrong with chance at most `alpha`.

    `computed`, `reused` and `errors` add up to `cells`, except in a dry run, which computes none.
    The plan is for the cells that were not saved: their `seconds` on one core, less those of users' own functions; the
    cells that are `too_large` for the memory; and those whose parameters will be `refused`. A `strict` sweep exits as
    `check` would for its worst cell. Only a dry run has `plans`, and only several seeds give `ensembles`.
    """

    out: str
    code: str
    seed: int
    cells: int
    computed: int
    reused: int
    errors: int
    cell_alpha: float
    alpha: float
    peak_memory_bytes: int
    dry_run: bool
    rows: tuple[Row, ...]
    seconds: float | None = None
    workers: int | None = None
    too_large: tuple[Obstacle, ...] = ()
    refused: tuple[Obstacle, ...] = ()
    strict: bool = False
    plans: tuple[CellPlan, ...] = ()
    ensembles: tuple[Ensemble, ...] = ()
    boundaries: tuple[Boundary, ...] = ()

    @property
    def worst_verdict(self) -> Verdict | Literal["error"] | None:
        """It is "error" if a cell could not run."""
        if self.errors or self.too_large or self.refused:
            return "error"
        verdicts = {row.found.verdict for row in self.rows}
        return next((verdict for verdict in EXIT_CODES if verdict in verdicts), None)

    @property
    def exit_code(self) -> int:
        worst = self.worst_verdict
        if worst == "error":
            return 2 if self.strict else 1
        return EXIT_CODES[worst] if worst and self.strict else 0
