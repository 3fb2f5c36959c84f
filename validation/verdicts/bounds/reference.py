"""Long runs of Glauber dynamics in sweeps, which stand in for exact draws where there are none.

One run cools fair coins slowly. The other starts from the sampler's own draws and only makes moves that keep the
Gibbs measure, so it is exact whenever the sampler is, however slowly it mixes.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oracle.distances.witnesses import Cluster, flip_gaps, locked_clusters
from oracle.laws.local import sweep_seconds
from sampler.baselines.glauber import SWEPT_TOGETHER, sweep_sites
from sampler.model import Floats, Spins
from sampler.product import signs
from sampler.runtime.chunks import run_on_rows
from sampler.runtime.cost import Diagnostics, Meter
from sampler.runtime.lanes import LANES
from validation.verdicts.truth.known import Truth

SECONDS = 8.0  # of one core, for the longest cooling that is tried
SHORTEST, USUAL, LONGEST = 32, 256, 8192  # sweeps
GROWTH = 4
FLIP_INTERVAL = 8  # sweeps between flips of whole clusters
DRIFT = 4.0  # standard errors: a run that has settled shows more once in 16,000


@dataclass(frozen=True, eq=False)
class Run:
    """The chains' states part of the way, and after all `sweeps`."""

    earlier: Spins
    final: Spins
    sweeps: int


def affordable_chains(truth: Truth) -> int:
    return int(SECONDS / (USUAL * sweep_seconds(truth.model)))


def cooled_run(truth: Truth, chains: int, rng: np.random.Generator) -> Run:
    """Longer and longer, until the chains have settled or the time is spent."""
    longest, sweeps = max(USUAL, min(LONGEST, int(SECONDS / (chains * sweep_seconds(truth.model))))), SHORTEST
    clusters = [np.ones(truth.model.n, bool)]
    while True:
        run = _run(truth, signs(rng.uniform(-1, 1, (chains, truth.model.n))), sweeps, sweeps // 2, clusters, rng)
        if sweeps >= longest or (not drifts(truth, run) and sweeps > SHORTEST):
            return run
        sweeps, clusters = min(longest, GROWTH * sweeps), locked_clusters(truth.model, run.final)


def continued_run(
    truth: Truth, draws: Spins, clusters: Sequence[Cluster], sweeps: int, rng: np.random.Generator
) -> Run:
    return _run(truth, draws, sweeps, 0, clusters, rng)


def drifts(truth: Truth, run: Run) -> bool:
    """Whether H still moves, or the chains still overlap more with their own past than with each other's."""
    pairs = len(run.final) // 2
    own, other = (np.mean(run.final[:pairs] * run.earlier[k : k + pairs], axis=1) ** 2 for k in (0, pairs))
    return _is_off(own - other, 0.0) or _is_off(
        truth.energies_of(run.final) - truth.energies_of(run.earlier), truth.rounding
    )


def differ(truth: Truth, first: Run, second: Run) -> bool:
    count = min(len(first.final), len(second.final))
    return _is_off(truth.energies_of(first.final[:count]) - truth.energies_of(second.final[:count]), truth.rounding)


def _is_off(gaps: Floats, rounding: float) -> bool:
    return abs(float(gaps.mean())) > DRIFT * float(gaps.std()) / math.sqrt(len(gaps)) + 2 * rounding


def _run(
    truth: Truth, starts: Spins, sweeps: int, cooling: int, clusters: Sequence[Cluster], rng: np.random.Generator
) -> Run:
    model, n, halfway = truth.model, truth.model.n, (sweeps + cooling) // 2
    stops = sorted({*range(cooling + FLIP_INTERVAL, sweeps, FLIP_INTERVAL), halfway, sweeps})

    def run_chunk(rows: slice, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        states, seen = starts[rows], []
        for done in range(1, cooling + 1):
            states = sweep_sites(model, states, n, rng, meter, done / cooling)
        for done, stop in itertools.pairwise([cooling, *stops]):
            states = sweep_sites(model, states, n * (stop - done), rng, meter)
            for cluster in clusters:
                flipped = flip_gaps(truth.neighbourhoods, states, cluster) < rng.logistic(size=len(states))
                states[np.ix_(flipped, cluster)] *= -1
            seen += [states] * (stop in (halfway, sweeps))
        return np.hstack(seen), Diagnostics()

    with truth.track(f"reference run of {sweeps:,} sweeps", len(starts)) as advance:
        both = run_on_rows(run_chunk, 2 * n, len(starts), 32 * n, rng, advance, SWEPT_TOGETHER, LANES).draws
    return Run(both[:, :n].copy(), both[:, n:].copy(), sweeps)
