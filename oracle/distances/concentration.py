"""Tail bounds for the mean of independent, identically distributed, bounded values. All hold at any count.

Throughout, N is the `count` of values, b the `spread` of an interval known to hold them, and V a variance. A margin
is an amount by which the sample mean exceeds the true one with chance at most alpha; it falls short by as much with
the same chance. A tail is the inverse of a margin: the p-value of a given excess.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, bdtrc, betainc, logsumexp

from ...sampler.model import Floats

ROUNDING = 1e-12  # added to every tolerance: the reference's own probabilities are floating point

STAKES = np.array([0.995, 0.9, 0.7, *2.0 ** -np.arange(1, 9)])  # shares of wealth that a bet risks
LEVELS = 2048  # values are rounded down to so many before they are bet on
BISECTIONS = 30  # in the search for the largest mean that the bets rule out


def hoeffding_margin(spread: float, count: float, alpha: float) -> float:
    """Hoeffding's inequality: margin = b sqrt(ln(1 / alpha) / (2N))."""
    return spread * math.sqrt(-math.log(alpha) / (2 * count))


def mean_margin(variance: float, spread: float, count: float, alpha: float) -> float:
    """The lesser of Hoeffding's margin and Maurer and Pontil's, at half of alpha each. Theirs is

        sqrt(2 V level / N) + 7 b level / (3 (N - 1)),

    where V is the unbiased sample variance, and level = ln(4 / alpha).
    """
    by_hoeffding = hoeffding_margin(spread, count, alpha / 2)
    if count < 2:
        return by_hoeffding
    level = math.log(4 / alpha)
    by_variance = math.sqrt(2 * variance * level / count) + 7 * spread * level / (3 * (count - 1))
    return min(by_hoeffding, by_variance)


def mean_tail(excess: ArrayLike, variance: ArrayLike, spread: float, count: float) -> Floats:
    """The alpha at which `mean_margin` equals `excess`: a one-sided p-value."""
    excess = np.maximum(excess, 0) / spread
    tail = np.exp(-2 * count * excess**2)  # Hoeffding's
    if count >= 2:
        # Maurer and Pontil's margin is a quadratic in the square root of its level.
        linear = np.sqrt(2 * np.maximum(variance, 0) / count) / spread
        square = 7 / (3 * (count - 1))
        root = (np.sqrt(linear**2 + 4 * square * excess) - linear) / (2 * square)
        tail = np.minimum(tail, 2 * np.exp(-(root**2)))
    return np.asarray(np.minimum(1.0, 2 * tail))


def bernstein_tail(excess: float, variance: float, spread: float, count: float) -> float:
    """Bernstein's inequality, for a known bound V on the variance:

        P(the sample mean exceeds the true one by t) <= exp(-N t^2 / (2V + 2bt / 3)).

    That is a one-sided p-value, for t = `excess`.
    """
    if excess <= 0:
        return 1.0
    scale = 2 * variance + 2 * spread * excess / 3
    return math.exp(-count * excess * (excess / scale)) if scale > 0 else 0.0


def bernstein_margin(variance: float, spread: float, count: float, alpha: float) -> float:
    """The excess at which `bernstein_tail` equals alpha: the positive root of t^2 = level (2V + 2bt / 3)."""
    level = -math.log(alpha) / count
    of_spread = spread * level / 3
    return of_spread + math.sqrt(of_spread**2 + 2 * variance * level)


def mean_at_least(
    values: Floats, alpha: float, count: float, weights: Floats | None = None
) -> float:
    """A lower confidence bound on the mean of values that are never negative, by betting against each candidate m.

    If the mean is at most m, the wealth, which is the product of 1 + stake (value / m - 1), has mean at most 1. So by
    Markov's inequality it reaches 1 / alpha with chance at most alpha. The wealth falls as m grows, and the bound is
    the largest m at which it gets there. `count` is the number of independent values.
    """
    levels, shares = _binned(values, weights)
    sample_mean = float(levels @ shares)
    if not sample_mean > 0:
        return 0.0

    ruled_out = 0.0
    allowed = sample_mean
    for _ in range(BISECTIONS):
        candidate = max(1e-300, (ruled_out + allowed) / 2)
        if _log_wealth(levels, shares, candidate, count) >= -math.log(alpha):
            ruled_out = candidate
        else:
            allowed = candidate
    return ruled_out


def betting_tail(values: Floats, mean: float, count: float, weights: Floats | None = None) -> float:
    """The alpha at which `mean_at_least` equals `mean`: a p-value for the true mean being at most that."""
    levels, shares = _binned(values, weights)
    return math.exp(-max(0.0, _log_wealth(levels, shares, mean, count)))


def _binned(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Levels, and the share of the values at each. Rounding down only lowers the wealth, so a bound stays a bound."""
    step = float(values.max(initial=0)) / LEVELS
    if step <= 0:
        return np.zeros(1), np.ones(1)
    bins = np.maximum(values / step, 0).astype(np.int64)
    masses = np.bincount(bins, weights)
    occupied = np.flatnonzero(masses)
    return np.asarray(step * occupied, np.float64), masses[occupied] / masses.sum()


def _log_wealth(levels: Floats, shares: Floats, mean: float, count: float) -> float:
    """Of a bettor who splits one unit evenly among the stakes."""
    log_gains = np.log1p(STAKES[:, None] * (levels / mean - 1))  # (stakes, levels)
    by_stake = count * (log_gains @ shares)
    return float(np.logaddexp.reduce(by_stake)) - math.log(len(STAKES))


def martingale_tail(total: ArrayLike, variance: ArrayLike, count: int) -> Floats:
    """A two-sided p-value for a sum S of `count` martingale steps of size at most 1.

    `total` is |S|, and `variance` is the sum V of the steps' conditional variances. As in the proof of Freedman's
    inequality, for every rate r > 0

        E exp(r S - (e^r - 1 - r) V) <= 1.

    So does the mean of that over a fixed list of rates, and Markov's inequality is applied to it, on either side.
    """
    rates = 2.0 ** -np.arange(0, max(1, count).bit_length() / 2 + 1)  # from 1 to about 1 / sqrt(N)
    costs = np.multiply.outer(variance, np.expm1(rates) - rates)
    exponents = np.multiply.outer(total, rates) - costs
    log_mean = logsumexp(exponents, axis=-1) - math.log(len(rates))
    return np.asarray(np.minimum(1.0, 2 * np.exp(-np.maximum(0.0, log_mean))))


def binomial_tails(hits: ArrayLike, count: int, chance: ArrayLike, tolerance: ArrayLike) -> Floats:
    """Exact two-sided p-values, for a chance of success within `tolerance` of `chance`.

    Each is twice the lesser of P(at least so many hits) at the highest such chance, and P(at most so many) at the
    lowest. A fraction of a hit is rounded towards the mean.
    """
    slack = np.add(tolerance, ROUNDING)

    highest_chance = np.clip(np.add(chance, slack), 0, 1)
    rounded_down = np.floor(np.add(hits, 1e-9)).astype(np.int64)
    too_many = bdtrc(np.minimum(rounded_down, count) - 1, count, highest_chance)

    lowest_chance = np.clip(np.subtract(chance, slack), 0, 1)
    rounded_up = np.ceil(np.subtract(hits, 1e-9)).astype(np.int64)
    too_few = bdtr(np.clip(rounded_up, 0, count), count, lowest_chance)

    return np.asarray(np.minimum(1.0, 2 * np.minimum(too_many, too_few)))


def at_least(hits: int, tries: int, chance: float) -> float:
    """P(Binomial(tries, chance) >= hits), at any number of tries."""
    if hits <= 0:
        return 1.0
    if hits > tries:
        return 0.0
    return float(betainc(hits, tries - hits + 1, chance))
