"""Sharp tests of independent draws against a known law.

The null hypothesis is that the draws' law is within `tolerance` of the reference in TV, so a sampler is never
blamed for an error that it was allowed. Each p-value is valid at any number of draws.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, bdtrc

from oracle.cube import Indices, empirical_law, indices_of, orders_of, spins_of, walsh_transform
from oracle.distances.concentration import bernstein_margin, bernstein_tail
from oracle.distances.intervals import tv_noise_floor
from oracle.laws.local import term_sums
from oracle.laws.moments import Moments, TermMoments
from sampler.model import Floats, Spins
from validation.verdicts.battery.resolution import MOST_DRAWS, POWER_QUANTILE, least_error
from validation.verdicts.results import Finding
from validation.verdicts.truth.source import Reference

ROUNDING = 1e-12  # added to every tolerance: the reference's own probabilities are floating point
POOLS = (8, 64, 512)
USUAL_EVIDENCE = 4  # about a third of the log of a test's level, as it enters Bernstein's margin


@dataclass(frozen=True)
class _EnergyNull:
    """H less its exact mean, clipped to `reach`. Within the tolerance, its mean is off by at most `shift`."""

    mean: float
    reach: float
    spread: float
    variance: float
    shift: float

    @classmethod
    def of(cls, moments: Moments | TermMoments, tolerance: float, count: int) -> Self:
        """At large n the range of H is far beyond its deviation. Clipping at c moves the mean by at most Var H / 4c."""
        spread, variance = moments.highest_energy - moments.lowest_energy, moments.energy_variance
        rounding = ROUNDING * max(abs(moments.highest_energy), abs(moments.lowest_energy))
        reach = math.sqrt(variance / (8 * tolerance + 4 * USUAL_EVIDENCE / count))  # the least sum of bias and margin
        if not rounding < reach < spread / 4:
            return cls(
                moments.mean_energy, math.inf, spread, variance + tolerance * spread**2, tolerance * spread + rounding
            )
        shift = variance / (4 * reach) + 2 * tolerance * reach + rounding
        return cls(moments.mean_energy, reach, reach + shift, variance + tolerance * reach**2, shift)

    def deviations(self, values: Floats) -> Floats:
        return np.clip(values - self.mean, -self.reach, self.reach)


def mean_energy_test(values: Floats, moments: Moments | TermMoments, tolerance: float, offset: float) -> Finding:
    null, observed = _EnergyNull.of(moments, tolerance, len(values)), float(values.mean())
    excess = abs(float(null.deviations(values).mean())) - null.shift
    p_value = 2 * bernstein_tail(excess, null.variance, null.spread, len(values))
    side = "above" if observed > moments.mean_energy else "below"
    detail = f"the mean of H is {observed + offset:.5g}, {side} the expected {moments.mean_energy + offset:.5g}"
    return Finding("mean of H", min(1.0, p_value), detail)


def temperature_resolution(
    values: Floats, moments: Moments | TermMoments, tolerance: float, level: float
) -> float | None:
    """Of the test of the mean of H."""
    null, some = _EnergyNull.of(moments, tolerance, len(values)), values[:: -(-len(values) // MOST_DRAWS)]
    threshold = null.shift + bernstein_margin(null.variance, null.spread, len(values), level / 2)
    needed, seen = threshold + POWER_QUANTILE * math.sqrt(moments.energy_variance / len(values)), null.deviations(some)
    return least_error(some, lambda weights: abs(float(np.mean((weights - 1) * seen))), max(needed, 1e-100))


def correlation_test(draws: Spins, reference: Reference, tolerance: float) -> Finding:
    """Every product of spins whose exact mean is known is a coin with a known bias."""
    count, (products, expected, observed) = len(draws), _products(draws, reference)
    tails = binomial_tails(np.rint(count * (1 + observed) / 2), count, (1 + expected) / 2, tolerance)
    worst = int(np.lexsort((-np.abs(observed - expected), tails))[0])
    product = " ".join(f"x{site}" for site in products(worst))
    detail = f"the mean of {product} is {observed[worst]:.4f}, against {expected[worst]:.4f}"
    return Finding("correlations", min(1.0, float(tails[worst]) * len(tails)), detail)


def _products(draws: Spins, reference: Reference) -> tuple[Callable[[int], Iterable[int]], Floats, Floats]:
    """The sites of each product, and their exact and observed means: up to triples, pairs, or the model's terms."""
    (count, n), moments = draws.shape, reference.moments
    if reference.law is not None:
        masks = np.flatnonzero(orders_of(n) <= 3)[1:]
        expected, observed = (
            walsh_transform(law)[masks] for law in (reference.law, empirical_law(indices_of(draws), n))
        )
        return lambda k: (site for site in range(n) if masks[k] >> site & 1), expected, observed
    if isinstance(moments, TermMoments):
        groups = [(terms.sites, terms.values) for terms in moments.terms]
    else:
        pairs = np.triu_indices(n, 1)
        groups = [(np.stack(pairs, axis=1).astype(np.int32), moments.correlations[pairs])]
    ones = np.broadcast_to(1.0, draws.shape)
    observed = np.concatenate(
        [draws.mean(axis=0), *(term_sums(sites, draws, ones) / (sites.shape[1] * count) for sites, _ in groups)]
    )

    def sites_of(k: int) -> Iterable[int]:
        rows = itertools.chain(np.arange(n)[:, None], *(sites for sites, _ in groups))
        return list(next(itertools.islice(rows, k, None)))

    return sites_of, np.concatenate([moments.mean, *(means for _, means in groups)]), observed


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


def _poolings(law: Floats) -> list[tuple[Indices, int]]:
    order = np.argsort(law, kind="stable")
    below = np.empty_like(law)
    below[order] = np.cumsum(law[order])
    sizes = itertools.takewhile(lambda pools: pools < len(law), POOLS)
    coarse = [(np.minimum((below * pools).astype(np.int64), pools - 1), pools) for pools in sizes]
    return [*coarse, (np.arange(len(law)), len(law))]
