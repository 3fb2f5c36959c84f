"""The record of one sampler's judgement, and of a `check`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from ....oracle.distances.intervals import Interval
from ....sampler.algorithm import Metric
from ....sampler.runtime.runs import Cost, Diagnostics
from ...instance import ModelSummary
from ...notebook import Shown
from ...record import Record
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
    Convergence,
    Kernel,
    Localization,
    LogProbabilities,
    Moves,
    Planted,
    StatedInterval,
    Weights,
)

Verdict = Literal["pass", "consistent", "inconclusive", "fail"]
Basis = Literal["draws", "certificate", "log_prob", "none"]

# The worst verdict comes first.
EXIT_CODES: dict[Verdict, int] = {"fail": 1, "inconclusive": 3, "consistent": 0, "pass": 0}


@dataclass(frozen=True, kw_only=True)
class Result(Shown):
    """The distance lies in [lower, upper], by `basis`. With no basis that is the whole range.

    The order of the fields is that of the JSON. Those that need a word:

    coins: the exact distance of fair coins.
    noise_floor: the plug-in distance of a perfect sampler. In TV its exact mean, in W2 one run.
    tolerance: the tests allow the draws this TV from the law that `tested_against` names.
    temperature_resolution: an estimate of the relative error in temperature that the tests would
        catch 19 times in 20.
    energy_deficit: the exact mean of H less the draws'. Past enumeration it is what a heat-bath
        sweep adds to H, which is zero for exact draws and otherwise tends to understate that.
    rests_on: what the verdict assumes beyond the draws.
    planted: only a stored report can have it.
    upper_estimate: no bound, and it decides nothing.
    truth: the method that gave exact moments, if one did.
    looks: the counts at which the draws were judged, where their number was left open.
    expected_hamiltonian: the mean of H under the Gibbs measure. Its error is zero if it is exact.
    notes: those of the `reasons` that do not bear on the verdict.
    past_testing: the model is too slow for our moves, so more draws would not help.
    estimate: None where there is none worth giving.
    causes: the codes of what `diagnosis` names.
    seen: facts about draws that failed, which hold whatever the cause.
    """

    sampler: str
    metric: Metric
    epsilon: float | None
    lower: float
    upper: float
    verdict: Verdict
    draws: int
    basis: Basis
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


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=list(EXIT_CODES).index)


def noted(result: Result, *sentences: str) -> Result:
    """With more reasons, of the kind that do not bear on the verdict."""
    return replace(result, reasons=(*result.reasons, *sentences), notes=(*result.notes, *sentences))


def rejected_names(result: Result) -> list[str]:
    return [test.name for test in result.tests if test.rejected]
