"""How far apart two laws are in W2, from pairs of their draws on shared noise.

W2^2 is four times the least share of sites that differ under any coupling. That share is a metric,
so the squares themselves obey the triangle inequality.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...sampler.model import Floats
from .concentration import mean_at_least
from .evidence import Evidence


@dataclass(frozen=True, eq=False)
class Pairs:
    """Independent pairs: row k of a sampler's `own` draws, and row k of the `twins` that another made."""

    own: Evidence
    twins: Evidence

    @cached_property
    def shares(self) -> Floats:
        """Shape (pairs,): of the sites at which the two differ."""
        return np.asarray(np.mean(self.own.spins != self.twins.spins, axis=1))

    @property
    def square(self) -> float:
        """The coupling's W2^2, which estimates that of the two laws from above."""
        return 4 * float(self.shares.mean())

    @property
    def square_error(self) -> float:
        """Its standard error, which is never taken to be less than one differing spin."""
        of_pairs = float(self.shares.std()) / math.sqrt(len(self.shares))
        return 4 * math.hypot(of_pairs, 1 / self.own.spins.size)

    def share_at_most(self, alpha: float) -> float:
        """A bound on the mean share, which is wrong with chance at most `alpha`."""
        return 1 - mean_at_least(1 - self.shares, alpha, len(self.shares))
