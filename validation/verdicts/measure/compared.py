"""Chooses the rows that draws are compared with: reference draws, or failing those their own images."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.witness.comparison import FEWEST_ROWS, PARTS, Comparison
from ....oracle.laws.local import sweep_work
from ....oracle.laws.transitions import dynamical_factor
from ....oracle.truth.known import ReferenceDraws, Truth
from ....oracle.truth.replicas import mirrored
from ..budget import MOST_SPINS, Budget
from ..precision import MOST_REFERENCE, reference_rows

MOST_INEXACT = 14_000  # or as many as the draws. These cost far more than exact ones
LEAST_SHARE = 0.1  # of the weight, in each part
IMAGES = "the draws after heat-bath sweeps"


@dataclass(frozen=True, eq=False)
class Compared:
    """A comparison `against` some rows, which are `bounded` if each is within a known TV of exact.

    It `is_partial` if those rows may share the draws' error, so that the distance may be far larger.
    """

    comparison: Comparison
    against: str
    bounded: bool
    is_partial: bool = False


class Comparer:
    """For sets of up to about so many `draws`. Its reference draws are made when first needed, and serve them all.

    Their number and work are limited, unless the comparison `is_unlimited`, as for a precision that was asked for.
    """

    def __init__(self, truth: Truth, draws: float, is_unlimited: bool = False) -> None:
        self.truth = truth
        self._is_unlimited = is_unlimited
        most = math.inf if is_unlimited else min(MOST_REFERENCE, MOST_SPINS // truth.model.n)
        if not truth.exact:
            most = min(most, max(MOST_INEXACT, draws))
        self._wanted = max(PARTS * FEWEST_ROWS, int(min(most, reference_rows(draws))))
        self._made: list[ReferenceDraws | None] = []
        self._certified: Evidence | None = None

    def reference(self, rng: np.random.Generator) -> ReferenceDraws | None:
        if not self._made:
            effort = math.inf if self._is_unlimited else 1.0
            self._made.append(self.truth.draws(self._wanted, rng, effort, needs_bound=False))
        return self._made[0]

    def bounded(self, rng: np.random.Generator) -> ReferenceDraws | None:
        """Draws with a bound on their TV. Where the reference is a quicker run, they are the few that cost no more."""
        if not self.truth.source:
            return None
        reference = self.reference(rng)
        if reference and reference.tv is not None:
            return reference
        return self.truth.draws(self._wanted, rng, effort=0.0)

    def bounded_rows(self, count: int, risk: float, rng: np.random.Generator) -> Evidence | None:
        """The reference draws if they have a bound, or else `count` certified ones, exact but with chance `risk`."""
        truth = self.truth
        if reference := self.bounded(rng):
            return reference.rows
        if self._certified is None and (spins := truth.exact_draws(count, rng, risk)) is not None:
            self._certified = Evidence(spins, truth.energies_of(spins))
        return self._certified

    def compare(
        self, evidence: Evidence, rng: np.random.Generator, quick: bool = False
    ) -> Compared | None:
        """None if the rows are too few, or if their weight cannot be shared among the parts."""
        truth = self.truth
        if len(evidence.spins) < PARTS * FEWEST_ROWS:
            return None
        parts = evidence.parts(PARTS, rng)
        for part in parts:
            if len(part.spins) < FEWEST_ROWS or part.count < LEAST_SHARE * evidence.count:
                return None

        reference = self.reference(rng)
        if reference is None:
            others = [self._images(part, rng) for part in parts]
        else:
            others = reference.rows.parts(
                PARTS, rng, 2 * reference_rows(evidence.effective) / PARTS
            )
        # A small model may have modes though a heat bath soon forgets most of its spins.
        has_modes = truth.is_slow or dynamical_factor(truth.model.betas) < 1
        comparison = Comparison(truth.shapes, parts, others, has_modes, rng.spawn(1)[0], quick)

        if reference is None:
            # A run that serves and has not converged has shown that the model is not so simple.
            runs = truth.runs
            is_partial = runs.is_slow or runs.serves or bool(truth.fallback and runs.missed_log_z)
            return Compared(comparison, IMAGES, False, is_partial)
        return Compared(comparison, reference.kind, reference.tv is not None)

    def _images(self, part: Evidence, rng: np.random.Generator) -> Evidence:
        """After as many sweeps as a heat bath takes to forget its start, if it does."""
        truth = self.truth
        sweeps = truth.runs.forgetting_sweeps
        affordable = Budget(truth.model.n).measuring / (PARTS * sweeps * sweep_work(truth.model))
        some = part if self._is_unlimited else part.thinned(max(4 * FEWEST_ROWS, int(affordable)))
        spins = some.spins
        for _ in range(sweeps // 2):  # each goes there and back
            spins = truth.neighbourhoods.swept(spins, rng)
        spins = mirrored(truth.model, spins, rng)
        return replace(some, spins=spins, energies=truth.energies_of(spins))
