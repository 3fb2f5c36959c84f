"""The draws that a diagnosis reads, and the right draws that it holds them against."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.laws.tempering.annealing import quenched
from ....oracle.laws.tempering.lanes import LANES, lane_work
from ....oracle.laws.tempering.layout import layout_of
from ....oracle.laws.tempering.pace import LAGS
from ....oracle.truth.exact import Method
from ....oracle.truth.known import Truth
from ....oracle.truth.replicas import mirrored
from ....sampler.model import Model, Spins
from ..budget import SPINS_IN_A_PASS, Budget
from ..results import Result

MOST_ROWS = 20_000  # that are read, or simulated
FEWEST_ROWS = 64  # with fewer, nothing is fitted
FEWEST_SIMULATED = 2048
STEPS = 30  # about so many fits and simulations share the diagnosis's work
SWEEPS = 32  # from the draws, to see whether they stay as they are
MOST_SWEEPS = 1024  # that make a reference of a slow model's draws


@dataclass(frozen=True, eq=False)
class Reference:
    """`spins` are worth `count` independent draws. If it is not `settled`, it is only nearer to the truth."""

    spins: Spins
    count: float
    settled: bool


class Case:
    """`rows` are about independent, carry no weights, and are in a random order.

    Accounts are fitted on `fitting`, and compared on `held`. `work` is for one fit or one simulation.
    The evidence `is_plain` if it is of independent draws.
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
        self.work = Budget(self.model.n).diagnosis / STEPS

        most = min(MOST_ROWS, max(FEWEST_ROWS, SPINS_IN_A_PASS // 4 // self.model.n))
        self.rows = _independent_rows(evidence, result, most, rng)
        self.fitting, self.held = np.array_split(self.rows, 2)
        self.simulated_count = min(most, max(FEWEST_SIMULATED, 2 * len(self.rows)))

    @cached_property
    def reference(self) -> Reference:
        """Exact draws if they are cheap; else those of the truth's own run; else the user's, after more sweeps."""
        truth = self.truth
        count = self.simulated_count
        source = truth.source if truth.exact else None
        if source and not (isinstance(source, Method) and source.work("draws") > 5 * self.work):
            return Reference(source.draws(count, self.rng), count, settled=True)

        is_slow = truth.runs.is_slow
        if is_slow and truth.fallback and truth.runs.serves:
            states = self.rng.permutation(truth.runs.replicas.recorded(count))
            worth = min(len(states), truth.runs.convergence.effective_draws)
            return Reference(states, worth, settled=truth.runs.converged)

        affordable = self.work / lane_work(self.model)  # sweeps of one chain
        sweeps = MOST_SWEEPS if is_slow else SWEEPS
        count = min(count, max(4 * LANES, int(affordable / sweeps)))
        sweeps = min(sweeps, math.ceil(2 * affordable / count))
        states = swept(self.model, np.resize(self.rows, (count, self.model.n)), sweeps, self.rng)
        is_settled = not is_slow and sweeps >= LAGS[-1]
        return Reference(mirrored(self.model, states, self.rng), count, is_settled)

    def later(self, model: Model, draws: Spins) -> Spins:
        """Each draw after a few sweeps on `model`."""
        affordable = math.ceil(self.work / lane_work(model) / len(draws))
        return swept(model, draws, min(SWEEPS, affordable), self.rng)


def swept(model: Model, draws: Spins, sweeps: int, rng: np.random.Generator) -> Spins:
    """Each draw after so many heat-bath sweeps."""
    layout = layout_of(model)
    tiles = [draws[start : start + LANES] for start in range(0, len(draws), LANES)]
    return np.concatenate([quenched(model, layout, tile, sweeps, rng) for tile in tiles])


def _independent_rows(
    evidence: Evidence, result: Result, most: float, rng: np.random.Generator
) -> Spins:
    spins = evidence.spins
    most = min(most, len(spins))
    if result.chains:
        most = min(most, max(result.chains.count, result.chains.effective_sample_size))

    if evidence.weights is not None:  # systematic resampling, to half of what they are worth
        shares = evidence.weights / evidence.weights.sum()
        count = math.ceil(min(most, 1 / float(shares @ shares)) / 2)
        points = (np.arange(count) + rng.random()) / count
        rows = np.minimum(np.searchsorted(shares.cumsum(), points), len(spins) - 1)
    elif result.chains:
        rows = np.linspace(0, len(spins) - 1, int(most)).astype(np.int64)
    else:
        rows = np.arange(len(spins))
    return np.asarray(spins[rng.permutation(rows)[: int(most)]])
