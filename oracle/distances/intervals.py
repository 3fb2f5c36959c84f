"""Confidence intervals, from independent draws, for the distance between their law and a known one.

Each interval misses with chance at most alpha, at any number of draws. docs/bounds.md derives them. Below, p is the
known `law`, q is the law of the draws, and the plug-in value is the distance of their histogram from p.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr, gammaln, xlog1py

from ...sampler.model import Floats, Seed
from ..cube import dimension, indices_of, orders_of, spins_of, walsh_transform
from .concentration import hoeffding_margin, mean_margin
from .evidence import Evidence
from .exact import as_law, normalized_w2, transport


@dataclass(frozen=True)
class Interval:
    """Confidence bounds, and the distance of the draws' own histogram, which noise pushes up."""

    lower: float
    upper: float
    plug_in: float


class HeldOut(NamedTuple):
    """A witness's score on draws that did not choose it: a lower `bound` on the gap in its mean, and an estimate."""

    bound: float
    gap: float
    standard_error: float


class OnTable(NamedTuple):
    interval: Interval
    witness: HeldOut


def tv_interval(law: ArrayLike, draws: ArrayLike, alpha: float, rng: Seed = None) -> Interval:
    """For the TV between `law` (2^n,) and the law of `draws` (count, n)."""
    table, evidence = _checked(law, draws, alpha)
    return tv_bounds(table, evidence, alpha, np.random.default_rng(rng)).interval


def w2_interval(law: ArrayLike, draws: ArrayLike, alpha: float, rng: Seed = None) -> Interval:
    """For the normalized W2 between `law` (2^n,) and the law of `draws` (count, n)."""
    table, evidence = _checked(law, draws, alpha)
    return w2_bounds(table, evidence, alpha, np.random.default_rng(rng)).interval


def tv_bounds(law: Floats, evidence: Evidence, alpha: float, rng: np.random.Generator) -> OnTable:
    """`tv_by_counts`, with a witness that is fitted on the table."""
    witness = _held_out(law, evidence, lambda gaps: np.where(gaps > 0, 1.0, 0.0), alpha / 4, rng)
    noise_floor = tv_noise_floor(law, max(1, int(evidence.count)))
    return tv_by_counts(law, evidence, alpha, noise_floor, witness)


def tv_by_counts(
    law: Floats, evidence: Evidence, alpha: float, noise_floor: float, witness: HeldOut
) -> OnTable:
    """The upper end has half of alpha, and each of two lower bounds a quarter:

        TV <= the plug-in value + Hoeffding's margin,
        TV >= q(A) - p(A),    for a witness set A,
        TV >= the plug-in value - the noise floor - McDiarmid's margin.

    The first holds because TV is q(A) - p(A) for one set A that does not depend on the draws. For the last, couple
    each draw to one from p: the plug-in value then has a mean of at most TV plus the noise floor. One draw moves it by
    at most 1 / N, which makes McDiarmid's margin equal to Hoeffding's.
    """
    count = evidence.count
    seen, labels = np.unique(indices_of(evidence.spins), return_inverse=True)
    plug_in = float(np.maximum(0, evidence.shares(labels, len(seen)) - law[seen]).sum())
    upper = min(1.0, plug_in + hoeffding_margin(1, count, alpha / 2))

    by_excess = plug_in - noise_floor - hoeffding_margin(1, count, alpha / 4)
    lower = max(0.0, witness.bound, by_excess)
    return OnTable(Interval(min(upper, lower), upper, plug_in), witness)


def w2_bounds(law: Floats, evidence: Evidence, alpha: float, rng: np.random.Generator) -> OnTable:
    """From bounds on W1, the least mean number of spins that differ. Each end has half of alpha.

    By Kantorovich's duality, W1 is the largest E_q f - E_p f over the 1-Lipschitz functions f. So any such f gives a
    lower bound. The best one does not depend on the draws, and its values span at most n, so

        W1 <= the plug-in value + the margin for the mean of one 1-Lipschitz function.
    """
    count = evidence.count
    n = dimension(law)
    histogram = _histogram(evidence)
    plug_in = transport(histogram - law).cost

    sample_variance = _lipschitz_variance(histogram) * count / max(1, count - 1)
    upper = plug_in + mean_margin(sample_variance, n, count, alpha / 2)
    witness = _held_out(law, evidence, lambda gaps: transport(gaps).potential, alpha / 2, rng)
    sizes = (normalized_w2(each, n) for each in (min(witness.bound, upper), upper, plug_in))
    return OnTable(Interval(*sizes), witness)


def tv_noise_floor(law: Floats, draws: int) -> float:
    """The exact mean of a perfect sampler's plug-in TV, by de Moivre's mean deviation of the binomial.

    A state of chance p comes X times in N draws, and adds E |X - Np| / (2N). With k = floor(Np) + 1,

        E |X - Np| / 2 = k C(N, k) p^k (1 - p)^(N - k + 1),    which is N p (1 - p)^N if Np < 1.
    """
    rare = law[law * draws < 1]
    of_rare = rare @ np.exp(draws * np.log1p(-rare))

    p = law[(law * draws >= 1) & (law < 1)]
    k = np.floor(p * draws) + 1
    log_ways = gammaln(draws + 1) - gammaln(k) - gammaln(draws - k + 1)  # of k C(N, k)
    half_deviations = np.exp(log_ways + k * np.log(p) + xlog1py(draws - k + 1, -p))
    return float(of_rare + half_deviations.sum() / draws)


def _smoothed(difference: Floats, law: Floats, noise: float) -> Floats:
    """Keep the part that a change of temperature explains, and shrink each order of correlations in the rest.

    A sampler's error sits mostly in those few, while the noise of its histogram, which has the variance
    `noise` in each correlation, is spread over all.
    """
    energies = np.log(np.maximum(law, 1e-300))
    energies -= law @ energies
    by_temperature = law * energies * (difference @ energies) / max(1e-20, law @ energies**2)

    orders = orders_of(dimension(difference))
    correlations = walsh_transform(difference - by_temperature)
    sizes = np.bincount(orders)
    power = np.bincount(orders, correlations**2) / sizes

    # An order is kept only if its power is two standard deviations above that of pure noise.
    is_clear = power > noise * (1 + 2 * np.sqrt(2 / sizes))
    kept = np.where(is_clear, 1 - noise / np.maximum(power, 1e-300), 0.0)
    return np.asarray(by_temperature + walsh_transform(correlations * kept[orders]) / len(law))


def _histogram(evidence: Evidence) -> Floats:
    return evidence.shares(indices_of(evidence.spins), 2 ** evidence.spins.shape[1])


def _held_out(
    law: Floats,
    evidence: Evidence,
    best_witness: Callable[[Floats], Floats],
    alpha: float,
    rng: np.random.Generator,
) -> HeldOut:
    """Fit a witness f on half of the draws; on the other half, bound E_q f - E_p f from below.

    Two witnesses share alpha: the best for the histogram, and the best for a smoothed histogram.
    """
    fitting, judging = evidence.parts(2, rng)
    if min(fitting.count, judging.count) < 1:
        return HeldOut(0.0, 0.0, 0.0)
    difference = _histogram(fitting) - law
    states = indices_of(judging.spins)

    scores = []
    for estimate in (difference, _smoothed(difference, law, 1 / fitting.count)):
        witness = best_witness(estimate)
        values = witness[states]
        gap = float(judging.mean(values) - law @ witness)
        variance = judging.variance(values)
        margin = mean_margin(variance, float(np.ptp(witness)), judging.count, alpha / 2)
        # A few draws may show less variance than the law has.
        variance = max(variance, float(law @ np.square(witness - law @ witness)))
        scores.append(HeldOut(gap - margin, gap, math.sqrt(variance / judging.count)))
    return max(scores)


def _lipschitz_variance(law: Floats) -> float:
    """A bound on the variance, under `law`, of every function f that is 1-Lipschitz in Hamming distance.

    Under a product measure pi, f is sub-Gaussian with variance n / 4, by the method of bounded differences. So
    g = 2r (f - E_pi f)^2 / n has E_pi exp(g) <= 1 / sqrt(1 - r), for any rate 0 < r < 1. The entropy inequality of
    Donsker and Varadhan, E_law g <= KL(law || pi) + ln E_pi exp(g), then gives

        Var f <= (n / 4) (2 KL(law || pi) - ln(1 - r)) / r.

    For pi we take the product of the law's own marginals. Also Var f <= n^2 / 4, as f's values span at most n.
    """
    n = dimension(law)
    support = np.flatnonzero(law)
    chances_up = np.clip(law[support] @ (spins_of(support, n) > 0), 0, 1)
    product_entropy = (entr(chances_up) + entr(1 - chances_up)).sum()
    divergence = max(0.0, float(product_entropy - entr(law).sum()))

    rates = np.linspace(0.02, 0.98, 49)
    factors = (2 * divergence - np.log1p(-rates)) / rates
    return min(n * n / 4, n / 4 * float(factors.min()))


def _checked(table: ArrayLike, given: ArrayLike, alpha: float) -> tuple[Floats, Evidence]:
    law = as_law(table)
    n = dimension(law)
    draws = np.asarray(given)
    has_shape = draws.ndim == 2 and draws.shape[1] == n and len(draws) > 0
    if not has_shape or (np.abs(draws) != 1).any():
        raise ValueError(f"draws must be -1 or +1, of shape (draws, {n}); got shape {draws.shape}")
    if not (math.isfinite(alpha) and 0 < alpha < 1):
        raise ValueError(f"alpha must be between 0 and 1; got {alpha}")
    return law, Evidence(draws.astype(np.int8), np.zeros(len(draws)))
