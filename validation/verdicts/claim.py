"""What is claimed of a sampler, and what is known of it beyond its draws."""

import math
from dataclasses import dataclass
from typing import Literal

from ...oracle.distances.evidence import Evidence
from ...oracle.distances.pairs import Pairs
from ...sampler.algorithm import Metric
from ...sampler.model import Floats
from ...sampler.runtime.limits import InputError, require_integer, require_positive
from ..samplers import DIAMETER
from .results import Finding


@dataclass(frozen=True, eq=False)
class Null:
    """The tests' null hypothesis: the draws are independent, and near to the Gibbs measure or to a tabled `law`.

    They can be coupled to it so that they differ with chance at most `tolerance`, and in at most
    `hamming` sites on average.
    """

    tolerance: float
    hamming: float
    law: Floats | None = None

    @classmethod
    def within(cls, tv: float, n: int, law: Floats | None = None) -> "Null":
        return cls(tv, n * tv, law)


@dataclass(frozen=True)
class Claim:
    """The draws are independent, and within `epsilon` of the Gibbs measure.

    An `epsilon` of None claims that they are exact. `precision` is the error that is wanted of the
    estimate, if the user chose one.
    """

    sampler: str
    metric: Metric
    epsilon: float | None
    precision: float | None = None

    def __post_init__(self) -> None:
        if self.metric not in DIAMETER:
            raise InputError(f"the metric must be tv or w2; got {self.metric!r}")
        if self.epsilon is not None:
            name = f"epsilon in {self.metric.upper()}"
            require_positive(name, self.epsilon, DIAMETER[self.metric])
        if self.precision is not None:
            require_positive("the precision", self.precision, DIAMETER[self.metric])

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
class Form:
    """What the user says of an output: its number of chains, the steps to drop, or that it is a step."""

    chains: int | None = None
    burn_in: int | None = None
    kernel: bool = False

    def __post_init__(self) -> None:
        if self.chains is not None:
            require_integer("the number of chains", self.chains, 1)
        if self.burn_in is not None:
            require_integer("the burn-in", self.burn_in, 0, 10**9)
        if not isinstance(self.kernel, bool):
            raise InputError(f"kernel must be true or false; got {self.kernel!r}")


PLAIN = Form()


@dataclass(frozen=True, eq=False)
class Promise:
    """Bounds on TV that hold if the code runs its certified algorithm, or if `log_prob` is the draws' law.

    The draws are then within `tolerance` of `law`, or of the Gibbs measure, so the tests need allow
    no more. A run may still `lack` something to tie the code to its certificate. `remedy` is how to
    shrink the certificate's largest term.
    """

    basis: Literal["certificate", "log_prob"]
    lower: float
    upper: float
    tolerance: float
    law: Floats | None = None
    lack: str | None = None
    remedy: str | None = None


@dataclass(frozen=True)
class Flaw:
    """A reason why checks that find nothing do not show that the draws are right. `detail` words it for a user.

    unmixed: chains disagree, or still show their start.
    too little: the run is too short, or its weights too uneven.
    no reference: our own Monte Carlo has not converged, or has missed a phase.
    past testing: the model is too slow for our moves, so more draws would not help.
    """

    kind: Literal["unmixed", "too little", "no reference", "past testing"]
    detail: str


@dataclass(frozen=True, kw_only=True)
class Context:
    """What a certificate, or a kind of output, adds to the draws.

    tests: these share alpha with the tests on the draws, unless they are already rejected.
    resolution: the relative error in temperature that those tests would catch.
    is_informative: False if the rows say nothing of the law that is claimed. They then get no bound
        and no estimate, and only their independence is tested.
    own: fewer draws, which are independent and the sampler's own. The tests and the witnesses take these.
    pairs: the rows are a stand-in's, and these tie them to the sampler's own.
    """

    promise: Promise | None = None
    tests: tuple[Finding, ...] = ()
    resolution: float = math.inf
    flaws: tuple[Flaw, ...] = ()
    is_informative: bool = True
    own: Evidence | None = None
    pairs: Pairs | None = None


DRAWS_ALONE = Context()


def require_run(alpha: float, seed: int, draws: int | None, precision: float | None = None) -> None:
    require_positive("alpha", alpha, 1)
    if alpha < 1e-100:
        raise InputError(f"alpha must be at least 1e-100; got {alpha!r}")
    require_integer("the seed", seed, 0)
    if draws is not None:
        require_integer("the number of draws", draws, 1)
        if precision is not None:
            raise InputError("give a number of draws or a precision, not both")
