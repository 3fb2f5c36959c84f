"""The records of a study of rounds. Every measured figure is an estimate; costs are counted."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from ....sampler.algorithm import Metric
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.runs import Cost
from ...record import Record
from ...samplers import RoundsBasis
from .floor import Floor, FloorPower

# The samplers were tuned; or ran under the paper's error budget; or ran from their defaults.
Basis = Literal["tuned", "budget", "defaults"]
Status = Literal["certified", "measured", "not shown", "missed"]
Law = Literal["power", "polylogarithm", "flat", "undecided"]


@dataclass(frozen=True)
class Accuracy:
    """Certified: the bound `upper` is within the target. Measured: so is the `estimate` plus its 95% `error`."""

    status: Status
    upper: float | None = None
    estimate: float | None = None
    error: float | None = None
    draws: int | None = None


@dataclass(frozen=True)
class Prediction:
    """What a point would have been if it had been extrapolated."""

    block_size: int
    cost: Cost


@dataclass(frozen=True)
class Point:
    """One instance. `scaled_steps` is the steps before rounding up; under the budget, less their logarithms.

    An `extrapolated` one has no instance: its blocks and its mixing rate were measured on small stand-ins.
    `step_error` takes psi to be normal, and `counted_step_error` is counted on the proposals of real blocks.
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
    counted_step_error: float | None = None
    predicted: Prediction | None = None
    accuracy: Accuracy = Accuracy("not shown")
    parameters: dict[str, int | float | str] | None = None
    metric: Metric | None = None

    @property
    def status(self) -> Status:
        return self.accuracy.status


@dataclass(frozen=True)
class Exponent:
    """Powers of n over `sizes`, or of 1 / epsilon over `epsilons`. `claimed` is the paper's, for the steps.

    An interval has the 95% error of the fit, and is stretched by as much as the power still drifts.
    `law` is the better fit to the rounds. Where it is undecided, data at the n or 1 / epsilon of `deciding` would tell.
    """

    steps: float
    steps_interval: tuple[float, float]
    rounds: float
    rounds_interval: tuple[float, float]
    depth: float | None
    work: float | None
    claimed: float | None
    sizes: tuple[int, int]
    basis: Basis | None = None
    epsilons: tuple[float, float] | None = None
    extrapolated: bool = False
    law: Law | None = None
    deciding: float | None = None


@dataclass(frozen=True)
class Crossing:
    """The n from which ising-block takes fewer rounds than `rival`, and its work there over the rival's.

    `where` is "within" the sizes measured, or "below" or "never", and then the figures are those at that end.
    It is "undecided" if there is only one size, and ising-block is behind there.
    """

    rival: str
    where: str
    n: int
    work_ratio: float
    rounds_ratio: float
    extrapolated: bool
    basis: Basis | None = None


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
    repeat: int = 0

    # What a fit reads of a `Point`. Nothing is divided out of a tuned sampler's steps.
    extrapolated: ClassVar[bool] = False

    @property
    def scaled_steps(self) -> float:
        return self.cost.steps

    @property
    def accuracy(self) -> Accuracy:
        low, high = self.error_range
        status: Status = "measured" if self.yardstick == "estimate" else "certified"
        if high > self.epsilon:
            status = "missed" if low > self.epsilon else "not shown"
        if self.yardstick != "estimate":
            return Accuracy(status, upper=high)
        value = self.error if low else min(self.error, high / 2)
        return Accuracy(status, estimate=value, error=max(high - value, value - low))

    @property
    def status(self) -> Status:
        return self.accuracy.status


Points = Sequence[Point | FrontierPoint]


@dataclass(frozen=True, kw_only=True)
class RoundsReport(Record):
    """`points` vary n at the targets `epsilon` in TV and `w2_epsilon`, and `epsilon_points` vary the target.

    `budget_exponents` are fitted to the points, and `real_exponents` to those that are not extrapolated.
    `exponents` and `crossings` come from the tuned `frontier`, within `max_work` times the work of `glauber`; and
    where too little was tuned, from the points. The plan's `seconds` are on one core, for the `cells` not `reused`.
    """

    betas: dict[int, float]
    seed: int
    epsilon: float
    w2_epsilon: float
    field: float = 0.0
    exponents: dict[str, Exponent] = dataclasses.field(default_factory=dict)
    budget_exponents: dict[str, Exponent] = dataclasses.field(default_factory=dict)
    real_exponents: dict[str, Exponent] = dataclasses.field(default_factory=dict)
    epsilon_exponents: dict[str, Exponent] = dataclasses.field(default_factory=dict)
    rounds_bases: dict[str, RoundsBasis] = dataclasses.field(default_factory=dict)
    crossings: tuple[Crossing, ...] = ()
    points: tuple[Point, ...] = ()
    epsilon_points: tuple[Point, ...] = ()
    frontier: tuple[FrontierPoint, ...] = ()
    max_work: float | None = None
    floors: tuple[Floor, ...] = ()
    floor_power: FloorPower | None = None
    notes: tuple[str, ...] = ()
    dry_run: bool = False
    cells: int | None = None
    reused: int = 0
    errors: int = 0
    seconds: float | None = None
    workers: int | None = None

    @property
    def exit_code(self) -> int:
        return 1 if self.errors else 0

    def along_n(self, points: Points) -> Points:
        """Those that are at their metric's first target."""
        targets = {"tv": self.epsilon, "w2": self.w2_epsilon}
        return [each for each in points if each.epsilon == targets[metric_of(each)]]

    def along_epsilon(self) -> Points:
        """At the one size at which the target varies."""
        others = [each.n for each in self.frontier if not self.along_n([each])]
        return self.epsilon_points or [each for each in self.frontier if each.n in others]


def metric_of(point: Point | FrontierPoint) -> Metric:
    return point.metric or ALGORITHMS[point.sampler].metric
