"""All that a verdict depends on. Each kind of evidence fills it in, and rule.py alone decides."""

from dataclasses import dataclass

from .results import Estimate, Finding

QUENCH = "a quenched run"  # the wrong sampler that the checks must also fail on a slow model

# Doubts: our own evidence speaks against the draws, short of a rejection.


@dataclass(frozen=True)
class FarEstimate:
    """The estimated distance is at least `low` within its error. `allowed` is less than that."""

    low: float
    allowed: float


@dataclass(frozen=True)
class OffTemperature:
    """The draws look like exp(factor H), which is further from H than the target allows."""

    factor: Estimate


@dataclass(frozen=True)
class OffReference:
    """The reference run's mean of H is this much above the draws'."""

    deficit: Estimate


@dataclass(frozen=True)
class ChainsDisagree:
    """`r_hat` is infinite where the chains differ in `series` and none of them moves in it."""

    series: str
    r_hat: float


@dataclass(frozen=True)
class StartShows:
    """A kernel's chains from `start` can still be told from the Gibbs measure after `steps`."""

    start: str
    steps: int


Doubt = FarEstimate | OffTemperature | OffReference | ChainsDisagree | StartShows

# Gaps: the evidence is such that finding nothing in it shows nothing.


@dataclass(frozen=True)
class ShortRun:
    """The chains are worth `effective` independent draws. It takes `fewest` to estimate that worth."""

    effective: float
    fewest: int


@dataclass(frozen=True)
class UnevenWeights:
    """One draw holds `largest_share` of the total weight, which is more than is allowed."""

    largest_share: float
    allowed_share: float


@dataclass(frozen=True)
class TargetInside:
    """The target lies inside the interval from the table of states. About `draws` would settle it."""

    draws: float


@dataclass(frozen=True)
class NearTarget:
    """An error is seen, and its estimate is too rough to show that it is within the target.

    The checks cannot fail a sampler that is so near.
    """


@dataclass(frozen=True)
class UnsettledReference:
    """The run that stood in for exact draws did not converge, or would take too long."""


@dataclass(frozen=True)
class MissedPhase:
    """States are known that put log Z this much above the reference run's estimate of it."""

    log_z: float


@dataclass(frozen=True)
class Unmoved:
    """The model is slow, and only this share of the tempered moves was `accepted`.

    It is None if they would take too long to try.
    """

    accepted: float | None


Gap = (
    ShortRun
    | UnevenWeights
    | TargetInside
    | NearTarget
    | UnsettledReference
    | MissedPhase
    | Unmoved
)


@dataclass(frozen=True)
class Power:
    """The same checks were given a wrong sampler, which `tried` names.

    It takes `draws` to fail it, or None if no count was found to. `enough` says that we have so
    many.
    """

    draws: int | None
    enough: bool
    tried: str = "fair coins"


@dataclass(frozen=True, kw_only=True)
class Facts:
    """`lower` and `upper` are true bounds on the distance. An `epsilon` of None claims that the draws are exact.

    `power` is None where it could not change the verdict, and so was not measured.
    """

    epsilon: float | None
    lower: float
    upper: float
    rejections: tuple[Finding, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    gaps: tuple[Gap, ...] = ()
    power: Power | None = None

    @property
    def target(self) -> float:
        return self.epsilon or 0.0
