"""Tests that only Markov chains can be put to."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from ....oracle.distances.autocorrelation import effective_size
from ....oracle.distances.evidence import Evidence
from ....oracle.distances.witness.score import falls
from ....oracle.laws.local import sweep_work
from ....oracle.truth.known import Truth
from ....sampler.model import Floats, Spins
from ..budget import Budget
from ..claim import Null
from ..measure.battery import run_tests
from ..measure.sweeps import rises_in_words
from ..measure.testing import bonferroni
from ..results import Chains, Finding

# A correlation time is multiplied by this: its estimate is noisy, and other statistics may be
# slower than those that are watched.
SAFETY = 2.0
FEWEST_MOVES = 32  # that two chains must share to be called copies
FEWEST_STEPS = 32  # of all the chains together, before one is expected to have moved
# A right step is assumed to move at least this many times as often as a heat-bath update of one
# random site.
SLOWEST = 0.1
FEWEST_SWEPT = 4096
FEWEST_STRETCHES = 16


def copies(evidence: Evidence) -> tuple[Finding, ...]:
    """Chains that share a seed come together and stay so. Independent ones that keep moving never do."""
    if evidence.chains < 2:
        return ()
    repeated = copy_count(_runs(evidence))
    p_value = 0.0 if repeated else 1.0
    return (Finding("copied chains", p_value, f"{repeated:,} chains end as copies of another"),)


def copy_count(runs: Spins) -> int:
    """Of the `runs` (chains, steps, n) that keep moving: how many repeat an earlier one in their second half."""
    moving = [run.tobytes() for run in runs[:, runs.shape[1] // 2 :] if _keeps_moving(run)]
    return len(moving) - len(set(moving))


def standstill(truth: Truth, evidence: Evidence) -> tuple[Finding, ...]:
    """Chains that never move, from states that are easy to leave. Right ones may, in a cold model.

    The p-value is the product over the chains of (1 - SLOWEST l)^steps, where l is the chance that
    a heat-bath update of one random site leaves that chain's state.
    """
    runs = _runs(evidence)
    steps = runs.shape[1] - 1
    if steps * evidence.chains < FEWEST_STEPS:
        return ()
    if (runs != runs[:, :1]).any():
        return (Finding("chains move", 1.0, "some chain moves"),)

    starts = runs[:, 0]
    leaving = expit(-2 * starts * truth.neighbourhoods.local_fields(starts)).mean(axis=1)
    p_value = math.exp(steps * float(np.log1p(-SLOWEST * leaving).sum()))
    detail = (
        f"no chain ever moves in {steps:,} steps, "
        f"though a heat-bath update of one random site would move {leaving.mean():.2%} of the time"
    )
    return (Finding("chains move", p_value, detail),)


def along_the_run(
    truth: Truth, evidence: Evidence, summary: Chains, null: Null, rng: np.random.Generator
) -> Finding:
    """A reversible sweep raises H as often as it lowers it, counted by that series' own correlation time.

    The identity holds within each mode, so its series forgets far sooner than the slowest one does.
    """
    # A sweep there and back, with H before and after it, is one of several such passes.
    affordable = int(Budget.measuring / 6 / (4 * sweep_work(truth.model)))
    some = evidence.thinned(max(FEWEST_SWEPT, affordable))
    after = truth.energies_of(truth.neighbourhoods.swept(some.spins, rng))
    fall = falls(some, {"H": some.energies}, {"H": after})["H"]

    slowest = len(after) / summary.effective_sample_size  # in the rows that were kept
    own = _correlation_time(fall.values.reshape(some.chains, -1), slowest)
    fall = replace(fall, draws=replace(some, worth=1 / (SAFETY * own)))
    p_value = fall.either_way(null.tolerance + truth.rounding, rng)
    return Finding("local identity: along the run", p_value, rises_in_words("H", fall))


def each_alone(truth: Truth, evidence: Evidence, null: Null, rng: np.random.Generator) -> Finding:
    """Where chains have mixed, each has the law by itself, and one bad chain shows best alone."""
    # One chain may hold all of the error that the target allows to their mixture.
    wider = Null(min(1.0, null.tolerance * evidence.chains), null.hamming * evidence.chains)
    unused_alpha = 0.5  # only the p-values are read
    comparisons = []
    for chain in range(evidence.chains):
        tested = run_tests(truth, evidence.chain(chain), wider, unused_alpha, rng)
        for test in tested.tests:
            comparisons.append((test.p_value, f"in chain {chain + 1}, {test.detail}"))
    return bonferroni("each chain alone", comparisons)


def _correlation_time(series: Floats, slowest: float) -> float:
    """The correlation time of `series` (chains, steps), the larger of two estimates.

    A faint, slow part shows only in its means over stretches that are longer than the `slowest`
    time.
    """
    chains, steps = series.shape
    length = min(steps, math.ceil(2 * slowest))
    stretches = steps // length
    if chains * stretches < FEWEST_STRETCHES or steps < FEWEST_STEPS or not np.ptp(series):
        return max(1.0, slowest)
    means = series[:, : stretches * length].reshape(-1, length).mean(axis=1)
    by_stretches = length * float(means.var(ddof=1) / series.var())
    by_autocorrelation = series.size / effective_size(series)
    return max(1.0, by_stretches, by_autocorrelation)


def _runs(evidence: Evidence) -> Spins:
    """Shape (chains, steps, n)."""
    return evidence.spins.reshape(evidence.chains, -1, evidence.spins.shape[1])


def _keeps_moving(run: Spins) -> bool:
    """Whether it moves often, and among more than two states."""
    moves = int((run[1:] != run[:-1]).any(axis=1).sum())
    return moves >= FEWEST_MOVES and len(np.unique(run[:256], axis=0)) > 2
