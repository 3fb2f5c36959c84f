"""A witness's score, on rows that took no part in picking it: across a move, or against reference draws."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ....sampler.model import Floats, Spins
from ..evidence import Evidence

Values = Mapping[str, Floats]
Statistics = Callable[[Spins], Values]

CUTS = np.linspace(0.1, 0.9, 9)  # of the way from one mean to the other


@dataclass(frozen=True, eq=False)
class Fall:
    """`values` (rows,) lie in [-1, 1], and have mean zero under the Gibbs measure.

    So their mean under the law of the `draws` is at most twice its TV, in size.
    """

    draws: Evidence
    values: Floats

    @property
    def mean(self) -> float:
        return float(self.draws.mean(self.values))

    def reversed(self) -> "Fall":
        return Fall(self.draws, -self.values)

    def lower(self, level: float) -> float:
        """A bound on TV by betting, which is wrong with chance at most `level`."""
        return max(0.0, self.draws.mean_at_least(self.values + 1, level) - 1) / 2

    def p_value(self, tolerance: float) -> float:
        """For a law within `tolerance` in TV: the least level at which `lower` is above it."""
        return self.draws.mean_tail(self.values + 1, 1 + 2 * tolerance)

    def either_way(self, tolerance: float, rng: np.random.Generator) -> float:
        """A two-sided p-value. Each value tosses a coin, which is fair under the Gibbs measure.

        The binomial's exact tail is sharper than betting, unless most of the values are zero.
        """
        is_heads = rng.uniform(-1, 1, len(self.values)) < self.values
        return float(self.draws.coin_tails(self.draws.mean(is_heads), 0.5, tolerance))


def falls(draws: Evidence, before: Values, after: Values) -> dict[str, Fall]:
    """The sign of each statistic's fall from the `draws` to their images under a reversible move.

    An exact draw and its image are exchangeable, so that sign has mean zero. That holds for any
    statistic, whether or not the move mixes.
    """
    return {
        name: Fall(draws, tied_sign(values - after[name], np.abs(values) + np.abs(after[name])))
        for name, values in before.items()
    }


def tied_sign(values: Floats, scale: Floats | float) -> Floats:
    """Zero within rounding of zero, where the sign would follow the order of a sum rather than the state."""
    return np.asarray(np.sign(values) * (np.abs(values) > 1e-9 * scale))


@dataclass(frozen=True, eq=False)
class Excess:
    """One function of a state, in [0, `span`]: its `values` at the draws, and its `usual` ones at the reference's.

    The difference of its two means is at most `span` times the TV between their laws.
    """

    draws: Evidence
    values: Floats
    reference: Evidence
    usual: Floats
    span: float = 1.0

    @property
    def mean(self) -> float:
        return float(self.draws.mean(self.values) - self.reference.mean(self.usual))

    @property
    def standard_error(self) -> float:
        own = self.draws.standard_error(self.values)
        return math.hypot(own, self.reference.standard_error(self.usual))

    def lower(self, level: float) -> float:
        """A bound on that difference, which is wrong with chance at most `level`.

        Half of it goes to Hoeffding's inequality for the two means at once. The rest goes to
        betting on each, which is sharper for a function that seldom varies.
        """
        margin = self._hoeffding_scale * math.sqrt(-math.log(level / 2))
        at_least = self.draws.mean_at_least(self.values, level / 4)
        at_most = self.span - self.reference.mean_at_least(self.span - self.usual, level / 4)
        return max(0.0, self.mean - margin, at_least - at_most)

    def p_value(self, allowed: float) -> float:
        """For a difference of at most `allowed`, by the same two inequalities.

        Wherever the reference's true mean is, it is above a given cut, or else the draws' is below
        that cut plus what is allowed.
        """
        excess = self.mean - allowed
        if excess <= 0:
            return 1.0
        by_hoeffding = math.exp(-((excess / self._hoeffding_scale) ** 2))

        usual = float(self.reference.mean(self.usual))
        by_betting = min(
            max(
                self.draws.mean_tail(self.values, cut + allowed),
                self.reference.mean_tail(self.span - self.usual, self.span - cut),
            )
            for cut in usual + excess * CUTS
        )
        return min(1.0, 2 * by_hoeffding, 4 * by_betting)

    @property
    def _hoeffding_scale(self) -> float:
        return self.span * math.sqrt((1 / self.draws.count + 1 / self.reference.count) / 2)
