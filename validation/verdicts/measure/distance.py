"""The interval that draws give for their law's distance, by the best means that the truth allows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.exact import normalized_w2
from ....oracle.distances.intervals import HeldOut, OnTable, tv_bounds, tv_by_counts, w2_bounds
from ....oracle.distances.pairs import Pairs
from ....oracle.truth.known import Truth
from ...samplers import DIAMETER
from ..budget import Budget, has_distance, is_thin
from ..claim import Claim
from ..results import Moves, Witness
from . import tv, w2
from .compared import Compared, Comparer

FEWEST_DRAWS = 8
# The shares of the alpha for TV that go to the lists of states, and to reference draws that have a
# bound or else to tempered moves. Sweeps and flips get the rest.
STATES_SHARE = 0.2
REFERENCE_SHARE = 0.4
PAIRS_SHARE = 0.5  # of the alpha for W2, for the distance between a sampler and its stand-in


@dataclass(frozen=True)
class Distance:
    """Bounds from the draws alone: from the `table` of all states where there is one, else by `witnesses`.

    If the draws were `compared` for those, that serves the estimate too. `kept` counts the rows
    that were measured, if some were dropped.
    """

    lower: float
    upper: float
    table: OnTable | None = None
    witnesses: tuple[Witness, ...] = ()
    compared: Compared | None = None
    moves: Moves | None = None
    kept: int | None = None


@dataclass(frozen=True, eq=False)
class Ruler:
    """Measures several sets of draws against one claim, sharing the reference draws among them.

    Each interval misses with chance at most `alpha`. A set counts as so many `draws`, and as
    `effective` ones for an estimate.
    """

    truth: Truth
    claim: Claim
    draws: float
    alpha: float
    effective: float = 0.0

    @cached_property
    def comparer(self) -> Comparer:
        return Comparer(self.truth, max(self.draws, self.effective), bool(self.claim.precision))

    def measure(
        self,
        evidence: Evidence,
        rng: np.random.Generator,
        effort: float = 1.0,
        dropped: float = 0.0,
        whole: Evidence | None = None,
    ) -> Distance:
        """`effort` scales the work of tempered moves. Reference draws are held to the `whole` that the rows are from.

        If a share of the rows was `dropped`, that has moved their law by as much in TV.
        """
        metric = self.claim.metric
        if (
            metric == "tv"
            and self.truth.has_table
            and is_thin(self.truth.model.n, len(evidence.spins))
        ):
            found = self._by_counts(evidence, effort, rng)
        elif has_distance(self.truth, metric):
            by_table = tv_bounds if metric == "tv" else w2_bounds
            table = by_table(self.truth.law, evidence, self.alpha, rng)
            found = Distance(table.interval.lower, table.interval.upper, table)
        elif evidence.count >= FEWEST_DRAWS:
            found = self._by_witnesses(evidence, effort, rng, whole)
        else:
            found = Distance(0.0, DIAMETER[metric])

        slack = self.truth.rounding + dropped
        witnesses = [
            replace(each, lower=self._moved(each.lower, -slack)) for each in found.witnesses
        ]
        found = replace(
            found,
            lower=self._moved(found.lower, -slack),
            upper=self._moved(found.upper, slack),
            witnesses=tuple(witnesses),
        )
        if dropped:
            return replace(found, upper=DIAMETER[metric], table=None, kept=len(evidence.spins))
        return found

    def through(self, pairs: Pairs, stand_in: Evidence, rng: np.random.Generator) -> Distance:
        """In W2, from the table of a `stand_in`'s draws, and the `pairs` that tie those to the sampler's."""
        found = replace(self, alpha=(1 - PAIRS_SHARE) * self.alpha).measure(stand_in, rng)
        apart = pairs.share_at_most(PAIRS_SHARE * self.alpha)
        lower, upper = self._moved(found.lower, -apart), self._moved(found.upper, apart)
        return replace(found, lower=lower, upper=upper)

    def _by_counts(self, evidence: Evidence, effort: float, rng: np.random.Generator) -> Distance:
        """The table's interval, with the witnesses of larger models in place of one fitted on it."""
        found = Distance(0.0, DIAMETER["tv"])
        if evidence.count >= FEWEST_DRAWS:
            found = self._in_tv(evidence, self.claim.target, self.alpha / 4, effort, rng)
        floor = self.truth.table.noise_floor(max(1, int(evidence.count)))
        witness = HeldOut(found.lower, 0.0, 0.0)
        table = tv_by_counts(self.truth.law, evidence, self.alpha, floor, witness)
        return replace(found, lower=table.interval.lower, upper=table.interval.upper, table=table)

    def _by_witnesses(
        self, evidence: Evidence, effort: float, rng: np.random.Generator, whole: Evidence | None
    ) -> Distance:
        n = self.truth.model.n
        tolerance = self.claim.null(n).tolerance
        if self.claim.metric == "tv":
            return self._in_tv(evidence, tolerance, self.alpha, effort, rng, whole)

        # Draws that differ do so in one site at least, so TV bounds W2 from below. That is of use
        # only where the target allows well under one site.
        found = Distance(0.0, DIAMETER["w2"])
        alpha = self.alpha
        if tolerance < 0.5:
            alpha /= 2
            found = self._in_tv(evidence, tolerance, alpha, effort, rng)
        witnesses = w2.witnesses(self.comparer, evidence, self.draws, self.claim.target, alpha, rng)
        witnesses += [
            Witness(f"{each.name}, through TV", normalized_w2(each.lower, n), each.p_value)
            for each in found.witnesses
        ]
        lower = max((each.lower for each in witnesses), default=0.0)
        return replace(found, lower=lower, upper=DIAMETER["w2"], witnesses=tuple(witnesses))

    def _in_tv(
        self,
        evidence: Evidence,
        target: float,
        alpha: float,
        effort: float,
        rng: np.random.Generator,
        whole: Evidence | None = None,
    ) -> Distance:
        truth = self.truth
        target += truth.rounding
        with_moves = truth.fallback and truth.runs.is_slow and truth.runs.serves
        reference_alpha = REFERENCE_SHARE * alpha if truth.source or with_moves else 0.0
        sweep_alpha = (1 - STATES_SHARE) * alpha - reference_alpha

        witnesses = tv.across_sweeps(truth, evidence, target, sweep_alpha, rng)
        reference = self.comparer.reference(rng) if truth.exact and truth.source else None
        exact = reference.rows.spins[: Budget(truth.model.n).rows() + 1] if reference else None
        witnesses += tv.by_lists_of_states(truth, evidence, exact, STATES_SHARE * alpha, rng)
        compared = self.comparer.compare(whole or evidence, rng) if truth.source else None
        moves = None
        if compared and (bounded := self.comparer.bounded(rng)):
            witnesses.append(tv.against_reference(compared, bounded, target, reference_alpha))
        elif with_moves:
            move = truth.runs.move.repeated_for(max(1, int(self.draws)))
            scores, moves = tv.across_barriers(truth, evidence, move, effort, rng)
            witnesses += tv.bounds_from(scores, target, reference_alpha)
        lower = max(each.lower for each in witnesses)
        return Distance(lower, DIAMETER["tv"], None, tuple(witnesses), compared, moves)

    def _moved(self, distance: float, by_tv: float) -> float:
        """A change in TV is up to four times as much in W2^2."""
        metric = self.claim.metric
        moved = distance + by_tv if metric == "tv" else math.sqrt(max(0.0, distance**2 + 4 * by_tv))
        return min(DIAMETER[metric], max(0.0, moved))
