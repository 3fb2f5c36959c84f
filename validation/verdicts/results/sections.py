"""The sections that only some results have. The order of the fields is that of the JSON."""

from dataclasses import dataclass
from typing import Literal

from ....oracle.certificates.budget import Term
from .figures import Estimate

# From the probes.


@dataclass(frozen=True)
class Mixing:
    """`tv[t]` is exact, after t exact updates. `fewest_steps` is None if the curve ends above epsilon."""

    chain: str
    block_size: int
    tv: tuple[float, ...]
    fewest_steps: int | None


@dataclass(frozen=True)
class Certified:
    """The algorithm's TV error, free of noise. `used` is False if the draws contradict it, or are too few.

    `needs` are the parameters that would have to change for a proof to reach the target.
    """

    lower: float
    upper: float
    budget: tuple[Term, ...]
    mixing: tuple[Mixing, ...]
    used: bool
    method: str = "the exact law of the chain"
    needs: dict[str, int | float] | None = None


@dataclass(frozen=True)
class ErrorSource:
    """One stage's share of the W2 error. `low` and `high` bracket it; `kind` says what sort of number they are."""

    name: str
    low: float | None
    high: float
    kind: Literal["exact", "bound", "estimate"]
    remedy: str


@dataclass(frozen=True)
class PathError:
    """TAP-AMP's mean squared error at one time, beside a prediction if one applies."""

    time: float
    measured: Estimate
    predicted: float | None


@dataclass(frozen=True)
class Localization:
    """`sweep_errors[r]`: W2 between the signs after r + 1 sweeps and the sequential ones, at most (estimates).

    `tap_errors` are mean squared errors against the tilted mean, where chains had to measure them.
    """

    paths: int
    sources: tuple[ErrorSource, ...]
    sweep_errors: tuple[float, ...]
    tap_rms_error: float | None
    below_floor: bool
    tap_errors: tuple[PathError, ...] = ()


# From the kinds of evidence.


@dataclass(frozen=True)
class Series:
    """Of one number along the chains. `r_hat` is None where chains differ and none of them moves."""

    name: str
    correlation_time: float
    effective_sample_size: float
    r_hat: float | None


@dataclass(frozen=True, kw_only=True)
class Chains:
    """Estimates, each the worst over the series that were watched. `series` has H and the slowest others.

    `traces` hold H at every `trace_stride`-th step of the first chains.
    """

    count: int
    steps: int
    correlation_time: float
    effective_sample_size: float
    r_hat: float | None
    series: tuple[Series, ...]
    trace_stride: int
    traces: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Weights:
    """Kish's effective sample size, and the share of the total that the largest weight holds."""

    effective_sample_size: float
    largest_share: float


@dataclass(frozen=True, kw_only=True)
class LogProbabilities:
    """Estimates from the draws' `log_prob`.

    `kl` is KL(q || p), and `free_energy_error` is that over n. Both need log Z or an interval for
    it. `log_z_estimate` is by importance sampling, and `log_z` is given where it is exact.
    """

    kl: Estimate | None
    free_energy_error: Estimate | None
    effective_sample_size: float
    log_z_estimate: float
    log_z: float | None


@dataclass(frozen=True)
class StatedInterval:
    """Bounds on the distance that hold if `log_prob` is the draws' law."""

    lower: float
    upper: float


@dataclass(frozen=True)
class KernelPoint:
    """The chains from one `start` after so many `steps`.

    `lower` bounds their distance. `plug_in` is their histogram's, where all states are tabled.
    """

    start: str
    steps: int
    lower: float
    plug_in: float | None
    mean_hamiltonian: float
    rejected: bool


@dataclass(frozen=True)
class Kernel:
    """`outcome` is mixes, wrong, never moves, cannot reach, too short or not mixed. `steps_needed` is an estimate."""

    outcome: str
    steps_needed: int | None
    points: tuple[KernelPoint, ...]


# From the oracle's own Monte Carlo.


@dataclass(frozen=True)
class Moves:
    """Tempered moves from so many `draws`, of `sweeps` each. The `accepted` share also left its basin on the way."""

    draws: int
    sweeps: int
    accepted: float
