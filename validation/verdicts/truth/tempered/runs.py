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
# Annealing takes this many sweeps times the square of the ladder's length. A hot model's
# log-weights then vary by about 0.3.
SWEEPS_BY_LENGTH = 16
COLD_SLOWNESS = 16  # times as many again, below the hottest rung of a slow model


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
        if shortest_seconds(self._model, 2) > PATIENCE:  # so no ladder need be chosen
            return False
        rungs = rung_count(self._ladder)
        is_quick = shortest_seconds(self._model, rungs) <= PATIENCE
        return is_quick and self._bytes(rungs) <= available_memory()

    @property
    def converged(self) -> bool:
        """Whether the reference run did. Asking makes that run."""
        return self.replicas.convergence.converged

    @property
    def method(self) -> str:
        return "parallel tempering" if self.is_slow else "heat-bath chains"

    @cached_property
    def replicas(self) -> Replicas:
        self._require_memory(self._bytes(rung_count(self._ladder)))
        rng = self._rng("replicas")
        return Replicas(self._model, self._layout, self._ladder, self._effort, rng, self._track)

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
        if not self.is_slow:
            return Estimate(hot.value, hot.error)
        cold = log_z_gained(self.replicas.last, self.replicas.factors)
        return Estimate(hot.value + cold.value, math.hypot(hot.error, cold.error))

    def log_z_at_least(self, alpha: float) -> float:
        """It is above log Z with chance at most `alpha`, whether or not anything has converged.

        Each annealed weight has mean Z, and Z is also at least the weight of the distinct states
        that were visited.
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
            move = self.move.repeated_for(len(draws))
            images = move.applied(draws, rng, self._track).images
        else:
            images = self._swept(draws, LAGS[-1], rng)
        return mirrored(self._model, images, rng)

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
        self._require_memory(layout_bytes(self._model))
        return layout_of(self._model)

    @cached_property
    def _hot_cooling(self) -> Floats:
        hottest = float(self._ladder.factors[0])
        ladder = annealing.ladder_from_coins(self._model, self._layout, hottest, self._rng("path"))
        return self._cooling(ladder)

    @cached_property
    def _log_weights(self) -> Floats:
        """Of annealed importance sampling, all the way from fair coins to the model."""
        if not self.is_slow:
            return self._annealed("hot part", self._hot_cooling)
        cold_cooling = self._cooling(self.replicas.ladder, COLD_SLOWNESS)
        return self._annealed("whole", np.append(self._hot_cooling, cold_cooling))

    @cached_property
    def _log_visited(self) -> float:
        """The log of the sum of exp(H) over the distinct states that the reference run recorded."""
        states = self.replicas.last.states.reshape(-1, self._model.n)
        if not is_symmetric(self._model):
            return self._log_total_weight(states)
        # Each state stands for its mirror image too, and is written with x0 = 1.
        return self._log_total_weight(states * states[:, :1]) + math.log(2)

    def _log_total_weight(self, states: Spins) -> float:
        distinct = np.unique(states, axis=0)
        return float(logsumexp(self._near().energies(distinct)))

    def _cooling(self, ladder: Ladder, slowness: int = 1) -> Floats:
        """The rising factors of an annealing run along `ladder`, one for each sweep."""
        sweep_seconds = ANNEALED_TILES * LANES * lane_seconds(self._model)
        affordable = ANNEALING_SHARE * self._effort.seconds / sweep_seconds
        wanted = slowness * SWEEPS_BY_LENGTH * (1 + ladder.length) ** 2
        sweeps = max(LAGS[-1], int(min(affordable, wanted)))
        return ladder.spaced(sweeps + 1)[1:].copy()

    def _annealed(self, purpose: str, cooling: Floats) -> Floats:
        run = partial(annealing.log_weights, self._model, self._layout, cooling)
        with self._track("annealing", ANNEALED_TILES) as advance:
            tasks = (partial(run, own) for own in self._rng(purpose).spawn(ANNEALED_TILES))
            return np.concatenate(side_by_side(tasks, advance))

    def _require_memory(self, needed: int) -> None:
        require_memory(f"a reference run at n = {self._model.n}", needed)

    def _bytes(self, rungs: int) -> int:
        return layout_bytes(self._model) + 16 * GROUPS * group_lanes(rungs) * self._model.n

    def _rng(self, purpose: str) -> np.random.Generator:
        return stream(self._seed, "reference", purpose)
