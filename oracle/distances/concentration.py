"""Tail bounds for the mean of independent, identically distributed, bounded values. All hold at any count."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, bdtrc, betainc, logsumexp

from sampler.model import Floats

ROUNDING = 1e-12  # added to every tolerance: the reference's own probabilities are floating point
# shares of its wealth that a bet can lose
STAKES = np.array([0.995, 0.9, 0.7, *2.0 ** -np.arange(1, 9)])
LEVELS = 2048


def hoeffding_margin(spread: float, count: float, alpha: float) -> float:
    """The true mean is above the sample's by more than this with chance at most alpha; likewise below."""
    return spread * math.sqrt(-math.log(alpha) / (2 * count))


def empirical_margin(variance: float, spread: float, count: float, alpha: float) -> float:
    """The same from the sample variance: Maurer and Pontil's empirical Bernstein inequality."""
    if count < 2:
        return math.inf
    level = math.log(2 / alpha)
    return math.sqrt(2 * variance * level / count) + 7 * spread * level / (3 * (count - 1))


def mean_margin(variance: float, spread: float, count: float, alpha: float) -> float:
    """The better of the two, at half of alpha each, for values in a known interval of length `spread`."""
    return min(
        hoeffding_margin(spread, count, alpha / 2),
        empirical_margin(variance, spread, count, alpha / 2),
    )


def mean_tail(excess: ArrayLike, variance: ArrayLike, spread: float, count: float) -> Floats:
    """The alpha at which `mean_margin` equals `excess`: a one-sided p-value."""
    excess = np.maximum(excess, 0) / spread
    tail = np.exp(-2 * count * excess**2)
    if count >= 2:
        linear = np.sqrt(2 * np.maximum(variance, 0) / count) / spread
        square = 7 / (3 * (count - 1))
        level = ((np.sqrt(linear**2 + 4 * square * excess) - linear) / (2 * square)) ** 2
        tail = np.minimum(tail, 2 * np.exp(-level))
    return np.asarray(np.minimum(1.0, 2 * tail))


def bernstein_tail(excess: float, variance: float, spread: float, count: float) -> float:
    """A one-sided p-value from a known bound on the variance: Bernstein's inequality."""
    if excess <= 0:
        return 1.0
    scale = 2 * variance + 2 * spread * excess / 3
    return math.exp(-count * excess * (excess / scale)) if scale > 0 else 0.0


def bernstein_margin(variance: float, spread: float, count: float, alpha: float) -> float:
    """The excess at which `bernstein_tail` equals alpha."""
    level = -math.log(alpha) / count
    return spread * level / 3 + math.sqrt((spread * level / 3) ** 2 + 2 * variance * level)


def mean_at_least(
    values: Floats, alpha: float, count: float, weights: Floats | None = None
) -> float:
    """A lower confidence bound on the mean of values that are never negative, by betting against each candidate.

    If the mean is at most m, the product of 1 + stake (value / m - 1) has mean at most 1, and so passes 1 / alpha
    with chance at most alpha. `count` is the number of independent values.
    """
    levels, shares = _binned(values, weights)
    low = 0.0
    high = float(levels @ shares)
    for _ in range(30 if high > 0 else 0):
        middle = max(1e-300, (low + high) / 2)
        if _log_wealth(levels, shares, middle, count) >= -math.log(alpha):
            low = middle
        else:
            high = middle
    return low


def betting_tail(values: Floats, mean: float, count: float, weights: Floats | None = None) -> float:
    """The alpha at which `mean_at_least` equals `mean`: a p-value for the true mean being at most that."""
    return math.exp(-max(0.0, _log_wealth(*_binned(values, weights), mean, count)))


def _binned(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Levels, and the share of the values at each. Rounding down keeps a bound a bound."""
    step = float(values.max(initial=0)) / LEVELS
    if step <= 0:
        return np.zeros(1), np.ones(1)
    shares = np.bincount(np.maximum(values / step, 0).astype(np.int64), weights)
    return np.asarray(step * np.flatnonzero(shares), np.float64), shares[shares != 0] / shares.sum()


def _log_wealth(levels: Floats, shares: Floats, mean: float, count: float) -> float:
    """Of a bettor who splits one unit evenly among the stakes."""
    by_stake = count * (np.log1p(STAKES[:, None] * (levels / mean - 1)) @ shares)
    return float(np.logaddexp.reduce(by_stake)) - math.log(len(STAKES))


def martingale_tail(total: ArrayLike, variance: ArrayLike, count: int) -> Floats:
    """A two-sided p-value for a sum of `count` martingale steps of size at most 1, by Freedman's inequality.

    `total` is its absolute value, and `variance` the sum of the steps' conditional variances.
    """
    rates = 2.0 ** -np.arange(0, max(1, count).bit_length() / 2 + 1)
    gains = np.multiply.outer(total, rates) - np.multiply.outer(variance, np.expm1(rates) - rates)
    evidence = logsumexp(gains, axis=-1) - math.log(len(rates))
    return np.asarray(np.minimum(1.0, 2 * np.exp(-np.maximum(0.0, evidence))))


def binomial_tails(hits: ArrayLike, count: int, chance: ArrayLike, tolerance: ArrayLike) -> Floats:
    """Exact two-sided p-values, for a chance of success within `tolerance` of `chance`.

    A fraction of a hit is rounded towards the mean.
    """
    slack = np.add(tolerance, ROUNDING)
    fewer = np.floor(np.add(hits, 1e-9)).astype(np.int64)
    more = np.ceil(np.subtract(hits, 1e-9)).astype(np.int64)
    too_many = bdtrc(np.minimum(fewer, count) - 1, count, np.clip(np.add(chance, slack), 0, 1))
    too_few = bdtr(np.clip(more, 0, count), count, np.clip(np.subtract(chance, slack), 0, 1))
    return np.asarray(np.minimum(1.0, 2 * np.minimum(too_many, too_few)))


def at_least(hits: int, tries: int, chance: float) -> float:
    """The binomial's upper tail, at any number of tries."""
    return (
        1.0
        if hits <= 0
        else 0.0
        if hits > tries
        else float(betainc(hits, tries - hits + 1, chance))
    )
