"""Draws against rows that follow the Gibbs measure, or nearly so.

Both sides are cut into three parts, which take turns: one learns statistics, the next picks among
them and the usual ones, and the last scores the pick. So every row is scored once, and never by a
function that it helped to choose.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ....sampler.model import Floats
from ...cube import coins
from ..evidence import Evidence
from . import statistics
from .fit import FOLDS, Fit, families_of
from .picking import Column, Pick, best_set, columns_of, slopes
from .score import Excess, Statistics, Values
from .shapes import Shapes
from .statistics import in_batches, together

PARTS = 3
FEWEST_ROWS = 2 * FOLDS  # in each part
FITTED = "the fitted log-ratio"


@dataclass(frozen=True, eq=False)
class Scored:
    """The pick of one turn, and its score. `resolution` is the largest standard error that any pick could have had."""

    pick: Pick
    score: Excess
    resolution: float

    @property
    def name(self) -> str:
        return self.pick.name


class Shift(NamedTuple):
    """Of a statistic's mean: in its standard deviations on the reference, and in flips."""

    deviations: float
    flips: float


@dataclass(frozen=True, eq=False)
class _Side:
    """The `columns` that pick, and the `values` of the same statistics at the part that is `scoring`."""

    columns: dict[str, Column]
    scoring: Evidence
    values: Values


@dataclass(frozen=True, eq=False)
class _Turn:
    draws: _Side
    others: _Side
    steps: dict[str, float]
    learned_at: Callable[[Evidence, Values], Values]

    def scored(self, picks: Sequence[Pick]) -> Scored:
        """The best of them."""
        pick = max(picks, key=lambda each: each.merit)
        own, usual = (pick.at(side.values[pick.name]) for side in (self.draws, self.others))
        span = max(float(pick.heights.max()), 1e-9)
        score = Excess(self.draws.scoring, own, self.others.scoring, usual, span)
        noise = math.sqrt(1 / score.draws.effective + 1 / score.reference.effective)
        return Scored(pick, score, noise * max(each.deviation for each in picks))


class Comparison:
    """Each side has PARTS parts, independent of each other. Nothing is computed until it is asked for.

    A model that `has_modes` gets more statistics. A `quick` comparison has only the usual ones.
    """

    def __init__(
        self,
        shapes: Shapes,
        draws: Sequence[Evidence],
        others: Sequence[Evidence],
        has_modes: bool,
        rng: np.random.Generator,
        quick: bool = False,
    ) -> None:
        self.shapes = shapes
        self.draws = draws
        self._sides = draws, others
        self.has_modes = has_modes
        self._rng = rng
        self._quick = quick

    @cached_property
    def sets(self) -> list[Scored]:
        """For TV: each score is the draws' excess on a set of states."""
        return [
            each.scored([best_set(each.draws.columns, each.others.columns)]) for each in self._turns
        ]

    def sets_against(self, rows: Evidence) -> list[Scored]:
        """The same sets, with other `rows` for the Gibbs measure's share of them."""
        usual = in_batches(self._usual_at, rows.spins)
        found = []
        for turn, each in zip(self._turns, self.sets, strict=True):
            values = usual if each.name in usual else turn.learned_at(rows, usual)
            score = replace(each.score, reference=rows, usual=each.pick.at(values[each.name]))
            found.append(replace(each, score=score))
        return found

    @cached_property
    def flips(self) -> list[Scored]:
        """For W2: each score is about the number of flips that it takes to close one statistic's gap."""
        return [
            each.scored(slopes(each.draws.columns, each.others.columns, each.steps))
            for each in self._turns
        ]

    def beside(self, other: "Comparison", in_flips: bool) -> tuple[float, float, float]:
        """The mean score; what the `other`'s draws add to it, row by row on the same picks; and its standard error.

        Both must be `quick`, with parts of the same rows.
        """
        scores = self.flips if in_flips else self.sets
        gains = np.concatenate(
            [
                own.pick.at(turn.draws.values[own.name]) - own.score.values
                for own, turn in zip(scores, other._turns, strict=True)
            ]
        )
        score = np.mean([each.score.mean for each in scores])
        return float(score), float(gains.mean()), float(gains.std()) / math.sqrt(len(gains))

    @cached_property
    def fits(self) -> list[Fit]:
        """One to each part of the draws."""
        if self._quick:
            return []
        families = families_of(self.shapes.near.model, len(self.draws[0].spins))
        pairs = zip(self.draws, self._usual[0], strict=True)
        return [Fit(self.shapes, families, part, values) for part, values in pairs]

    @property
    def fitted_shift(self) -> Shift:
        """How far the held-out mean of f is above the reference's."""
        shifts = []
        for turn in self._turns:
            draws, others = turn.draws.columns[FITTED], turn.others.columns[FITTED]
            gap = float(draws.shares @ draws.values - others.shares @ others.values)
            deviations = gap / others.deviation if others.deviation else 0.0
            shifts.append((deviations, gap / turn.steps.get(FITTED, math.inf)))
        return Shift(*np.maximum(0.0, np.mean(shifts, axis=0)).tolist())

    @cached_property
    def _usual(self) -> list[list[dict[str, Floats]]]:
        """The usual statistics at each part of the draws, and at each part of the others."""
        return [[in_batches(self._usual_at, part.spins) for part in side] for side in self._sides]

    @cached_property
    def _usual_at(self) -> Statistics:
        """The model alone chooses the usual statistics, so these states are the same every time."""
        near = self.shapes.near
        states = coins(statistics.FIRST_DRAWS, near.model.n, np.random.default_rng(0))
        with_rare = statistics.has_rare_choices(near, states)
        return partial(statistics.usual_values, self.shapes, with_rare=with_rare)

    @cached_property
    def _turns(self) -> list[_Turn]:
        return [self._turn(learning) for learning in range(PARTS)]

    def _turn(self, learning: int) -> _Turn:
        picking = (learning + 1) % PARTS
        scoring = (learning + 2) % PARTS
        own, others = (side[learning].typical(self._rng) for side in self._sides)
        # A statistic may be flat in the modes that one side holds, and steep in those of the other.
        near_own, near_others = (
            statistics.usual_steps(self.shapes, each) for each in (own, others)
        )
        steps = {name: max(near_own[name], near_others[name]) for name in near_own}
        learned = {}
        if not self._quick:
            learned = statistics.by_difference(own, others, self.has_modes)
            if self.has_modes:
                learned |= statistics.widest_directions(own, others)
            steps |= {name: each.step for name, each in learned.items()}
            steps[FITTED] = max(map(self.fits[learning].step, (own, others)))

        def learned_at(part: Evidence, usual: Values) -> dict[str, Floats]:
            found = in_batches(together(learned), part.spins)
            if not self._quick:
                found[FITTED] = self.fits[learning].at(part.spins, usual)
            return found

        def in_turn(parts: Sequence[Evidence], usual: list[dict[str, Floats]]) -> _Side:
            # The part that learned may pick too, among the statistics that owe it nothing.
            both = (learning, picking)
            columns = columns_of([parts[k] for k in both], [usual[k] for k in both])
            columns |= columns_of([parts[picking]], [learned_at(parts[picking], usual[picking])])
            values = usual[scoring] | learned_at(parts[scoring], usual[scoring])
            return _Side(columns, parts[scoring], values)

        draws, reference = map(in_turn, self._sides, self._usual)
        moved = {name: step for name, step in steps.items() if math.isfinite(step)}
        return _Turn(draws, reference, moved, learned_at)
