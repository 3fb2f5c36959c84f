"""Lower bounds on TV from the move that crosses barriers.

An exact draw and its image are exchangeable, so any statistic falls across the move as often as it
rises. The sign of that fall lies in [-1, 1], and half of its mean is a lower bound on TV. That
holds whether or not the move mixes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from oracle.distances.evidence import Evidence
from oracle.distances.witnesses import MOST_PAIR_SITES, tied_sign
from sampler.model import Floats, Spins
from validation.verdicts.bounds.tv import tv_from_scores
from validation.verdicts.results import Moves, Witness
from validation.verdicts.truth.known import Truth
from validation.verdicts.truth.tempered.move import Move

MOST_DRAWS = 8192
ROWS_FOR_A_DRAW = 4  # where rows are worth less than a draw each, more of them would add little
WITNESSES = 4  # H each way, the sites and the pairs


@dataclass(frozen=True)
class AcrossBarriers:
    witnesses: list[Witness]
    moves: Moves


def moved_witnesses(
    truth: Truth,
    evidence: Evidence,
    move: Move,
    effort: float,
    alpha: float,
    rng: np.random.Generator,
) -> AcrossBarriers:
    """`effort` is the share of the move's usual time that may be spent."""
    level = alpha / WITNESSES
    useful = math.ceil(ROWS_FOR_A_DRAW * evidence.count)
    some = evidence.thinned(min(MOST_DRAWS, useful, move.affordable_draws(effort)))
    moved = move.applied(some.spins, rng, truth.track)

    after = truth.energies_of(moved.images)
    falls = tied_sign(some.energies - after, np.abs(some.energies) + np.abs(after))
    by_falls = tv_from_scores(some, falls, level)
    by_rises = tv_from_scores(some, -falls, level)
    bounds = {"energy": max(by_falls, by_rises)}

    # Each row carries a draw and its image, so that the halves keep them together.
    paired = replace(some, spins=np.hstack([some.spins, moved.images]))
    fitting, judging = paired.halves(rng)
    if len(fitting.spins) and len(judging.spins):
        for name, falls in _fitted_falls(fitting.typical(rng), judging.spins).items():
            bounds[name] = tv_from_scores(judging, falls, level)

    witnesses = [Witness(f"{name}, across a tempered move", bounds[name]) for name in bounds]
    moves = Moves(len(some.spins), move.sweeps, accepted=float(some.mean(moved.crossed)))
    return AcrossBarriers(witnesses, moves)


def _fitted_falls(fitting: Spins, judging: Spins) -> dict[str, Floats]:
    """At each `judging` row, the sign of the fall in a linear and in a quadratic function.

    Those are the functions that the move lowers most on `fitting`. A row of either array is a draw
    and then its image. All the sums are whole numbers, so a tie is exact.
    """
    before, after = np.hsplit(fitting.astype(np.float64), 2)
    draws, images = np.hsplit(judging.astype(np.float64), 2)

    on_sites = (before - after).sum(axis=0)
    falls = {"sites": np.sign((draws - images) @ on_sites)}
    if draws.shape[1] <= MOST_PAIR_SITES:
        # For a symmetric matrix A, x'Ax - y'Ay = (x - y)'A(x + y).
        on_pairs = before.T @ before - after.T @ after
        falls["pairs"] = np.sign(np.einsum("ti,ti->t", (draws - images) @ on_pairs, draws + images))
    return falls
