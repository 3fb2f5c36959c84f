"""Tests at any n, from the local fields d_i H alone.

An exact draw and its image under a reversible sweep are exchangeable, so the sweep raises any
statistic as often as it lowers it. That shows any error in the conditional laws, and none in the
weights of modes that single flips do not join.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....oracle.distances.concentration import mean_tail
from ....oracle.distances.evidence import Evidence
from ....oracle.distances.witness.score import Fall, Values, falls
from ....oracle.distances.witness.shapes import MOST_PAIR_SITES
from ....oracle.distances.witness.statistics import (
    FIRST_DRAWS,
    batches_of,
    has_rare_choices,
    in_batches,
    rare_choices,
)
from ....oracle.laws.local import sweep_work
from ....oracle.truth.known import Truth
from ....sampler.model import Floats, Spins
from ..budget import Budget
from ..claim import Null
from ..results import Finding
from .testing import POWER_QUANTILE, bonferroni, resolution

RARE_WORK = 32  # in sweeps, to count a draw's rare choices before and after one


@dataclass(frozen=True, eq=False)
class Swept:
    """The `falls` of H, and of each order's part of it, across one sweep from every draw. H `rises` by so much."""

    falls: dict[str, Fall]
    rises: Floats

    @classmethod
    def of(cls, truth: Truth, evidence: Evidence, rng: np.random.Generator) -> "Swept":
        near = truth.neighbourhoods

        def parts(spins: Spins) -> Values:
            by_order = near.energies_by_order(spins)
            named = {f"H's order-{order} part": by_order[order] for order in by_order}
            return {"H": np.sum(list(by_order.values()), axis=0), **named}

        with truth.track("local identities", 1):
            before = in_batches(parts, evidence.spins)
            after = in_batches(lambda spins: parts(near.swept(spins, rng)), evidence.spins)
        changed = [name for name in before if name != "H" and (before[name] != after[name]).any()]
        names = ["H", *changed] if len(changed) > 1 else ["H"]
        found = falls(evidence, before, after)
        return cls({name: found[name] for name in names}, after["H"] - before["H"])

    def test(self, tolerance: float, rng: np.random.Generator) -> Finding:
        comparisons = [
            (fall.either_way(tolerance, rng), rises_in_words(name, fall))
            for name, fall in self.falls.items()
        ]
        return bonferroni("local identity: energy", comparisons)

    def resolution(self, tolerance: float, level: float) -> float:
        """Of that test. Its scores are signs, so they have a standard deviation of 1 at most."""
        fall = self.falls["H"]
        threshold = math.sqrt(2 * math.log(2 * len(self.falls) / level))  # Hoeffding's
        needed = 2 * tolerance + (threshold + POWER_QUANTILE) / math.sqrt(fall.draws.count)
        return resolution(fall.draws, fall.values, needed)


def rises_in_words(name: str, fall: Fall) -> str:
    """A tie counts as half a rise."""
    share = (1 - fall.mean) / 2
    side = "hot" if share > 0.5 else "cold"
    return (
        f"a heat-bath sweep raises {name} in {share:.1%} of the draws, not half: they lean {side}"
    )


def term_tests(truth: Truth, evidence: Evidence, tolerance: float) -> list[Finding]:
    """Of each site and each pair: r_i = x_i - tanh d_i H has mean zero, and so has r_i x_j for j other than i.

    They lie in [-2, 2], so a law within `tolerance` moves each mean by at most 4 times that. The
    least tail is multiplied by two sides for each site or pair.
    """
    rows, n = evidence.spins.shape
    paired = min(n, MOST_PAIR_SITES)
    sites, squares, pairs = np.zeros(n), np.zeros(n), np.zeros((paired, paired))
    for batch in batches_of(rows, n):
        spins = evidence.spins[batch]
        residuals = _residuals(truth, spins)
        shares = residuals * (evidence.row_weights[batch, None] / rows)
        sites += shares.sum(axis=0)
        squares += np.einsum("ti,ti->i", shares, residuals)
        pairs += shares[:, :paired].T @ spins[:, :paired]
    np.fill_diagonal(pairs, 0.0)

    def worst(means: Floats, mean_squares: Floats) -> tuple[float, int]:
        count = evidence.count
        variances = (mean_squares - means**2) * count / max(1, count - 1)
        tails = mean_tail(np.abs(means) - 4 * tolerance, variances, 4, count)
        least = float(tails.min())
        place = np.where(tails == least, np.abs(means), -1).argmax()  # of equal ones, the largest
        return min(1.0, 2 * means.size * least), int(place)

    of_sites, site = worst(sites, squares)
    of_pairs, pair = worst(pairs, squares[:paired, None])  # (r_i x_j)^2 is r_i^2
    i, j = divmod(pair, paired)
    is_off = f"x{site} is off by {sites[site]:+.3f} on average from what the other spins predict"
    follows = f"x{i} follows x{j} by {pairs[i, j]:+.3f} more than the couplings explain"
    return [
        Finding("local identity: sites", of_sites, is_off),
        Finding("local identity: pairs", of_pairs, follows),
    ]


def _residuals(truth: Truth, spins: Spins) -> Floats:
    return np.subtract(spins, np.tanh(truth.neighbourhoods.local_fields(spins)))


def rare_choice_test(
    truth: Truth, evidence: Evidence, tolerance: float, rng: np.random.Generator
) -> Finding:
    """Rare choices, pooled. A sampler that never makes them errs too little in any one to be seen there.

    The p-value is the least betting tail, times two sides for each pool.
    """
    name = "rare choices"
    near = truth.neighbourhoods
    if not has_rare_choices(near, evidence.spins):
        return Finding(name, 1.0, "no choice is rare in this model")

    def counts(spins: Spins) -> Values:
        return in_batches(lambda batch: rare_choices(near, batch), spins)

    affordable = Budget(truth.model.n).batched_rows(RARE_WORK * sweep_work(truth.model))
    some = evidence.thinned(max(FIRST_DRAWS, affordable))
    comparisons = []
    for pool, fall in falls(some, counts(some.spins), counts(near.swept(some.spins, rng))).items():
        detail = (
            f"a sweep adds {pool}, to {some.mean(fall.values < 0):.2%} of the draws, "
            f"and takes them from {some.mean(fall.values > 0):.2%}"
        )
        comparisons += [(side.p_value(tolerance), detail) for side in (fall, fall.reversed())]
    return bonferroni(name, comparisons)


def summed_site_test(
    truth: Truth, evidence: Evidence, null: Null, rng: np.random.Generator
) -> Finding:
    """The one test of a claim in W2 that needs no reference draws.

    The residuals r_i = x_i - tanh d_i H lie in [-2, 2], and have mean zero. So has sum s_i r_i, for
    signs s that were chosen on other draws. Flipping x_j moves r_j by 2, and the other residuals by
    at most twice the reach of j in all. So the flips that are allowed move that sum by a known amount.
    """
    name = "local identity: all sites"
    model = truth.model
    earlier, later = evidence.parts(2, rng, max(FIRST_DRAWS, Budget(model.n).rows() // 2))
    if min(earlier.count, later.count) < 2:
        return Finding(name, 1.0, "there are too few draws")

    # A site's reach is the sum over its terms of |coupling| times the number of their other sites.
    reach = np.zeros(model.n)
    for terms in model.terms:
        for column in terms.sites.T:
            reach += (terms.order - 1) * np.bincount(column, np.abs(terms.values), model.n)
    by_flips = null.hamming * (2 + 2 * float(reach.max())) / model.n
    allowed = min(4 * null.tolerance, by_flips) + 4 * truth.rounding

    signs = np.sign(earlier.mean(_residuals(truth, earlier.spins)))
    aligned = _residuals(truth, later.spins) @ signs / model.n
    detail = f"a typical site is off by {later.mean(aligned):.3f} from what the other spins predict"
    return Finding(name, later.mean_tail(aligned + 2, allowed + 2), detail)
