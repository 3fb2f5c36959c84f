"""The draws that a diagnosis reads, and the right draws that it holds them against."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....oracle.cube import Indices
from ....oracle.distances.evidence import Evidence
from ....oracle.laws.tempering.annealing import quenched
from ....oracle.laws.tempering.lanes import LANES, lane_work
from ....oracle.laws.tempering.layout import Layout, layout_of
from ....oracle.laws.tempering.pace import LAGS
from ....oracle.truth.exact import Method
from ....oracle.truth.known import Truth
from ....oracle.truth.replicas import mirrored
from ....sampler.model import Floats, Model, Spins
from ..results import Result

# These limit the draws that are read, and those that are simulated.
MOST_SPINS = 2**20
MOST_ROWS = 20_000
FEWEST_ROWS = 64  # with fewer, nothing is fitted
FEWEST_SIMULATED = 2048

SECONDS = 0.2  # planned from the sizes, for one set of simulated draws
EXACT_SECONDS = 1.0  # for exact draws to be the reference
MOST_SWEEPS = 1024  # that make a reference of a slow model's draws


@dataclass(frozen=True, eq=False)
class Reference:
    """`spins` are worth `count` independent draws. If it is not `settled`, it is only nearer to the truth."""

    spins: Spins
    count: float
    settled: bool


class Case:
    """`rows` are about independent, carry no weights, and are in a random order.

    Accounts are fitted on `fitting`, and compared on `held`. The evidence `is_plain` if it is of independent draws.
    """

    def __init__(
        self, truth: Truth, evidence: Evidence, result: Result, rng: np.random.Generator
    ) -> None:
        self.truth = truth
        self.model = truth.model
        self.near = truth.neighbourhoods
        self.evidence = evidence
        self.result = result
        self.rng = rng
        self.is_plain = evidence.worth is None
        self._most = min(MOST_ROWS, max(FEWEST_ROWS, MOST_SPINS // self.model.n))
        self.rows = _independent_rows(evidence, result, self._most, rng)
        self.fitting, self.held = np.array_split(self.rows, 2)

    @property
    def simulated_count(self) -> int:
        return min(self._most, max(FEWEST_SIMULATED, 2 * len(self.rows)))

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.model)

    @cached_property
    def reference(self) -> Reference:
        """Exact draws if they are cheap; else those of the truth's own run; else the user's, after more sweeps."""
        truth = self.truth
        count = self.simulated_count
        if (
            truth.exact
            and truth.source
            and (
                not isinstance(truth.source, Method)
                or truth.source.work("draws") <= 1e9 * EXACT_SECONDS
            )
        ):
            return Reference(truth.source.draws(count, self.rng), count, settled=True)
        if truth.runs.is_slow and truth.needs_runs:
            run = truth.runs.replicas
            states = self.rng.permutation(run.recorded(count))
            worth = min(len(states), run.convergence.effective_draws)
            return Reference(states, worth, settled=truth.runs.converged)
        return self._swept_on()

    def _swept_on(self) -> Reference:
        model = self.model
        is_slow = self.truth.runs.is_slow
        wanted_sweeps = MOST_SWEEPS if is_slow else 2 * LAGS[-1]
        affordable = int(SECONDS / (wanted_sweeps * (1e-9 * lane_work(model))))
        count = min(self.simulated_count, max(4 * LANES, affordable))
        sweeps = min(wanted_sweeps, affordable_sweeps(model, count, 2 * SECONDS))

        starts = np.resize(self.rows, (count, model.n))
        states = continued(model, self.layout, starts, sweeps, self.rng)
        is_settled = not is_slow and sweeps >= LAGS[-1]
        return Reference(mirrored(model, states, self.rng), count, is_settled)


def continued(
    model: Model, layout: Layout, draws: Spins, sweeps: int, rng: np.random.Generator
) -> Spins:
    """Each draw after so many heat-bath sweeps."""
    tiles = [draws[start : start + LANES] for start in range(0, len(draws), LANES)]
    return np.concatenate([quenched(model, layout, tile, sweeps, rng) for tile in tiles])


def affordable_sweeps(model: Model, chains: int, seconds: float = SECONDS) -> int:
    return max(1, int(seconds / (chains * (1e-9 * lane_work(model)))))


def _independent_rows(
    evidence: Evidence, result: Result, most: int, rng: np.random.Generator
) -> Spins:
    spins = evidence.spins
    count = float(min(len(spins), most))
    if result.chains:
        count = min(count, max(result.chains.count, result.chains.effective_sample_size))

    if evidence.weights is not None:
        return rng.permutation(spins[_resampled(evidence.weights, count, rng)])
    if result.chains:
        evenly_spaced = np.linspace(0, len(spins) - 1, int(count)).astype(np.int64)
        return rng.permutation(spins[evenly_spaced])
    return spins[rng.permutation(len(spins))[: int(count)]]


def _resampled(weights: Floats, most: float, rng: np.random.Generator) -> Indices:
    """Systematic resampling, to half of the effective sample size or of `most`."""
    shares = weights / weights.sum()
    effective_size = 1 / float(shares @ shares)
    count = math.ceil(min(most, effective_size) / 2)
    points = (np.arange(count) + rng.random()) / count
    return np.minimum(np.searchsorted(shares.cumsum(), points), len(weights) - 1)
