"""The time and memory of an elimination, known before it starts, and where it keeps checkpoints."""

import math
from functools import cached_property

import numpy as np

from oracle.laws.elimination.order import Order

LEAST_BUDGET, USUAL_BUDGET = 2**28, 2**30  # bytes of tables that are kept for the way back
STEP_BYTES = 200  # what keeping a table costs, however small it is
ENTRY_SECONDS = 2.5e-9
TERM_SECONDS = 3e-8
STEP_SECONDS = 6e-5
LOG_COST = 6  # for tables of logarithms
MOMENT_PLANES = 4


class Plan:
    """Going back needs the tables in reverse. A stretch of steps whose tables fit the budget is run and kept whole.

    A longer one is cut into stretches, and only the tables alive between them are kept, to run each again from.
    """

    def __init__(self, order: Order) -> None:
        self.order = order
        self._bytes = np.array([STEP_BYTES + (8 << len(scope)) for scope in order.scopes])
        self._made = np.append(0, np.cumsum(self._bytes))
        largest = int(self._bytes.max())
        self.budget = min(max(8 * largest, LEAST_BUDGET), max(USUAL_BUDGET, 2 * largest))

    @cached_property
    def children(self) -> list[list[int]]:
        """For each step, the steps whose tables it consumes."""
        children: list[list[int]] = [[] for _ in self.order.scopes]
        for step, scope in enumerate(self.order.scopes):
            if scope:
                children[scope[0]].append(step)
        return children

    def stretches(self, first: int, last: int) -> list[int]:
        """The steps at which to cut this stretch; only its two ends, if it fits."""
        size = self._made[last] - self._made[first]
        if size <= self.budget or last - first == 1:
            return [first, last]
        goals = np.linspace(
            self._made[first],
            self._made[last],
            1 + min(self._ways, math.ceil(1.2 * size / self.budget)),
        )
        return sorted(
            {
                first,
                last,
                *np.clip(np.searchsorted(self._made, goals[1:-1]), first + 1, last - 1).tolist(),
            }
        )

    @property
    def passes(self) -> int:
        """Over the tables, to visit them all in reverse."""
        return 1 + max(0, math.ceil(math.log(self._made[-1] / self.budget, self._ways)))

    def memory(self, moments: bool) -> int:
        """An estimate of the peak, in bytes."""
        checkpoints = (
            min(self._ways, math.ceil(1.2 * self._made[-1] / self.budget))
            * (self.passes - 1)
            * self._alive
        )
        going_back = min(self.budget, int(self._made[-1])) + checkpoints + 4 * self._alive
        return int(max(going_back, 2.5 * MOMENT_PLANES * self._alive * moments)) + 8 * (
            4 + 2 * MOMENT_PLANES * moments
        ) * min(self.order.term_entries, 2 << self.order.width)

    def seconds(self, moments: bool, in_logs: bool) -> float:
        """Roughly, on one core."""
        passes = self.passes + (MOMENT_PLANES + 3) * moments
        entry = ENTRY_SECONDS * (LOG_COST if in_logs else 1)
        return passes * (entry * self.order.entries + TERM_SECONDS * self.order.term_entries) + (
            self.passes + 1 + 2 * moments
        ) * STEP_SECONDS * len(self._bytes)

    @cached_property
    def _alive(self) -> int:
        """The most bytes held between two steps on the way forward."""
        parents = np.array(
            [scope[0] if scope else step for step, scope in enumerate(self.order.scopes)]
        )
        return int(
            max(
                STEP_BYTES,
                (self._made[1:] - np.cumsum(np.bincount(parents, self._bytes, len(parents)))).max(),
            )
        )

    @property
    def _ways(self) -> int:
        return max(2, 2 * self.budget // self._alive)
