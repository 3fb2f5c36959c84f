"""What every run of block dynamics must satisfy, however it redraws a block: its start, its blocks and its end."""

import threading

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .....oracle.cube import Indices
from .....oracle.distances.concentration import binomial_tails
from .....sampler.model import Model, Spins
from ...results import Finding
from .tally import Audit, Candidate, Outcomes, Sums, bonferroni

# What a block may hold. For uniform and independent blocks, the chance of each is known.
EACH_SITE = "each site"
NEIGHBOURS = "both of two neighbours"
AGAIN = "a site of the last block"


class _Chunk(threading.local):
    """A thread runs one chunk of chains to its end before it starts another."""

    done = 0
    states: Spins
    sites: Indices


class BlockSites:
    def __init__(self, model: Model, size: int, steps: int, audit: Audit) -> None:
        self._model = model
        self._size = size
        self._steps = steps
        self._audit = audit
        self._chunk = _Chunk()
        self._counts = Sums()
        self._starts = Outcomes(model.n)

    def before(self) -> Spins | None:
        """The states that the update which is being shown began with; None for the first."""
        return self._chunk.states if self._chunk.done else None

    def add(self, states: Spins, sites: Indices) -> None:
        """`states` (chains, n) are those after the update of `sites` (chains, s)."""
        chunk = self._chunk
        inside = is_inside(states, sites)
        if chunk.done:
            is_kept = (states == chunk.states) | inside
            self._audit.require(is_kept.all(), "spins outside a block change")
        else:
            # Outside the first block, the spins are still those of the start.
            chains, outside = np.nonzero(~inside)
            self._starts.add(states[chains, outside], self._model.field[outside], outside, {})
        self._count_events(inside)

        chunk.states = states.copy()
        chunk.sites = sites
        chunk.done += 1
        if chunk.done == self._steps:
            chunk.done = 0
            self._audit.ended(states)

    def _count_events(self, inside: NDArray[np.bool_]) -> None:
        chunk = self._chunk
        chains, n = inside.shape
        self._count(EACH_SITE, inside.sum(axis=0), chains)
        if n > 1:
            first = chunk.done % (n - 1)
            holds_both = inside[:, first] & inside[:, first + 1]
            self._count(NEIGHBOURS, np.count_nonzero(holds_both), chains)
        if chunk.done:
            holds_again = np.take_along_axis(inside, chunk.sites[:, :1], axis=1)
            self._count(AGAIN, np.count_nonzero(holds_again), chains)

    def _count(self, event: str, hits: ArrayLike, tried: int) -> None:
        self._counts.add(event, hits)
        self._counts.add(f"{event} tried", tried)

    def findings(self) -> list[Finding]:
        n = self._model.n
        share = self._size / n
        candidates = [
            self._test(EACH_SITE, share),
            self._test(NEIGHBOURS, share * (self._size - 1) / max(1, n - 1)),
            self._test(AGAIN, share),
        ]
        choice = bonferroni("choice of sites", candidates)
        if self._size < n:
            return [self._starts.finding("watched starts"), choice]
        return [choice]

    def _test(self, event: str, chance: float) -> Candidate:
        hits = self._counts[event]
        tried = int(self._counts[f"{event} tried"])
        tails = binomial_tails(hits, tried, chance, 0.0)
        p_value = float(tails.min()) * np.size(hits)
        return Candidate(p_value, f"the least even is how often a block holds {event}")


def is_inside(states: Spins, sites: Indices) -> NDArray[np.bool_]:
    """Shape (chains, n): whether each site is in its chain's block."""
    inside = np.zeros(states.shape, bool)
    np.put_along_axis(inside, sites, True, axis=1)
    return inside
