"""What is claimed of a sampler, and what is known of it beyond its draws."""

import math
from dataclasses import dataclass

from ...oracle.certificates.budget import Certificate
from ...sampler.algorithm import Metric
from ...sampler.runtime.limits import InputError, require_integer, require_positive
from ..samplers import DIAMETER
from .battery.run import Null
from .facts import Doubt, Gap
from .results import Finding


@dataclass(frozen=True)
class Claim:
    """The draws are independent, and within `epsilon` of the Gibbs measure.

    An `epsilon` of None claims that they are exact.
    """

    sampler: str
    metric: Metric
    epsilon: float | None

    def __post_init__(self) -> None:
        if self.metric not in DIAMETER:
            raise InputError(f"the metric must be tv or w2; got {self.metric!r}")
        if self.epsilon is not None:
            name = f"epsilon in {self.metric.upper()}"
            require_positive(name, self.epsilon, DIAMETER[self.metric])

    @property
    def target(self) -> float:
        return self.epsilon or 0.0

    def null(self, n: int) -> Null:
        """W2 <= epsilon allows n epsilon^2 / 4 differing sites on average, which also bounds TV."""
        if self.metric == "tv":
            return Null.within(self.target, n)
        hamming = n * self.target**2 / 4
        return Null(min(1.0, hamming), hamming)


@dataclass(frozen=True)
class Stated:
    """Bounds on TV that hold if the sampler's own log-probabilities are its law.

    If they are, then tests that allow a TV of `tolerance` keep their level.
    """

    lower: float
    upper: float
    tolerance: float


@dataclass(frozen=True, kw_only=True)
class Backing:
    """What a probe or a kind of evidence adds to the draws.

    certificate: bounds on the error of the algorithm that the code is meant to run.
    untied: what the run lacks for the tests to tie the code to its certificate, if anything.
    tests: these share alpha with the tests on the draws.
    resolution: the relative error in temperature that those tests would catch.
    rejections: these were decided elsewhere, on a share of alpha of their own.
    mute: the rows say nothing of the law that is claimed. They get no bound, and only their
        independence is tested.
    """

    certificate: Certificate | None = None
    untied: str | None = None
    stated: Stated | None = None
    tests: tuple[Finding, ...] = ()
    resolution: float = math.inf
    rejections: tuple[Finding, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    gaps: tuple[Gap, ...] = ()
    mute: bool = False


UNBACKED = Backing()


def require_run(alpha: float, seed: int, draws: int | None) -> None:
    require_positive("alpha", alpha, 1)
    if alpha < 1e-100:
        raise InputError(f"alpha must be at least 1e-100; got {alpha!r}")
    require_integer("the seed", seed, 0)
    if draws is not None:
        require_integer("the number of draws", draws, 1)
