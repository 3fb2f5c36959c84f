"""The work and memory of an elimination, known before it starts, and where it keeps checkpoints."""

import math
from functools import cached_property

import numpy as np

from .bucket import MOMENT_PLANES
from .order import Order

# Bytes of tables that are kept for the way back.
LEAST_BUDGET = 2**28
USUAL_BUDGET = 2**30
STEP_BYTES = 200  # what keeping a table costs, however small it is

# The operations for an entry of a table, for an entry that is filled from the terms, and for a step of any size.
ENTRY_WORK = 2.5
TERM_WORK = 30
STEP_WORK = 6e4
LOG_COST = 6  # how many times slower tables of logarithms are


class Plan:
    """Going back needs the tables in reverse. A stretch of steps whose tables fit the budget is run and kept whole.

    A longer one is cut into stretches, and only the tables alive between them are kept, to run each again from.
    """

    def __init__(self, order: Order) -> None:
        self.order = order
        self._bytes = np.array([STEP_BYTES + (8 << len(scope)) for scope in order.scopes])
        self._made = np.append(0, np.cumsum(self._bytes))  # before each step, and after the last

        largest = int(self._bytes.max())
        wanted = max(8 * largest, LEAST_BUDGET)
        allowed = max(2 * largest, USUAL_BUDGET)
        self.budget = min(wanted, allowed)

    def stretches(self, first: int, last: int) -> list[int]:
        """The steps at which to cut this stretch; only its two ends, if it fits."""
        size = self._made[last] - self._made[first]
        if size <= self.budget or last - first == 1:
            return [first, last]
        goals = np.linspace(self._made[first], self._made[last], 1 + self._parts(size))
        cuts = np.searchsorted(self._made, goals[1:-1]).clip(first + 1, last - 1)
        return sorted({first, last, *cuts.tolist()})

    @property
    def passes(self) -> int:
        """Over the tables, to visit them all in reverse."""
        levels = math.ceil(math.log(self._made[-1] / self.budget, self._most_parts))
        return 1 + max(0, levels)

    def memory(self, moments: bool) -> int:
        """An estimate of the peak, in bytes."""
        kept = min(self.budget, int(self._made[-1]))
        checkpoints = self._parts(self._made[-1]) * (self.passes - 1) * self._alive
        of_tables = kept + checkpoints + 4 * self._alive
        copies_of_terms = 4
        if moments:
            of_tables = max(of_tables, int(2.5 * MOMENT_PLANES * self._alive))
            copies_of_terms += 2 * MOMENT_PLANES

        largest_of_terms = min(self.order.term_entries, 2 << self.order.width)
        return of_tables + 8 * copies_of_terms * largest_of_terms

    def work(self, moments: bool, in_logs: bool) -> float:
        """In operations."""
        over_entries = self.passes
        over_steps = self.passes + 1
        if moments:
            over_entries += MOMENT_PLANES + 3
            over_steps += 2

        for_an_entry = ENTRY_WORK * LOG_COST if in_logs else ENTRY_WORK
        for_a_pass = for_an_entry * self.order.entries + TERM_WORK * self.order.term_entries
        return over_entries * for_a_pass + over_steps * STEP_WORK * len(self._bytes)

    @cached_property
    def _alive(self) -> int:
        """The most bytes held between two steps on the way forward."""
        consumers = [scope[0] if scope else step for step, scope in enumerate(self.order.scopes)]
        freed = np.cumsum(np.bincount(consumers, self._bytes, len(consumers)))
        return int(max(STEP_BYTES, (self._made[1:] - freed).max()))

    @property
    def _most_parts(self) -> int:
        """Into which one stretch is cut. Their checkpoints may take twice the budget."""
        return max(2, 2 * self.budget // self._alive)

    def _parts(self, size: int) -> int:
        """For a stretch whose tables take so many bytes. The cuts are uneven, so there is a fifth to spare."""
        return min(self._most_parts, math.ceil(1.2 * size / self.budget))
