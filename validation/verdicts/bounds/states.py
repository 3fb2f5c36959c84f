"""Lower bounds on TV from lists of states, whose weight is known once log Z is. They can reach 1.

A list is made from some draws, and later ones show how much of the sampler's mass it holds.
Whatever the list, that differs from its weight by at most the TV. So independent draws can each be
scored by a list made from those before.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices, state_numbers
from ....oracle.distances.concentration import mean_at_least
from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.model import Floats, Spins
from ..results import Witness

MOST_SPINS = 2**23  # in each half
# The lists are made anew after these shares of the draws, if those are independent.
CUTS = (0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1.0)
TOO_OFTEN = "states drawn too often"
TOO_SELDOM = "states drawn too seldom"


@dataclass(frozen=True, eq=False)
class _Lists:
    """Each array has an entry for every state that is numbered.

    `chances` are the states' probabilities, or with no exact log Z upper bounds on them.
    """

    chances: Floats
    too_often: NDArray[np.bool_]
    too_seldom: NDArray[np.bool_]

    def excess(self, states: Indices) -> Floats:
        """1[x is listed] - p(list), which is at least -1. Its mean q(list) - p(list) is at most the TV."""
        weight = min(1.0, float(self.chances[self.too_often].sum()))
        return self.too_often[states].astype(np.float64) - weight

    def shortfall(self, states: Indices) -> Floats:
        """p(list) - 1[x is listed], likewise. It needs exact `chances`."""
        weight = float(self.chances[self.too_seldom].sum())
        return weight - self.too_seldom[states].astype(np.float64)


def state_witnesses(
    truth: Truth, evidence: Evidence, exact: Spins | None, alpha: float, rng: np.random.Generator
) -> list[Witness]:
    """Half of `alpha` goes to the states that are drawn too often.

    `exact` draws come with an exact log Z, and then the other half goes to the states that are
    drawn too seldom. Without them it goes to a lower bound on log Z.
    """
    first, second = evidence.halves(rng, max(8, MOST_SPINS // truth.model.n))
    rows = len(first.spins) + len(second.spins)
    others = first.spins[:0] if exact is None else exact
    numbers = state_numbers(np.vstack([first.spins, second.spins, others]))
    drawn, known = np.split(numbers, [rows])
    distinct = int(numbers.max()) + 1
    if exact is None and distinct == rows:  # no state comes twice, so log Z need not be sought
        return [Witness(TOO_OFTEN, 0.0)]

    energies = np.empty(distinct)
    energies[drawn] = np.append(first.energies, second.energies)
    if len(known):
        energies[known] = truth.energies_of(others)
    chances = np.exp(np.minimum(0.0, energies - _log_z_at_least(truth, alpha / 2)))

    if evidence.worth is None:
        cuts = [max(1, int(share * rows)) for share in CUTS]
        count: float = rows - cuts[0]
    else:  # only the two halves are independent of each other
        cuts = [len(first.spins), rows]
        count = second.count

    excesses = []
    shortfalls = []
    for start, end in itertools.pairwise(cuts):
        lists = _lists_from(drawn[:start], first.weights, known, chances)
        excesses.append(lists.excess(drawn[start:end]))
        shortfalls.append(lists.shortfall(drawn[start:end]))

    def witness(name: str, scores: list[Floats]) -> Witness:
        shifted = 1 + np.concatenate(scores)
        return Witness(name, max(0.0, mean_at_least(shifted, alpha / 2, count, second.weights) - 1))

    if not len(known):
        return [witness(TOO_OFTEN, excesses)]
    return [witness(TOO_OFTEN, excesses), witness(TOO_SELDOM, shortfalls)]


def _lists_from(
    earlier: Indices, weights: Floats | None, known: Indices, chances: Floats
) -> _Lists:
    """A list must not depend on the draws that it scores.

    So it holds only states among the `earlier` draws, or `known` from the exact ones.
    """
    shares = np.bincount(earlier, weights, len(chances)) / len(earlier)
    may_be_listed = shares > 0
    may_be_listed[known] = True
    return _Lists(
        chances, too_often=shares > chances, too_seldom=may_be_listed & (chances > shares)
    )


def _log_z_at_least(truth: Truth, alpha: float) -> float:
    if truth.expansion or not truth.needs_runs:
        return truth.log_z_at_least()
    return max(truth.log_z_at_least(), truth.runs.log_z_at_least(alpha))
