"""The record of one sampler's judgement, and of a `check`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from oracle.certificates.budget import Term
from oracle.distances.evidence import Evidence
from oracle.distances.intervals import Interval
from sampler.algorithm import Metric
from sampler.model import Floats
from sampler.runtime.cost import Cost, Diagnostics
from validation.instance import ModelSummary
from validation.notebook import Shown
from validation.record import Record
from validation.text import down, rounded, up

Verdict = Literal["pass", "consistent", "inconclusive", "fail"]

# worst first
EXIT_CODES: dict[Verdict, int] = {"fail": 1, "inconclusive": 3, "consistent": 0, "pass": 0}


@dataclass(frozen=True)
class Finding:
    """One test of the battery. `p_value` is an upper bound; `detail` words the largest deviation seen."""

    name: str
    p_value: float
    detail: str
    level: float = 0.0
    rejected: bool = False


@dataclass(frozen=True)
class Witness:
    """One of the lower confidence bounds on the distance, named for the statistic that shows it."""

    name: str
    lower: float


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error."""

    value: float
    error: float

    @property
    def digits(self) -> int:
        """The significant digits of the value, down to the second of the error."""
        if not (self.error and self.value):
            return 6
        return max(
            1,
            min(
                9, 2 + math.floor(math.log10(abs(self.value))) - math.floor(math.log10(self.error))
            ),
        )


@dataclass(frozen=True)
class DistanceEstimate:
    """Our best estimate of the distance, by `method`. It is no bound, and its `error` is about 3.5 standard errors.

    An error of the sampler's that is spread over many terms would show only from a distance of about `unseen` on.
    """

    value: float
    error: float
    method: str
    unseen: float | None = None


@dataclass(frozen=True)
class Temperature:
    """The factor b for which the draws look like exp(b H), with an approximate interval. None is unbounded."""

    factor: float | None
    lower: float | None
    upper: float | None
    method: str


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


@dataclass(frozen=True)
class Planted:
    """`energy_deficit` is the mean of H(planted state) - H(draw); `energy` that of the first, for scale.

    `path_errors` are against the planted state, for which 1 - q*(t) is predicted.
    """

    instances: int
    energy: Estimate
    energy_deficit: Estimate
    path_errors: tuple[PathError, ...]


@dataclass(frozen=True)
class EnergyHistogram:
    """Shares of the draws, and exact probabilities where they are known, between successive `edges` of H."""

    edges: tuple[float, ...]
    observed: tuple[float, ...]
    exact: tuple[float, ...] | None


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
    """Estimates: KL(q || p); that over n, the error of the free energy for each site; and log Z by importance sampling.

    The first two need log Z or an interval for it. `log_z` is given where it is exact.
    """

    kl: Estimate | None
    free_energy_error: Estimate | None
    effective_sample_size: float
    log_z_estimate: float
    log_z: float | None


@dataclass(frozen=True)
class StatedInterval:
    """Bounds on the distance that hold if `log_prob` is the draws' law.

    From `draws_needed` draws on they can give a pass; None if no count would do.
    """

    lower: float
    upper: float
    draws_needed: int | None


@dataclass(frozen=True, kw_only=True)
class Convergence:
    """Of the reference run, over its last half. `r_hat` is the largest of four series, and None if it is infinite.

    `round_trips` count, for each replica, the chains that came to the coldest rung from the hottest; None with one
    rung. `drifts` says that the mean of H still moved from the quarter before.
    """

    converged: bool
    replicas: int
    rungs: int
    hottest_factor: float
    sweeps: int
    r_hat: float | None
    round_trips: float | None
    drifts: bool
    effective_draws: float


@dataclass(frozen=True)
class Moves:
    """Tempered moves from so many `draws`, of `sweeps` each. The `accepted` share also left its basin on the way."""

    draws: int
    sweeps: int
    accepted: float


@dataclass(frozen=True)
class KernelPoint:
    """Chains from one start after some steps: a lower bound on their distance, and their histogram's, if there is
    one.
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


@dataclass(frozen=True, kw_only=True)
class Result(Shown):
    """The distance lies in [lower, upper]; `basis` says what shows that. With no basis it is the whole range.

    `coins` is the exact distance of fair coins. `noise_floor` is the plug-in distance of a perfect sampler:
    its exact mean in TV, one simulation in W2. The tests hold the draws to within `tolerance`, in TV, of the law
    that `tested_against` names. `temperature_resolution` estimates the relative error in temperature that they
    would catch 19 times in 20. `energy_deficit` is the exact mean of H less the draws'; past enumeration it is what
    a heat-bath sweep adds to H, which is zero for exact draws and otherwise tends to understate the deficit.
    `rests_on` names what the verdict assumes beyond the draws. `upper_estimate` is no bound, and decides nothing.
    `truth` names the method that gave exact moments, if one did. `looks` are the counts at
    which the draws were looked at, where their number was left open. `expected_hamiltonian` is the mean of H under the
    Gibbs measure, with an error of zero if it is exact. `notes` are those of the `reasons` that do not bear on the
    verdict. `past_testing` says that the model is too slow for our moves, so that more draws would not help.
    `estimate` is None only in a report that was stored without one. `causes` are the codes of what `diagnosis` names,
    and `seen` are facts about draws that failed, which hold whatever the cause.
    """

    sampler: str
    metric: Metric
    epsilon: float | None
    lower: float
    upper: float
    verdict: Verdict
    draws: int
    basis: Literal["draws", "certificate", "log_prob", "none"]
    reasons: tuple[str, ...]
    from_draws: Interval | None
    coins: float | None
    noise_floor: float | None
    tested_against: str
    tolerance: float
    tests: tuple[Finding, ...]
    independent: bool
    temperature: Temperature | None
    temperature_resolution: float | None
    mean_hamiltonian: Estimate | None
    energy_deficit: Estimate | None
    energy_histogram: EnergyHistogram
    diagnosis: tuple[str, ...] = ()
    reported_rounds: int | None = None
    planted: Planted | None = None
    certificate: Certified | None = None
    localization: Localization | None = None
    cost: Cost | None = None
    parameters: dict[str, int | float | str] | None = None
    diagnostics: Diagnostics | None = None
    rests_on: tuple[str, ...] = ()
    witnesses: tuple[Witness, ...] = ()
    upper_estimate: float | None = None
    truth: str | None = None
    chains: Chains | None = None
    weights: Weights | None = None
    log_prob: LogProbabilities | None = None
    kernel: Kernel | None = None
    looks: tuple[int, ...] = ()
    stated: StatedInterval | None = None
    expected_hamiltonian: Estimate | None = None
    notes: tuple[str, ...] = ()
    reference: Convergence | None = None
    moves: Moves | None = None
    past_testing: bool = False
    estimate: DistanceEstimate | None = None
    causes: tuple[str, ...] = ()
    seen: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CheckReport(Record):
    """`alpha` bounds the chance that any interval misses or any test raises a false alarm."""

    model: ModelSummary
    seed: int
    alpha: float
    verdict: Verdict
    results: tuple[Result, ...]
    notes: tuple[str, ...] = ()

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]


def estimate_of(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def estimate_over(evidence: Evidence, values: Floats) -> Estimate | None:
    if evidence.count < 2:
        return None
    return Estimate(
        float(evidence.mean(values)), math.sqrt(evidence.variance(values) / evidence.count)
    )


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=list(EXIT_CODES).index)


def interval(result: Result) -> str:
    return (
        "not measured" if result.basis == "none" else f"[{down(result.lower)}, {up(result.upper)}]"
    )


def with_error(estimate: Estimate) -> str:
    return f"{rounded(estimate.value, estimate.digits)} +- {rounded(estimate.error, 2)}"


def noted(result: Result, *sentences: str) -> Result:
    return replace(result, reasons=(*result.reasons, *sentences), notes=(*result.notes, *sentences))


def is_telling(estimate: DistanceEstimate, result: Result) -> bool:
    """Whether it says more than the bounds do."""
    if result.upper - result.lower <= 0.01 * result.upper:
        return False
    return estimate.value > result.lower or estimate.value + estimate.error < result.upper * (
        1 - 1e-9
    )


def estimate_in_words(estimate: DistanceEstimate) -> str:
    return f"{estimate.value:.{3 if estimate.error < estimate.value / 20 else 2}g} +- {estimate.error:.2g}"
