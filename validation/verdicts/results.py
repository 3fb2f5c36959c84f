"""What a judgement returns: a `Result`, and the records in it. The order of the fields is that of the JSON."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from ...oracle.certificates.budget import Term
from ...oracle.distances.evidence import Evidence
from ...oracle.distances.intervals import Interval
from ...oracle.truth.replicas import Convergence
from ...sampler.algorithm import Metric
from ...sampler.model import Floats
from ...sampler.runtime.runs import Cost, Diagnostics
from ..instance import ModelSummary
from ..record import Record, Shown
from ..samplers import RoundsBasis
from ..text import down, rounded, up

Verdict = Literal["pass", "consistent", "inconclusive", "fail"]
Basis = Literal["draws", "certificate", "log_prob", "none"]

# The worst verdict comes first.
EXIT_CODES: dict[Verdict, int] = {"fail": 1, "inconclusive": 3, "consistent": 0, "pass": 0}
COVERING = 1.96  # standard errors, which cover the truth 19 times in 20
MANY_CHAINS = 100  # the scatter of so many chains' means gives their error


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
    """One of the lower confidence bounds on the distance, named for the statistic that shows it.

    `p_value` bounds the chance of such a score from a law within the target.
    """

    name: str
    lower: float
    p_value: float | None = None


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error."""

    value: float
    error: float

    @property
    def margin(self) -> float:
        """What "+-" stands for, in any text or plot."""
        return COVERING * self.error

    @property
    def digits(self) -> int:
        """The significant digits of the value, down to the second of the margin."""
        if not (self.error and self.value):
            return 6
        value_place = math.floor(math.log10(abs(self.value)))
        error_place = math.floor(math.log10(self.margin))
        return max(1, min(9, 2 + value_place - error_place))


@dataclass(frozen=True)
class DistanceEstimate:
    """Our best estimate of the distance, by `method`. It is no bound. Its `error` covers the truth 19 times in 20.

    An error of the sampler's that is spread over many terms would show only from a distance of
    about `unseen` on.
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
class EnergyHistogram:
    """Shares of the draws, and exact probabilities where they are known, between successive `edges` of H."""

    edges: tuple[float, ...]
    observed: tuple[float, ...]
    exact: tuple[float, ...] | None


def estimate_of(values: Floats) -> Estimate:
    """The mean of independent `values`."""
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def estimate_over(evidence: Evidence, values: Floats) -> Estimate | None:
    """The mean of `values` (rows,), with an error that allows for what the rows are worth."""
    if evidence.count < 2:
        return None
    if evidence.chains >= MANY_CHAINS and evidence.weights is None and not evidence.estimated:
        return estimate_of(values.reshape(evidence.chains, -1).mean(axis=1))
    error = math.sqrt(evidence.variance(values) / evidence.count)
    return Estimate(float(evidence.mean(values)), error)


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


@dataclass(frozen=True)
class Paired:
    """The draws are the sequential path's. So many of the sampler's own were made on the same noise as one of those.

    `distance` is the W2 of that coupling, an estimate from above of the W2 between the two laws.
    """

    count: int
    distance: float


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


# The whole.


@dataclass(frozen=True, kw_only=True)
class Measured:
    """What the draws showed beside the answer. The manual promises none of these keys.

    from_draws: the interval from the table of all states, where there is one.
    tolerance: the tests allow the draws this TV from the law that `tested_against` names.
    temperature_resolution: an estimate of the relative error in temperature that the tests would
        catch 19 times in 20.
    energy_deficit: the exact mean of H less the draws'. Past enumeration it is what a heat-bath
        sweep adds to H, which is zero for exact draws and otherwise tends to understate that.
    """

    from_draws: Interval | None
    tested_against: str
    tolerance: float
    independent: bool
    temperature_resolution: float | None
    energy_deficit: Estimate | None
    energy_histogram: EnergyHistogram


@dataclass(frozen=True, kw_only=True)
class Result(Shown):
    """The distance lies in [lower, upper], by `basis`. With no basis that is the whole range.

    The order of the fields is that of the JSON. Those that need a word:

    estimate: None where there is none worth giving.
    reasons: the sentences that bear on the verdict. `notes` are the rest.
    rests_on: what the verdict assumes beyond the draws.
    looks: the counts at which the draws were judged, where their number was left open.
    expected_hamiltonian: the mean of H under the Gibbs measure. Its error is zero if it is exact.
    coins: the exact distance of fair coins.
    noise_floor: the plug-in distance of a perfect sampler. In TV its exact mean, in W2 one run.
    truth: the method that gave exact moments, if one did.
    causes: the codes of what `diagnosis` names.
    seen: facts about draws that failed, which hold whatever the cause.
    past_testing: the model is too slow for our moves, so more draws would not help.
    branches: so many draws came from each chain, and share all but its last steps.
    rounds_basis: how the rounds in `cost`, or the `reported_rounds`, are known.
    upper_estimate: no bound, and it decides nothing.
    """

    # The answer.
    sampler: str
    metric: Metric
    epsilon: float | None
    lower: float
    upper: float
    estimate: DistanceEstimate | None = None
    verdict: Verdict
    draws: int
    basis: Basis
    reasons: tuple[str, ...]
    notes: tuple[str, ...] = ()
    rests_on: tuple[str, ...] = ()

    # The evidence.
    tests: tuple[Finding, ...]
    witnesses: tuple[Witness, ...] = ()
    looks: tuple[int, ...] = ()
    mean_hamiltonian: Estimate | None
    expected_hamiltonian: Estimate | None = None
    temperature: Temperature | None
    coins: float | None
    noise_floor: float | None
    truth: str | None = None
    measured: Measured

    # After a failure.
    diagnosis: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    seen: tuple[str, ...] = ()

    # On a slow model.
    reference: Convergence | None = None
    moves: Moves | None = None
    past_testing: bool = False

    # Of our own samplers.
    cost: Cost | None = None
    rounds_basis: RoundsBasis | None = None
    parameters: dict[str, int | float | str] | None = None
    diagnostics: Diagnostics | None = None
    certificate: Certified | None = None
    pairs: Paired | None = None
    branches: int | None = None
    localization: Localization | None = None
    upper_estimate: float | None = None

    # Of a user's sampler, by the kind of its output.
    reported_rounds: int | None = None
    chains: Chains | None = None
    weights: Weights | None = None
    log_prob: LogProbabilities | None = None
    stated: StatedInterval | None = None
    kernel: Kernel | None = None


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


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=list(EXIT_CODES).index)


def noted(result: Result, *sentences: str) -> Result:
    return replace(result, notes=(*result.notes, *sentences))


def rejected_names(result: Result) -> list[str]:
    return [test.name for test in result.tests if test.rejected]


# Figures as text, the same wherever they are shown.


def interval(result: Result) -> str:
    if result.basis == "none":
        return "not measured"
    return f"[{down(result.lower)}, {up(result.upper)}]"


def with_error(estimate: Estimate) -> str:
    return f"{rounded(estimate.value, estimate.digits)} +- {rounded(estimate.margin, 2)}"


def is_telling(estimate: DistanceEstimate, result: Result) -> bool:
    """Whether it says more than the bounds do, and so is worth showing."""
    if result.upper - result.lower <= 0.01 * result.upper:
        return False
    is_above_lower = estimate.value > result.lower
    is_below_upper = estimate.value + estimate.error < result.upper * (1 - 1e-9)
    return is_above_lower or is_below_upper


def shows_an_error(estimate: DistanceEstimate) -> bool:
    return estimate.value > estimate.error


def estimate_in_words(estimate: DistanceEstimate) -> str:
    """One whose error reaches zero is given by its upper end."""
    if not shows_an_error(estimate):
        return f"below {up(estimate.value + estimate.error, 2)}"
    digits = 3 if estimate.error < estimate.value / 20 else 2
    return f"{estimate.value:.{digits}g} +- {estimate.error:.2g}"
