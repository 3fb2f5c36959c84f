"""The records of a study of rounds. Every measured figure is an estimate; costs are counted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from ....sampler.algorithm import Metric
from ....sampler.runtime.runs import Cost
from ...record import Record

Basis = Literal["tuned", "budget"]  # the tuned samplers, or those under the paper's error budget


@dataclass(frozen=True)
class Point:
    """One measurement. `scaled_steps` is the steps before rounding up, with the logarithmic factor taken out.

    `extrapolated` marks an n too large for a real instance: its block was still measured, but its mixing rate
    and the work of its restriction are carried over from the largest real one.

    `step_budget` is for this point's `mixing_rate`. The block had to be chosen first, under the last point's.
    """

    sampler: str
    n: int
    epsilon: float
    repeat: int
    cost: Cost
    scaled_steps: float
    extrapolated: bool
    block_size: int | None = None
    step_error: float | None = None
    step_budget: float | None = None
    mixing_rate: float | None = None


@dataclass(frozen=True)
class Exponent:
    """Fitted powers of n, each with a 95% interval, over `sizes`. `claimed` is the paper's power of steps."""

    steps: float
    steps_interval: tuple[float, float]
    rounds: float
    rounds_interval: tuple[float, float]
    depth: float
    work: float
    claimed: float | None
    sizes: tuple[int, int]
    basis: Basis | None = None


@dataclass(frozen=True)
class Crossing:
    """The n from which ising-block takes fewer rounds than `rival`, and its work there over the rival's.

    `where` is "within" the sizes measured, or "below" or "never", and then the figures are those at that end.
    """

    rival: str
    where: str
    n: int
    work_ratio: float
    rounds_ratio: float
    extrapolated: bool
    basis: Basis | None = None


@dataclass(frozen=True)
class SweepCount:
    """Sweeps until the path's end is within a fixed distance of the sequential one, on the same noise."""

    sampler: str
    n: int
    time_points: int
    horizon: float
    sweeps: float


@dataclass(frozen=True)
class Floor:
    """The W2 that TAP leaves lies between `low` and `high`, in the root mean square over instances."""

    n: int
    scale: float
    low: float
    high: float
    tap_rms_error: float


@dataclass(frozen=True, kw_only=True)
class FrontierPoint:
    """A sampler at the parameters that its `mark` names. `mean_rounds` is for rounds that are random.

    By the `yardstick` of the estimate, `error` is that estimate. By an interval or a certificate it is the upper bound.
    """

    sampler: str
    n: int
    metric: Metric
    epsilon: float
    mark: str = "tuned"
    cost: Cost
    error: float
    error_range: tuple[float, float]
    parameters: dict[str, int | float | str]
    mean_rounds: float | None
    yardstick: str = "estimate"
    most_work: float | None = None

    # What a fit reads of a `Point`. Nothing is divided out of a tuned sampler's steps.
    extrapolated: ClassVar[bool] = False
    step_error: ClassVar[None] = None

    @property
    def scaled_steps(self) -> float:
        return self.cost.steps


Points = Sequence[Point | FrontierPoint]


@dataclass(frozen=True, kw_only=True)
class RoundsReport(Record):
    """The targets are `epsilon` in TV and `w2_epsilon`. `exponents` and `crossings` come from the tuned `frontier`,
    which keeps within `max_work` times the work of `glauber`. A crossing for which too little was tuned is of `points`.

    `points` vary n under the paper's own error budget, and give `budget_exponents`; `epsilon_points` vary epsilon.
    """

    betas: dict[int, float]
    seed: int
    epsilon: float
    w2_epsilon: float
    exponents: dict[str, Exponent]
    crossings: tuple[Crossing, ...]
    points: tuple[Point, ...]
    epsilon_points: tuple[Point, ...]
    sweep_counts: tuple[SweepCount, ...]
    floors: tuple[Floor, ...]
    notes: tuple[str, ...]
    frontier: tuple[FrontierPoint, ...] = ()
    budget_exponents: dict[str, Exponent] = field(default_factory=dict)
    max_work: float | None = None
