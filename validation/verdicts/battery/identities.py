"""Tests on the given instance at any n, from E[(x_i - tanh d_i H) f] = 0 for every f that ignores x_i.

They see any error in the conditional laws, and none in the weights of modes that single flips do not join.
"""

import math
from dataclasses import dataclass

import numpy as np

from oracle.distances.concentration import mean_tail
from sampler.model import Floats, Model, Spins
from validation.verdicts.battery.known_law import binomial_tails
from validation.verdicts.battery.resolution import MOST_DRAWS, POWER_QUANTILE, least_error
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth

BATCH = 2**21  # spins
MOST_PAIR_SITES = 2048  # the table of pairs has n^2 entries
SPREAD = 4  # x_i - tanh d_i H lies in [-2, 2]


@dataclass(frozen=True, eq=False)
class Residuals:
    """Sums over the draws of r_i = x_i - tanh d_i H, of r_i^2 and of r_i x_j; and what a sweep did to H.

    `aligned` is the mean of s_i r_i at each later draw, for the signs s that the earlier half suggests.
    `rises[p]` is how much order p's energy rose under a heat-bath sweep, from draws with these `energies`.
    """

    count: int
    sums: Floats
    squares: Floats
    pairs: Floats
    aligned: Floats
    energies: Floats
    rises: dict[int, Floats]

    @property
    def total_rise(self) -> Floats:
        return np.asarray(np.sum(list(self.rises.values()), axis=0))


def residuals_of(truth: Truth, draws: Spins, rng: np.random.Generator) -> Residuals:
    (count, n), near = draws.shape, truth.neighbourhoods
    paired = min(n, MOST_PAIR_SITES)
    sums, squares, pairs, aligned, rises = np.zeros(n), np.zeros(n), np.zeros((paired, paired)), [], []
    energies = []
    with truth.track("local identities", count) as advance:
        for later, half in enumerate(np.array_split(rng.permutation(count), 2)):
            signs = np.sign(sums)
            for rows in np.array_split(half, -(-len(half) * n // BATCH)) if len(half) else []:
                batch = draws[rows]
                residuals = batch - np.tanh(near.local_fields(batch))
                sums += residuals.sum(axis=0)
                squares += np.square(residuals).sum(axis=0)
                pairs += residuals[:, :paired].T @ batch[:, :paired]
                if later:
                    aligned.append(residuals @ signs / n)
                before, after = (near.energies_by_order(x) for x in (batch, near.swept(batch, rng)))
                rises.append({order: after[order] - before[order] for order in before})
                energies.append(np.sum(list(before.values()), axis=0))
                advance(len(rows))
    by_order = {order: np.concatenate([batch[order] for batch in rises]) for order in rises[0]}
    return Residuals(
        count, sums, squares, pairs, np.concatenate([np.empty(0), *aligned]), np.concatenate(energies), by_order
    )


def site_test(residuals: Residuals, tolerance: float) -> Finding:
    means, tails = _tails(residuals.sums, residuals.squares, residuals.count, tolerance)
    site = int(np.lexsort((-np.abs(means), tails))[0])
    detail = f"x{site} is off by {means[site]:+.3f} on average from what the other spins predict"
    return Finding("local identity: sites", min(1.0, 2 * len(means) * float(tails[site])), detail)


def pair_test(residuals: Residuals, tolerance: float) -> Finding:
    size = len(residuals.pairs)
    sums = residuals.pairs * (1 - np.eye(size))
    means, tails = _tails(sums, residuals.squares[:size, None], residuals.count, tolerance)
    flat = tails.argmin() if tails.min() > 0 and tails.min() < 1 else np.abs(means).argmax()
    i, j = np.unravel_index(flat, tails.shape)
    detail = f"x{i} follows x{j} by {means[i, j]:+.3f} more than the couplings explain"
    return Finding("local identity: pairs", min(1.0, 2 * size * (size - 1) * float(tails.min())), detail)


def summed_site_test(residuals: Residuals, model: Model, tolerance: float, hamming: float) -> Finding:
    """Flipping one spin moves the sum by a known amount at most, so this test holds for a claim in W2 too."""
    values = residuals.aligned
    if len(values) < 2:
        return Finding("local identity: all sites", 1.0, "there are too few draws")
    reach = np.zeros(model.n)
    for terms in model.terms:
        for column in terms.sites.T:
            reach += (terms.order - 1) * np.bincount(column, np.abs(terms.values), model.n)
    allowed = min(SPREAD * tolerance, hamming * (2 + 2 * float(reach.max())) / model.n)
    p_value = float(mean_tail(values.mean() - allowed, values.var(ddof=1), SPREAD, len(values)))
    detail = f"a typical site is off by {values.mean():.3f} from what the other spins predict"
    return Finding("local identity: all sites", p_value, detail)


def sweep_test(residuals: Residuals, tolerance: float, rng: np.random.Generator) -> Finding:
    """A heat-bath sweep from an exact draw raises H as often as it lowers it. So too for each order's part."""
    parts = {f"H's order-{order} part": rise for order, rise in residuals.rises.items() if rise.any()}
    if len(parts) != 1:
        parts["H"] = residuals.total_rise
    candidates = []
    for name, rise in parts.items():
        ups = int(np.count_nonzero(rise > 0) + rng.binomial(np.count_nonzero(rise == 0), 0.5))
        side = "hot" if 2 * ups > len(rise) else "cold"
        words = f"a heat-bath sweep raises {name} in {ups / len(rise):.1%} of the draws, not half: they lean {side}"
        candidates.append((float(binomial_tails(ups, len(rise), 0.5, tolerance)), words))
    p_value, detail = min(candidates, key=lambda candidate: candidate[0])
    return Finding("local identity: energy", min(1.0, p_value * len(candidates)), detail)


def sweep_resolution(residuals: Residuals, tolerance: float, level: float) -> float | None:
    """By exchangeability, weights w on a draw and w' on its image move the share of rises by E|w - w'| / 4."""
    quantile = math.sqrt(2 * math.log(2 * len(residuals.rises) / level)) + POWER_QUANTILE
    pairs = np.array([residuals.energies, residuals.energies + residuals.total_rise])[:, :MOST_DRAWS]
    needed = tolerance + quantile / (2 * math.sqrt(residuals.count))
    return least_error(pairs, lambda weights: float(np.abs(weights[0] - weights[1]).mean()) / 4, needed)


def _tails(sums: Floats, squares: Floats, count: int, tolerance: float) -> tuple[Floats, Floats]:
    means = sums / count
    variances = (squares - count * means**2) / max(1, count - 1)
    return means, mean_tail(np.abs(means) - SPREAD * tolerance, variances, SPREAD, count)
