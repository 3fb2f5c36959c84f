"""Lower bounds on TV at any n: across reversible moves, against reference draws, and by lists of states."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....oracle.cube import state_numbers
from ....oracle.distances.concentration import mean_at_least
from ....oracle.distances.evidence import Evidence
from ....oracle.distances.witness.flips import flip_falls
from ....oracle.distances.witness.picking import best_set, columns_of
from ....oracle.distances.witness.score import Fall, Statistics, Values, falls
from ....oracle.distances.witness.statistics import (
    by_difference,
    by_residuals,
    in_batches,
    together,
    totals,
)
from ....oracle.laws.local import Neighbourhoods, sweep_work
from ....oracle.truth.known import ReferenceDraws, Truth
from ....oracle.truth.move import Move
from ....sampler.model import Spins
from ..budget import Budget
from ..results import Moves, Witness
from .compared import Compared

FEWEST_IN_HALF = 500
WITNESS_WORK = 8  # in sweeps, for one sweep of a draw with all the statistics at both ends
MOST_SWEEPS = 4  # from each draw, which halve the variance of its score
MOST_MOVED = 8192  # draws that are given a tempered move
ROWS_FOR_A_DRAW = 4  # where rows are worth less than a draw each, more of them would add little
# The list of states is made anew after these shares of the draws, if those are independent.
CUTS = (0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1.0)
TOO_OFTEN = "states drawn too often"
TOO_SELDOM = "states drawn too seldom"


def bounds_from(scores: Mapping[str, Fall], target: float, alpha: float) -> list[Witness]:
    """They share `alpha` equally."""
    level = alpha / len(scores)
    return [Witness(name, each.lower(level), each.p_value(target)) for name, each in scores.items()]


def against_reference(
    compared: Compared, reference: ReferenceDraws, target: float, alpha: float
) -> Witness:
    """The best of the comparison's turns, which share `alpha`. The `reference` has a bound."""
    assert reference.tv is not None
    comparison = compared.comparison
    turns = comparison.sets if compared.bounded else comparison.sets_against(reference.rows)
    bounds = [turn.score.lower(alpha / len(turns)) for turn in turns]
    p_value = len(turns) * min(turn.score.p_value(target + reference.tv) for turn in turns)
    best = turns[int(np.argmax(bounds))]
    lower = max(0.0, max(bounds) - reference.tv)
    return Witness(f"{best.name}, against {reference.kind}", lower, min(1.0, p_value))


def across_sweeps(
    truth: Truth, evidence: Evidence, target: float, alpha: float, rng: np.random.Generator
) -> list[Witness]:
    """Across a heat-bath sweep there and back, and across flips of clusters."""
    near = truth.neighbourhoods
    budget = Budget(truth.model.n)
    work = WITNESS_WORK * sweep_work(truth.model)
    fitting, judging = evidence.parts(2, rng, max(FEWEST_IN_HALF, budget.rows(work)))
    sweeps = max(1, min(MOST_SWEEPS, budget.rows(work) // len(judging.spins)))

    with truth.track("witnesses", 1):
        typical = fitting.typical(rng)
        statistics = [by_residuals(near, typical)]
        if truth.source is None:  # reference draws would show such a set twice as well
            statistics.append(_favoured_set(near, fitting, rng))

        def values_at(spins: Spins) -> Values:
            return {name: values for each in statistics for name, values in each(spins).items()}

        before = in_batches(values_at, judging.spins)
        by_sweep = []
        for _ in range(sweeps):
            after = in_batches(lambda spins: values_at(near.swept(spins, rng)), judging.spins)
            by_sweep.append(falls(judging, before, after))
        scores = {
            name: Fall(judging, np.mean([each[name].values for each in by_sweep], axis=0))
            for name in before
        }
        return bounds_from(scores | flip_falls(near, typical, judging), target, alpha)


def _favoured_set(near: Neighbourhoods, fitting: Evidence, rng: np.random.Generator) -> Statistics:
    """The set, by H, the magnetization or the parity, that a sweep empties most."""
    sides = (fitting.spins, near.swept(fitting.spins, rng))
    pick = best_set(*(columns_of([fitting], [totals(near, spins)]) for spins in sides))
    return lambda spins: {f"a set by {pick.name}": pick.at(totals(near, spins)[pick.name])}


def across_barriers(
    truth: Truth, evidence: Evidence, move: Move, effort: float, rng: np.random.Generator
) -> tuple[dict[str, Fall], Moves]:
    """Scores across a tempered move. `effort` is the share of its usual work that may be spent."""
    useful = int(np.ceil(ROWS_FOR_A_DRAW * evidence.count))
    some = evidence.thinned(min(MOST_MOVED, useful, move.affordable_draws(effort)))
    moved = move.applied(some.spins, rng)

    of_energy = falls(some, {"H": some.energies}, {"H": truth.energies_of(moved.images)})["H"]
    scores = {"high energy": of_energy, "low energy": of_energy.reversed()}

    # Each row carries a draw and its image, so that the halves keep them together.
    paired = replace(some, spins=np.hstack([some.spins, moved.images]))
    fitting, judging = paired.parts(2, rng)
    if len(fitting.spins) and len(judging.spins):
        draws, images = np.hsplit(fitting.typical(rng), 2)
        statistics = together(by_difference(draws, images, with_pairs=True))
        scores |= falls(judging, *map(statistics, np.hsplit(judging.spins, 2)))

    named = {f"{name}, across a tempered move": score for name, score in scores.items()}
    return named, Moves(len(some.spins), move.sweeps, accepted=float(some.mean(moved.crossed)))


def by_lists_of_states(
    truth: Truth, evidence: Evidence, exact: Spins | None, alpha: float, rng: np.random.Generator
) -> list[Witness]:
    """Lists the states that earlier draws hold more often than exp(H) / Z allows. It can reach 1.

    Whatever the list, its share of later draws differs from its weight by at most the TV. Half of
    `alpha` goes to that share. `exact` draws come with an exact log Z, and the other half then goes
    to the states that are drawn too seldom. Without them it goes to a lower bound on log Z.
    """
    first, second = evidence.parts(2, rng, max(8, 2 * Budget(truth.model.n).rows()))
    rows = len(first.spins) + len(second.spins)
    others = first.spins[:0] if exact is None else exact
    numbers = state_numbers(np.vstack([first.spins, second.spins, others]))
    drawn, known = np.split(numbers, [rows])
    distinct = int(numbers.max()) + 1
    if exact is None and distinct == rows:  # no state comes twice, so log Z need not be sought
        return [Witness(TOO_OFTEN, 0.0)]

    log_z = truth.log_z_at_least()
    if truth.fallback and truth.runs.serves and not truth.expansion:
        log_z = max(log_z, truth.runs.log_z_at_least(alpha / 2))
    energies = np.empty(distinct)
    energies[drawn] = np.append(first.energies, second.energies)
    if exact is not None:
        energies[known] = truth.energies_of(exact)
    chances = np.exp(np.minimum(0.0, energies - log_z))  # or upper bounds on them

    if evidence.worth is None:
        cuts = [max(1, int(share * rows)) for share in CUTS]
        count: float = rows - cuts[0]
    else:  # only the two halves are independent of each other
        cuts = [len(first.spins), rows]
        count = second.count

    found = []
    for name, sign in ((TOO_OFTEN, 1), (TOO_SELDOM, -1))[: 1 if exact is None else 2]:
        scores = []  # 1 +- (1[x is listed] - p(list)), which is never negative
        for start, end in itertools.pairwise(cuts):
            shares = np.bincount(drawn[:start], first.weights, distinct) / start
            # A list must not depend on the draws that it scores, so it holds only states seen elsewhere.
            was_seen = shares > 0
            was_seen[known] = True
            is_listed = was_seen & (sign * (shares - chances) > 0)
            weight = min(1.0, float(chances[is_listed].sum()))
            scores.append(1 + sign * (is_listed[drawn[start:end]] - np.float64(weight)))
        at_least = mean_at_least(np.concatenate(scores), alpha / 2, count, second.weights)
        found.append(Witness(name, max(0.0, at_least - 1)))
    return found
