"""Sharp tests of independent draws against a known law.

The null hypothesis is that the draws' law is within `tolerance` of the reference in TV, so a
sampler is never blamed for an error that it was allowed. Each p-value is valid at any number of
draws.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ....oracle.cube import Indices, indices_of, product_means, signs_of, spins_of
from ....oracle.distances.concentration import ROUNDING, bernstein_margin, bernstein_tail
from ....oracle.distances.evidence import Evidence
from ....oracle.distances.intervals import tv_noise_floor
from ....oracle.laws.moments import Moments, TermMoments
from ....oracle.laws.terms import term_sums
from ....oracle.truth.table import Table
from ....sampler.model import Floats, Sites
from ...text import counted
from ..results import Finding
from .testing import POWER_QUANTILE, bonferroni, resolution

ROWS = 4096  # in one matrix product
POOLS = (8, 64, 512)
USUAL_EVIDENCE = 4  # about a third of the log of a test's level, as it enters Bernstein's margin


def tests(
    evidence: Evidence,
    moments: Moments | TermMoments,
    table: Table | None,
    tolerance: float,
    offset: float,
) -> list[Finding]:
    """`table` is of the same law as the `moments`, where there is one."""
    products = _up_to_triples(evidence, table) if table else _with_known_moments(evidence, moments)
    found = [
        _mean_energy_test(evidence, moments, tolerance, offset),
        _correlation_test(evidence, products, tolerance),
    ]
    return [*found, _state_count_test(evidence, table, tolerance)] if table else found


@dataclass(frozen=True)
class _EnergyNull:
    """What the null says of H less its exact `mean`, clipped to [-reach, reach].

    The mean of that is within `shift` of zero, and its variance is at most `variance`. No value is
    further than `spread` from its mean.
    """

    mean: float
    reach: float
    spread: float
    variance: float
    shift: float

    @classmethod
    def of(cls, moments: Moments | TermMoments, tolerance: float, count: float) -> Self:
        """At large n the range of H is far beyond its deviation, so H is clipped.

        Clipping at c moves the mean by at most Var H / 4c. A law within `tolerance` in TV moves it
        by at most that times the range, which is then 2c.
        """
        whole_range = moments.highest_energy - moments.lowest_energy
        variance = moments.energy_variance
        rounding = ROUNDING * max(abs(moments.highest_energy), abs(moments.lowest_energy))

        # This c gives the least sum of bias and margin.
        reach = math.sqrt(variance / (8 * tolerance + 4 * USUAL_EVIDENCE / count))
        if rounding < reach < whole_range / 4:
            shift = variance / (4 * reach) + 2 * tolerance * reach + rounding
            return cls(
                mean=moments.mean_energy,
                reach=reach,
                spread=reach + shift,
                variance=variance + tolerance * reach**2,
                shift=shift,
            )
        return cls(
            mean=moments.mean_energy,
            reach=math.inf,
            spread=whole_range,
            variance=variance + tolerance * whole_range**2,
            shift=tolerance * whole_range + rounding,
        )

    def deviations(self, values: Floats) -> Floats:
        return np.clip(values - self.mean, -self.reach, self.reach)


def _mean_energy_test(
    evidence: Evidence, moments: Moments | TermMoments, tolerance: float, offset: float
) -> Finding:
    """By Bernstein's inequality, p = 2 exp(-N t^2 / (2 variance + 2 spread t / 3)).

    Here t is the excess of the mean deviation over what the null allows.
    """
    null = _EnergyNull.of(moments, tolerance, evidence.count)
    excess = abs(float(evidence.mean(null.deviations(evidence.energies)))) - null.shift
    p_value = 2 * bernstein_tail(excess, null.variance, null.spread, evidence.count)

    observed = float(evidence.mean(evidence.energies))
    expected = moments.mean_energy
    side = "above" if observed > expected else "below"
    detail = (
        f"the mean of H is {observed + offset:.5g}, {side} the expected {expected + offset:.5g}"
    )
    return Finding("mean of H", min(1.0, p_value), detail)


def energy_resolution(
    evidence: Evidence, moments: Moments | TermMoments, tolerance: float, level: float
) -> float:
    """Of that test."""
    count = evidence.count
    null = _EnergyNull.of(moments, tolerance, count)
    threshold = null.shift + bernstein_margin(null.variance, null.spread, count, level / 2)
    needed = threshold + POWER_QUANTILE * math.sqrt(moments.energy_variance / count)
    return resolution(evidence, null.deviations(evidence.energies), needed)


@dataclass(frozen=True, eq=False)
class _Products:
    """The means of some products of spins. `sites_of(k)` are the sites of the k-th."""

    expected: Floats
    observed: Floats
    sites_of: Callable[[int], list[int]]


def _correlation_test(evidence: Evidence, products: _Products, tolerance: float) -> Finding:
    """A product of spins with mean m is a coin of chance (1 + m) / 2.

    The p-value is the least two-sided binomial tail, times the number of products.
    """
    expected = products.expected
    observed = products.observed

    tails = evidence.coin_tails((1 + observed) / 2, (1 + expected) / 2, tolerance)
    worst = _most_surprising(tails, observed - expected)
    product = " ".join(f"x{site}" for site in products.sites_of(worst))
    detail = f"the mean of {product} is {observed[worst]:.4f}, against {expected[worst]:.4f}"
    return Finding("correlations", min(1.0, float(tails[worst]) * len(tails)), detail)


def _up_to_triples(evidence: Evidence, table: Table) -> _Products:
    n = evidence.spins.shape[1]
    masks, expected = table.up_to_triples
    states = indices_of(evidence.spins)
    if len(states) * len(masks) < 2**n:
        observed = np.array([evidence.mean(signs_of(states, mask)) for mask in masks])
    else:
        observed = product_means(evidence.shares(states, 2**n), masks)

    def sites_of(k: int) -> list[int]:
        return [site for site in range(n) if (masks[k] >> site) & 1]

    return _Products(expected, observed, sites_of)


def _with_known_moments(evidence: Evidence, moments: Moments | TermMoments) -> _Products:
    """The single spins, and then the model's own terms or all pairs."""
    n = evidence.spins.shape[1]
    if isinstance(moments, TermMoments):
        groups = [terms.sites for terms in moments.terms]
        expected = [terms.values for terms in moments.terms]
    else:
        pairs = np.triu_indices(n, 1)
        groups = [np.stack(pairs, axis=1).astype(np.int32)]
        expected = [moments.correlations[pairs]]
    observed = [_observed(evidence, sites) for sites in groups]

    def sites_of(k: int) -> list[int]:
        every_product = itertools.chain(np.arange(n)[:, None], *groups)
        return list(next(itertools.islice(every_product, k, None)))

    return _Products(
        expected=np.concatenate([moments.mean, *expected]),
        observed=np.concatenate([evidence.mean(evidence.spins), *observed]),
        sites_of=sites_of,
    )


def _observed(evidence: Evidence, sites: Sites) -> Floats:
    """The mean of the product of spins over each row of `sites` (terms, order)."""
    spins = evidence.spins
    count, n = spins.shape
    terms, order = sites.shape
    weights = 1.0 if evidence.weights is None else evidence.weights[:, None]
    loads = np.broadcast_to(weights, (count, n))

    are_many_pairs = order == 2 and 20 * terms >= n * n
    if not are_many_pairs:
        return np.asarray(term_sums(sites, spins, loads) / (order * count))
    batches = (slice(start, start + ROWS) for start in range(0, count, ROWS))
    sums = np.asarray(sum((spins[rows] * loads[rows]).T @ spins[rows] for rows in batches))
    return np.asarray(sums[sites[:, 0], sites[:, 1]] / count)


def _state_count_test(evidence: Evidence, table: Table, tolerance: float) -> Finding:
    """States are pooled by probability, coarsely to finely, and last each is a pool by itself."""
    count = max(1, int(evidence.count))
    states = indices_of(evidence.spins)
    cells, sizes, masses = table.ranked(states)
    mass_up_to = np.cumsum(masses)

    comparisons: list[tuple[float, str]] = []
    for pools in (pools for pools in POOLS if pools < len(table.law)):
        pool_of = np.minimum((mass_up_to * pools).astype(np.int64), pools - 1)
        expected = np.minimum(1, np.bincount(pool_of, masses))
        noise = tv_noise_floor(expected, count)
        members = np.bincount(pool_of, sizes).astype(np.float64)
        comparisons += _in_pools(evidence, pool_of[cells], expected, noise, tolerance, members)
    comparisons += _in_pools(evidence, states, table.law, table.noise_floor(count), tolerance)
    return bonferroni("state counts", comparisons)


def _in_pools(
    evidence: Evidence,
    pools: Indices,
    expected: Floats,
    noise: float,
    tolerance: float,
    members: Floats | None = None,
) -> Iterator[tuple[float, str]]:
    """Two p-values with their details: in total, and pool by pool. With no `members`, pools are states.

    One draw moves the histogram's TV by at most 1 / N. So that TV passes its mean by t with chance
    at most exp(-2 N t^2), by McDiarmid's inequality. The second is the least two-sided binomial
    tail, times the number of pools.
    """
    # An empty pool is no surprise where at most one draw was expected.
    tested = np.union1d(pools, np.flatnonzero(expected > 1 / max(1, evidence.count)))
    observed = evidence.shares(tested.searchsorted(pools), len(tested))
    distance = float(np.maximum(0, observed - expected[tested]).sum())
    excess = max(0.0, distance - noise - tolerance - ROUNDING)
    detail = (
        f"the counts in {len(expected):,} pools of states are off by {distance:.3g} in TV, "
        f"where noise gives {noise:.3g}"
    )
    yield math.exp(-2 * evidence.count * excess**2), detail

    tails = evidence.coin_tails(observed, np.minimum(1, expected[tested]), tolerance)
    worst = _most_surprising(tails, observed - expected[tested])
    pool = tested[worst]
    rows, n = evidence.spins.shape
    shown = spins_of(tested[[worst]], n) if members is None else evidence.spins[pools == pool]
    if members is None or (members[pool] == 1 and len(shown)):
        what = "state " + "".join("+" if spin > 0 else "-" for spin in shown[0])
    else:
        what = f"a pool of {counted(int(members[pool]), 'state')} of like probability"
    detail = (
        f"{what} was drawn {rows * observed[worst]:,.0f} times, "
        f"against {rows * expected[pool]:.4g} expected"
    )
    yield float(tails.min()) * len(expected), detail


def _most_surprising(p_values: Floats, deviations: Floats) -> int:
    """The index of the least p-value. Of equal ones, that of the largest deviation."""
    return int(np.lexsort((-np.abs(deviations), p_values))[0])
