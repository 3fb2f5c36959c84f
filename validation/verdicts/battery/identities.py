"""Tests on the given instance at any n, from E[(x_i - tanh d_i H) f] = 0 for every f that ignores x_i.

They see any error in the conditional laws, and none in the weights of modes that single flips do
not join.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....oracle.distances.concentration import mean_tail
from ....oracle.distances.evidence import Evidence
from ....oracle.distances.witness.score import Fall, Values, falls
from ....oracle.truth.known import Truth
from ....sampler.model import Floats, Model, Spins
from ..results import Finding
from .multiple import Comparison, bonferroni, most_surprising
from .resolution import MOST_DRAWS, POWER_QUANTILE, least_error

BATCH = 2**21  # spins
FEWEST_IN_HALF = 256
MOST_PAIR_SITES = 2048  # the table of pairs has n^2 entries
SPREAD = 4  # x_i - tanh d_i H lies in [-2, 2]


@dataclass(frozen=True, eq=False)
class Residuals:
    """What the tests need of the residuals r_i = x_i - tanh d_i H over the `evidence`.

    means, squares (n,): of r_i and of r_i^2.
    pairs (m, m): the mean of r_i x_j, among the first m sites.
    aligned: the mean over i of s_i r_i at each draw of the `later` half, for the signs s of the
        other half's means.
    before, after: each order's part of H at each draw, and at its image under a heat-bath sweep.
    """

    evidence: Evidence
    means: Floats
    squares: Floats
    pairs: Floats
    later: Evidence
    aligned: Floats
    before: dict[int, Floats]
    after: dict[int, Floats]

    @property
    def total_rise(self) -> Floats:
        return np.asarray(sum(self.after.values()) - sum(self.before.values()))


def residuals_of(truth: Truth, evidence: Evidence, rng: np.random.Generator) -> Residuals:
    count, n = evidence.spins.shape
    paired = min(n, MOST_PAIR_SITES)
    batch_size = max(1, BATCH // n)

    means = np.zeros(n)
    squares = np.zeros(n)
    pairs = np.zeros((paired, paired))
    near = truth.neighbourhoods
    before = []
    after = []
    with truth.track("local identities", count) as advance:
        for start in range(0, count, batch_size):
            rows = slice(start, start + batch_size)
            batch = evidence.spins[rows]
            residuals = _residuals(truth, batch)
            if evidence.weights is None:
                shares = residuals / count
            else:
                shares = residuals * (evidence.weights[rows, None] / count)
            means += shares.sum(axis=0)
            squares += np.einsum("ti,ti->i", shares, residuals)
            pairs += shares[:, :paired].T @ batch[:, :paired]
            before.append(near.energies_by_order(batch))
            after.append(near.energies_by_order(near.swept(batch, rng)))
            advance(len(batch))

    earlier, later = evidence.halves(rng, max(FEWEST_IN_HALF, batch_size))
    signs = np.zeros(n)
    if len(earlier.spins):
        signs = np.sign(earlier.mean(_residuals(truth, earlier.spins)))
    aligned = _residuals(truth, later.spins) @ signs / n
    return Residuals(
        evidence, means, squares, pairs, later, aligned, _joined(before), _joined(after)
    )


def _residuals(truth: Truth, draws: Spins) -> Floats:
    return np.subtract(draws, np.tanh(truth.neighbourhoods.local_fields(draws)))


def _joined(batches: list[dict[int, Floats]]) -> dict[int, Floats]:
    return {order: np.concatenate([batch[order] for batch in batches]) for order in batches[0]}


def site_test(residuals: Residuals, tolerance: float) -> Finding:
    """E r_i = 0. The least tail is multiplied by two sides for each site."""
    means = residuals.means
    tails = _tails(means, residuals.squares, residuals.evidence.count, tolerance)
    site = most_surprising(tails, means)
    p_value = min(1.0, 2 * len(means) * float(tails[site]))
    detail = f"x{site} is off by {means[site]:+.3f} on average from what the other spins predict"
    return Finding("local identity: sites", p_value, detail)


def pair_test(residuals: Residuals, tolerance: float) -> Finding:
    """E r_i x_j = 0 for j other than i. The least tail is multiplied by two sides for each (i, j)."""
    size = len(residuals.pairs)
    means = residuals.pairs * (1 - np.eye(size))
    squares = residuals.squares[:size, None]  # (r_i x_j)^2 is r_i^2
    tails = _tails(means, squares, residuals.evidence.count, tolerance)
    least = float(tails.min())
    p_value = min(1.0, 2 * size * (size - 1) * least)

    # Tails of 0 or 1 may be tied, and then the largest mean is shown.
    shown = tails.argmin() if 0 < least < 1 else np.abs(means).argmax()
    i, j = np.unravel_index(shown, tails.shape)
    detail = f"x{i} follows x{j} by {means[i, j]:+.3f} more than the couplings explain"
    return Finding("local identity: pairs", p_value, detail)


def _tails(means: Floats, squares: Floats, count: float, tolerance: float) -> Floats:
    """One-sided p-values for means of zero, by Hoeffding's or the empirical Bernstein inequality.

    A law within `tolerance` in TV moves each mean by at most SPREAD times that.
    """
    variances = (squares - means**2) * count / max(1, count - 1)
    return mean_tail(np.abs(means) - SPREAD * tolerance, variances, SPREAD, count)


def summed_site_test(
    residuals: Residuals, model: Model, tolerance: float, hamming: float
) -> Finding:
    """E sum s_i r_i = 0, for signs s that were chosen on other draws.

    Flipping x_j moves r_j by 2, and the other residuals by at most twice the reach of j in all. So
    `hamming` flips move the sum by a known amount, and this test holds for a claim in W2 too.
    """
    name = "local identity: all sites"
    later = residuals.later
    if later.count < 2:
        return Finding(name, 1.0, "there are too few draws")

    by_flips = hamming * (2 + 2 * _largest_reach(model)) / model.n
    allowed = min(SPREAD * tolerance, by_flips)
    mean = later.mean(residuals.aligned)
    variance = later.variance(residuals.aligned)
    p_value = float(mean_tail(mean - allowed, variance, SPREAD, later.count))
    detail = f"a typical site is off by {mean:.3f} from what the other spins predict"
    return Finding(name, p_value, detail)


def _largest_reach(model: Model) -> float:
    """A site's reach is the sum over its terms of |coupling| times the number of their other sites."""
    reach = np.zeros(model.n)
    for terms in model.terms:
        for column in terms.sites.T:
            reach += (terms.order - 1) * np.bincount(column, np.abs(terms.values), model.n)
    return float(reach.max())


def sweep_test(residuals: Residuals, tolerance: float, rng: np.random.Generator) -> Finding:
    """A reversible sweep from an exact draw raises H as often as it lowers it; so for each order."""
    before, after = residuals.before, residuals.after
    changed = [order for order in before if (before[order] != after[order]).any()]

    def named(by_order: dict[int, Floats]) -> Values:
        parts = {f"H's order-{order} part": by_order[order] for order in changed}
        if len(parts) == 1:  # it is H itself
            return parts
        return parts | {"H": np.sum(list(by_order.values()), axis=0)}

    comparisons = [
        Comparison(fall.either_way(tolerance, rng), rises_in_words(name, fall))
        for name, fall in falls(residuals.evidence, named(before), named(after)).items()
    ]
    return bonferroni("local identity: energy", comparisons)


def rises_in_words(name: str, fall: Fall) -> str:
    """A tie counts as half a rise."""
    share = (1 - fall.mean) / 2
    side = "hot" if share > 0.5 else "cold"
    return (
        f"a heat-bath sweep raises {name} in {share:.1%} of the draws, not half: they lean {side}"
    )


def sweep_resolution(residuals: Residuals, tolerance: float, level: float) -> float | None:
    """Of `sweep_test`.

    A draw and its image are exchangeable, so weights w on the one and w' on the other move the
    share of rises by E|w - w'| / 4.
    """
    evidence = residuals.evidence
    # In units of a fair coin's standard error: Hoeffding's threshold, and the way past it.
    quantile = math.sqrt(2 * math.log(2 * len(residuals.before) / level)) + POWER_QUANTILE
    needed = tolerance + quantile / (2 * math.sqrt(evidence.count))

    stride = math.ceil(len(evidence.spins) / MOST_DRAWS)
    before_and_after = np.array([evidence.energies, evidence.energies + residuals.total_rise])
    given = None if evidence.weights is None else evidence.weights[::stride]

    def shift(weights: Floats) -> float:
        of_draws, of_images = weights
        return float(np.average(np.abs(of_draws - of_images), weights=given)) / 4

    return least_error(before_and_after[:, ::stride], given, shift, needed)
