"""Confidence intervals, from independent draws, for the distance between their law and a known one.

Each interval misses with chance at most alpha, at any number of draws. docs/verdicts.md derives them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr, gammaln, xlog1py

from oracle.cube import dimension, indices_of, orders_of, spins_of, walsh_transform
from oracle.distances.concentration import hoeffding_margin, mean_margin
from oracle.distances.evidence import Evidence
from oracle.distances.exact import as_law, normalized_w2, total_variation, transport
from sampler.model import Floats, Seed


@dataclass(frozen=True)
class Interval:
    """Confidence bounds, and the distance of the draws' own histogram, which noise pushes up."""

    lower: float
    upper: float
    plug_in: float


def tv_interval(law: ArrayLike, draws: ArrayLike, alpha: float, rng: Seed = None) -> Interval:
    return tv_bounds(*_checked(law, draws, alpha), alpha, np.random.default_rng(rng))


def w2_interval(law: ArrayLike, draws: ArrayLike, alpha: float, rng: Seed = None) -> Interval:
    return w2_bounds(*_checked(law, draws, alpha), alpha, np.random.default_rng(rng))


def tv_bounds(law: Floats, evidence: Evidence, alpha: float, rng: np.random.Generator) -> Interval:
    count = evidence.count
    plug_in = total_variation(_histogram(evidence), law)
    upper = min(1.0, plug_in + hoeffding_margin(1, count, alpha / 2))
    by_witness = _witness_bound(
        law, evidence, lambda gap: (gap > 0).astype(np.float64), alpha / 4, rng
    )
    by_excess = (
        plug_in - tv_noise_floor(law, max(1, int(count))) - hoeffding_margin(1, count, alpha / 4)
    )
    return Interval(min(upper, max(0.0, by_witness, by_excess)), upper, plug_in)


def w2_bounds(law: Floats, evidence: Evidence, alpha: float, rng: np.random.Generator) -> Interval:
    count = evidence.count
    n = dimension(law)
    histogram = _histogram(evidence)
    plug_in = transport(histogram - law).cost
    upper = plug_in + mean_margin(
        _lipschitz_variance(histogram) * count / max(1, count - 1), n, count, alpha / 2
    )
    lower = _witness_bound(law, evidence, lambda gap: transport(gap).potential, alpha / 2, rng)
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
    orders = orders_of(dimension(difference))
    correlations = walsh_transform(difference)
    sizes = np.bincount(orders)
    power = np.bincount(orders, correlations**2) / sizes
    clear = power > noise * (1 + 2 * np.sqrt(2 / sizes))  # two standard deviations above pure noise
    kept = np.where(clear, 1 - noise / np.maximum(power, 1e-300), 0.0)
    return walsh_transform(correlations * kept[orders]) / len(difference)


def _histogram(evidence: Evidence) -> Floats:
    return evidence.shares(indices_of(evidence.spins), 2 ** evidence.spins.shape[1])


def _witness_bound(
    law: Floats,
    evidence: Evidence,
    best_witness: Callable[[Floats], Floats],
    alpha: float,
    rng: np.random.Generator,
) -> float:
    """Fit a witness f on half of the draws; on the other half, bound E f - E_law f from below."""
    fitting, judging = evidence.halves(rng)
    if min(fitting.count, judging.count) < 1:
        return 0.0
    difference = _histogram(fitting) - law
    states = indices_of(judging.spins)
    bounds = [0.0]
    for witness in map(best_witness, (difference, denoised(difference, 1 / fitting.count))):
        margin = mean_margin(
            judging.variance(witness[states]), float(np.ptp(witness)), judging.count, alpha / 2
        )
        bounds.append(float(judging.mean(witness[states]) - law @ witness) - margin)
    return max(bounds)


def _lipschitz_variance(law: Floats) -> float:
    """A bound on the variance, under `law`, of every function that is 1-Lipschitz in Hamming distance.

    Under a product measure such a function is sub-Gaussian with variance n / 4. The entropy inequality carries
    that over to `law`, at the price of its divergence from the product of its own marginals.
    """
    n = dimension(law)
    support = np.flatnonzero(law)
    ups = np.clip(law[support] @ (spins_of(support, n) > 0), 0, 1)
    divergence = max(0.0, float((entr(ups) + entr(1 - ups)).sum() - entr(law).sum()))
    rates = np.linspace(0.02, 0.98, 49)
    return min(n * n / 4, n / 4 * float(((2 * divergence - np.log1p(-rates)) / rates).min()))


def _checked(table: ArrayLike, given: ArrayLike, alpha: float) -> tuple[Floats, Evidence]:
    law = as_law(table)
    draws = np.asarray(given)
    if (
        draws.ndim != 2
        or draws.shape[1] != dimension(law)
        or not len(draws)
        or (np.abs(draws) != 1).any()
    ):
        raise ValueError(
            f"draws must be -1 or +1, of shape (draws, {dimension(law)}); got shape {draws.shape}"
        )
    if not (math.isfinite(alpha) and 0 < alpha < 1):
        raise ValueError(f"alpha must be between 0 and 1; got {alpha}")
    return law, Evidence(draws.astype(np.int8), np.zeros(len(draws)))
