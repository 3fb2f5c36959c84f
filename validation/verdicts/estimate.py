"""The estimate of the distance: a held-out score, and what is spread too thinly for that to show.

docs/estimate.md derives it, and says what it can see.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfinv, ndtri

from oracle.distances.exact import normalized_w2
from oracle.distances.witness.comparison import Comparison, Shift
from oracle.distances.witness.spread import (
    length_along_shapes,
    spreads_of,
    unlearned_square,
    unseen_deviation,
)
from sampler.algorithm import Metric
from sampler.runtime.chunks import one_blas_thread
from validation.samplers import DIAMETER
from validation.verdicts.bounds.compared import Compared
from validation.verdicts.results import COVERING, DistanceEstimate

# The chance that an estimate is clear of a right sampler's distance, or alpha if that is less.
LEVEL = 5e-4
FIT_TESTS = 5  # about as many as a model has, among which the fit shares that level

# These four were set on the yardstick's open cases and on right samplers: see docs/estimate.md.
# The turns' scores are alike, as each is of the rows that picked for another. That widens their mean's error.
ALIKE = 1.2
# A small gap is picked badly or not at all, which loses up to about so many of its standard errors.
PICKING_LOSS = 2.2
# The shares of a score by which the truth may be below it, and above. No statistic carries all of q / p.
BELOW = {"tv": 0.03, "w2": 0.25}
ABOVE = {"tv": 0.15, "w2": 0.45}

WIDEST = 0.6  # an estimate whose range is wider than this is not worth giving
NEARLY_ONE = 1 - 1e-9
BY_HISTOGRAM = "the histogram, less its noise"
BY_BOUNDS = "its bounds"


@dataclass(frozen=True)
class Range:
    """An estimate. The truth is between `low` and `high` 19 times in 20, and hardly ever below `least`.

    It `is_clear` if the draws are surely not exact, and `is_partial` if it had no reference to
    trust. `unseen` is the distance below which an error that is spread over all the terms of a
    dense family would not show.
    """

    least: float
    low: float
    value: float
    high: float
    method: str
    is_clear: bool = False
    is_partial: bool = False
    unseen: float | None = None

    def within(self, lower: float, upper: float) -> DistanceEstimate | None:
        """True bounds overrule it. If it is wholly below them, the method has missed the error."""
        if self.high < lower:
            return no_estimate(upper).within(lower, upper)
        low, value, high = np.clip([self.low, self.value, self.high], lower, upper).tolist()
        if high - low > WIDEST:
            return None
        if low == 0:  # its error then reaches from zero to `high`, and no further
            value = min(value, high / 2)
        return DistanceEstimate(value, max(high - value, value - low), self.method, self.unseen)


def no_estimate(upper: float) -> Range:
    return Range(0.0, 0.0, 0.0, upper, BY_BOUNDS)


def estimated(compared: Compared | None, metric: Metric, alpha: float) -> Range:
    if compared is None:
        return no_estimate(DIAMETER[metric])
    level = max(1e-12, min(alpha, LEVEL))
    with one_blas_thread():
        found = _Estimator(compared.comparison, metric, level / FIT_TESTS)
        least = found.at(float(ndtri(level / 2)), -BELOW[metric])
        high = found.at(COVERING, ABOVE[metric])
        return Range(
            least=least,
            low=found.at(-COVERING, -BELOW[metric]),
            value=found.at(0.0, 0.0),
            high=DIAMETER[metric] if compared.is_partial else high,
            method=f"{found.statistic}, against {compared.against}",
            is_clear=least > 0 or found.fit_stands_out,
            is_partial=compared.is_partial,
            unseen=found.unseen,
        )


class _Estimator:
    """Its gaps are shares of the draws in TV, and numbers of flips in W2."""

    def __init__(self, comparison: Comparison, metric: Metric, level: float) -> None:
        self._comparison = comparison
        self._metric = metric
        self._level = level
        self._n = comparison.shapes.near.model.n

        turns = comparison.sets if metric == "tv" else comparison.flips
        self.statistic = Counter(turn.name for turn in turns).most_common(1)[0][0]
        self._gap = float(np.mean([turn.score.mean for turn in turns]))
        self._error = (
            ALIKE * math.hypot(*(turn.score.standard_error for turn in turns)) / len(turns)
        )
        self._resolution = math.hypot(*(turn.resolution for turn in turns)) / len(turns)

        self._spreads = []
        self._shift = Shift(0.0, 0.0)
        if fits := comparison.fits:
            self._shift = comparison.fitted_shift
            self._spreads = list(
                spreads_of(comparison.shapes.near, fits, comparison.draws[-1].spins)
            )

    def at(self, errors: float, allowance: float) -> float:
        """The distance at so many standard `errors` above its estimate, and with that share more for the method."""
        gap = max(0.0, self._gap)
        room = min(gap, 1 - gap) if self._metric == "tv" else gap
        margin = math.hypot(errors * self._error, allowance * room)
        if errors > 0:
            gap += math.hypot(margin, PICKING_LOSS * self._resolution)
        else:
            gap = max(0.0, gap - margin)

        if self._metric == "w2":
            return self._as_w2(max(gap, self._flips_by_fit(gap, errors)))
        return max(min(gap, 1.0), self._tv_by_fit(gap, errors))

    # The parts of f that a fit learned and that it did not are independent, so they add as squares.
    # The first is the held-out shift in f, which moves with the `gap` and is never more than it.

    def _flips_by_fit(self, gap: float, errors: float) -> float:
        unlearned = unlearned_square(self._spreads, errors, self._level, in_flips=True)
        learned = np.clip(self._shift.flips + gap - max(0.0, self._gap), 0.0, gap)
        return math.sqrt(learned**2 + unlearned)

    def _tv_by_fit(self, gap: float, errors: float) -> float:
        unlearned = unlearned_square(self._spreads, errors, self._level, in_flips=False)
        learned = np.clip(_tv_of(self._shift.deviations) + gap - max(0.0, self._gap), 0.0, gap)

        # A few draws that are far off move the mean of f as much as a tilt of all, whose TV is far
        # larger. So the fit's sizes are believed only as far as the gap bears that shift out.
        seen = _deviation_of(max(0.0, self._gap) + COVERING * self._error)
        believed = (seen / self._shift.deviations) ** 2 if self._shift.deviations > seen else 1.0
        return _tv_of(math.sqrt(_deviation_of(learned) ** 2 + believed * unlearned))

    @property
    def fit_stands_out(self) -> bool:
        fits = self._comparison.fits
        lengths = (
            [length_along_shapes(fits), *(each.length for each in self._spreads)] if fits else []
        )
        return any(length.stands_out(self._level) for length in lengths)

    @property
    def unseen(self) -> float | None:
        model = self._comparison.shapes.near.model
        deviation = unseen_deviation(model, self._spreads, self._level)
        return None if deviation is None else distance_of(self._metric, deviation, self._n)

    def _as_w2(self, flips: float) -> float:
        return min(DIAMETER["w2"], normalized_w2(flips, self._n))


def _tv_of(deviation: float) -> float:
    """Of a law whose log-ratio to the Gibbs measure is normal, with this standard deviation."""
    return math.erf(deviation / math.sqrt(8))


def _deviation_of(tv: float) -> float:
    return math.sqrt(8) * float(erfinv(min(tv, NEARLY_ONE)))


def distance_of(metric: Metric, deviation: float, n: int) -> float:
    """For a normal log-ratio with this standard deviation. In W2 it is taken to be spread over pairs of free spins."""
    if metric == "tv":
        return _tv_of(deviation)
    return min(DIAMETER[metric], normalized_w2(deviation * math.sqrt(n / math.pi) / 2, n))


def by_histogram(
    plug_in: float, floor: float, draws: float, metric: Metric, n: int, alpha: float
) -> Range:
    """From the distance of the histogram of so many `draws`, and the `floor` that a perfect sampler's has.

    Whatever the error, it is between their difference and the `plug_in`, but for noise. If it is
    spread over the states, it and the floor add as squares.
    """
    standard_error = 0.5 / math.sqrt(max(1.0, draws))
    if metric == "w2":  # which stands for n W2^2 / 4 differing sites, in the mean
        plug_in, floor = (n * each**2 / 4 for each in (plug_in, floor))
        standard_error *= math.sqrt(n)

    least = max(0.0, plug_in - floor + float(ndtri(min(alpha, LEVEL) / 2)) * standard_error)
    low = max(0.0, plug_in - floor - COVERING * standard_error)
    value = math.sqrt(plug_in**2 - floor**2) if low else 0.0
    sizes = [least, low, value, plug_in + COVERING * standard_error]
    if metric == "w2":
        sizes = [normalized_w2(each, n) for each in sizes]
    return Range(sizes[0], sizes[1], sizes[2], sizes[3], BY_HISTOGRAM, is_clear=least > 0)


def with_histogram(found: Range, table: Range) -> Range:
    """The histogram sees an error of any form, and so stands where the comparison has missed one."""
    is_sharp = table.high - table.low < WIDEST / 2
    if found.high < (table.value if is_sharp else table.low):
        found = replace(table, is_clear=found.is_clear or table.is_clear)
    return replace(
        found,
        least=max(found.least, table.least),
        low=min(max(found.low, table.low), table.high),
        value=min(max(found.value, table.low), table.high),
        high=min(found.high, table.high),
        is_clear=found.is_clear or table.is_clear,
    )
