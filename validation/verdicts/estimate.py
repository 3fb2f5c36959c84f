"""Our best estimate of the distance, by whichever method suits the model. docs/estimate.md says what each can see."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfinv, ndtri, stdtrit

from oracle.distances.estimates.contrast import REPEATS, differing_sites, tv_between
from oracle.distances.estimates.departure import Part, departure
from oracle.distances.estimates.folds import FOLDS
from oracle.distances.evidence import Evidence
from oracle.distances.exact import normalized_w2
from oracle.laws.transitions import dynamical_factor
from sampler.algorithm import Metric
from sampler.model import Spins
from sampler.runtime.chunks import one_blas_thread
from validation.samplers import DIAMETER
from validation.verdicts.results import DistanceEstimate
from validation.verdicts.truth.known import Truth

# the chance that a right sampler's estimate is further than its error from zero; or alpha, if less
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
    """`unseen` is the distance below which an error that is spread over many terms would not show."""

    low: float
    value: float
    high: float
    method: str
    unseen: float | None = None

    def capped(self, most: float) -> "Range":
        return replace(
            self, low=min(self.low, most), value=min(self.value, most), high=min(self.high, most)
        )

    def within(self, lower: float, upper: float) -> DistanceEstimate:
        """True bounds overrule it. Where a lower bound does, the method has missed the error, and says no more."""
        low, value, high = (
            min(max(each, lower), upper) for each in (self.low, self.value, self.high)
        )
        if self.high < lower:
            return DistanceEstimate(
                lower, upper - lower, "its lower bound, as no method here sees the whole error"
            )
        return DistanceEstimate(value, max(high - value, value - low), self.method, self.unseen)


@dataclass(frozen=True)
class Histogram:
    """The distance of the draws' histogram, and that of a perfect sampler's."""

    plug_in: float
    floor: float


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

    found = by_fit(truth, evidence, metric, level, rng)
    if compared := _by_contrast(truth, evidence, metric, level, rng):
        return _telling(found, compared)
    return found


def _telling(fitted: Range, compared: Range) -> Range:
    """Each errs low where the other sees, so the one that shows more is taken."""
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
    """It needs no truth but the model, so it serves at any n. A `quick` fit sees only the usual shapes of error."""
    n = truth.model.n
    with one_blas_thread():
        parts = departure(
            truth.shapes, _in_order(evidence, max(FEWEST_DRAWS, MOST_SPINS // n), rng), level, quick
        )
    seen = [part for part in parts if part.deviation.value]
    spread = max((part.deviation.visible for part in parts[1:] if part not in seen), default=None)
    unseen = None if spread is None else distance_of(metric, spread, n)
    if not seen:
        return Range(0.0, 0.0, distance_of(metric, parts[0].deviation.visible, n), BY_FIT, unseen)

    value = _distance(metric, seen, 1.0, n)
    high = _distance(metric, seen, 1 + _reach(seen, level), n)
    clear = [part for part in seen if part.deviation.stands_out]
    low = _distance(metric, clear, max(0.0, 1 - _reach(clear, level)), n) if clear else 0.0
    own = FIT_ERROR[metric] * min(value, DIAMETER[metric] - value)
    low = max(0.0, value - math.hypot(value - low, own))
    return Range(low, value, value + math.hypot(high - value, own), BY_FIT, unseen)


def _reach(parts: list[Part], level: float) -> float:
    """The error of their joint size, as a share of it."""
    variance = sum(part.deviation.value**2 for part in parts)
    error = (
        math.hypot(*(part.deviation.value * part.deviation.standard_error for part in parts))
        / variance
    )
    return -float(stdtrit(FOLDS - 1, level / 2)) * error


def distance_of(metric: Metric, deviation: float, n: int) -> float:
    """Of a law whose log-ratio to the target has this standard deviation, spread evenly over pairs of free spins."""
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
    if metric == "tv":  # f is a sum of many terms, and so about normal
        capped = (min(part.deviation.value, deviation_of("tv", part.strays, n)) for part in parts)
        return distance_of("tv", factor * math.hypot(*capped), n)
    # The heat bath carries q to p along the gradient of f times Var f / D(f, f), and each flip that it takes costs 1.
    variance = sum(part.deviation.value**2 for part in parts)
    form = sum(part.form for part in parts)
    flips = factor * variance / form * math.hypot(*(part.pull for part in parts)) / 2
    return min(DIAMETER[metric], normalized_w2(flips, n))


def _by_histogram(
    histogram: Histogram, evidence: Evidence, metric: Metric, n: int, level: float
) -> Range:
    """Noise and error add about as squares, in TV and in the mean number of sites that differ."""
    quantile = -float(ndtri(level / 2))
    count = max(1.0, evidence.count)
    if metric == "tv":
        plug_in = histogram.plug_in
        floor = histogram.floor
        noise = quantile / (2 * math.sqrt(count))
    else:
        plug_in = n * histogram.plug_in**2 / 4
        floor = n * histogram.floor**2 / 4
        noise = quantile * math.sqrt(n / count) / 2
    value = math.sqrt(max(0.0, plug_in**2 - floor**2))
    ends = max(0.0, plug_in - floor - noise), value, plug_in + noise
    low, value, high = ends if metric == "tv" else (normalized_w2(each, n) for each in ends)
    return Range(low, value, high, BY_HISTOGRAM)


def _by_contrast(
    truth: Truth, evidence: Evidence, metric: Metric, level: float, rng: np.random.Generator
) -> Range | None:
    """For a cold model that has exact draws, or a reference run that converged."""
    if (
        truth.has("near draws")
        or not _is_cold(truth)
        or (reference := _reference_draws(truth, rng)) is None
    ):
        return None
    others, worth = reference
    n = truth.model.n
    some = _in_order(evidence, min(MOST_COMPARED, max(FEWEST_DRAWS, MOST_SPINS // n)), rng)
    draws = some.spins if some.weights is None else some.spins[np.sort(_resampled(some, rng))]
    if metric == "w2":
        differing = differing_sites(draws, others)
        mean = float(differing.mean())
        margin = (
            -float(stdtrit(REPEATS - 1, level)) * float(differing.std(ddof=1)) / math.sqrt(REPEATS)
        )
        low, value, high = (normalized_w2(each, n) for each in (mean - margin, mean, mean + margin))
        high = min(DIAMETER[metric], high / LEAST_SEEN)
    else:
        value = tv_between(draws, truth.energies_of(draws), others, truth.energies_of(others))
        margin = (
            -float(ndtri(level / 3))
            * math.sqrt(1 / max(1.0, some.count) + 1 / worth)
            / math.sqrt(2)
        )
        low = value - margin
        high = value + margin
    return Range(max(0.0, low), value if low > 0 else 0.0, high, BY_CONTRAST)


def _is_cold(truth: Truth) -> bool:
    """A small model may have basins though a heat bath soon forgets most of its spins."""
    return truth.runs.is_slow or dynamical_factor(truth.model.betas) < 1


def _reference_draws(truth: Truth, rng: np.random.Generator) -> tuple[Spins, float] | None:
    """With the number of independent draws that they are worth. Each replica's are together."""
    count = min(MOST_COMPARED, max(FEWEST_DRAWS, MOST_SPINS // truth.model.n))
    if truth.stock:
        return truth.stock.draws(count, rng, 0.0), count
    if not (truth.needs_runs and truth.runs.replicas.convergence.converged):
        return None
    replicas = truth.runs.replicas
    states = replicas.recorded(count)
    return states, min(len(states), replicas.convergence.effective_draws)


def _resampled(evidence: Evidence, rng: np.random.Generator) -> np.ndarray:
    assert evidence.weights is not None
    return rng.choice(
        len(evidence.weights), len(evidence.weights), p=evidence.weights / evidence.weights.sum()
    )


def _in_order(evidence: Evidence, most: int, rng: np.random.Generator) -> Evidence:
    """Rows that depend on each other stay together. Rows that were sorted are shuffled, so that the folds are alike."""
    if not (evidence.ordered or evidence.chains):
        evidence = evidence.shuffled(rng)
    return evidence.thinned(most)
