"""Tests that only Markov chains can be put to."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from oracle.distances.autocorrelation import effective_size
from oracle.distances.evidence import Evidence
from oracle.laws.local import sweep_seconds
from sampler.model import Floats, Spins
from validation.verdicts.battery.run import Null, run_tests
from validation.verdicts.results import Chains, Finding
from validation.verdicts.truth.known import Truth

# on a correlation time: its estimate is noisy, and other statistics may be slower than those watched
SAFETY = 2.0
FEWEST_MOVES = 32  # that two chains must share to be called copies
FEWEST_STEPS = 32  # before chains are expected to have moved
# a step is taken to move at least this often, beside a heat-bath update of one random site
SLOWEST = 0.1
SECONDS = 1.0  # of one core, for a sweep from the draws
FEWEST_SWEPT = 4096
FEWEST_STRETCHES = 16


def copies(evidence: Evidence) -> tuple[Finding, ...]:
    """Chains that share a seed come together and stay so. Independent ones that keep moving never do."""
    if evidence.chains < 2:
        return ()
    runs = _runs(evidence)
    late = runs[:, runs.shape[1] // 2 :]
    moving = [run.tobytes() for run in late if _keeps_moving(run)]
    repeated = len(moving) - len(set(moving))
    return (
        Finding(
            "copied chains", float(not repeated), f"{repeated:,} chains end as copies of another"
        ),
    )


def standstill(truth: Truth, evidence: Evidence) -> tuple[Finding, ...]:
    """Chains that never move, from states that are easy to leave. In a cold model right ones may stand still too."""
    runs = _runs(evidence)
    steps = runs.shape[1] - 1
    if steps < FEWEST_STEPS:
        return ()
    if (runs != runs[:, :1]).any():
        return (Finding("chains move", 1.0, "some chain moves"),)
    starts = runs[:, 0]
    leaving = expit(-2 * starts * truth.neighbourhoods.local_fields(starts)).mean(axis=1)
    detail = (
        f"no chain ever moves in {steps:,} steps, though a heat-bath update of one random site would move "
        f"{leaving.mean():.2%} of the time"
    )
    return (
        Finding("chains move", math.exp(steps * float(np.log1p(-SLOWEST * leaving).sum())), detail),
    )


def along_the_run(
    truth: Truth, evidence: Evidence, summary: Chains, null: Null, rng: np.random.Generator
) -> Finding:
    """A reversible sweep raises H as often as it lowers it, counted by that series' own correlation time.

    The identity holds within each mode, so its series forgets far sooner than the slowest one does.
    """
    name = "local identity: along the run"
    some = evidence.thinned(max(FEWEST_SWEPT, int(SECONDS / (4 * sweep_seconds(truth.model)))))
    rises = truth.energies_of(truth.neighbourhoods.swept(some.spins, rng)) - some.energies
    is_tie = np.abs(rises) <= truth.rounding + 1e-9
    ups = np.where(is_tie, rng.random(len(rises)) < 0.5, rises > 0).astype(np.float64)

    slowest = len(ups) / summary.effective_sample_size  # in the rows that were kept
    own = _correlation_time(ups.reshape(some.chains, -1), slowest)
    by_weights = 1.0 if some.weights is None else 1 / float(some.weights.max())
    counted = replace(some, worth=by_weights / (SAFETY * own))
    share = float(counted.mean(ups))
    p_value = float(counted.coin_tails(share, 0.5, null.tolerance + truth.rounding))
    side = "hot" if share > 0.5 else "cold"
    return Finding(
        name,
        p_value,
        f"a heat-bath sweep raises H in {share:.1%} of the draws, not half: they lean {side}",
    )


def each_alone(truth: Truth, evidence: Evidence, null: Null, rng: np.random.Generator) -> Finding:
    """Where chains have mixed, each has the law by itself. One bad chain shows better so than among the others."""
    wider = Null(min(1.0, null.tolerance * evidence.chains), null.hamming * evidence.chains)
    found = []
    for chain in range(evidence.chains):
        # only the p-values are read
        tests = run_tests(truth, evidence.chain(chain), wider, (), 0.5, rng).tests
        found += [replace(test, detail=f"in chain {chain + 1}, {test.detail}") for test in tests]
    worst = min(found, key=lambda test: test.p_value)
    return Finding("each chain alone", min(1.0, worst.p_value * len(found)), worst.detail)


def _correlation_time(series: Floats, slowest: float) -> float:
    """Of `series` (chains, steps). A faint, slow part shows in its means over stretches past the `slowest` time."""
    chains, steps = series.shape
    length = min(steps, math.ceil(2 * slowest))
    stretches = steps // length
    if chains * stretches < FEWEST_STRETCHES or steps < FEWEST_STEPS or not np.ptp(series):
        return max(1.0, slowest)
    means = series[:, : stretches * length].reshape(-1, length).mean(axis=1)
    by_stretches = length * float(means.var(ddof=1) / series.var())
    return max(1.0, by_stretches, series.size / effective_size(series))


def _runs(evidence: Evidence) -> Spins:
    """Shape (chains, steps, n)."""
    return evidence.spins.reshape(evidence.chains, -1, evidence.spins.shape[1])


def _keeps_moving(run: Spins) -> bool:
    moves = int((run[1:] != run[:-1]).any(axis=1).sum())
    return moves >= FEWEST_MOVES and len(np.unique(run[:256], axis=0)) > 2
