"""The estimate that a result gives: from the comparison, the histogram at small n, and the bounds."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ...oracle.distances.exact import normalized_w2
from ...sampler.algorithm import Metric
from ...sampler.runtime.runs import one_blas_thread
from ..samplers import DIAMETER
from .bounds.compared import Compared
from .estimator import Estimator
from .results import COVERING, DistanceEstimate

# The chance that an estimate is clear of a right sampler's distance, or alpha if that is less.
LEVEL = 5e-4
FIT_TESTS = 5  # about as many as a model has, among which the fit shares that level

WIDEST = 0.6  # an estimate whose range is wider than this is not worth giving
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
        # A value that is raised to the lower bound is no more precise for that.
        raised = self.high + max(0.0, lower - self.value)
        low, value, high = np.clip([self.low, self.value, raised], lower, upper).tolist()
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
        found = Estimator(compared.comparison, metric, level / FIT_TESTS)
        least = found.below(-float(ndtri(level / 2)))
        return Range(
            least=least,
            low=found.below(COVERING),
            value=found.value,
            high=DIAMETER[metric] if compared.is_partial else found.above(COVERING),
            method=f"{found.statistic}, against {compared.against}",
            is_clear=least > 0 or found.fit_stands_out,
            is_partial=compared.is_partial,
            unseen=found.unseen,
        )


def with_dropped(found: Range, share: float, metric: Metric) -> Range:
    """For rows of which this `share` was left out, and may have been anything."""
    high = found.high + share if metric == "tv" else math.sqrt(found.high**2 + 4 * share)
    return replace(found, high=min(DIAMETER[metric], high))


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
