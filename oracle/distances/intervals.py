"""Confidence intervals, from independent draws, for the distance between their law and a known one.

Each interval misses with chance at most alpha, at any number of draws. docs/verdicts.md derives them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr, gammaln, xlog1py

from oracle.cube import Indices, dimension, empirical_law, indices_of, orders_of, spins_of, walsh_transform
from oracle.distances.concentration import empirical_margin, hoeffding_margin, mean_margin
from oracle.distances.exact import as_law, normalized_w2, total_variation, transport
from sampler.model import Floats, Seed


@dataclass(frozen=True)
class Interval:
    """Confidence bounds, and the distance of the draws' own histogram, which noise pushes up."""

    lower: float
    upper: float
    plug_in: float


def tv_interval(law: ArrayLike, draws: ArrayLike, alpha: float, rng: Seed = None) -> Interval:
    law = as_law(law)
    states = _states(law, draws, alpha)
    plug_in = total_variation(empirical_law(states, dimension(law)), law)
    upper = plug_in + hoeffding_margin(1, len(states), alpha / 2)
    by_witness = _witness_bound(law, states, lambda gap: (gap > 0).astype(np.float64), alpha / 4, rng)
    by_excess = plug_in - tv_noise_floor(law, len(states)) - hoeffding_margin(1, len(states), alpha / 4)
    upper = min(1.0, upper)
    return Interval(min(upper, max(0.0, by_witness, by_excess)), upper, plug_in)


def w2_interval(law: ArrayLike, draws: ArrayLike, alpha: float, rng: Seed = None) -> Interval:
    law = as_law(law)
    states, n = _states(law, draws, alpha), dimension(law)
    histogram = empirical_law(states, n)
    plug_in = transport(histogram - law).cost
    variance = _lipschitz_variance(histogram) * len(states) / max(1, len(states) - 1)
    upper = plug_in + min(
        hoeffding_margin(n, len(states), alpha / 4), empirical_margin(variance, n, len(states), alpha / 4)
    )
    lower = _witness_bound(law, states, lambda gap: transport(gap).potential, alpha / 2, rng)
    return Interval(*(normalized_w2(hamming, n) for hamming in (min(lower, upper), upper, plug_in)))


def tv_noise_floor(law: Floats, draws: int) -> float:
    """The exact mean of a perfect sampler's plug-in TV, by de Moivre's mean deviation of the binomial."""
    rare = law[law * draws < 1]
    common = law[(law * draws >= 1) & (law < 1)]
    above = np.floor(common * draws) + 1
    log_ways = gammaln(draws + 1) - gammaln(above) - gammaln(draws - above + 1)
    deviations = np.exp(log_ways + above * np.log(common) + xlog1py(draws - above + 1, -common))
    return float(rare @ np.exp(draws * np.log1p(-rare)) + deviations.sum() / draws)


def denoised(difference: Floats, noise: float) -> Floats:
    """Shrink each order of correlations by the share of its power that is noise of variance `noise`.

    A sampler's error sits mostly in a few low orders, while the noise of its histogram is spread over all.
    """
    orders, correlations = orders_of(dimension(difference)), walsh_transform(difference)
    sizes = np.bincount(orders)
    power = np.bincount(orders, correlations**2) / sizes
    clear = power > noise * (1 + 2 * np.sqrt(2 / sizes))  # two standard deviations above pure noise
    kept = np.where(clear, 1 - noise / np.maximum(power, 1e-300), 0.0)
    return walsh_transform(correlations * kept[orders]) / len(difference)


def _witness_bound(
    law: Floats, states: Indices, best_witness: Callable[[Floats], Floats], alpha: float, rng: Seed
) -> float:
    """Fit a witness f on half of the draws; on the other half, bound E f - E_law f from below."""
    fitting, testing = np.array_split(np.random.default_rng(rng).permutation(states), 2)
    if not len(testing):
        return 0.0
    difference = empirical_law(fitting, dimension(law)) - law
    bounds = [0.0]
    for witness in map(best_witness, (difference, denoised(difference, 1 / len(fitting)))):
        values = witness[testing]
        bounds.append(float(values.mean() - law @ witness) - mean_margin(values, float(np.ptp(witness)), alpha / 2))
    return max(bounds)


def _lipschitz_variance(law: Floats) -> float:
    """A bound on the variance, under `law`, of every function that is 1-Lipschitz in Hamming distance.

    Under a product measure such a function is sub-Gaussian with variance n / 4. The entropy inequality carries
    that over to `law`, at the price of its divergence from the product of its own marginals.
    """
    n, support = dimension(law), np.flatnonzero(law)
    ups = np.clip(law[support] @ (spins_of(support, n) > 0), 0, 1)
    divergence = max(0.0, float((entr(ups) + entr(1 - ups)).sum() - entr(law).sum()))
    rates = np.linspace(0.02, 0.98, 49)
    return min(n * n / 4, n / 4 * float(((2 * divergence - np.log1p(-rates)) / rates).min()))


def _states(law: Floats, given: ArrayLike, alpha: float) -> Indices:
    draws = np.asarray(given)
    if draws.ndim != 2 or draws.shape[1] != dimension(law) or not len(draws) or (np.abs(draws) != 1).any():
        raise ValueError(f"draws must be -1 or +1, of shape (draws, {dimension(law)}); got shape {draws.shape}")
    if not (math.isfinite(alpha) and 0 < alpha < 1):
        raise ValueError(f"alpha must be between 0 and 1; got {alpha}")
    return indices_of(draws)
