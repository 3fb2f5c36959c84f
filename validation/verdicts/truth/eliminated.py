"""Truth by variable elimination, for a model of small width."""

import math
from functools import cached_property

import numpy as np

from ....oracle.laws.elimination.order import WIDEST, Order, best_order
from ....oracle.laws.elimination.passes import Elimination
from ....oracle.laws.elimination.plan import Plan
from ....oracle.laws.enumeration import MAX_STREAMED_SITES
from ....oracle.laws.moments import TermMoments
from ....oracle.laws.rounding import ACCURATE
from ....sampler.model import Floats, Model, Spins
from ....sampler.runtime.limits import available_memory, require_memory
from ...progress import Tracker
from .source import GIBBS, Gift, Reference, Source

MOST_ROUNDING = 100 * ACCURATE  # the bound adds up the worst case of every step


class Eliminated(Source):
    name = "variable elimination"

    def __init__(self, model: Model, track: Tracker) -> None:
        self.model = model
        self.track = track

    def gives(self, gift: Gift) -> bool:
        return self.seconds(gift) < math.inf and self.obstacle(gift) is None

    def seconds(self, gift: Gift) -> float:
        if gift not in ("moments", "pairs", "draws") or self.width > WIDEST:
            return math.inf
        with_moments = gift != "draws"
        seconds = self._plan.seconds(with_moments, self._elimination.in_logs)
        if gift != "pairs":
            return seconds
        # The pairs take a pass for each site, in logarithms at worst.
        return seconds * self.model.n if self.model.n <= MAX_STREAMED_SITES else math.inf

    def obstacle(self, gift: Gift) -> str | None:
        said = f"the best order of elimination that was found has width {self.width}"
        if self.width > WIDEST:
            return f"{said}, and tables of 2^width numbers stop at about 28"

        with_moments = gift != "draws"
        needed = self._plan.memory(with_moments)
        available = available_memory()
        if needed > max(2**26, available):
            return (
                f"{said}, which needs about {needed / 1e9:.3g} GB, "
                f"of {available / 1e9:.3g} GB available"
            )
        if self.rounding > MOST_ROUNDING:
            return (
                "its terms are so large that elimination could round a log-probability "
                f"by {self.rounding:.2g}"
            )
        return None

    @property
    def rounding(self) -> float:
        return self._elimination.rounding

    @property
    def width(self) -> int:
        return self._order.width

    @cached_property
    def reference(self) -> Reference:
        entries = int((1 + self._plan.passes) * self._order.entries)
        with self.track(f"eliminating, at width {self.width}", entries) as advance:
            return Reference(GIBBS, self._elimination.moments(advance), None)

    @property
    def log_z(self) -> float:
        with self.track(f"eliminating, at width {self.width}", int(self._order.entries)) as advance:
            return self._elimination.log_z(advance)

    @cached_property
    def pairs(self) -> Floats:
        assert isinstance(self.reference.moments, TermMoments)
        return self._elimination.correlations(self.reference.moments.mean)

    def draws(self, count: int, rng: np.random.Generator, risk: float) -> Spins:
        n = self.model.n
        needed = count * (2 * n + 16) + self._plan.memory(False)
        require_memory(f"{count:,} exact draws of {n} spins", needed)
        with self.track("exact draws", int(self._plan.passes * self._order.entries)) as advance:
            return self._elimination.draws(count, rng, advance)

    @cached_property
    def _order(self) -> Order:
        return best_order(self.model)

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self._order)

    @cached_property
    def _elimination(self) -> Elimination:
        return Elimination(self.model, self._plan)
