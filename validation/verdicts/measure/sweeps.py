"""Tests at any n, from the local fields d_i H alone.

An exact draw and its image under a reversible sweep are exchangeable, so the sweep raises any
statistic as often as it lowers it. That shows any error in the conditional laws, and none in the
weights of modes that single flips do not join.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.witness.score import Fall, Values, falls
from ....oracle.distances.witness.statistics import (
    FIRST_DRAWS,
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

    def residuals(spins: Spins) -> Floats:
        return np.subtract(spins, np.tanh(truth.neighbourhoods.local_fields(spins)))

    # A site's reach is the sum over its terms of |coupling| times the number of their other sites.
    reach = np.zeros(model.n)
    for terms in model.terms:
        for column in terms.sites.T:
            reach += (terms.order - 1) * np.bincount(column, np.abs(terms.values), model.n)
    by_flips = null.hamming * (2 + 2 * float(reach.max())) / model.n
    allowed = min(4 * null.tolerance, by_flips) + 4 * truth.rounding

    signs = np.sign(earlier.mean(residuals(earlier.spins)))
    aligned = residuals(later.spins) @ signs / model.n
    detail = f"a typical site is off by {later.mean(aligned):.3f} from what the other spins predict"
    return Finding(name, later.mean_tail(aligned + 2, allowed + 2), detail)
