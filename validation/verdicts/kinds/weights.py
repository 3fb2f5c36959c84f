"""Weighted draws, as from importance sampling. The law that is judged is the weighted one.

Keeping each draw with chance weight / largest weight would leave independent draws of that law, and the weighted
average is at least as good as theirs. So the evidence is worth that many, if no larger weight has gone unseen.
"""

from dataclasses import replace

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.model import Floats
from validation.verdicts.results import Result, Weights

FEWEST_EFFECTIVE = 25  # with fewer, the weights that were not seen may well hold more mass than those that were


def weighted(evidence: Evidence, log_weights: Floats) -> Evidence:
    weights = np.exp(log_weights - log_weights.max())
    if weights.min() == 1:
        return evidence
    estimated = "there being no weight much larger than the largest that was seen"
    return replace(evidence, weights=weights / weights.mean(), worth=float(weights.mean()), estimated=estimated)


def with_weights(result: Result, evidence: Evidence) -> Result:
    """Weights that are too uneven void whatever was found of the weighted law."""
    if (weights := evidence.weights) is None:
        return result
    summary = Weights(float(len(weights) / np.square(weights).mean()), float(weights.max() / len(weights)))
    if summary.largest_share * FEWEST_EFFECTIVE <= 1 or not result.independent:
        return replace(result, weights=summary)
    said = (
        f"The weights are too uneven to judge: one draw holds {summary.largest_share:.0%} of them, and at most "
        f"{1 / FEWEST_EFFECTIVE:.0%} would do. Bring the proposal nearer the target, as by annealing more "
        "slowly, or draw more."
    )
    tests = tuple(replace(test, rejected=False) for test in result.tests)
    return replace(
        result,
        weights=summary,
        verdict="inconclusive",
        reasons=(said,),
        lower=0.0,
        basis="none",
        witnesses=(),
        tests=tests,
        from_draws=None,
        upper_estimate=None,
    )
