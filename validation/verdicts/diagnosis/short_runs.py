"""Whether the draws are the ends of runs that were too short, or that update neighbours together.

The length of each kind of run is fitted on half of the draws. The best must then match the draws better than right
draws and fair coins do.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from oracle.laws.tempering.annealing import coins
from sampler.model import Floats, Spins
from validation.text import rounded
from validation.verdicts.diagnosis.case import SECONDS, Case
from validation.verdicts.diagnosis.causes import Cause
from validation.verdicts.diagnosis.contrast import Sample, misfit, sample_of, sides_with, solved
from validation.verdicts.diagnosis.predictions import as_many_repeats
from validation.verdicts.diagnosis.runs import Kind, kinds_for, states_after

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
# of the misfit of right draws, since the user's run will not be ours in every detail
LEFT_OVER = 0.06
MOST_LEFT_OVER = 0.035
UNCLEAR_LEFT_OVER = 0.25  # likewise, where noise could explain it
LOOSELY = 0.3  # of the repeated states
TOGETHER = Cause(
    "simultaneous",
    "Neighbours are updated together: the draws match a chain that updates all spins simultaneously. "
    "Update one site at a time, or one colour of a checkerboard.",
)


@dataclass(frozen=True, eq=False)
class Match:
    cause: Cause
    sample: Sample
    sweeps: float


@dataclass(frozen=True, eq=False)
class _Trial:
    kind: Kind
    length: int
    distance: float


class ShortRuns:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._centre = float(case.near.energies(case.fitting).mean())
        self._fitting = self._sample(case.fitting)
        held = self._sample(case.held)
        self.own = Sample(
            case.rows, np.vstack([self._fitting.statistics, held.statistics]), len(case.rows)
        )

    def best(self, fits_locally: bool) -> Match | None:
        case = self._case
        right = self._sample(case.reference.spins, case.reference.count)
        from_right = misfit(self.own, right)
        if not from_right.is_clear:
            return None
        fair = self._sample(coins(min(1024, case.simulated_count), case.model.n, case.rng))
        to_explain = min(from_right.size, misfit(self.own, fair).size)

        kinds = kinds_for(case)
        # a slight field would tip the modes just so
        if fits_locally and not self._is_off_in_energy():
            kinds = [kind for kind in kinds if kind.start == "random spins"]
        trials = sorted(filter(None, map(self._pilot, kinds)), key=lambda trial: trial.distance)
        for trial in trials[:FINALISTS]:
            if trial.distance > HOPELESS * max(1.0, to_explain / 10):
                break
            if to_explain < SLIGHT and trial.kind.sweeps(trial.length) > FEW_SWEEPS:
                continue
            match = self._in_full(trial)
            if self._explains(match.sample, to_explain) and all(
                sides_with(self.own, match.sample, rival) for rival in (right, fair)
            ):
                return match
        return None

    def _is_off_in_energy(self) -> bool:
        usual = self._case.near.energies(self._case.reference.spins[:2048])
        return bool(abs(usual.mean() - self._centre) > OFF * usual.std())

    def _explains(self, sample: Sample, to_explain: float) -> bool:
        if self._case.is_plain and not as_many_repeats(self._case.rows, sample.spins, LOOSELY):
            return False
        left = misfit(self.own, sample)
        if left.is_clear:
            return left.size <= min(LEFT_OVER * to_explain, MOST_LEFT_OVER)
        return left.size <= UNCLEAR_LEFT_OVER * to_explain

    def _sample(self, draws: Spins, count: float | None = None) -> Sample:
        return sample_of(self._case.near, draws, self._centre, count)

    def _pilot(self, kind: Kind) -> _Trial | None:
        """A few chains find the length at which this kind comes nearest in H and in the magnetization."""
        model = self._case.model
        lengths = [
            each
            for each in kind.lengths
            if FEWEST_PILOTS * kind.seconds(model, each) <= 4 * PILOT_SECONDS
        ]
        if not lengths:
            return None
        affordable = int(PILOT_SECONDS / kind.seconds(model, lengths[-1]))
        chains = max(FEWEST_PILOTS, min(affordable, MOST_PILOTS, len(self._case.rows)))
        states = list(states_after(self._case, kind, lengths, chains))
        target = self._outline(self._case.fitting[: 4 * chains])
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
        states = dict(
            zip(map(float, lengths), states_after(case, kind, lengths, chains), strict=True)
        )
        target = self._outline(case.fitting)
        outlines = {length: self._outline(each) for length, each in states.items()}
        for short, long in itertools.pairwise(() if kind.is_whole else lengths):
            rise = outlines[long][:, 0].mean() - outlines[short][:, 0].mean()
            share = float(
                np.clip(
                    (target[:, 0].mean() - outlines[short][:, 0].mean()) / (rise or 1), 0.01, 0.99
                )
            )
            is_long = case.rng.random((chains, 1)) < share
            between = short + share * (long - short)
            states[between] = np.where(is_long, states[long], states[short])
            outlines[between] = np.where(is_long, outlines[long], outlines[short])
        length = min(states, key=lambda each: _distance(target, outlines[each]))
        return Match(_cause(kind, length), self._sample(states[length]), kind.sweeps(length))

    def _outline(self, draws: Spins) -> Floats:
        energy = self._case.near.energies(draws) - self._centre
        magnetization = draws.mean(axis=1)
        return np.stack([energy, np.abs(energy), magnetization, magnetization**2], axis=1)


def _distance(own: Floats, other: Floats) -> float:
    """Between the means of two sets of statistics, squared, less what noise gives."""
    gap = own.mean(axis=0) - other.mean(axis=0)
    covariance = (np.cov(own.T) + np.cov(other.T)) / 2
    return float(gap @ solved(covariance, gap)) - len(gap) / 2 / len(other)


def _cause(kind: Kind, length: float) -> Cause:
    if kind.order == "all at once":
        return TOGETHER
    sweeps = rounded(kind.sweeps(length), 1 if length > 8 else 2)
    how = "cooled in" if kind.order == "annealed" else "stopped after"
    return Cause(
        "too-short",
        f"The runs are too short, with too little burn-in: the draws match independent runs from "
        f"{kind.start}, {how} about {sweeps} {'sweep' if sweeps == '1' else 'sweeps'}.",
    )
