"""Weighted draws, as from importance sampling. The law that is judged is the weighted one.

Keeping each draw with chance weight / largest weight would leave independent draws of that law, and
the weighted average is at least as good as theirs. So the evidence is worth that many, if no larger
weight has gone unseen.
"""

from dataclasses import replace

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....sampler.model import Floats
from ..claim import Context, Flaw
from ..results import Weights

# If one draw holds more of the weight than this, the weights that were not seen may well hold more
# mass than those that were.
LARGEST_SHARE = 0.04
ASSUMPTION = "there being no weight much larger than the largest that was seen"


def weighted(evidence: Evidence, log_weights: Floats) -> Evidence:
    weights = np.exp(log_weights - log_weights.max())
    if weights.min() == 1:  # all are equal
        return evidence
    heaviest = 1 / float(weights.mean())
    return replace(
        evidence, weights=heaviest * weights, heaviest=heaviest, worth=1.0, estimated=ASSUMPTION
    )


def summarize_weights(evidence: Evidence) -> Weights | None:
    weights = evidence.weights
    if weights is None:
        return None
    return Weights(
        effective_sample_size=float(len(weights) / np.square(weights).mean()),
        largest_share=float(weights.max() / len(weights)),
    )


def context_of_weights(weights: Weights | None) -> Context:
    """Weights that are too uneven say nothing of the weighted law."""
    if weights is None or weights.largest_share <= LARGEST_SHARE:
        return Context()
    detail = (
        f"The weights are too uneven to judge: one draw holds {weights.largest_share:.0%} of them, "
        f"and at most {LARGEST_SHARE:.0%} would do. "
        "Bring the proposal nearer the target, as by annealing more slowly, or draw more."
    )
    return Context(flaws=(Flaw("too little", detail),), is_informative=False)
