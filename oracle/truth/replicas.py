"""The reference run: parallel tempering from independent replicas, doubled in length until it has converged.

A hot model's ladder has one rung, so there the replicas are plain heat-bath chains.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import logsumexp

from ...sampler.model import Floats, Model, Spins
from ...sampler.runtime.limits import require_memory
from ..distances.autocorrelation import effective_size, r_hat
from ..distances.evidence import Evidence
from ..laws.local import energy_work
from ..laws.moments import Known, mean_of
from ..laws.tempering.layout import layout_bytes
from ..laws.tempering.pace import Ladder, is_symmetric
from ..laws.tempering.parallel import Group, Stretch, chain_work, group_lanes
from .job import Job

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
DIRECTION_STATES = 512  # from which the directions of most variance are found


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


@dataclass(eq=False)
class _Kept:
    """Draws so far, of shape (replicas, records, n), their H, and the `groups` that would make more."""

    groups: list[Group]
    states: Spins
    energies: Floats


def rung_count(ladder: Ladder) -> int:
    if len(ladder.factors) == 1:
        return 1
    return min(MOST_RUNGS, 1 + math.ceil(ladder.length / RUNG_LENGTH))


def shortest_work(model: Model, rungs: int) -> float:
    """Of a run's first two stretches."""
    return 3 * FIRST_SWEEPS * GROUPS * group_lanes(model, rungs) * chain_work(model, rungs)


def hot_draw_work(model: Model) -> float:
    """Of one draw from a run with one rung, and of its H, if the correlation time is under two sweeps."""
    return 2 * SPACING * chain_work(model, 1) + energy_work(model)


def run_bytes(model: Model, rungs: int) -> int:
    return layout_bytes(model) + 16 * GROUPS * group_lanes(model, rungs) * model.n


class Replicas:
    """It stops once it has converged and is worth `effective` independent draws, or before it would pass its work.

    `last` is the final stretch, which is about half of the run. All before it is burn-in.
    `starts` has a state for each group of replicas, or None for one that is annealed from coins.
    """

    def __init__(
        self,
        job: Job,
        ladder: Ladder,
        effective: float,
        rng: np.random.Generator,
        starts: Sequence[Spins | None] = (None,) * GROUPS,
    ) -> None:
        model = job.model
        rungs = rung_count(ladder)
        require_memory(f"a reference run at n = {model.n}", run_bytes(model, rungs))
        self._job = job
        self._model = model
        self.ladder = ladder
        self.factors = ladder.spaced(rungs)
        self._sweep_work = GROUPS * group_lanes(model, rungs) * chain_work(model, rungs)
        self._kept: dict[int, _Kept] = {}  # by their stride
        start_group = partial(Group, model, job.arranged(rungs), self.factors)
        self._groups = job.each("cooling", start_group, rng.spawn(GROUPS), starts)

        sweeps = FIRST_SWEEPS
        self.last = self._stretch(sweeps)
        while True:
            before = self.last
            if sweeps in RESPACED and rungs > 1:
                # A step's length is about sqrt(pi) times the share of its trades that are refused.
                steps = math.sqrt(math.pi) * (before.refusals.mean(axis=0) + 0.01)
                self.ladder = Ladder(self.factors, np.append(0, np.cumsum(steps)))
                self.factors = self.ladder.spaced(rungs)
            sweeps *= 2
            self.last = self._stretch(sweeps)
            self.convergence = self._convergence(before, sweeps)

            has_enough = self.convergence.effective_draws >= effective
            # The run so far is about twice its last stretch, and one more would double it.
            work_if_doubled = 4 * sweeps * self._sweep_work
            if (self.convergence.converged and has_enough) or work_if_doubled > job.work:
                break
        self._correlation_time = len(before.means) * sweeps / self.convergence.effective_draws

    def draws(self, count: int, rng: np.random.Generator, work: float = math.inf) -> Spins:
        """New ones at each call, in a random order. They are nearer than SPACING if that takes over `work`."""
        records = math.ceil(count / self.convergence.replicas)
        stride = self._stride(records, work)
        states = self._run(self._branches(rng), "reference draws", records, stride).states
        rows = mirrored(self._model, states.reshape(-1, self._model.n), rng)
        return rng.permutation(rows)[:count]

    def kept_draws(self, count: int, work: float) -> Evidence:
        """Spaced as `draws`, in chains. Every call at one spacing gives the first records of the same chains.

        They are at least `count`, unless a hot model cannot afford two sweeps and H for each.
        """
        job, n, replicas = self._job, self._model.n, self.convergence.replicas
        records = math.ceil(count / replicas)
        if len(self.factors) == 1:
            least = 2 * self._sweep_work + replicas * energy_work(self._model)
            records = int(min(records, max(FEWEST_RECORDS, work / least)))
        stride = self._stride(records, work)
        if stride not in self._kept:
            none = np.empty((replicas, 0, n), np.int8), np.empty((replicas, 0))
            self._kept[stride] = _Kept(self._branches(job.rng("kept")), *none)

        kept = self._kept[stride]
        if more := range(kept.states.shape[1], records):
            states = self._run(kept.groups, "reference draws", len(more), stride).states
            for record, new in zip(more, states.swapaxes(0, 1), strict=True):
                new[:] = mirrored(self._model, new, job.rng("mirror", str(record)))
            energies = job.near.energies(states.reshape(-1, n)).reshape(replicas, -1)
            kept.states = np.hstack([kept.states, states])
            kept.energies = np.hstack([kept.energies, energies])

        # Draws a time t apart keep a correlation of about exp(-2 t / the correlation time).
        worth = math.tanh(stride / self._correlation_time)
        rows = kept.states[:, :records].reshape(-1, n), kept.energies[:, :records].ravel()
        return Evidence(*rows, chains=replicas, worth=worth, likely_worth=worth)

    def recorded(self, most: int) -> Spins:
        """The last stretch's coldest states, replica by replica."""
        states = self.last.states.reshape(-1, self._model.n)
        stride = math.ceil(len(states) / most)
        return mirrored(self._model, states[::stride], np.random.default_rng(0))

    def log_z_gained(self) -> Known:
        """From the hottest rung to the coldest, with the jackknife's error.

        Each ratio of Z is bridged through the factor halfway between two rungs.
        """
        halves = np.diff(self.factors) / 2
        up = logsumexp(halves * self.last.energies[:, :, :-1], axis=1)
        down = logsumexp(-halves * self.last.energies[:, :, 1:], axis=1)

        def gained(kept: np.ndarray) -> float:
            return float(np.sum(logsumexp(up[kept], axis=0) - logsumexp(down[kept], axis=0)))

        without_each = [gained(kept) for kept in ~np.eye(len(up), dtype=bool)]
        error = math.sqrt(len(up) - 1) * float(np.std(without_each))
        return Known(gained(np.ones(len(up), bool)), error)

    def _stride(self, records: int, work: float) -> int:
        wanted = math.ceil(SPACING * self._correlation_time)
        return max(1, int(min(wanted, work / (records * self._sweep_work))))

    def _branches(self, rng: np.random.Generator) -> list[Group]:
        """They leave the run itself as it was, so no result depends on who asked first."""
        return list(map(Group.branch, self._groups, rng.spawn(GROUPS)))

    def _stretch(self, sweeps: int) -> Stretch:
        rungs = len(self.factors)
        spins = GROUPS * (group_lanes(self._model, rungs) // rungs) * self._model.n
        records = min(sweeps, RECORDS)
        while records > FEWEST_RECORDS and records * spins > RECORDED_SPINS:
            records //= 2
        label = f"reference run, {sweeps:,} more sweeps"
        return self._run(self._groups, label, records, sweeps // records)

    def _run(self, groups: list[Group], label: str, records: int, stride: int) -> Stretch:
        parts = self._job.each(label, lambda each: each.run(self.factors, records, stride), groups)
        return Stretch(*map(np.concatenate, zip(*parts, strict=True)))

    def _convergence(self, before: Stretch, sweeps: int) -> Convergence:
        last = self.last
        series = _slow_series(last, is_symmetric(self._model))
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
            sweeps=2 * sweeps - FIRST_SWEEPS,
            r_hat=largest_r_hat if math.isfinite(largest_r_hat) else None,
            round_trips=arrivals,
            drifts=drifts,
            effective_draws=min(series[0].size, *map(effective_size, series)),
        )


def _slow_series(stretch: Stretch, symmetric: bool) -> list[Floats]:
    """Shape (replicas, records) each: the coldest H, and overlaps that tell which basin the coldest chain is in.

    They are with the best state seen, and with the two leading principal components of the states.
    """
    replicas, records, n = stretch.states.shape
    states = stretch.states.reshape(-1, n).astype(np.float32)
    energies = stretch.energies[:, :, -1]
    best = states[energies.argmax()]
    if symmetric:
        states[states @ best < 0] *= -1  # mirror images count as one state
    some = states[:: math.ceil(len(states) / DIRECTION_STATES)]
    centred = some - some.mean(axis=0)
    _, vectors = np.linalg.eigh(centred @ centred.T)
    overlaps = np.vstack([best, vectors[:, -2:].T @ centred]) @ states.T

    found = []
    for series in (energies - energies.max(), *overlaps):
        # Rounding errors would part equal states, which ranks would take for a difference.
        tied = np.round(series / (np.abs(series).max() + 1), 5)
        found.append(np.asarray(tied, np.float64).reshape(replicas, records))
    return found


def mirrored(model: Model, draws: Spins, rng: np.random.Generator) -> Spins:
    """Each flipped whole with chance one half, where that keeps H."""
    if not is_symmetric(model):
        return draws
    signs = rng.choice(np.array([-1, 1], np.int8), (len(draws), 1))
    return np.asarray(draws * signs)
