"""Tests on the given instance at any n, from E[(x_i - tanh d_i H) f] = 0 for every f that ignores x_i.

They see any error in the conditional laws, and none in the weights of modes that single flips do not join.
"""

import math
from dataclasses import dataclass

import numpy as np

from oracle.distances.concentration import mean_tail
from oracle.distances.evidence import Evidence
from sampler.model import Floats, Model, Spins
from validation.verdicts.battery.resolution import MOST_DRAWS, POWER_QUANTILE, least_error
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth

BATCH = 2**21  # spins
FEWEST_IN_HALF = 256
MOST_PAIR_SITES = 2048  # the table of pairs has n^2 entries
SPREAD = 4  # x_i - tanh d_i H lies in [-2, 2]


@dataclass(frozen=True, eq=False)
class Residuals:
    """Means over the `evidence` of r_i = x_i - tanh d_i H, of r_i^2 and of r_i x_j; and what a sweep did to H.

    `aligned` is the mean of s_i r_i at each draw of the `later` half, for the signs s that the other half suggests.
    `rises[p]` is how much order p's energy rose at each draw under a heat-bath sweep.
    """

    evidence: Evidence
    means: Floats
    squares: Floats
    pairs: Floats
    later: Evidence
    aligned: Floats
    rises: dict[int, Floats]

    @property
    def total_rise(self) -> Floats:
        return np.asarray(np.sum(list(self.rises.values()), axis=0))


def residuals_of(truth: Truth, evidence: Evidence, rng: np.random.Generator) -> Residuals:
    count, n = evidence.spins.shape
    near = truth.neighbourhoods
    paired = min(n, MOST_PAIR_SITES)
    size = max(1, BATCH // n)
    rises = []
    means = np.zeros(n)
    squares = np.zeros(n)
    pairs = np.zeros((paired, paired))
    with truth.track("local identities", count) as advance:
        for start in range(0, count, size):
            batch = evidence.spins[start : start + size]
            residuals = _residuals(truth, batch)
            shares = (
                residuals / count
                if evidence.weights is None
                else residuals * (evidence.weights[start : start + size, None] / count)
            )
            means += shares.sum(axis=0)
            squares += np.einsum("ti,ti->i", shares, residuals)
            pairs += shares[:, :paired].T @ batch[:, :paired]
            before, after = (near.energies_by_order(x) for x in (batch, near.swept(batch, rng)))
            rises.append({order: after[order] - before[order] for order in before})
            advance(len(batch))
    earlier, later = evidence.halves(rng, max(FEWEST_IN_HALF, size))
    signs = (
        np.sign(earlier.mean(_residuals(truth, earlier.spins)))
        if len(earlier.spins)
        else np.zeros(n)
    )
    by_order = {order: np.concatenate([batch[order] for batch in rises]) for order in rises[0]}
    return Residuals(
        evidence, means, squares, pairs, later, _residuals(truth, later.spins) @ signs / n, by_order
    )


def _residuals(truth: Truth, draws: Spins) -> Floats:
    return np.subtract(draws, np.tanh(truth.neighbourhoods.local_fields(draws)))


def site_test(residuals: Residuals, tolerance: float) -> Finding:
    means, tails = _tails(residuals.means, residuals.squares, residuals.evidence.count, tolerance)
    site = int(np.lexsort((-np.abs(means), tails))[0])
    detail = f"x{site} is off by {means[site]:+.3f} on average from what the other spins predict"
    return Finding("local identity: sites", min(1.0, 2 * len(means) * float(tails[site])), detail)


def pair_test(residuals: Residuals, tolerance: float) -> Finding:
    size = len(residuals.pairs)
    sums = residuals.pairs * (1 - np.eye(size))
    means, tails = _tails(sums, residuals.squares[:size, None], residuals.evidence.count, tolerance)
    flat = tails.argmin() if tails.min() > 0 and tails.min() < 1 else np.abs(means).argmax()
    i, j = np.unravel_index(flat, tails.shape)
    detail = f"x{i} follows x{j} by {means[i, j]:+.3f} more than the couplings explain"
    return Finding(
        "local identity: pairs", min(1.0, 2 * size * (size - 1) * float(tails.min())), detail
    )


def summed_site_test(
    residuals: Residuals, model: Model, tolerance: float, hamming: float
) -> Finding:
    """Flipping one spin moves the sum by a known amount at most, so this test holds for a claim in W2 too."""
    values = residuals.aligned
    later = residuals.later
    if later.count < 2:
        return Finding("local identity: all sites", 1.0, "there are too few draws")
    reach = np.zeros(model.n)
    for terms in model.terms:
        for column in terms.sites.T:
            reach += (terms.order - 1) * np.bincount(column, np.abs(terms.values), model.n)
    allowed = min(SPREAD * tolerance, hamming * (2 + 2 * float(reach.max())) / model.n)
    p_value = float(
        mean_tail(later.mean(values) - allowed, later.variance(values), SPREAD, later.count)
    )
    detail = f"a typical site is off by {later.mean(values):.3f} from what the other spins predict"
    return Finding("local identity: all sites", p_value, detail)


def sweep_test(residuals: Residuals, tolerance: float, rng: np.random.Generator) -> Finding:
    """A heat-bath sweep from an exact draw raises H as often as it lowers it. So too for each order's part."""
    parts = {
        f"H's order-{order} part": rise for order, rise in residuals.rises.items() if rise.any()
    }
    if len(parts) != 1:
        parts["H"] = residuals.total_rise
    candidates = []
    for name, rise in parts.items():
        ups = float(
            residuals.evidence.mean(np.where(rise == 0, rng.random(len(rise)) < 0.5, rise > 0))
        )
        side = "hot" if ups > 0.5 else "cold"
        words = (
            f"a heat-bath sweep raises {name} in {ups:.1%} of the draws, not half: they lean {side}"
        )
        candidates.append((float(residuals.evidence.coin_tails(ups, 0.5, tolerance)), words))
    p_value, detail = min(candidates, key=lambda candidate: candidate[0])
    return Finding("local identity: energy", min(1.0, p_value * len(candidates)), detail)


def sweep_resolution(residuals: Residuals, tolerance: float, level: float) -> float | None:
    """By exchangeability, weights w on a draw and w' on its image move the share of rises by E|w - w'| / 4."""
    evidence = residuals.evidence
    rows = slice(None, None, -(-len(residuals.evidence.spins) // MOST_DRAWS))
    quantile = math.sqrt(2 * math.log(2 * len(residuals.rises) / level)) + POWER_QUANTILE
    pairs = np.array([evidence.energies, evidence.energies + residuals.total_rise])[:, rows]
    given = None if evidence.weights is None else evidence.weights[rows]
    needed = tolerance + quantile / (2 * math.sqrt(evidence.count))
    return least_error(
        pairs,
        given,
        lambda tilt: float(np.average(np.abs(tilt[0] - tilt[1]), weights=given)) / 4,
        needed,
    )


def _tails(means: Floats, squares: Floats, count: float, tolerance: float) -> tuple[Floats, Floats]:
    variances = (squares - means**2) * count / max(1, count - 1)
    return means, mean_tail(np.abs(means) - SPREAD * tolerance, variances, SPREAD, count)
