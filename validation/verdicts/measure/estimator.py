"""The distance that a comparison shows: its held-out score, and what is spread too thinly for that to show.

A gap is a share of the draws in TV, and a number of flips in W2. docs/estimate.md derives the method.
"""

import math
from collections import Counter

import numpy as np
from scipy.special import erfinv

from ....oracle.distances.exact import normalized_w2
from ....oracle.distances.witness.comparison import Comparison, Shift
from ....oracle.distances.witness.spread import (
    Spread,
    length_along_shapes,
    spreads_of,
    unlearned_square,
    unseen_deviation,
)
from ....sampler.algorithm import Metric
from ...samplers import DIAMETER
from ..precision import ABOVE, ABOVE_WITH_MODES, BELOW
from ..results import COVERING

# These two were set on the yardstick's open cases, and on right samplers.
# The turns' scores are alike, as each is of the rows that picked for another. That widens their mean's error.
ALIKE = 1.2
# A small gap is picked badly or not at all, which loses up to about so many of its standard errors.
PICKING_LOSS = 2.2

NEARLY_ONE = 1 - 1e-9
ANGLES = np.linspace(1e-3, math.pi / 2, 9)


class Estimator:
    """A part of the fit counts towards the estimate if it stands out at this `level`."""

    def __init__(self, comparison: Comparison, metric: Metric, level: float) -> None:
        self._comparison = comparison
        self._metric = metric
        self._level = level
        self._model = comparison.shapes.near.model

        turns = comparison.sets if metric == "tv" else comparison.flips
        self._picked = Counter(turn.name for turn in turns).most_common(1)[0][0]
        self._score = max(0.0, float(np.mean([turn.score.mean for turn in turns])))
        errors = [turn.score.standard_error for turn in turns]
        self._error = ALIKE * math.hypot(*errors) / len(turns)
        self._resolution = math.hypot(*(turn.resolution for turn in turns)) / len(turns)

        self._spreads: list[Spread] = []
        self._shift = Shift(0.0, 0.0)
        if fits := comparison.fits:
            self._shift = comparison.fitted_shift
            self._spreads += spreads_of(comparison.shapes.near, fits, comparison.draws[-1].spins)

    @property
    def value(self) -> float:
        return self._distance(0.0, 0.0)

    def below(self, errors: float) -> float:
        """The lower limit, at so many standard `errors`."""
        return self._distance(-min(self._score, self._margin(errors, BELOW)), -errors)

    def above(self, errors: float) -> float:
        """The score's noise and the fit's are independent, so they share the `errors` as the legs of a right triangle.

        The allowances for the method always count in full.
        """
        allowance = ABOVE_WITH_MODES if self._comparison.has_modes else ABOVE
        limits = []
        for angle in ANGLES:
            of_score = self._margin(errors * math.cos(angle), allowance)
            margin = math.hypot(of_score, PICKING_LOSS * self._resolution)
            limits.append(self._distance(margin, errors * math.sin(angle)))
        return max(limits)

    @property
    def statistic(self) -> str:
        """The one that gives most of the value."""
        is_by_score = self._by_score(self._score) >= self.value / 2
        return self._picked if is_by_score else "the size of a fit to many terms"

    @property
    def fit_stands_out(self) -> bool:
        lengths = [each.length for each in self._spreads]
        if fits := self._comparison.fits:
            lengths.append(length_along_shapes(fits))
        return any(length.stands_out(self._level) for length in lengths)

    @property
    def unseen(self) -> float | None:
        deviation = unseen_deviation(self._model, self._spreads, self._level)
        return None if deviation is None else distance_of(self._metric, deviation, self._model.n)

    def _margin(self, errors: float, allowance: dict[str, float]) -> float:
        """For noise, and for the method itself."""
        room = min(self._score, 1 - self._score) if self._metric == "tv" else self._score
        return math.hypot(errors * self._error, allowance[self._metric] * room)

    def _distance(self, change: float, errors: float) -> float:
        """If the score were larger by `change`, and the fit's sizes by so many standard `errors`.

        The parts of f that a fit learned and that it did not are independent, so they add as
        squares. The first is the held-out shift in f, which is never more than the score.
        """
        gap = self._score + change
        in_flips = self._metric == "w2"
        unlearned = unlearned_square(self._spreads, errors, self._level, in_flips)
        shift = self._shift.flips if in_flips else _tv_of(self._shift.deviations)
        learned = min(gap, max(0.0, shift + change))
        if in_flips:
            return self._by_score(max(gap, math.sqrt(learned**2 + unlearned)))
        by_fit = _tv_of(math.sqrt(_deviation_of(learned) ** 2 + self._believed * unlearned))
        return max(self._by_score(gap), by_fit)

    def _by_score(self, gap: float) -> float:
        distance = gap if self._metric == "tv" else normalized_w2(gap, self._model.n)
        return min(DIAMETER[self._metric], distance)

    @property
    def _believed(self) -> float:
        """The share of the fit's sizes that counts in TV: as much as the score bears out of f's shift.

        A few draws that are far off move the mean of f as much as a tilt of all, whose TV is far larger.
        """
        seen = _deviation_of(self._score + COVERING * self._error)
        shift = self._shift.deviations
        return (seen / shift) ** 2 if shift > seen else 1.0


def distance_of(metric: Metric, deviation: float, n: int) -> float:
    """For a normal log-ratio with this standard deviation. In W2 it is taken to be spread over pairs of free spins."""
    if metric == "tv":
        return _tv_of(deviation)
    return min(DIAMETER[metric], normalized_w2(deviation * math.sqrt(n / math.pi) / 2, n))


def _tv_of(deviation: float) -> float:
    return math.erf(deviation / math.sqrt(8))


def _deviation_of(tv: float) -> float:
    return math.sqrt(8) * float(erfinv(min(tv, NEARLY_ONE)))
