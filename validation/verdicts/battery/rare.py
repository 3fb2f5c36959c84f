"""Rare choices, pooled. A sampler that never makes them errs too little in any one to be seen there.

A draw and its image under a reversible sweep are exchangeable, so the sweep adds rare choices as
often as it removes them. That holds however they are picked, and at any n.
"""

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.witness.score import Values, falls
from ....oracle.distances.witness.statistics import (
    FIRST_DRAWS,
    has_rare_choices,
    in_batches,
    rare_choices,
)
from ....oracle.laws.local import sweep_work
from ....oracle.truth.known import Truth
from ....sampler.model import Spins
from ..results import Finding
from .multiple import Comparison, bonferroni

NAME = "rare choices"
SECONDS = 0.5  # of one core, for the sweep
MOST_SPINS = 2**24


def rare_choice_test(
    truth: Truth, evidence: Evidence, tolerance: float, rng: np.random.Generator
) -> Finding:
    """The p-value is the least betting tail, times two sides for each pool."""
    near = truth.neighbourhoods
    if not has_rare_choices(near, evidence.spins):
        return Finding(NAME, 1.0, "no choice is rare in this model")

    def counts(spins: Spins) -> Values:
        return in_batches(lambda batch: rare_choices(near, batch), spins)

    affordable = int(min(MOST_SPINS / truth.model.n, SECONDS / (1e-9 * sweep_work(truth.model))))
    some = evidence.thinned(max(FIRST_DRAWS, affordable))
    comparisons = []
    for pool, fall in falls(some, counts(some.spins), counts(near.swept(some.spins, rng))).items():
        detail = (
            f"a sweep adds {pool}, to {some.mean(fall.values < 0):.2%} of the draws, "
            f"and takes them from {some.mean(fall.values > 0):.2%}"
        )
        for side in (fall, fall.reversed()):
            comparisons.append(Comparison(side.p_value(tolerance), detail))
    return bonferroni(NAME, comparisons)
