"""Gaps in the evidence: reasons why checks that found nothing do not yet show anything."""

import math

from ...oracle.distances.evidence import Evidence
from ...oracle.truth.known import Truth
from .bounds.distance import Distance
from .budget import draws_needed
from .claim import Claim
from .facts import (
    Facts,
    Gap,
    MissedPhase,
    TargetInside,
    Unmoved,
)
from .yardsticks import has_distance

# We ask for this many times the draws that would just do.
SPARE_DRAWS = 1.5
# With a smaller share of the tempered moves accepted, most of the draws' law has not been tested.
FEWEST_ACCEPTED = 0.05


def reference_gaps(truth: Truth, distance: Distance) -> list[Gap]:
    """Where our own Monte Carlo could not do what the bounds needed of it."""
    gaps: list[Gap] = []
    if missed := truth.missed_log_z:
        gaps.append(MissedPhase(missed))
    if truth.needs_moves and not truth.runs.serves:
        gaps.append(Unmoved(None))
    if distance.moves and distance.moves.accepted < FEWEST_ACCEPTED:
        gaps.append(Unmoved(distance.moves.accepted))
    return gaps


def interval_gaps(
    truth: Truth, evidence: Evidence, claim: Claim, distance: Distance, facts: Facts, alpha: float
) -> list[Gap]:
    """Where the interval narrows with every draw, it must come to leave the target outside."""
    narrows = (
        distance.from_table is not None and has_distance(truth, "w2") and not evidence.estimated
    )
    holds_target = 0 < claim.target < facts.upper
    if not (narrows and holds_target):
        return []
    return [TargetInside(_draws_to_settle(truth, evidence, claim, distance, alpha))]


def _draws_to_settle(
    truth: Truth, evidence: Evidence, claim: Claim, distance: Distance, alpha: float
) -> float:
    """The interval's width falls as 1 / sqrt(draws), in TV and in the square of W2."""
    power = 1 if claim.metric == "tv" else 2
    lower = math.pow(distance.lower, power)
    width = math.pow(distance.upper, power) - lower
    room = max(1e-100, math.pow(claim.target, power) - lower)
    by_width = SPARE_DRAWS * max(1.0, evidence.count) * (width / room) ** 2
    return max(by_width, draws_needed(truth, claim.metric, claim.target, alpha))
