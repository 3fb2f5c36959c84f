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

from oracle.cube import Indices, indices_of, orders_of, spins_of, walsh_transform
from oracle.distances.concentration import ROUNDING, bernstein_margin, bernstein_tail
from oracle.distances.evidence import Evidence
from oracle.distances.intervals import tv_noise_floor
from oracle.laws.moments import Moments, TermMoments
from oracle.laws.terms import term_sums
from sampler.model import Floats, Sites
from validation.verdicts.battery.resolution import MOST_DRAWS, POWER_QUANTILE, least_error
from validation.verdicts.results import Finding
from validation.verdicts.truth.source import Reference

ROWS = 4096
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
    def of(cls, moments: Moments | TermMoments, tolerance: float, count: float) -> Self:
        """At large n the range of H is far beyond its deviation. Clipping at c moves the mean by at most Var H / 4c."""
        spread = moments.highest_energy - moments.lowest_energy
        variance = moments.energy_variance
        rounding = ROUNDING * max(abs(moments.highest_energy), abs(moments.lowest_energy))
        # the least sum of bias and margin
        reach = math.sqrt(variance / (8 * tolerance + 4 * USUAL_EVIDENCE / count))
        if not rounding < reach < spread / 4:
            return cls(
                moments.mean_energy,
                math.inf,
                spread,
                variance + tolerance * spread**2,
                tolerance * spread + rounding,
            )
        shift = variance / (4 * reach) + 2 * tolerance * reach + rounding
        return cls(
            moments.mean_energy, reach, reach + shift, variance + tolerance * reach**2, shift
        )

    def deviations(self, values: Floats) -> Floats:
        return np.clip(values - self.mean, -self.reach, self.reach)


def mean_energy_test(
    evidence: Evidence, moments: Moments | TermMoments, tolerance: float, offset: float
) -> Finding:
    null = _EnergyNull.of(moments, tolerance, evidence.count)
    observed = float(evidence.mean(evidence.energies))
    excess = abs(float(evidence.mean(null.deviations(evidence.energies)))) - null.shift
    p_value = 2 * bernstein_tail(excess, null.variance, null.spread, evidence.count)
    side = "above" if observed > moments.mean_energy else "below"
    detail = f"the mean of H is {observed + offset:.5g}, {side} the expected {moments.mean_energy + offset:.5g}"
    return Finding("mean of H", min(1.0, p_value), detail)


def temperature_resolution(
    evidence: Evidence, moments: Moments | TermMoments, tolerance: float, level: float
) -> float | None:
    """Of the test of the mean of H."""
    count = evidence.count
    some = evidence.thinned(MOST_DRAWS)
    null = _EnergyNull.of(moments, tolerance, count)
    threshold = null.shift + bernstein_margin(null.variance, null.spread, count, level / 2)
    needed = threshold + POWER_QUANTILE * math.sqrt(moments.energy_variance / count)
    seen = null.deviations(some.energies)
    return least_error(
        some.energies,
        some.weights,
        lambda tilt: abs(float(some.mean((tilt - 1) * seen))),
        max(needed, 1e-100),
    )


def correlation_test(evidence: Evidence, reference: Reference, tolerance: float) -> Finding:
    """Every product of spins whose exact mean is known is a coin with a known bias."""
    products, expected, observed = _products(evidence, reference)
    tails = evidence.coin_tails((1 + observed) / 2, (1 + expected) / 2, tolerance)
    worst = int(np.lexsort((-np.abs(observed - expected), tails))[0])
    product = " ".join(f"x{site}" for site in products(worst))
    detail = f"the mean of {product} is {observed[worst]:.4f}, against {expected[worst]:.4f}"
    return Finding("correlations", min(1.0, float(tails[worst]) * len(tails)), detail)


def _products(
    evidence: Evidence, reference: Reference
) -> tuple[Callable[[int], Iterable[int]], Floats, Floats]:
    """The sites of each product, and their exact and observed means: up to triples, pairs, or the model's terms."""
    draws = evidence.spins
    moments = reference.moments
    n = draws.shape[1]
    if reference.law is not None:
        masks = np.flatnonzero(orders_of(n) <= 3)[1:]
        expected, observed = (
            walsh_transform(law)[masks]
            for law in (reference.law, evidence.shares(indices_of(draws), 2**n))
        )
        return lambda k: (site for site in range(n) if masks[k] >> site & 1), expected, observed
    if isinstance(moments, TermMoments):
        groups = [(terms.sites, terms.values) for terms in moments.terms]
    else:
        pairs = np.triu_indices(n, 1)
        groups = [(np.stack(pairs, axis=1).astype(np.int32), moments.correlations[pairs])]
    observed = np.concatenate(
        [evidence.mean(draws), *(_observed(evidence, sites) for sites, _ in groups)]
    )

    def sites_of(k: int) -> Iterable[int]:
        rows = itertools.chain(np.arange(n)[:, None], *(sites for sites, _ in groups))
        return list(next(itertools.islice(rows, k, None)))

    return sites_of, np.concatenate([moments.mean, *(means for _, means in groups)]), observed


def _observed(evidence: Evidence, sites: Sites) -> Floats:
    """The mean of each term's product of spins. Many pairs are read off one matrix product."""
    count, n = evidence.spins.shape
    weights = 1.0 if evidence.weights is None else evidence.weights[:, None]
    loads = np.broadcast_to(weights, (count, n))
    if sites.shape[1] != 2 or 20 * len(sites) < n * n:
        return np.asarray(term_sums(sites, evidence.spins, loads) / (sites.shape[1] * count))
    parts = (slice(start, start + ROWS) for start in range(0, count, ROWS))
    products = sum((evidence.spins[rows] * loads[rows]).T @ evidence.spins[rows] for rows in parts)
    return np.asarray(np.asarray(products)[sites[:, 0], sites[:, 1]] / count)


def state_count_test(evidence: Evidence, law: Floats, tolerance: float) -> Finding:
    """States are pooled by probability, coarsely to finely. Each pooling is tested in total and pool by pool."""
    rows, n = evidence.spins.shape
    count = evidence.count
    states = indices_of(evidence.spins)
    candidates = []
    for pool_of, pools in _poolings(law):
        expected = np.minimum(1, np.bincount(pool_of, law, pools))
        shares = evidence.shares(pool_of[states], pools)
        distance = float(np.abs(shares - expected).sum() / 2)
        noise = tv_noise_floor(expected, max(1, int(count)))
        excess = max(0.0, distance - noise - tolerance - ROUNDING)
        words = f"the counts in {pools:,} pools of states are off by {distance:.3g} in TV, where noise gives {noise:.3g}"
        candidates.append((math.exp(-2 * count * excess**2), words))  # McDiarmid's inequality

        tested = np.flatnonzero((shares > 0) | (expected * count > 1))
        tails = evidence.coin_tails(shares[tested], expected[tested], tolerance)
        pool = tested[np.lexsort((-np.abs(shares - expected)[tested], tails))[0]]
        members = np.flatnonzero(pool_of == pool)
        state = "".join("+" if spin > 0 else "-" for spin in spins_of(members[:1], n)[0])
        what = (
            f"state {state}"
            if len(members) == 1
            else f"a pool of {len(members):,} states of like probability"
        )
        words = f"{what} was drawn {rows * shares[pool]:,.0f} times, against {rows * expected[pool]:.4g} expected"
        candidates.append((float(tails.min()) * pools, words))
    p_value, detail = min(candidates, key=lambda candidate: candidate[0])
    return Finding("state counts", min(1.0, p_value * len(candidates)), detail)


def _poolings(law: Floats) -> list[tuple[Indices, int]]:
    order = np.argsort(law, kind="stable")
    below = np.empty_like(law)
    below[order] = np.cumsum(law[order])
    sizes = itertools.takewhile(lambda pools: pools < len(law), POOLS)
    coarse = [(np.minimum((below * pools).astype(np.int64), pools - 1), pools) for pools in sizes]
    return [*coarse, (np.arange(len(law)), len(law))]
