"""Sharp tests of independent draws against a known law.

The null hypothesis is that the draws' law is within `tolerance` of the reference in TV, so a sampler is never
blamed for an error that it was allowed. Each p-value is valid at any number of draws.
"""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, bdtrc

from oracle.cube import Indices, empirical_law, indices_of, orders_of, spins_of, walsh_transform
from oracle.distances.concentration import bernstein_margin, bernstein_tail
from oracle.distances.intervals import tv_noise_floor
from oracle.laws.moments import Moments
from sampler.model import Floats, Spins
from validation.verdicts.battery.resolution import MOST_DRAWS, POWER_QUANTILE, least_error
from validation.verdicts.results import Finding
from validation.verdicts.truth.source import Reference

ROUNDING = 1e-12  # added to every tolerance: the reference's own probabilities are floating point
POOLS = (8, 64, 512)
BATCH = 2**16


def mean_energy_test(values: Floats, moments: Moments, tolerance: float, offset: float) -> Finding:
    spread, variance, allowed = _energy_null(moments, tolerance)
    observed = float(values.mean())
    p_value = 2 * bernstein_tail(abs(observed - moments.mean_energy) - allowed, variance, spread, len(values))
    side = "above" if observed > moments.mean_energy else "below"
    detail = f"the mean of H is {observed + offset:.5g}, {side} the expected {moments.mean_energy + offset:.5g}"
    return Finding("mean of H", min(1.0, p_value), detail)


def temperature_resolution(values: Floats, moments: Moments, tolerance: float, level: float) -> float | None:
    """Of the test of the mean of H."""
    spread, variance, allowed = _energy_null(moments, tolerance)
    threshold = allowed + bernstein_margin(variance, spread, len(values), level / 2)
    needed = threshold + POWER_QUANTILE * math.sqrt(moments.energy_variance / len(values))
    some = values[:: -(-len(values) // MOST_DRAWS)]
    return least_error(some, lambda weights: abs(float(np.mean((weights - 1) * some))), max(needed, 1e-100))


def correlation_test(draws: Spins, reference: Reference, tolerance: float) -> Finding:
    """Every product of up to three spins (two without a table) is a coin with a known bias."""
    count, n = draws.shape
    if reference.law is not None:
        masks = np.flatnonzero(orders_of(n) <= 3)[1:]
        expected = walsh_transform(reference.law)[masks]
        observed = walsh_transform(empirical_law(indices_of(draws), n))[masks]
    else:
        pairs = np.triu_indices(n, 1)
        masks = np.concatenate([1 << np.arange(n), (1 << pairs[0]) + (1 << pairs[1])])
        expected = np.concatenate([reference.moments.mean, reference.moments.correlations[pairs]])
        batches = (draws[start : start + BATCH].astype(np.float64) for start in range(0, count, BATCH))
        products = np.sum([batch.T @ batch for batch in batches], axis=0)
        observed = np.concatenate([draws.mean(axis=0), products[pairs] / count])
    tails = binomial_tails(np.rint(count * (1 + observed) / 2), count, (1 + expected) / 2, tolerance)
    worst = int(np.lexsort((-np.abs(observed - expected), tails))[0])
    product = " ".join(f"x{site}" for site in range(n) if masks[worst] >> site & 1)
    detail = f"the mean of {product} is {observed[worst]:.4f}, against {expected[worst]:.4f}"
    return Finding("correlations", min(1.0, float(tails[worst]) * len(masks)), detail)


def state_count_test(draws: Spins, law: Floats, tolerance: float) -> Finding:
    """States are pooled by probability, coarsely to finely. Each pooling is tested in total and pool by pool."""
    count, n = draws.shape
    states, candidates = indices_of(draws), []
    for pool_of, pools in _poolings(law):
        expected = np.minimum(1, np.bincount(pool_of, law, pools))
        counts = np.bincount(pool_of[states], minlength=pools)
        distance, noise = float(np.abs(counts / count - expected).sum() / 2), tv_noise_floor(expected, count)
        excess = max(0.0, distance - noise - tolerance - ROUNDING)
        words = (
            f"the counts in {pools:,} pools of states are off by {distance:.3g} in TV, where noise gives {noise:.3g}"
        )
        candidates.append((math.exp(-2 * count * excess**2), words))  # McDiarmid's inequality

        tested = np.flatnonzero((counts > 0) | (expected * count > 1))
        tails = binomial_tails(counts[tested], count, expected[tested], tolerance)
        pool = tested[np.lexsort((-np.abs(counts - count * expected)[tested], tails))[0]]
        members = np.flatnonzero(pool_of == pool)
        state = "".join("+" if spin > 0 else "-" for spin in spins_of(members[:1], n)[0])
        what = f"state {state}" if len(members) == 1 else f"a pool of {len(members):,} states of like probability"
        words = f"{what} was drawn {counts[pool]:,} times, against {count * expected[pool]:.4g} expected"
        candidates.append((float(tails.min()) * pools, words))
    p_value, detail = min(candidates, key=lambda candidate: candidate[0])
    return Finding("state counts", min(1.0, p_value * len(candidates)), detail)


def binomial_tails(hits: ArrayLike, count: int, chance: ArrayLike, tolerance: float) -> Floats:
    """Exact two-sided p-values, for a chance of success within `tolerance` of `chance`."""
    hits, slack = np.asarray(hits).astype(np.int64), tolerance + ROUNDING
    too_many = bdtrc(hits - 1, count, np.clip(np.add(chance, slack), 0, 1))
    too_few = bdtr(hits, count, np.clip(np.subtract(chance, slack), 0, 1))
    return np.asarray(np.minimum(1.0, 2 * np.minimum(too_many, too_few)))


def _energy_null(moments: Moments, tolerance: float) -> tuple[float, float, float]:
    """The range of H, and the most variance and shift of the mean that a law within `tolerance` can have."""
    spread = moments.highest_energy - moments.lowest_energy
    rounding = ROUNDING * max(abs(moments.highest_energy), abs(moments.lowest_energy))
    return spread, moments.energy_variance + tolerance * spread**2, tolerance * spread + rounding


def _poolings(law: Floats) -> list[tuple[Indices, int]]:
    order = np.argsort(law, kind="stable")
    below = np.empty_like(law)
    below[order] = np.cumsum(law[order])
    sizes = itertools.takewhile(lambda pools: pools < len(law), POOLS)
    coarse = [(np.minimum((below * pools).astype(np.int64), pools - 1), pools) for pools in sizes]
    return [*coarse, (np.arange(len(law)), len(law))]
