"""Lower bounds on TV at any n: across reversible moves, and against reference draws that have a bound."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.witness.flips import flip_gaps, learned_flip, learned_mirror
from ....oracle.distances.witness.picking import best_set, columns_of
from ....oracle.distances.witness.score import Fall, Statistics, Values, falls
from ....oracle.distances.witness.statistics import by_difference, by_residuals, together, totals
from ....oracle.laws.local import Neighbourhoods, sweep_work
from ....oracle.truth.known import Truth
from ....oracle.truth.move import Move
from ....sampler.model import Spins
from ..results import Moves, Witness
from .compared import Compared

FEWEST_IN_HALF = 500
MOST_SPINS = 2**22  # in each half
SECONDS = 6.0  # of one core, for one sweep of each half's draws with everything that it feeds
SWEEP_COST = 8  # that pass, in bare sweeps

# Four sweeps from each draw halve the variance of its score.
MOST_SWEEPS = 4
MOST_SWEPT_SPINS = 2**22

MOST_MOVED = 8192  # draws that are given a tempered move
ROWS_FOR_A_DRAW = 4  # where rows are worth less than a draw each, more of them would add little


@dataclass(frozen=True)
class AcrossBarriers:
    witnesses: list[Witness]
    moves: Moves


def against_reference(compared: Compared, target: float, alpha: float) -> Witness:
    """The best of the comparison's turns, which share `alpha`."""
    assert compared.tv is not None
    turns = compared.comparison.sets
    bounds = [turn.score.lower(alpha / len(turns)) for turn in turns]
    p_value = len(turns) * min(turn.score.p_value(target + compared.tv) for turn in turns)
    best = turns[int(np.argmax(bounds))]
    lower = max(0.0, max(bounds) - compared.tv)
    return Witness(f"{best.name}, against {compared.against}", lower, min(1.0, p_value))


def across_sweeps(
    truth: Truth, evidence: Evidence, target: float, alpha: float, rng: np.random.Generator
) -> list[Witness]:
    """Across a heat-bath sweep there and back, and across flips of clusters."""
    near = truth.neighbourhoods
    n = truth.model.n
    affordable = SECONDS / (SWEEP_COST * (1e-9 * sweep_work(truth.model)))
    half = max(FEWEST_IN_HALF, int(min(MOST_SPINS / n, affordable)))
    fitting, judging = evidence.halves(rng, half)
    most_swept = min(affordable, MOST_SWEPT_SPINS / n)
    sweeps = max(1, min(MOST_SWEEPS, int(most_swept / len(judging.spins))))

    with truth.track("witnesses", 1):
        typical = fitting.typical(rng)
        statistics = [by_residuals(near, typical)]
        if truth.source is None:  # reference draws would show such a set twice as well
            statistics.append(_favoured_set(near, fitting, rng))

        def values_at(spins: Spins) -> Values:
            return {name: values for each in statistics for name, values in each(spins).items()}

        before = values_at(judging.spins)
        images = (near.swept(judging.spins, rng) for _ in range(sweeps))
        by_sweep = [falls(judging, before, values_at(each)) for each in images]
        scores = {
            name: Fall(judging, np.mean([each[name].values for each in by_sweep], axis=0))
            for name in before
        }
        return _witnesses(scores | _flip_scores(near, typical, judging), target, alpha)


def across_barriers(
    truth: Truth,
    evidence: Evidence,
    move: Move,
    effort: float,
    target: float,
    alpha: float,
    rng: np.random.Generator,
) -> AcrossBarriers:
    """Across a tempered move. `effort` is the share of its usual time that may be spent."""
    useful = int(np.ceil(ROWS_FOR_A_DRAW * evidence.count))
    some = evidence.thinned(min(MOST_MOVED, useful, move.affordable_draws(effort)))
    moved = move.applied(some.spins, rng, truth.track)

    of_energy = falls(some, {"H": some.energies}, {"H": truth.energies_of(moved.images)})["H"]
    scores = {"high energy": of_energy, "low energy": of_energy.reversed()}

    # Each row carries a draw and its image, so that the halves keep them together.
    paired = replace(some, spins=np.hstack([some.spins, moved.images]))
    fitting, judging = paired.halves(rng)
    if len(fitting.spins) and len(judging.spins):
        draws, images = np.hsplit(fitting.typical(rng), 2)
        statistics = together(by_difference(draws, images, with_pairs=True))
        scores |= falls(judging, *map(statistics, np.hsplit(judging.spins, 2)))

    named = {f"{name}, across a tempered move": score for name, score in scores.items()}
    moves = Moves(len(some.spins), move.sweeps, accepted=float(some.mean(moved.crossed)))
    return AcrossBarriers(_witnesses(named, target, alpha), moves)


def _witnesses(scores: Mapping[str, Fall], target: float, alpha: float) -> list[Witness]:
    """They share `alpha` equally."""
    level = alpha / len(scores)
    return [Witness(name, each.lower(level), each.p_value(target)) for name, each in scores.items()]


def _favoured_set(near: Neighbourhoods, fitting: Evidence, rng: np.random.Generator) -> Statistics:
    """The set, by H, the magnetization or the parity, that a sweep empties most."""
    sides = (fitting.spins, near.swept(fitting.spins, rng))
    pick = best_set(*(columns_of([fitting], [totals(near, spins)]) for spins in sides))
    return lambda spins: {f"a set by {pick.name}": pick.at(totals(near, spins)[pick.name])}


def _flip_scores(near: Neighbourhoods, fitting: Spins, judging: Evidence) -> dict[str, Fall]:
    flip = learned_flip(near, fitting)
    flipped = "all spins" if flip.cluster.all() else f"{np.count_nonzero(flip.cluster):,} spins"
    flips = {
        f"flip of {flipped}": flip,
        "mirror image, by magnetization": learned_mirror(near, fitting),
    }
    spins = judging.spins
    return {
        name: Fall(judging, each.scores(spins, flip_gaps(near, spins, each.cluster)))
        for name, each in flips.items()
    }
