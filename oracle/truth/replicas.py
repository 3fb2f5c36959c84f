"""The reference run: parallel tempering from independent replicas, doubled in length until it has converged.

A hot model's ladder has one rung, so there the replicas are plain heat-bath chains.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...sampler.model import Model, Spins
from ...sampler.runtime.runs import side_by_side
from ..distances.autocorrelation import effective_size, r_hat
from ..laws.tempering.estimates import mean_of, respaced, slow_series
from ..laws.tempering.lanes import lane_work
from ..laws.tempering.layout import Layout
from ..laws.tempering.pace import Ladder, is_symmetric
from ..laws.tempering.parallel import Group, Stretch, group_lanes, joined
from .job import Tracker

GROUPS = 4  # each has one thread, so no result depends on the number of cores
RUNG_LENGTH = 0.9  # about half of the trades are then accepted
MOST_RUNGS = 128
FIRST_SWEEPS = 16
RECORDS = 128  # in a stretch
FEWEST_RECORDS = 8
RECORDED_SPINS = 2**24
RESPACED = (32, 128)  # the ladder is spaced anew after the stretches of so many sweeps
MOST_R_HAT = 1.05
FEWEST_ARRIVALS = 8  # of each replica, in the mean, in the last stretch
# The mean of H drifts if it moves by this many standard errors. A run that has settled is then
# doubled once more in under one case in a hundred.
DRIFT = 3.0
SPACING = 2.0  # correlation times between one replica's draws


@dataclass(frozen=True, kw_only=True)
class Convergence:
    """Of the reference run, over its last half. `r_hat` is the largest of four series, and None if it is infinite.

    `round_trips` count, for each replica, the chains that came to the coldest rung from the
    hottest; None with one rung. `drifts` says that the mean of H still moved from the quarter
    before. If states are known that hold more weight than the run's Z allows, `missed_log_z` is how
    far they put log Z above its estimate.
    """

    converged: bool
    replicas: int
    rungs: int
    hottest_factor: float
    sweeps: int
    r_hat: float | None
    round_trips: float | None
    drifts: bool
    effective_draws: float
    missed_log_z: float | None = None


def rung_count(ladder: Ladder) -> int:
    if len(ladder.factors) == 1:
        return 1
    return min(MOST_RUNGS, 1 + math.ceil(ladder.length / RUNG_LENGTH))


def shortest_work(model: Model, rungs: int) -> float:
    """Of a run's first two stretches."""
    return 3 * FIRST_SWEEPS * GROUPS * group_lanes(rungs) * lane_work(model)


class Replicas:
    """`last` is the final stretch, which is about half of the run. All before it is burn-in.

    `starts` has a state for each group of replicas, or None for one that is annealed from coins.
    """

    def __init__(
        self,
        model: Model,
        layout: Layout,
        ladder: Ladder,
        work: float,
        effective: float,
        rng: np.random.Generator,
        track: Tracker,
        starts: Sequence[Spins | None] = (None,) * GROUPS,
    ) -> None:
        self._model = model
        self._track = track
        self.ladder = ladder
        self.factors = ladder.spaced(rung_count(ladder))
        self._sweep_work = GROUPS * group_lanes(len(self.factors)) * lane_work(model)
        self._groups = side_by_side(
            partial(Group, model, layout, self.factors, own, start)
            for own, start in zip(rng.spawn(GROUPS), starts, strict=True)
        )

        self.last = self._stretch(FIRST_SWEEPS)
        while True:
            before = self.last
            if before.sweeps in RESPACED and len(self.factors) > 1:
                self.ladder = respaced(before, self.factors)
                self.factors = self.ladder.spaced(len(self.factors))
            self.last = self._stretch(2 * before.sweeps)
            self.convergence = self._convergence(before, self.last)

            has_enough = self.convergence.effective_draws >= effective
            # The run so far is about twice its last stretch, and one more would double it.
            work_if_doubled = 4 * self.last.sweeps * self._sweep_work
            if (self.convergence.converged and has_enough) or work_if_doubled > work:
                break

    def draws(self, count: int, rng: np.random.Generator, work: float = math.inf) -> Spins:
        """The rows of `chains`, in a random order."""
        states, _ = self.chains(count, rng, work)
        return rng.permutation(states.reshape(-1, self._model.n))[:count]

    def chains(self, count: int, rng: np.random.Generator, work: float) -> tuple[Spins, float]:
        """At least so many new draws, with shape (replicas, records, n), and what each is likely worth.

        They are nearer than SPACING if that takes over `work`.
        """
        replicas = self.convergence.replicas
        records = math.ceil(count / replicas)
        correlation_time = replicas * self.last.sweeps / self.convergence.effective_draws
        wanted_stride = math.ceil(SPACING * correlation_time)
        affordable_stride = work / (records * self._sweep_work)
        stride = max(1, int(min(wanted_stride, affordable_stride)))

        # Branches leave the run itself as it was, so no result depends on who asked first.
        generators = rng.spawn(GROUPS)
        groups = [group.branch(own) for group, own in zip(self._groups, generators, strict=True)]
        states = self._run(groups, "reference draws", records, stride).states
        rows = mirrored(self._model, states.reshape(-1, self._model.n), rng)
        # Draws a time t apart keep a correlation of about exp(-2 t / the correlation time).
        return rows.reshape(states.shape), math.tanh(stride / correlation_time)

    def recorded(self, most: int) -> Spins:
        """The last stretch's coldest states, replica by replica."""
        states = self.last.states.reshape(-1, self._model.n)
        stride = math.ceil(len(states) / most)
        return mirrored(self._model, states[::stride], np.random.default_rng(0))

    def _stretch(self, sweeps: int) -> Stretch:
        spins = sum(group.replicas for group in self._groups) * self._model.n
        records = min(sweeps, RECORDS)
        while records > FEWEST_RECORDS and records * spins > RECORDED_SPINS:
            records //= 2
        label = f"reference run, {sweeps:,} more sweeps"
        return self._run(self._groups, label, records, sweeps // records)

    def _run(self, groups: list[Group], label: str, records: int, stride: int) -> Stretch:
        with self._track(label, GROUPS) as advance:
            tasks = (partial(group.run, self.factors, records, stride) for group in groups)
            return joined(side_by_side(tasks, advance))

    def _convergence(self, before: Stretch, last: Stretch) -> Convergence:
        series = slow_series(last, is_symmetric(self._model))
        largest_r_hat = max(map(r_hat, series))

        change = mean_of(last.means - before.means)
        rounding = 1e-9 * (1 + float(np.abs(last.means).max()))
        drifts = abs(change.value) > DRIFT * change.error + rounding

        arrivals = float(last.arrivals.mean()) if len(self.factors) > 1 else None
        travels = arrivals is None or arrivals >= FEWEST_ARRIVALS
        return Convergence(
            converged=largest_r_hat <= MOST_R_HAT and not drifts and travels,
            replicas=len(last.means),
            rungs=len(self.factors),
            hottest_factor=float(self.factors[0]),
            sweeps=2 * last.sweeps - FIRST_SWEEPS,
            r_hat=largest_r_hat if math.isfinite(largest_r_hat) else None,
            round_trips=arrivals,
            drifts=drifts,
            effective_draws=min(series[0].size, *map(effective_size, series)),
        )


def mirrored(model: Model, draws: Spins, rng: np.random.Generator) -> Spins:
    """Each flipped whole with chance one half, where that keeps H."""
    if not is_symmetric(model):
        return draws
    signs = rng.choice(np.array([-1, 1], np.int8), (len(draws), 1))
    return np.asarray(draws * signs)
