"""The oracle's own Monte Carlo on one model. Each part is run when it is first asked for, and then kept."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...sampler.model import Floats, Spins
from ...sampler.runtime.runs import one_blas_thread
from ..cube import coins
from ..distances.concentration import mean_at_least
from ..laws.local import sweep_work
from ..laws.mean_field import log_z_from_states
from ..laws.moments import Known, mean_of, steadied_mean_energy
from ..laws.tempering import annealing
from ..laws.tempering.lanes import LANES
from ..laws.tempering.pace import LAGS, Ladder, Level, ladder_from, level_at, pilot_chains
from ..laws.tempering.parallel import chain_work, has_dense_chains
from .job import MOST_BYTES, Job, seeded
from .move import Move, tuned_move
from .replicas import GROUPS, Convergence, Replicas, run_bytes, rung_count, shortest_work

QUICK = 5e8  # operations: a hot model gets a reference run unasked only if it is as short as this
DENSE_SHARE = 1 / 4  # or, where matrix products make its draws cheap, as this share of the work
PATIENCE = 30e9  # operations: a slow model whose shortest reference run is longer gets none
MEANS_WORK = 5e8  # for the conditional means of H: a tenth of a large model's reference draws
QUENCH_SWEEPS = 100
ANNEALING_SHARE = 1 / 8  # of the work
ANNEALED_TILES = 8
# Annealing takes this many sweeps times the square of the ladder's length. A hot model's
# log-weights then vary by about 0.3.
SWEEPS_BY_LENGTH = 16
COLD_SLOWNESS = 16  # times as many again, below the hottest rung of a slow model
# A lower bound refutes the run's log Z from this many standard errors above it, and this much more.
# The run has then missed a twentieth of the measure.
REFUTING_ERRORS = 5.0
REFUTING_GAP = 0.05
# One phase outweighs another, whatever the bounds leave out, if its log Z is higher by this much.
OUTWEIGHING = 10.0
# A state is of another phase if its H is above the cooled chains' by so many of their standard
# deviations, and by this share of their mean.
ELSEWHERE = 6.0
ELSEWHERE_SHARE = 0.05
ORDERED_CHAINS = 8
FEWEST_WEIGHTS = 30  # effective ones, for their mean to be trusted over their first two cumulants


class _Seen(NamedTuple):
    """What some states show: a lower bound on log Z, and the `best` of them with its H, the `highest`."""

    log_z: float
    highest: float
    best: Spins


def serves_if_hot(job: Job) -> bool:
    """`Runs.serves` for a model that is not slow, from the sizes alone."""
    limit = max(QUICK, DENSE_SHARE * job.work) if has_dense_chains(job.model, 1) else QUICK
    return shortest_work(job.model, 1) <= limit


def hot_run_work(job: Job) -> float:
    """For a model that soon forgets: to find that out, and then for any reference run and its mean of H."""
    model = job.model
    pace = 2 * LAGS[0] * pilot_chains(model.n) * sweep_work(model)
    means = min(MEANS_WORK, 10_000 * sweep_work(model))  # a short run records about so many states
    return pace + (shortest_work(model, 1) + means if serves_if_hot(job) else 0.0)


class Runs:
    """How slow the model is depends on the model alone. Everything else also depends on `seed`."""

    def __init__(self, job: Job, effective: float) -> None:
        self._job = job
        self._model = job.model
        self._effective = effective
        self._seen: list[_Seen] = []

    def see_draws(self, spins: Spins, energies: Floats) -> float:
        """Anyone's draws are evidence on the reference run. Returns their lower bound on log Z."""
        self._seen.append(self._seen_in(spins, energies))
        return self._seen[-1].log_z

    def forget_draws(self) -> None:
        self._seen.clear()

    @property
    def is_slow(self) -> bool:
        return not self._level.forgets

    @property
    def forgetting_sweeps(self) -> int:
        """After which a heat bath has forgotten its start, unless the model is slow."""
        return self._level.sweeps

    @cached_property
    def serves(self) -> bool:
        """Whether a verdict should wait for the reference run."""
        if not self.is_slow:
            return serves_if_hot(self._job)
        if shortest_work(self._model, 2) > PATIENCE:  # so no ladder need be chosen
            return False
        rungs = rung_count(self._ladder)
        is_quick = shortest_work(self._model, rungs) <= PATIENCE
        return is_quick and run_bytes(self._model, rungs) <= MOST_BYTES

    @property
    def convergence(self) -> Convergence:
        """Of the reference run. Asking makes that run."""
        found = self.replicas.convergence
        missed = self._missed_by_the_run
        return found if missed is None else replace(found, converged=False, missed_log_z=missed)

    @property
    def missed_log_z(self) -> float | None:
        """How far the states that are known put log Z above that of the phase that cooling finds, if they do.

        With no run, a hot model's mean of H is taken to rise in a straight line from fair coins.
        """
        if self.serves:
            return self._missed_by_the_run
        if self.is_slow:
            return None
        elsewhere = filter(self._is_elsewhere, [*self._seen, self._ordered])
        roughly = self._model.n * math.log(2) + self._level.mean / 2
        missed = max((each.log_z for each in elsewhere), default=-math.inf) - roughly
        return missed if missed > 0 else None

    @property
    def _missed_by_the_run(self) -> float | None:
        seen = [*self._seen, self._ordered]
        if not (self.is_slow or any(map(self._is_elsewhere, seen))):
            return None  # which spares a hot model the annealing for its log Z
        missed = max(each.log_z for each in (*seen, self._visited)) - self.log_z.value
        return missed if missed > REFUTING_ERRORS * self.log_z.error + REFUTING_GAP else None

    @property
    def converged(self) -> bool:
        return self.convergence.converged

    @property
    def method(self) -> str:
        return "parallel tempering" if self.is_slow else "heat-bath chains"

    @cached_property
    def replicas(self) -> Replicas:
        """Cooling may never find an ordered phase. If it has missed one that counts, replicas start there."""
        ordered = self._ordered
        if not self._is_elsewhere(ordered):
            return self._cooled
        lead = ordered.log_z - self.log_z.value
        if lead < -OUTWEIGHING:
            return self._cooled
        others = ordered.best if lead > OUTWEIGHING else None
        starts = [ordered.best, others] * (GROUPS // 2)
        rng = self._job.rng("ordered replicas")
        return Replicas(self._job, self._ladder, self._effective, rng, starts)

    @cached_property
    def move(self) -> Move:
        return tuned_move(self._job, self.replicas)

    @cached_property
    def mean_energy(self) -> Known:
        """Over every sweep of the last stretch, or by conditional means at some of its records if that is sharper."""
        last = self.replicas.last
        plain = mean_of(last.means)
        if self.is_slow:  # slow changes of state are then most of the error
            return plain
        affordable = MEANS_WORK / (len(last.means) * sweep_work(self._model))
        step = math.ceil(last.states.shape[1] / max(1, affordable))
        steadied = steadied_mean_energy(self._job.near, last.states[:, ::-step])
        return min(plain, steadied, key=lambda each: each.error)

    @property
    def energy_variance(self) -> float:
        return float(self.replicas.last.energies[:, :, -1].var())

    @cached_property
    def log_z(self) -> Known:
        """By annealing down to the hottest rung, and from there by the ratios between the rungs.

        A phase that the cooled replicas miss is missing here too, which `convergence` looks for.
        """
        hot = _log_mean_weight(self._hot_weights)
        if not self.is_slow:
            return hot
        cold = self._cooled.log_z_gained()
        return Known(hot.value + cold.value, math.hypot(hot.error, cold.error))

    def log_z_at_least(self, alpha: float) -> float:
        """It is above log Z with chance at most `alpha`, whether or not anything has converged.

        Each annealed weight has mean Z, and the states that the run visited give a bound too.
        """
        top = float(self._log_weights.max())
        by_weights = mean_at_least(np.exp(self._log_weights - top), alpha, len(self._log_weights))
        by_states = max(self._visited.log_z, self._ordered.log_z)
        return max(top + math.log(max(by_weights, 1e-300)), by_states)

    def quenched(self, count: int, rng: np.random.Generator) -> Spins:
        """A sampler that gets stuck: a short heat bath from fair coins."""
        model, layout = self._model, self._job.layout
        tiles = np.split(coins(count, model.n, rng), range(LANES, count, LANES))

        def run(tile: Spins, rng: np.random.Generator) -> Spins:
            return annealing.quenched(model, layout, tile, QUENCH_SWEEPS, rng)

        return np.concatenate(self._job.each("heat-bath sweeps", run, tiles, rng.spawn(len(tiles))))

    @cached_property
    def _level(self) -> Level:
        with one_blas_thread():
            return level_at(self._job.near, 1.0, seeded(0, "pace"))

    @cached_property
    def _ladder(self) -> Ladder:
        with self._job.track("choosing a ladder", 1), one_blas_thread():
            return ladder_from(self._job.near, self._level, seeded(0, "ladder"))

    @cached_property
    def _hot_cooling(self) -> Floats:
        hottest = float(self._ladder.factors[0])
        rng = self._job.rng("path")
        return self._cooling(
            annealing.ladder_from_coins(self._model, self._job.arranged(rungs=2), hottest, rng)
        )

    @cached_property
    def _hot_weights(self) -> Floats:
        return self._annealed("hot part", self._hot_cooling)

    @cached_property
    def _log_weights(self) -> Floats:
        """Of annealed importance sampling, all the way from fair coins to the model."""
        if not self.is_slow:
            return self._hot_weights
        cold_cooling = self._cooling(self._cooled.ladder, COLD_SLOWNESS)
        return self._annealed("whole", np.append(self._hot_cooling, cold_cooling))

    @cached_property
    def _cooled(self) -> Replicas:
        return Replicas(self._job, self._ladder, self._effective, self._job.rng("replicas"))

    @cached_property
    def _ordered(self) -> _Seen:
        """The states that a short heat bath reaches from all +1 and all -1. Disorder that we drew has no such phase."""
        n = self._model.n
        if self._model.is_drawn:
            return _Seen(-math.inf, -math.inf, np.ones(n, np.int8))
        states = np.outer(np.resize([1, -1], ORDERED_CHAINS), np.ones(n)).astype(np.int8)
        rng = self._job.rng("order")
        for _ in range(LAGS[-1] // 2):  # each goes there and back
            states = self._job.near.swept(states, rng)
        return self._seen_in(states, self._job.near.energies(states))

    @cached_property
    def _visited(self) -> _Seen:
        last = self.replicas.last
        return self._seen_in(last.states.reshape(-1, self._model.n), last.energies[..., -1].ravel())

    def _seen_in(self, states: Spins, energies: Floats) -> _Seen:
        best = int(energies.argmax())
        log_z = log_z_from_states(self._job.near, states, energies)
        return _Seen(log_z, float(energies[best]), states[best])

    def _is_elsewhere(self, seen: _Seen) -> bool:
        mean, deviation = self._level.mean, self._level.deviation
        if self.is_slow:  # the first short runs have not settled
            energies = self._cooled.last.energies[..., -1]
            mean, deviation = float(energies.mean()), float(energies.std())
        return seen.highest > mean + max(ELSEWHERE * deviation, ELSEWHERE_SHARE * abs(mean), 1e-9)

    def _cooling(self, ladder: Ladder, slowness: int = 1) -> Floats:
        """The rising factors of an annealing run along `ladder`, one for each sweep."""
        work_of_all = ANNEALED_TILES * LANES * chain_work(self._model, rungs=2)
        affordable = ANNEALING_SHARE * self._job.work / work_of_all
        wanted = slowness * SWEEPS_BY_LENGTH * (1 + ladder.length) ** 2
        sweeps = max(LAGS[-1], int(min(affordable, wanted)))
        return ladder.spaced(sweeps + 1)[1:].copy()

    def _annealed(self, purpose: str, cooling: Floats) -> Floats:
        run = partial(annealing.log_weights, self._model, self._job.arranged(rungs=2), cooling)
        generators = self._job.rng(purpose).spawn(ANNEALED_TILES)
        return np.concatenate(self._job.each("annealing", run, generators))


def _log_mean_weight(log_weights: Floats) -> Known:
    """The logarithm of the weights' mean. If a few of them dominate, they are taken to be log-normal."""
    top = float(log_weights.max())
    weights = np.exp(log_weights - top)
    if weights.sum() ** 2 >= FEWEST_WEIGHTS * np.square(weights).sum():
        mean = mean_of(weights)
        return Known(top + math.log(mean.value), mean.error / mean.value)

    variance = float(log_weights.var(ddof=1))
    error = math.sqrt((variance + variance**2 / 2) / len(log_weights))
    return Known(float(log_weights.mean()) + variance / 2, error)
