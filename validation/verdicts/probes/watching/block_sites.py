"""What every run of block dynamics must satisfy, however it redraws a block: its start, its blocks and its end."""

import threading
from typing import Any

import numpy as np

from oracle.cube import Indices
from oracle.distances.concentration import binomial_tails
from sampler.model import Model, Spins
from validation.verdicts.probes.watching.tally import Audit, Outcomes, Sums
from validation.verdicts.results import Finding

EVENTS = {
    "sites": "each site",
    "neighbours": "both of two neighbours",
    "again": "a site of the last block",
}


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
        chains, n = states.shape
        inside = is_inside(states, sites)
        if chunk.done:
            self._audit.require(
                ((states == chunk.states) | inside).all(), "spins outside a block change"
            )
            self._count(
                "again",
                np.count_nonzero(np.take_along_axis(inside, chunk.sites[:, :1], axis=1)),
                chains,
            )
        else:
            outside = np.nonzero(~inside)
            self._starts.add(states[outside], self._model.field[outside[1]], outside[1], {})
        self._count("sites", inside.sum(axis=0), chains)
        if n > 1:
            self._count(
                "neighbours",
                np.count_nonzero(inside[:, chunk.done % (n - 1) :][:, :2].all(axis=1)),
                chains,
            )

        chunk.states = states.copy()
        chunk.sites = sites
        chunk.done = (chunk.done + 1) % self._steps
        if not chunk.done:
            self._audit.ended(states)

    def findings(self) -> list[Finding]:
        n = self._model.n
        share = self._size / n
        chances = {
            "sites": share,
            "neighbours": share * (self._size - 1) / max(1, n - 1),
            "again": share,
        }
        p_value, event = min(
            (self._p_value(event, chance), event) for event, chance in chances.items()
        )
        detail = f"the least even is how often a block holds {EVENTS[event]}"
        starts = [self._starts.finding("watched starts")] if self._size < n else []
        return [*starts, Finding("choice of sites", min(1.0, len(chances) * p_value), detail)]

    def _p_value(self, event: str, chance: float) -> float:
        hits = self._counts[event]
        return float(
            binomial_tails(hits, int(self._counts[f"{event} tried"]), chance, 0.0).min()
        ) * np.size(hits)

    def _count(self, event: str, hits: Any, tried: int) -> None:
        self._counts.add(event, hits)
        self._counts.add(f"{event} tried", tried)


def is_inside(states: Spins, sites: Indices) -> np.ndarray:
    inside = np.zeros(states.shape, bool)
    np.put_along_axis(inside, sites, True, axis=1)
    return inside
