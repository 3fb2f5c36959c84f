"""The record of one sampler's judgement, and of a `check`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from ....oracle.distances.intervals import Interval
from ....oracle.truth.replicas import Convergence
from ....sampler.algorithm import Metric
from ....sampler.runtime.runs import Cost, Diagnostics
from ...instance import ModelSummary
from ...record import Record, Shown
from .figures import (
    DistanceEstimate,
    EnergyHistogram,
    Estimate,
    Finding,
    Temperature,
    Witness,
)
from .sections import (
    Certified,
    Chains,
    Kernel,
    Localization,
    LogProbabilities,
    Moves,
    StatedInterval,
    Weights,
)

Verdict = Literal["pass", "consistent", "inconclusive", "fail"]
Basis = Literal["draws", "certificate", "log_prob", "none"]

# The worst verdict comes first.
EXIT_CODES: dict[Verdict, int] = {"fail": 1, "inconclusive": 3, "consistent": 0, "pass": 0}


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
    parameters: dict[str, int | float | str] | None = None
    diagnostics: Diagnostics | None = None
    certificate: Certified | None = None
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
