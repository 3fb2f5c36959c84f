"""Our best estimate of the distance, by whichever method suits the model.

docs/estimate.md derives each method, and says what it can see.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfinv, ndtri, stdtrit

from oracle.cube import Indices
from oracle.distances.estimates.contrast import REPEATS, differing_sites, tv_between
from oracle.distances.estimates.departure import Part, departure
from oracle.distances.estimates.folds import FOLDS
from oracle.distances.evidence import Evidence
from oracle.distances.exact import normalized_w2
from oracle.laws.transitions import dynamical_factor
from sampler.algorithm import Metric
from sampler.model import Floats, Spins
from sampler.runtime.chunks import one_blas_thread
from validation.samplers import DIAMETER
from validation.verdicts.results import DistanceEstimate
from validation.verdicts.truth.known import Truth

# The chance that a right sampler's estimate is further than its error from zero, or alpha if less.
LEVEL = 5e-4
FEWEST_DRAWS = 2 * FOLDS
MOST_SPINS = 2**22
MOST_COMPARED = 6400  # draws on each side
CLEAR_OF_FLOOR = 2.0  # times a perfect sampler's, from which the histogram's distance is used
LEAST_SEEN = 0.55  # of a true W2, by the comparison, on cold copies of small models
FIT_ERROR = {"tv": 0.15, "w2": 0.12}  # of the value, for the fit's own approximations

BY_FIT = "a fit of the draws' law to their local fields"
BY_HISTOGRAM = "the histogram, less its noise"
BY_CONTRAST = "a comparison with reference draws"


@dataclass(frozen=True)
class Range:
    """An estimate with its error bars, which are no bounds.

    `unseen` is the distance below which an error that is spread over many terms would not show.
    """

    low: float
    value: float
    high: float
    method: str
    unseen: float | None = None

    def capped(self, most: float) -> "Range":
        low = min(self.low, most)
        value = min(self.value, most)
        high = min(self.high, most)
        return replace(self, low=low, value=value, high=high)

    def within(self, lower: float, upper: float) -> DistanceEstimate:
        """True bounds overrule it. If it is wholly below them, the method has missed the error."""
        if self.high < lower:
            method = "its lower bound, as no method here sees the whole error"
            return DistanceEstimate(lower, upper - lower, method)

        def clipped(distance: float) -> float:
            return min(max(distance, lower), upper)

        value = clipped(self.value)
        error = max(clipped(self.high) - value, value - clipped(self.low))
        return DistanceEstimate(value, error, self.method, self.unseen)


@dataclass(frozen=True)
class Histogram:
    """The distance of the draws' histogram, and that of a perfect sampler's."""

    plug_in: float
    floor: float


@dataclass(frozen=True, eq=False)
class _ReferenceDraws:
    """They are `worth` so many independent draws. Those of one replica are together."""

    spins: Spins
    worth: float


def estimated(
    truth: Truth,
    evidence: Evidence,
    metric: Metric,
    histogram: Histogram | None,
    alpha: float,
    rng: np.random.Generator,
) -> Range:
    level = max(1e-12, min(alpha, LEVEL))
    if len(evidence.spins) < FEWEST_DRAWS:
        return Range(0.0, 0.0, DIAMETER[metric], "nothing, as the draws are too few")

    if histogram:
        by_table = _by_histogram(histogram, evidence, metric, truth.model.n, level)
        power = 1 if metric == "tv" else 2
        if histogram.plug_in**power >= CLEAR_OF_FLOOR * histogram.floor**power:
            return by_table
        return by_fit(truth, evidence, metric, level, rng).capped(by_table.high)

    fitted = by_fit(truth, evidence, metric, level, rng)
    compared = _by_contrast(truth, evidence, metric, level, rng)
    if compared is None:
        return fitted
    # Each errs low where the other sees, so the one that shows more is taken.
    if fitted.low or compared.low:
        return max(fitted, compared, key=lambda each: each.low)
    return replace(fitted, high=max(fitted.high, compared.high))


def by_fit(
    truth: Truth,
    evidence: Evidence,
    metric: Metric,
    level: float,
    rng: np.random.Generator,
    quick: bool = False,
) -> Range:
    """From a fit of f = log(q / p), for the draws' law q and the Gibbs measure p, in parts.

    It needs no truth but the model, so it serves at any n. A `quick` fit has only the first part,
    which holds the usual shapes of error.
    """
    n = truth.model.n
    with one_blas_thread():
        shapes = truth.shapes
        some = _in_order(evidence, _most_draws(n), rng)
        parts = departure(shapes, some, level, quick)
    usual_shapes, *families = parts
    seen = [part for part in parts if part.deviation.value]

    hidden = [part.deviation.visible for part in families if part not in seen]
    unseen = distance_of(metric, max(hidden), n) if hidden else None
    if not seen:
        high = distance_of(metric, usual_shapes.deviation.visible, n)
        return Range(0.0, 0.0, high, BY_FIT, unseen)

    value = _distance(metric, seen, 1.0, n)
    high = _distance(metric, seen, 1 + _relative_error(seen, level), n)
    low = 0.0
    clear = [part for part in seen if part.deviation.stands_out]
    if clear:
        low = _distance(metric, clear, max(0.0, 1 - _relative_error(clear, level)), n)

    method_error = FIT_ERROR[metric] * min(value, DIAMETER[metric] - value)
    below = math.hypot(value - low, method_error)
    above = math.hypot(high - value, method_error)
    return Range(max(0.0, value - below), value, value + above, BY_FIT, unseen)


def _relative_error(parts: list[Part], level: float) -> float:
    """The half-width of their joint size, sqrt(sum of squares), as a share of it (delta method)."""
    deviations = [part.deviation for part in parts]
    variance = sum(each.value**2 for each in deviations)
    errors = [each.value * each.standard_error for each in deviations]
    student_quantile = -float(stdtrit(FOLDS - 1, level / 2))
    return student_quantile * (math.hypot(*errors) / variance)


def distance_of(metric: Metric, deviation: float, n: int) -> float:
    """The distance of a law whose log-ratio to the target has this standard deviation.

    In TV the log-ratio is taken to be normal, and in W2 to be spread evenly over pairs of free
    spins.
    """
    if metric == "tv":
        return math.erf(deviation / math.sqrt(8))
    return min(DIAMETER[metric], normalized_w2(deviation * math.sqrt(n / math.pi) / 2, n))


def deviation_of(metric: Metric, distance: float, n: int) -> float:
    """The inverse of `distance_of`."""
    if metric == "tv":
        return math.sqrt(8) * float(erfinv(distance))
    return distance**2 * math.sqrt(math.pi * n) / 2


def _distance(metric: Metric, parts: list[Part], factor: float, n: int) -> float:
    """If each part of the log-ratio f were `factor` times as large."""
    if metric == "tv":
        # f is a sum of many terms, and so about normal. But where a share of stray draws accounts
        # for a whole part, that part's TV is at most that share.
        sizes = [min(part.deviation.value, deviation_of("tv", part.strays, n)) for part in parts]
        return distance_of("tv", factor * math.hypot(*sizes), n)

    # The heat bath carries q to p in a time of about Var f / D(f, f), for its Dirichlet form D.
    # It makes pull / 2 net flips in each unit of that time, and each flip costs 1.
    variance = sum(part.deviation.value**2 for part in parts)
    form = sum(part.form for part in parts)
    pull = math.hypot(*(part.pull for part in parts))
    flips = factor * variance / form * pull / 2
    return min(DIAMETER[metric], normalized_w2(flips, n))


def _by_histogram(
    histogram: Histogram, evidence: Evidence, metric: Metric, n: int, level: float
) -> Range:
    quantile = -float(ndtri(level / 2))
    count = max(1.0, evidence.count)
    if metric == "tv":
        margin = quantile / (2 * math.sqrt(count))
        return _less_noise(histogram.plug_in, histogram.floor, margin)

    # W2 stands for n W2^2 / 4 differing sites, in the mean.
    margin = quantile * math.sqrt(n / count) / 2
    sites = _less_noise(n * histogram.plug_in**2 / 4, n * histogram.floor**2 / 4, margin)
    low, value, high = (normalized_w2(each, n) for each in (sites.low, sites.value, sites.high))
    return Range(low, value, high, BY_HISTOGRAM)


def _less_noise(plug_in: float, floor: float, margin: float) -> Range:
    """Noise and error add about as squares, in TV and in the mean number of sites that differ."""
    low = max(0.0, plug_in - floor - margin)
    value = math.sqrt(max(0.0, plug_in**2 - floor**2))
    return Range(low, value, plug_in + margin, BY_HISTOGRAM)


def _by_contrast(
    truth: Truth, evidence: Evidence, metric: Metric, level: float, rng: np.random.Generator
) -> Range | None:
    """For a cold model that has exact draws, or a reference run that converged."""
    if truth.has("near draws") or not _is_cold(truth):
        return None
    count = min(MOST_COMPARED, _most_draws(truth.model.n))
    reference = _reference_draws(truth, count, rng)
    if reference is None:
        return None

    some = _in_order(evidence, count, rng)
    draws = some.spins
    if some.weights is not None:
        draws = draws[_resampled(some.weights, rng)]
    if metric == "w2":
        return _contrast_in_w2(draws, reference.spins, level)

    others = reference.spins
    value = tv_between(draws, truth.energies_of(draws), others, truth.energies_of(others))
    quantile = -float(ndtri(level / 3))
    margin = quantile * math.sqrt(1 / max(1.0, some.count) + 1 / reference.worth) / math.sqrt(2)
    return _zero_unless_clear(value - margin, value, value + margin)


def _contrast_in_w2(draws: Spins, others: Spins, level: float) -> Range:
    n = draws.shape[1]
    differing = differing_sites(draws, others)
    mean = float(differing.mean())
    student_quantile = -float(stdtrit(REPEATS - 1, level))
    margin = student_quantile * float(differing.std(ddof=1)) / math.sqrt(REPEATS)

    low = normalized_w2(mean - margin, n)
    high = min(DIAMETER["w2"], normalized_w2(mean + margin, n) / LEAST_SEEN)
    return _zero_unless_clear(low, normalized_w2(mean, n), high)


def _zero_unless_clear(low: float, value: float, high: float) -> Range:
    if low > 0:
        return Range(low, value, high, BY_CONTRAST)
    return Range(0.0, 0.0, high, BY_CONTRAST)


def _is_cold(truth: Truth) -> bool:
    """A small model may have basins though a heat bath soon forgets most of its spins."""
    return truth.runs.is_slow or dynamical_factor(truth.model.betas) < 1


def _reference_draws(truth: Truth, count: int, rng: np.random.Generator) -> _ReferenceDraws | None:
    if truth.stock:
        return _ReferenceDraws(truth.stock.draws(count, rng, 0.0), count)
    if not (truth.needs_runs and truth.runs.converged):
        return None
    replicas = truth.runs.replicas
    states = replicas.recorded(count)
    return _ReferenceDraws(states, min(len(states), replicas.convergence.effective_draws))


def _resampled(weights: Floats, rng: np.random.Generator) -> Indices:
    """As many rows again, picked by their weights. Sorting keeps the copies of a row together."""
    return np.sort(rng.choice(len(weights), len(weights), p=weights / weights.sum()))


def _most_draws(n: int) -> int:
    return max(FEWEST_DRAWS, MOST_SPINS // n)


def _in_order(evidence: Evidence, most: int, rng: np.random.Generator) -> Evidence:
    """Dependent rows stay together. Rows that were sorted are shuffled, so that the folds are alike."""
    if not (evidence.ordered or evidence.chains):
        evidence = evidence.shuffled(rng)
    return evidence.thinned(most)
