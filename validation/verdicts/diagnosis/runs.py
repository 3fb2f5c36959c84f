"""Whether the draws are the ends of runs that were too short, or that update neighbours together.

Such runs are made here. The length of each kind is fitted on half of the draws, and the best must then match the
draws better than right draws and fair coins do.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import coins
from ....oracle.laws.fitting import factors_of
from ....oracle.laws.local import Rule, as_columns, heat_bath, sweep_work
from ....oracle.laws.tempering.annealing import annealed
from ....oracle.laws.tempering.lanes import LANES, lane_work
from ....oracle.laws.tempering.layout import layout_of
from ....sampler.build import scaled
from ....sampler.model import Floats, Model, Spins
from ...text import rounded
from .case import Case, swept
from .causes import Cause
from .contrast import Sample, as_many_repeats, misfit, sample_of, sides_with, squared_distance

Start = Literal["random spins", "all +1", "all -1", "all +1 or all -1"]
Order = Literal["in turn", "backwards", "shuffled", "at random", "all at once", "long", "annealed"]

# A pass in a random order visits one site in so many. That many passes make a sweep.
TURNS = 4
# The lengths that are tried, in passes. After a few sweeps the order of the sites hardly shows.
LENGTHS: dict[Order, tuple[int, ...]] = {
    "in turn": (1, 2, 3, 4, 5, 6, 8, 11, 16),
    "backwards": (1, 2, 3),
    "shuffled": (1, 2, 3),
    "at random": (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32, 44, 64),
    "all at once": (8, 16, 32, 64),
    "long": tuple(round(16 * 2 ** (k / 2)) for k in range(17)),
    "annealed": tuple(round(2 ** (k / 2)) for k in range(3, 22)),
}
PILOT_SHARE = 0.1  # of a simulation's work
FINALISTS = 3
CLEAR = 3.0  # standard errors
OFF = 0.3  # standard deviations of H
LOOSELY = 0.3  # of the repeated states

# These are squared distances, in standard deviations of one draw.
HOPELESS = 0.6  # a pilot's noise and rough length do not reach it
MOST_LEFT_OVER = 0.06
# After a few sweeps, what is left of a start lies along the model's slowest mode. So does any other slight bias.
SLIGHT = 0.04
FEW_SWEEPS = 4
# A match may leave this share of the misfit of right draws, since the user's run will not be ours in every detail.
LEFT_OVER = 0.04
UNCLEAR_LEFT_OVER = 0.08  # where noise could explain it

TOGETHER = Cause(
    "simultaneous",
    "Neighbours are updated together: the draws match a chain that updates all spins simultaneously. "
    "Update one site at a time, or one colour of a checkerboard.",
)


def metropolis(spins: Floats, rng: np.random.Generator) -> Floats:
    """Thresholds on the log-odds, at which a spin flips with Metropolis's chance."""
    return spins * rng.exponential(size=spins.shape)


@dataclass(frozen=True)
class Kind:
    order: Order
    rule: Rule = heat_bath
    start: Start = "random spins"

    def sweeps(self, length: float) -> float:
        return length / TURNS if self.order == "at random" else length

    def work(self, model: Model, length: int) -> float:
        """For one chain to pass through every length up to this."""
        match self.order:
            case "annealed":  # each length is a run of its own
                return sum(each for each in LENGTHS["annealed"] if each <= length) * lane_work(
                    model
                )
            case "long":
                return length * lane_work(model)
        in_order = self.order in ("in turn", "all at once")
        return length * (TURNS if self.order == "shuffled" else 1) * sweep_work(model, in_order)

    def cause(self, length: float) -> Cause:
        if self.order == "all at once":
            return TOGETHER
        sweeps = rounded(self.sweeps(length), 1 if length > 8 else 2)
        unit = "sweep" if sweeps == "1" else "sweeps"
        how = "cooled in" if self.order == "annealed" else "stopped after"
        said = (
            "The runs are too short, with too little burn-in: the draws match independent runs from "
            f"{self.start}, {how} about {sweeps} {unit}."
        )
        return Cause("too-short", said)


class Match(NamedTuple):
    """Runs of this `kind` and `length` end in the `sample`, which is at a squared `distance` from the draws.

    One that `is_shown` may be named as the cause. Any other can only stand in a guess's way.
    """

    kind: Kind
    length: float
    sample: Sample
    distance: float
    is_shown: bool = False


class ShortRuns:
    """`own` are all the rows."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._centre = float(case.near.energies(case.fitting).mean())
        self.own = self.sample(case.rows)
        self._target = self._outline(case.fitting)

    @cached_property
    def _right_energies(self) -> Floats:
        return self._case.near.energies(self._case.reference.spins)

    def sample(self, draws: Spins, count: float | None = None) -> Sample:
        return sample_of(self._case.near, draws, self._centre, count)

    def best(self, fits_locally: bool) -> Match | None:
        """One that is shown, or else one that the draws do not rule out.

        `fits_locally` says that the model predicts each spin from the others as well as any guess does.
        """
        case = self._case
        right = self.sample(case.reference.spins, case.reference.count)
        from_right = misfit(self.own, right)
        if not from_right.is_clear:
            return None
        fair = self.sample(coins(min(1024, case.simulated_count), case.model.n, case.rng))
        to_explain = min(from_right.size, misfit(self.own, fair).size)

        pilots = [pilot for pilot in map(self._pilot, self._kinds(fits_locally)) if pilot]
        possible = []
        for pilot in sorted(pilots, key=lambda each: each.distance)[:FINALISTS]:
            if pilot.distance > HOPELESS * max(1.0, to_explain / 10):
                break
            if to_explain < SLIGHT and pilot.kind.sweeps(pilot.length) > FEW_SWEEPS:
                continue
            match = self._in_full(pilot)
            rivals = [right, fair]
            if match.kind.sweeps(match.length) < 1:  # part of a sweep mimics any higher temperature
                rivals.append(self._at_fitted_temperature())
            is_nearest = all(sides_with(self.own, match.sample, rival) for rival in rivals)
            if is_nearest and self._explains(match.sample, to_explain):
                return match._replace(is_shown=True)
            left = misfit(self.own, match.sample)
            if not left.is_clear and sides_with(self.own, match.sample, right):
                possible.append(match)
        return next(iter(possible), None)

    def _at_fitted_temperature(self) -> Sample:
        case = self._case
        (factor,), _ = factors_of(case.rows, [case.near.local_fields(case.rows)])
        starts = np.resize(case.rows, (case.simulated_count, case.model.n))
        return self.sample(case.later(scaled(case.model, float(factor)), starts))

    def _kinds(self, fits_locally: bool) -> list[Kind]:
        """An aligned start is tried if the draws lean one way, or are more aligned than right ones."""
        rules = (heat_bath, metropolis)
        together = [Kind("all at once", rule) for rule in rules]
        if self._case.result.chains:  # whether those are too short shows along them
            return together

        usual = self._outline(self._case.reference.spins)
        own = self._outline(self._case.rows)
        gap, _, lean, alignment = own.mean(axis=0) - usual.mean(axis=0)
        deviations = (own.std(axis=0) + usual.std(axis=0)) / 2
        _, _, lean_noise, alignment_noise = CLEAR * deviations / math.sqrt(len(own))
        starts: list[Start] = ["random spins"]
        # Where H is right, a slight field would tip the modes just as an aligned start does.
        if not fits_locally or abs(gap) > OFF * usual[:, 0].std():
            if abs(lean) > lean_noise:
                starts.append("all +1" if lean > 0 else "all -1")
            elif alignment > alignment_noise:
                starts.append("all +1 or all -1")

        orders: list[Order] = ["in turn", "backwards", "shuffled", "at random"]
        short = [Kind(*each) for each in itertools.product(orders, rules, starts)]
        return [*short, Kind("long"), Kind("annealed"), *together]

    def _pilot(self, kind: Kind) -> Match | None:
        """A few chains go through all the lengths that they can afford."""
        case = self._case
        work = PILOT_SHARE * case.work
        lengths = [
            each for each in LENGTHS[kind.order] if LANES * kind.work(case.model, each) <= 4 * work
        ]
        if not lengths:
            return None
        affordable = int(work / kind.work(case.model, lengths[-1]))
        chains = max(LANES, min(affordable, 16 * LANES, len(case.rows)))

        # A run from random spins rises to the right H. It has then passed draws below that, and meets none above.
        right = self._right_energies
        is_off = abs(self._centre - right.mean()) > CLEAR * right.std() / math.sqrt(chains)
        rises = kind.start == "random spins" and kind.order != "all at once"
        may_stop = is_off and rises and case.reference.settled
        if may_stop and self._centre > right.mean():
            return None
        ends = {}
        for length, states in _ends(case, kind, lengths, chains):
            ends[length] = states
            if may_stop and case.near.energies(states).mean() >= right.mean():
                break
        return self._nearest(kind, ends)

    def _in_full(self, pilot: Match) -> Match:
        """Many chains try the lengths about the pilot's, and blends of two that have the draws' mean of H."""
        case = self._case
        kind = pilot.kind
        place = LENGTHS[kind.order].index(int(pilot.length))
        lengths = LENGTHS[kind.order][max(0, place - 1) : place + 2]
        affordable = int(case.work / kind.work(case.model, lengths[-1]))
        chains = min(case.simulated_count, max(4 * LANES, affordable))
        ends = dict(_ends(case, kind, lengths, chains))
        if kind.order in ("in turn", "backwards", "shuffled"):  # no run lies between two sweeps
            return self._nearest(kind, ends)

        means = {length: case.near.energies(states).mean() for length, states in ends.items()}
        for short, long in itertools.pairwise(lengths):
            rise = means[long] - means[short]
            share = float(np.clip((self._centre - means[short]) / (rise or 1), 0.01, 0.99))
            is_long = case.rng.random((chains, 1)) < share
            ends[short + share * (long - short)] = np.where(is_long, ends[long], ends[short])
        return self._nearest(kind, ends)

    def _nearest(self, kind: Kind, ends: dict[float, Spins]) -> Match:
        """The length is chosen by the outline alone."""
        length = min(
            ends, key=lambda each: squared_distance(self._target, self._outline(ends[each]))
        )
        sample = self.sample(ends[length])
        fitting = self.own.statistics[: len(self._target)]
        noise = fitting.shape[1] / 2 / sample.count
        return Match(kind, length, sample, squared_distance(fitting, sample.statistics) - noise)

    def _explains(self, sample: Sample, to_explain: float) -> bool:
        if self._case.is_plain and not as_many_repeats(self._case.rows, sample.spins, LOOSELY):
            return False
        left = misfit(self.own, sample)
        if left.is_clear:
            return left.size <= min(LEFT_OVER * to_explain, MOST_LEFT_OVER)
        return left.size <= UNCLEAR_LEFT_OVER * to_explain

    def _outline(self, draws: Spins) -> Floats:
        """Shape (draws, 4): cheap statistics of H and of the magnetization."""
        energy = self._case.near.energies(draws) - self._centre
        magnetization = draws.mean(axis=1)
        return np.stack([energy, np.abs(energy), magnetization, magnetization**2], axis=1)


def _ends(
    case: Case, kind: Kind, lengths: Sequence[int], chains: int
) -> Iterator[tuple[float, Spins]]:
    """Each of the rising `lengths`, with the states of so many runs at it."""
    model = case.model
    states = coins(chains, model.n, case.rng)
    if kind.start != "random spins":
        states[:] = {"all +1": 1, "all -1": -1}.get(kind.start, states[:, :1].copy())

    for done, length in itertools.pairwise([0, *lengths]):
        if kind.order == "annealed":
            layout = layout_of(model)
            cooling = np.arange(1, length + 1) / length
            tiles = [annealed(model, layout, cooling, case.rng) for _ in range(0, chains, LANES)]
            states = np.concatenate(tiles)[:chains]
        elif kind.order == "long":
            states = swept(model, states, length - done, case.rng)
        else:
            columns = as_columns(states)
            for _ in range(length - done):
                _pass(case, kind, columns)
            states = np.ascontiguousarray(columns.T, np.int8)
        yield length, states


def _pass(case: Case, kind: Kind, columns: Floats) -> None:
    """Over the states in `columns` (n, chains), in place."""
    rng = case.rng
    sites = np.arange(case.model.n)
    match kind.order:
        case "all at once":
            log_odds = 2 * case.near.local_fields(columns.T.astype(np.int8)).T
            columns[:] = np.where(log_odds > kind.rule(columns, rng), 1, -1)
        case "at random" | "shuffled":
            turns = rng.integers(TURNS, size=columns.shape, dtype=np.int8)
            for turn in range(TURNS if kind.order == "shuffled" else 1):
                _visit(case, kind.rule, columns, turns == turn)
        case _:
            ordered = sites if kind.order == "in turn" else sites[::-1].copy()
            case.near.update(columns, ordered, rng, rule=kind.rule)


def _visit(case: Case, rule: Rule, columns: Floats, is_visited: NDArray[np.bool_]) -> None:
    """One pass over the sites in a random order, in which each chain updates only those that it visits."""
    sites = case.rng.permutation(case.model.n)
    done = 0

    def where_visited(spins: Floats, rng: np.random.Generator) -> Floats:
        """It is asked for the thresholds of a few `sites` at a time, in their order."""
        nonlocal done
        visited = np.flatnonzero(is_visited[sites[done : done + len(spins)]])
        done += len(spins)
        thresholds = -1e200 * spins  # no field reaches these
        thresholds.flat[visited] = rule(spins.ravel()[visited], rng)
        return thresholds

    case.near.update(columns, sites, case.rng, rule=where_visited)
