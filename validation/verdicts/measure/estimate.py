"""The estimate that a result gives: from the table of all states at small n, and from the comparison at any n."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ....oracle.cube import draw_indices, empirical_law
from ....oracle.distances.evidence import Evidence
from ....oracle.distances.exact import normalized_w2, wasserstein
from ....oracle.distances.intervals import OnTable
from ....oracle.distances.pairs import Pairs
from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.runtime.runs import one_blas_thread
from ...samplers import DIAMETER
from ..results import COVERING, DistanceEstimate
from .compared import Compared
from .distance import Distance, Ruler
from .estimator import Estimator

# The chance that an estimate is clear of a right sampler's distance, or alpha if that is less.
LEVEL = 5e-4
FIT_TESTS = 5  # about as many as a model has, among which the fit shares that level
WIDEST = 0.6  # an estimate whose range is wider than this is not worth giving
# With so many draws for each state, the table measures an error that it sees as well as the comparison does.
PLENTY = 100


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

    def across(self, pairs: Pairs) -> "Range":
        """From a stand-in's W2 to the sampler's. Their squares differ by at most that of the `pairs`."""

        def moved(limit: float, errors: float) -> float:
            margin = math.hypot(limit**2 - self.value**2, errors * pairs.square_error)
            square = self.value**2 + math.copysign(margin + pairs.square, errors)
            return min(DIAMETER["w2"], math.sqrt(max(0.0, square)))

        least = moved(self.least, float(ndtri(LEVEL / 2)))
        low, high = moved(self.low, -COVERING), moved(self.high, COVERING)
        return replace(self, least=least, low=low, high=high)


def no_estimate(upper: float) -> Range:
    return Range(0.0, 0.0, 0.0, upper, "its bounds")


def estimate_from(
    ruler: Ruler,
    evidence: Evidence,
    distance: Distance,
    floor: float | None,
    dropped: float,
    alpha: float,
    rng: np.random.Generator,
) -> Range:
    """`floor` is the `noise_floor`. The share of the rows that was `dropped` may have been anything."""
    metric = ruler.claim.metric
    table = None
    if distance.table and floor is not None:
        table = _by_table(distance.table, floor, evidence, metric, alpha)
        if table.is_clear and evidence.count >= PLENTY * len(ruler.truth.law):
            return table

    found = estimated(distance.compared or ruler.comparer.compare(evidence, rng), metric, alpha)
    if table is None:
        high = found.high + dropped if metric == "tv" else math.sqrt(found.high**2 + 4 * dropped)
        return replace(found, high=min(DIAMETER[metric], high))

    # The table sees an error of any form, and so stands where the comparison has missed one.
    is_clear = found.is_clear or table.is_clear
    if found.high < (table.value if table.high - table.low < WIDEST / 2 else table.low):
        return replace(table, is_clear=is_clear)
    low, value, high = np.clip([found.low, found.value, found.high], table.low, table.high).tolist()
    least = max(found.least, table.least)
    return replace(found, least=least, low=low, value=value, high=high, is_clear=is_clear)


@one_blas_thread()
def estimated(compared: Compared | None, metric: Metric, alpha: float) -> Range:
    """By the comparison alone."""
    if compared is None:
        return no_estimate(DIAMETER[metric])
    level = max(1e-12, min(alpha, LEVEL))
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


def noise_floor(truth: Truth, metric: Metric, draws: float, rng: np.random.Generator) -> float:
    """The distance of a perfect sampler's histogram: its mean in TV, one simulation in W2."""
    count = max(1, int(draws))
    if metric == "tv":
        return truth.table.noise_floor(count)
    return wasserstein(empirical_law(draw_indices(truth.law, count, rng), truth.model.n), truth.law)


def _by_table(
    table: OnTable, floor: float, evidence: Evidence, metric: Metric, alpha: float
) -> Range:
    """Whatever the error, it is at most the histogram's distance, but for noise.

    It is at least that less the `floor`, and at least the witness's held-out gap. If it is spread
    over the states, it and the floor add as squares.
    """
    n = evidence.spins.shape[1]
    plug_in = table.interval.plug_in
    standard_error = 0.5 / math.sqrt(max(1.0, evidence.count))
    if metric == "w2":  # which stands for n W2^2 / 4 differing sites, in the mean
        plug_in, floor = (n * each**2 / 4 for each in (plug_in, floor))
        standard_error *= math.sqrt(n)

    clear = -float(ndtri(min(alpha, LEVEL) / 4))
    witness = table.witness
    starts = [(plug_in - floor, standard_error)]
    if witness.gap > clear * witness.standard_error:
        starts.append((witness.gap, witness.standard_error))
    least, low = (max(0.0, *(gap - k * error for gap, error in starts)) for k in (clear, COVERING))
    high = plug_in + COVERING * standard_error
    spread = math.sqrt(max(0.0, plug_in**2 - floor**2))
    value = min(plug_in, max(spread, *(gap for gap, _ in starts))) if low else 0.0

    sizes = np.minimum([least, low, max(low, value), high], high).tolist()
    if metric == "w2":
        sizes = [normalized_w2(each, n) for each in sizes]
    return Range(sizes[0], sizes[1], sizes[2], sizes[3], "the histogram, less its noise", least > 0)
