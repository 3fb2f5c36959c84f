"""Rare choices, pooled. A sampler that never makes them errs too little in any one to be seen there.

A draw and its image under a reversible sweep are exchangeable, so the sweep adds rare choices as
often as it removes them. That holds however they are picked, and at any n.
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
# A choice is pooled at each of these that its own chance is below.
CHANCES = (3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5)
# A spin opposes a field h with chance 1 / (1 + exp(2 h)). These are the fields for those chances.
STRENGTHS = [math.log(1 / chance - 1) / 2 for chance in CHANCES]
KINDS = ("spins that oppose their local field", "broken terms")
SECONDS = 0.5  # of one core, for the sweep
MOST_SPINS = 2**24
BATCH = 2**21  # spins
FIRST_DRAWS = 256  # enough to see whether the model has strong fields at all


def rare_choice_test(
    truth: Truth, evidence: Evidence, tolerance: float, rng: np.random.Generator
) -> Finding:
    """The p-value is the least betting tail, times two sides for each pool."""
    model = truth.model
    first_fields = truth.neighbourhoods.local_fields(evidence.spins[:FIRST_DRAWS])
    if np.abs(first_fields).max() < STRENGTHS[0]:
        return Finding(NAME, 1.0, "no choice is rare in this model")

    affordable = int(min(MOST_SPINS / model.n, SECONDS / sweep_seconds(model)))
    some = evidence.thinned(max(FIRST_DRAWS, affordable))
    batches = np.array_split(some.spins, math.ceil(some.spins.size / BATCH))
    changes = np.hstack([_changes(truth, batch, rng) for batch in batches])

    # Each change is -1, 0 or 1, so a law within the tolerance moves its mean by at most twice that.
    most = 1 + 2 * tolerance
    tails = [min(some.mean_tail(1 + row, most), some.mean_tail(1 - row, most)) for row in changes]
    worst = int(np.argmin(tails))

    kind, level = divmod(worst, len(CHANCES))
    added = some.mean(changes[worst] > 0)
    removed = some.mean(changes[worst] < 0)
    detail = (
        f"a sweep adds {KINDS[kind]}, each of chance below {CHANCES[level]:.2g}, "
        f"to {added:.2%} of the draws, and takes them from {removed:.2%}"
    )
    return Finding(NAME, min(1.0, 2 * len(tails) * tails[worst]), detail)


def _changes(truth: Truth, draws: Spins, rng: np.random.Generator) -> Floats:
    """Shape (pools, draws): 1 where a sweep adds to the pool's rare choices, -1 where it removes."""
    swept = truth.neighbourhoods.swept(draws, rng)
    return np.sign(_counts(truth, swept) - _counts(truth, draws))


def _counts(truth: Truth, draws: Spins) -> Floats:
    """Shape (pools, draws): numbers that rise with each of KINDS, at each of STRENGTHS."""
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
    field = np.where(np.abs(model.field) > strength, np.sign(model.field), 0.0)
    return Model(field, tuple(terms), {})
