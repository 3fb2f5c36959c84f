"""How many draws a sampler is asked for, at which counts they are judged, and what error to expect."""

import math
from dataclasses import dataclass, replace

from ...oracle.distances.exact import MAX_TRANSPORT_SITES
from ...oracle.laws.local import sweep_work
from ...oracle.truth.known import MAX_TABLE_SITES, Truth
from ...sampler.block import BlockParameters
from ...sampler.high_accuracy.ising_block import BRANCH_SHARE
from ...sampler.model import Model
from ..defaults import DEFAULT_EPSILON
from ..samplers import Configured
from ..text import significant
from .budget import (
    FEWEST_DRAWS,
    HEADROOM,
    MOST_PLANNED,
    MOST_SPINS,
    USUAL_DRAWS,
    Budget,
    draws_needed,
    has_distance,
)
from .claim import Claim
from .precision import draws_for_error, expected_error, wanted_error

# The work of a user's sampler is unknown. It is asked for at most so many, with a table of all states and without.
MOST_ASKED = 200_000
MOST_ASKED_AT_LARGE_N = 5000
SPARE = 1.2  # the draws for a precision that was asked for aim this many times lower
# Times the work of drawing, where that reaches the aim. In W2 the estimate is nearly all that a large model has.
REACH = {"tv": 1.0, "w2": 2.5}
FEWEST_ESTIMATED = 200  # with fewer draws an estimate's error is itself too noisy to plan by

# The looks before and after the planned one, as multiples of its draws; and the planned one's share of alpha.
EARLY = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
LATE = (2, 4)
PLANNED_SHARE = 0.5

# Coupled pairs. With a table they bound the distance between the two laws, within about 1 / pairs.
# So many times the root of the draws keep that to a third of the table's own margin.
PAIRS_BY_ROOT = 33
# Without one they estimate it, from the spins that differ among so many, or more for a finer target.
PAIRED_SPINS = 2**13

# A block sampler's chains end in so many branches, where its draws take this many times the work of
# judging them. With fewer steps than these, the branches would hardly part.
BRANCHES = 8
COSTLY = 3
FEWEST_BRANCHED_STEPS = 15
BRANCH_WORTH = 0.85  # in independent draws, on a hot model


@dataclass(frozen=True)
class Look:
    """A count at which the draws are judged. It `is_open` unless the user gave it.

    One that `is_rough` has too few draws for the planned estimate. Another follows if the estimate
    just misses its `precision`; if that `was_asked` for, only then.
    """

    draws: int
    alpha: float
    is_open: bool = False
    is_early: bool = False
    is_rough: bool = False
    precision: float | None = None
    was_asked: bool = False


@dataclass(frozen=True)
class Plan:
    """So many `draws` take this `work` to make, and should give an estimate with this `error`.

    `for_estimate` of them would do for that. If there are `branches`, so many draws come from each chain.
    """

    claim: Claim
    n: int
    draws: int
    error: float
    work: float
    for_estimate: int
    branches: int = 1

    def looks(self, alpha: float, with_early: bool) -> list[Look]:
        """They share `alpha`, so a run may stop at whichever settles its verdict."""
        other = alpha * (1 - PLANNED_SHARE) / (len(EARLY) + len(LATE))
        if precision := self.claim.precision:
            first = Look(self.draws, alpha - other, True, precision=precision, was_asked=True)
            return [first, replace(first, draws=LATE[0] * self.draws, alpha=other)]

        # Branches are made in wide batches, which one early look leaves wide.
        shares = EARLY[: 1 if self.branches > 1 else None] if with_early else ()
        early = [self.branches * int(share * self.draws / self.branches) for share in shares]
        late = [factor * self.draws for factor in LATE]
        aim = wanted_error(self.claim)
        aim = aim if aim and self.error <= aim else None
        return [
            *(
                Look(draws, other, True, is_early=True, is_rough=draws < self.for_estimate)
                for draws in early
                if draws >= FEWEST_DRAWS
            ),
            Look(self.draws, alpha * PLANNED_SHARE, True, precision=aim),
            *(Look(draws, other, True) for draws in late if draws * self.n <= MOST_SPINS),
        ]


def plan_on(
    truth: Truth, claim: Claim, alpha: float, run: Configured | None = None, shortcuts: bool = False
) -> Plan:
    """With a table, the draws are also enough for the interval to show the target at the planned look."""
    for_bounds = 0.0
    if claim.epsilon is not None and has_distance(truth, claim.metric):
        distance = HEADROOM * claim.epsilon
        for_bounds = draws_needed(truth, claim.metric, distance, PLANNED_SHARE * alpha)
    return plan_for(truth.model, claim, run, for_bounds, shortcuts)


def plan_for(
    model: Model,
    claim: Claim,
    run: Configured | None = None,
    for_bounds: float = 0.0,
    shortcuts: bool = False,
) -> Plan:
    """With no `run` the sampler is a user's. The `shortcuts` are the sequential path, and branches."""
    n = model.n
    sequential = run.sequential if run and shortcuts else None
    each = (sequential or run).work(model) if run else 0.0
    branches, worth = 1, 1.0
    if run and shortcuts and _gains_by_branches(model, run):
        branches, worth = BRANCHES, BRANCH_WORTH
        each *= BRANCH_SHARE + (1 - BRANCH_SHARE) / BRANCHES
    if run:
        affordable = min(Budget.drawing / each, MOST_SPINS / n, MOST_PLANNED)
    else:
        affordable = MOST_ASKED if n <= MAX_TABLE_SITES else MOST_ASKED_AT_LARGE_N

    distance = likely_distance(claim, run)
    if claim.precision:
        for_estimate: float = draws_for_error(claim.metric, n, claim.precision / SPARE, distance)
        for_estimate = max(FEWEST_ESTIMATED, for_estimate) / worth
        # Past n = 16 the table's interval would take far more draws than it is worth.
        count = max(for_estimate, min(for_bounds, affordable) if n <= MAX_TRANSPORT_SITES else 0)
    elif for_bounds or not (aim := wanted_error(claim)):
        for_estimate = USUAL_DRAWS
        count = min(max(for_estimate, for_bounds), affordable)
    else:
        for_estimate = count = _for_the_aim(model, claim, aim, distance, each, affordable)

    draws = branches * max(FEWEST_DRAWS, int(significant(count / branches, 2)))
    pairs = pairs_for(sequential.epsilon, n, draws) if sequential else 0
    work = draws * each + (pairs * (each + run.work(model)) if run else 0.0)
    error = expected_error(claim.metric, n, worth * draws, distance)
    return Plan(claim, n, draws, error, work, min(draws, int(for_estimate)), branches)


def pairs_for(epsilon: float, n: int, draws: int) -> int:
    """That go with so many draws of the sequential path."""
    finer = max(1.0, DEFAULT_EPSILON["w2"] / epsilon) ** 2
    fewest = max(FEWEST_DRAWS, math.ceil(min(finer * PAIRED_SPINS / n, draws / 8)))
    if n > MAX_TRANSPORT_SITES:
        return fewest
    return max(fewest, min(draws // 8, int(significant(PAIRS_BY_ROOT * math.sqrt(draws), 2))))


def likely_distance(claim: Claim, run: Configured | None) -> float:
    """Localization's default parameters leave about this much. Any other sampler is taken to be exact."""
    return 0.6 * run.epsilon if run and run.algorithm.metric == claim.metric == "w2" else 0.0


def judging_work(model: Model) -> float:
    """For each draw, with its share of the reference's."""
    return 300 * model.n + (12 * sweep_work(model) if model.n > MAX_TABLE_SITES else 0)


def _gains_by_branches(model: Model, run: Configured) -> bool:
    """With a table, the draws have bounds to give, which count independent ones."""
    parameters = run.parameters
    if not isinstance(parameters, BlockParameters) or model.n <= MAX_TABLE_SITES:
        return False
    return parameters.steps >= FEWEST_BRANCHED_STEPS and run.work(model) > COSTLY * judging_work(
        model
    )


def _for_the_aim(
    model: Model, claim: Claim, aim: float, distance: float, each: float, affordable: float
) -> float:
    """The draws that reach it, at the work `each`. If they are out of reach, no more than the usual."""
    needed = draws_for_error(claim.metric, model.n, aim / SPARE, distance)
    reach = REACH[claim.metric] if each else 1.0
    if needed > reach * min(affordable, Budget.drawing / (each + judging_work(model))):
        return min(needed, USUAL_DRAWS, affordable)
    # The tests profit from the usual draws, unless the target is in W2 and so allows almost any TV.
    return max(needed, min(USUAL_DRAWS, affordable) if claim.metric == "tv" else FEWEST_ESTIMATED)
