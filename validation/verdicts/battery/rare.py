"""Rare choices, pooled. A sampler that never makes them errs too little in any one to be seen there.

A draw and its image under a reversible sweep are exchangeable, so the sweep adds rare choices as often as it removes
them. That holds however they are picked, and at any n.
"""

import math

import numpy as np

from oracle.distances.evidence import Evidence
from oracle.laws.local import sweep_seconds
from oracle.laws.terms import energies_at
from sampler.model import Floats, Model, Spins, Terms
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth

NAME = "rare choices"
# a choice is pooled at each of these that its own chance is below
CHANCES = (3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5)
# the field that a spin opposes with that chance
STRENGTHS = [math.log(1 / chance - 1) / 2 for chance in CHANCES]
SECONDS = 0.5  # of one core, for the sweep
MOST_SPINS = 2**24
BATCH = 2**21  # spins
FIRST_DRAWS = 256  # enough to see whether the model has strong fields at all


def rare_choice_test(
    truth: Truth, evidence: Evidence, tolerance: float, rng: np.random.Generator
) -> Finding:
    model = truth.model
    near = truth.neighbourhoods
    if np.abs(near.local_fields(evidence.spins[:FIRST_DRAWS])).max() < STRENGTHS[0]:
        return Finding(NAME, 1.0, "no choice is rare in this model")
    some = evidence.thinned(
        max(FIRST_DRAWS, int(min(MOST_SPINS / model.n, SECONDS / sweep_seconds(model))))
    )
    batches = np.array_split(some.spins, -(-some.spins.size // BATCH))
    changes = np.hstack(
        [np.sign(_counts(truth, near.swept(x, rng)) - _counts(truth, x)) for x in batches]
    )

    # Each change is -1, 0 or 1, so a law within the tolerance moves its mean by at most twice that.
    tails = [
        min(some.mean_tail(1 + side * change, 1 + 2 * tolerance) for side in (1, -1))
        for change in changes
    ]
    worst = int(np.argmin(tails))
    what = "spins that oppose their local field" if worst < len(CHANCES) else "broken terms"
    detail = (
        f"a sweep adds {what}, each of chance below {CHANCES[worst % len(CHANCES)]:.2g}, to "
        f"{some.mean(changes[worst] > 0):.2%} of the draws, and takes them from {some.mean(changes[worst] < 0):.2%}"
    )
    return Finding(NAME, min(1.0, 2 * len(tails) * tails[worst]), detail)


def _counts(truth: Truth, draws: Spins) -> Floats:
    """Shape (2 len(STRENGTHS), draws): the spins that oppose so strong a field, then the broken terms so strong."""
    margins = draws * truth.neighbourhoods.local_fields(draws)
    opposed = [(margins < -strength).sum(axis=1) for strength in STRENGTHS]
    broken = [-energies_at(_strong_signs(truth.model, strength), draws) for strength in STRENGTHS]
    return np.array([*opposed, *broken], np.float64)


def _strong_signs(model: Model, strength: float) -> Model:
    """The signs of the strong terms alone. Its H is their number, less twice the number that are broken."""
    terms = []
    for group in model.terms:
        strong = np.abs(group.values) > strength
        if strong.any():
            terms.append(Terms(group.sites[strong], np.sign(group.values[strong])))
    return Model(np.sign(model.field) * (np.abs(model.field) > strength), tuple(terms), {})
