"""The oracle's own Monte Carlo on one model. Each part is run when it is first asked for, and then kept."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.special import logsumexp

from oracle.distances.concentration import mean_at_least
from oracle.laws.local import Neighbourhoods
from oracle.laws.tempering import annealing
from oracle.laws.tempering.estimates import log_mean_weight, log_z_gained, mean_of
from oracle.laws.tempering.lanes import LANES, lane_seconds
from oracle.laws.tempering.layout import Layout, layout_bytes, layout_of
from oracle.laws.tempering.pace import LAGS, Ladder, Level, is_symmetric, ladder_from, level_at
from oracle.laws.tempering.parallel import group_lanes
from sampler.model import Floats, Model, Spins
from sampler.runtime.chunks import one_blas_thread, side_by_side
from sampler.runtime.limits import available_memory, require_memory
from validation.progress import Tracker
from validation.samplers import stream
from validation.verdicts.results import Estimate
from validation.verdicts.truth.tempered.move import Move, by_tiles, tuned_move
from validation.verdicts.truth.tempered.replicas import (
    GROUPS,
    Effort,
    Replicas,
    mirrored,
    rung_count,
    shortest_seconds,
)

FOR_A_VERDICT = Effort(seconds=24.0, effective=1000)
QUICK = 0.5  # seconds: a hot model gets a reference run unasked only if it is as short as this
PATIENCE = 30.0  # seconds: a slow model whose shortest reference run is longer gets none
QUENCH_SWEEPS = 100
ANNEALING_SHARE = 1 / 8  # of the effort's seconds
ANNEALED_TILES = 8
# times the square of a ladder's length: a hot model's log-weights then vary by about 0.3
SWEEPS_BY_LENGTH = 16


class Runs:
    """How slow the model is depends on the model alone. Everything else also depends on `seed`."""

    def __init__(
        self,
        model: Model,
        near: Callable[[], Neighbourhoods],
        track: Tracker,
        seed: int,
        effort: Effort = FOR_A_VERDICT,
    ) -> None:
        self._model = model
        self._near = near
        self._track = track
        self._seed = seed
        self._effort = effort

    @property
    def is_slow(self) -> bool:
        return not self._level.forgets

    @cached_property
    def serves(self) -> bool:
        """Whether a verdict should wait for the reference run."""
        if not self.is_slow:
            return shortest_seconds(self._model, 1) <= QUICK
        if shortest_seconds(self._model, 2) > PATIENCE:
            return False
        rungs = rung_count(self._ladder)
        return (
            shortest_seconds(self._model, rungs) <= PATIENCE
            and self._bytes(rungs) <= available_memory()
        )

    @property
    def method(self) -> str:
        return "parallel tempering" if self.is_slow else "heat-bath chains"

    @cached_property
    def replicas(self) -> Replicas:
        require_memory(
            f"a reference run at n = {self._model.n}", self._bytes(rung_count(self._ladder))
        )
        return Replicas(
            self._model,
            self._layout,
            self._ladder,
            self._effort,
            self._rng("replicas"),
            self._track,
        )

    @cached_property
    def move(self) -> Move:
        return tuned_move(self._model, self._layout, self.replicas, self._rng("move"), self._track)

    @property
    def mean_energy(self) -> Estimate:
        """Less the model's offset, as log Z is below."""
        mean = mean_of(self.replicas.last.means)
        return Estimate(mean.value, mean.error)

    @property
    def energy_variance(self) -> float:
        return float(self.replicas.last.energies[:, :, -1].var())

    @cached_property
    def log_z(self) -> Estimate:
        """By annealing down to the hottest rung, and from there by the ratios between the rungs."""
        hot = log_mean_weight(self._annealed("hot part", self._hot_cooling))
        cold = (
            log_z_gained(self.replicas.last, self.replicas.factors)
            if self.is_slow
            else Estimate(0.0, 0.0)
        )
        return Estimate(hot.value + cold.value, math.hypot(hot.error, cold.error))

    def log_z_at_least(self, alpha: float) -> float:
        """It is above log Z with chance at most `alpha`, whether or not anything has converged.

        Each annealed weight has mean Z, and Z is also at least the weight of the distinct states that were visited.
        """
        top = float(self._log_weights.max())
        by_weights = mean_at_least(np.exp(self._log_weights - top), alpha, len(self._log_weights))
        return max(top + math.log(max(by_weights, 1e-300)), self._log_visited)

    def quenched(self, count: int, rng: np.random.Generator) -> Spins:
        """A sampler that gets stuck: a short heat bath from fair coins."""
        return self._swept(annealing.coins(count, self._model.n, rng), QUENCH_SWEEPS, rng)

    def continued(self, draws: Spins, rng: np.random.Generator) -> Spins:
        """After moves that keep the Gibbs measure, and that carry other draws a good way towards it."""
        if self.is_slow:
            return mirrored(
                self._model,
                self.move.repeated_for(len(draws)).applied(draws, rng, self._track).images,
                rng,
            )
        return mirrored(self._model, self._swept(draws, LAGS[-1], rng), rng)

    def _swept(self, draws: Spins, sweeps: int, rng: np.random.Generator) -> Spins:
        layout = self._layout

        def run(some: Spins, rng: np.random.Generator) -> Spins:
            return annealing.quenched(self._model, layout, some, sweeps, rng)

        return np.concatenate(by_tiles(run, draws, rng, self._track, "heat-bath sweeps"))

    @cached_property
    def _level(self) -> Level:
        with one_blas_thread():
            return level_at(self._near(), 1.0, stream(0, "pace"))

    @cached_property
    def _ladder(self) -> Ladder:
        with self._track("choosing a ladder", 1), one_blas_thread():
            return ladder_from(self._near(), self._level, stream(0, "ladder"))

    @cached_property
    def _layout(self) -> Layout:
        require_memory(f"a reference run at n = {self._model.n}", layout_bytes(self._model))
        return layout_of(self._model)

    @cached_property
    def _hot_cooling(self) -> Floats:
        hottest = float(self._ladder.factors[0])
        return self._cooling(
            annealing.ladder_from_coins(self._model, self._layout, hottest, self._rng("path"))
        )

    @cached_property
    def _log_weights(self) -> Floats:
        if not self.is_slow:
            return self._annealed("hot part", self._hot_cooling)
        return self._annealed(
            "whole", np.append(self._hot_cooling, self._cooling(self.replicas.ladder, 16))
        )

    @cached_property
    def _log_visited(self) -> float:
        states = self.replicas.last.states.reshape(-1, self._model.n)
        symmetric = is_symmetric(self._model)
        distinct = np.unique(states * states[:, :1] if symmetric else states, axis=0)
        return float(logsumexp(self._near().energies(distinct))) + (
            math.log(2) if symmetric else 0.0
        )

    def _cooling(self, ladder: Ladder, slowness: int = 1) -> Floats:
        affordable = (
            ANNEALING_SHARE
            * self._effort.seconds
            / (ANNEALED_TILES * LANES * lane_seconds(self._model))
        )
        sweeps = max(
            LAGS[-1], int(min(affordable, slowness * SWEEPS_BY_LENGTH * (1 + ladder.length) ** 2))
        )
        return ladder.spaced(sweeps + 1)[1:].copy()

    def _annealed(self, purpose: str, cooling: Floats) -> Floats:
        run = partial(annealing.log_weights, self._model, self._layout, cooling)
        with self._track("annealing", ANNEALED_TILES) as advance:
            tasks = (partial(run, own) for own in self._rng(purpose).spawn(ANNEALED_TILES))
            return np.concatenate(side_by_side(tasks, advance))

    def _bytes(self, rungs: int) -> int:
        return layout_bytes(self._model) + 16 * GROUPS * group_lanes(rungs) * self._model.n

    def _rng(self, purpose: str) -> np.random.Generator:
        return stream(self._seed, "reference", purpose)
