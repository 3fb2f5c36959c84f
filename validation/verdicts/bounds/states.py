"""Lower bounds on TV from lists of states, whose weight is known once log Z is. They can reach 1.

A list is made from some draws, and later ones show how much of the sampler's mass it holds. Whatever the list, that
differs from its weight by at most the TV. So independent draws can each be scored by a list made from those before.
"""

import itertools

import numpy as np

from oracle.cube import Indices, state_numbers
from oracle.distances.concentration import mean_at_least
from oracle.distances.evidence import Evidence
from sampler.model import Floats, Spins
from validation.verdicts.results import Witness
from validation.verdicts.truth.known import Truth

MOST_SPINS = 2**23  # in each half
# shares of independent draws, after which the lists are made anew
CUTS = (0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1.0)
TOO_OFTEN = "states drawn too often"
TOO_SELDOM = "states drawn too seldom"


def state_witnesses(
    truth: Truth, evidence: Evidence, exact: Spins | None, alpha: float, rng: np.random.Generator
) -> list[Witness]:
    """`exact` draws come with an exact log Z. Half of `alpha` goes to each list, or else to a bound on log Z."""
    first, second = evidence.halves(rng, max(8, MOST_SPINS // truth.model.n))
    rows = len(first.spins) + len(second.spins)
    listed = first.spins[:0] if exact is None else exact
    numbers = state_numbers(np.vstack([first.spins, second.spins, listed]))
    # no state comes twice, so log Z need not be sought
    if exact is None and numbers.max() + 1 == rows:
        return [Witness(TOO_OFTEN, 0.0)]

    energies = np.empty(numbers.max() + 1)
    energies[numbers[:rows]] = np.append(first.energies, second.energies)
    if len(listed):
        energies[numbers[rows:]] = truth.energies_of(listed)
    # at least the true ones
    chances = np.exp(np.minimum(0.0, energies - _log_z_at_least(truth, alpha / 2)))
    is_listed = np.bincount(numbers[rows:], minlength=len(chances)) > 0

    cuts = (
        [max(1, int(share * rows)) for share in CUTS]
        if evidence.worth is None
        else [len(first.spins), rows]
    )
    stages = [
        _scores(
            np.bincount(numbers[:start], first.weights, len(chances)) / start,
            chances,
            is_listed,
            numbers[start:end],
        )
        for start, end in itertools.pairwise(cuts)
    ]
    count = rows - cuts[0] if evidence.worth is None else second.count
    found = []
    for name in (TOO_OFTEN, TOO_SELDOM) if len(listed) else (TOO_OFTEN,):
        scores = np.concatenate([stage[name] for stage in stages])
        found.append(
            Witness(name, max(0.0, mean_at_least(1 + scores, alpha / 2, count, second.weights) - 1))
        )
    return found


def _scores(
    shares: Floats, chances: Floats, is_listed: np.ndarray, states: Indices
) -> dict[str, Floats]:
    """For each list, scores of `states` that are at least -1 and whose mean is at most the TV.

    The other arrays run over all the states that are numbered. A list holds only those that were seen before `states`.
    """
    too_often = shares > chances
    too_seldom = (chances > shares) & (is_listed | (shares > 0))
    return {
        TOO_OFTEN: too_often[states] - min(1.0, float(chances[too_often].sum())),
        TOO_SELDOM: float(chances[too_seldom].sum()) - too_seldom[states],
    }


def _log_z_at_least(truth: Truth, alpha: float) -> float:
    if truth.has("log Z") or not truth.needs_runs:
        return truth.log_z_at_least()
    return max(truth.log_z_at_least(), truth.runs.log_z_at_least(alpha))
