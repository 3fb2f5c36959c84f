"""Whether the draws are the ends of runs that were too short, or that update neighbours together.

The length of each kind of run is fitted on half of the draws. The best must then match the draws better than right
draws and fair coins do.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from ....oracle.cube import coins
from ....sampler.model import Floats, Spins
from ...text import rounded
from .case import SECONDS, Case
from .causes import Cause
from .contrast import Sample, misfit, sample_of, sides_with, solved
from .predictions import as_many_repeats
from .runs import Kind, kinds_for, states_after

PILOT_SECONDS = 0.02  # planned, for each kind
FEWEST_PILOTS = 64
MOST_PILOTS = 1024
FEWEST_CHAINS = 256
FINALISTS = 3
HOPELESS = 0.6  # a squared distance, that a pilot's noise and rough length do not reach
# After a few sweeps, what is left of a start lies along the model's slowest mode. So does any other slight bias.
FEW_SWEEPS = 4
SLIGHT = 0.04  # a squared distance
OFF = 0.3  # standard deviations of H
# A match may leave this share of the misfit of right draws, since the user's run will not be ours in every detail.
LEFT_OVER = 0.06
UNCLEAR_LEFT_OVER = 0.25  # where noise could explain it
MOST_LEFT_OVER = 0.035  # a squared distance
LOOSELY = 0.3  # of the repeated states

TOGETHER = Cause(
    "simultaneous",
    "Neighbours are updated together: the draws match a chain that updates all spins simultaneously. "
    "Update one site at a time, or one colour of a checkerboard.",
)


@dataclass(frozen=True, eq=False)
class Match:
    """Simulated runs, of so many `sweeps`, whose ends are like the draws."""

    cause: Cause
    sample: Sample
    sweeps: float


@dataclass(frozen=True, eq=False)
class _Trial:
    """A pilot's best `length`, and the squared `distance` from the draws at it."""

    kind: Kind
    length: int
    distance: float


@dataclass(frozen=True, eq=False)
class _Ends:
    """The `states` of simulated runs at one `length`, and their `outline`."""

    length: float
    states: Spins
    outline: Floats


class ShortRuns:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._centre = float(case.near.energies(case.fitting).mean())
        self._fitting = self._sample(case.fitting)
        held = self._sample(case.held)
        statistics = np.vstack([self._fitting.statistics, held.statistics])
        self._own = Sample(case.rows, statistics, len(case.rows))

    def best(self, fits_locally: bool) -> Match | None:
        """`fits_locally` says that the model predicts each spin from the others as well as any guess does."""
        case = self._case
        right = self._sample(case.reference.spins, case.reference.count)
        from_right = misfit(self._own, right)
        if not from_right.is_clear:
            return None
        fair = self._sample(coins(min(1024, case.simulated_count), case.model.n, case.rng))
        to_explain = min(from_right.size, misfit(self._own, fair).size)

        for trial in self._finalists(fits_locally):
            if trial.distance > HOPELESS * max(1.0, to_explain / 10):
                break
            if to_explain < SLIGHT and trial.kind.sweeps(trial.length) > FEW_SWEEPS:
                continue
            match = self._in_full(trial)
            if not self._explains(match.sample, to_explain):
                continue
            if all(sides_with(self._own, match.sample, rival) for rival in (right, fair)):
                return match
        return None

    def _finalists(self, fits_locally: bool) -> list[_Trial]:
        """The nearest first."""
        kinds = kinds_for(self._case)
        # A slight field would tip the modes just as an aligned start does.
        if fits_locally and not self._is_off_in_energy():
            kinds = [kind for kind in kinds if kind.start == "random spins"]
        trials = [trial for trial in map(self._pilot, kinds) if trial]
        return sorted(trials, key=lambda trial: trial.distance)[:FINALISTS]

    def _is_off_in_energy(self) -> bool:
        usual = self._case.near.energies(self._case.reference.spins[:2048])
        return bool(abs(usual.mean() - self._centre) > OFF * usual.std())

    def _explains(self, sample: Sample, to_explain: float) -> bool:
        if self._case.is_plain and not as_many_repeats(self._case.rows, sample.spins, LOOSELY):
            return False
        left = misfit(self._own, sample)
        if left.is_clear:
            return left.size <= min(LEFT_OVER * to_explain, MOST_LEFT_OVER)
        return left.size <= UNCLEAR_LEFT_OVER * to_explain

    def _sample(self, draws: Spins, count: float | None = None) -> Sample:
        return sample_of(self._case.near, draws, self._centre, count)

    def _pilot(self, kind: Kind) -> _Trial | None:
        """A few chains find the length at which this kind comes nearest in H and in the magnetization."""
        case = self._case
        most_seconds = 4 * PILOT_SECONDS
        fewest_seconds = {
            length: FEWEST_PILOTS * kind.seconds(case.model, length) for length in kind.lengths
        }
        lengths = [length for length, seconds in fewest_seconds.items() if seconds <= most_seconds]
        if not lengths:
            return None
        affordable = int(PILOT_SECONDS / kind.seconds(case.model, lengths[-1]))
        chains = max(FEWEST_PILOTS, min(affordable, MOST_PILOTS, len(case.rows)))

        states = list(states_after(case, kind, lengths, chains))
        target = self._outline(case.fitting[: 4 * chains])
        nearest = int(np.argmin([_distance(target, self._outline(each)) for each in states]))
        distance = _distance(self._fitting.statistics, self._sample(states[nearest]).statistics)
        return _Trial(kind, lengths[nearest], distance)

    def _in_full(self, trial: _Trial) -> Match:
        """The nearest of the lengths about the pilot's, and of blends of two that have the draws' mean of H."""
        case = self._case
        kind = trial.kind
        place = kind.lengths.index(trial.length)
        lengths = kind.lengths[max(0, place - 1) : place + 2]
        affordable = int(SECONDS / kind.seconds(case.model, lengths[-1]))
        chains = min(case.simulated_count, max(FEWEST_CHAINS, affordable))

        simulated = states_after(case, kind, lengths, chains)
        runs = [
            _Ends(float(length), states, self._outline(states))
            for length, states in zip(lengths, simulated, strict=True)
        ]
        target = self._outline(case.fitting)
        if not kind.is_whole:
            pairs = itertools.pairwise(runs)
            runs += [_blend(short, long, _mean_energy(target), case.rng) for short, long in pairs]

        best = min(runs, key=lambda each: _distance(target, each.outline))
        return Match(_cause(kind, best.length), self._sample(best.states), kind.sweeps(best.length))

    def _outline(self, draws: Spins) -> Floats:
        """Shape (draws, 4): a few cheap statistics, H first."""
        energy = self._case.near.energies(draws) - self._centre
        magnetization = draws.mean(axis=1)
        return np.stack([energy, np.abs(energy), magnetization, magnetization**2], axis=1)


def _mean_energy(outline: Floats) -> float:
    return float(outline[:, 0].mean())


def _blend(short: _Ends, long: _Ends, energy: float, rng: np.random.Generator) -> _Ends:
    """Each chain is taken at one of the two lengths, with the chances that give about this mean `energy`."""
    rise = _mean_energy(long.outline) - _mean_energy(short.outline)
    wanted = energy - _mean_energy(short.outline)
    share = float(np.clip(wanted / (rise or 1), 0.01, 0.99))
    is_long = rng.random((len(short.states), 1)) < share
    return _Ends(
        length=short.length + share * (long.length - short.length),
        states=np.where(is_long, long.states, short.states),
        outline=np.where(is_long, long.outline, short.outline),
    )


def _distance(own: Floats, other: Floats) -> float:
    """Between the means of two sets of statistics, squared, less what noise gives."""
    gap = own.mean(axis=0) - other.mean(axis=0)
    covariance = (np.cov(own.T) + np.cov(other.T)) / 2
    return float(gap @ solved(covariance, gap)) - len(gap) / 2 / len(other)


def _cause(kind: Kind, length: float) -> Cause:
    if kind.order == "all at once":
        return TOGETHER
    digits = 1 if length > 8 else 2
    sweeps = rounded(kind.sweeps(length), digits)
    unit = "sweep" if sweeps == "1" else "sweeps"
    how = "cooled in" if kind.order == "annealed" else "stopped after"
    said = (
        "The runs are too short, with too little burn-in: the draws match independent runs from "
        f"{kind.start}, {how} about {sweeps} {unit}."
    )
    return Cause("too-short", said)
