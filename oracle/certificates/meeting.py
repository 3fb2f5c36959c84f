"""Two exact chains of block updates on the same blocks, coupled so that they meet. docs/dense.md derives it.

They alternate two kinds of stretch. In the first they share their uniform numbers, which brings them near. The second
lasts until every site at which they differ has been redrawn, and couples their whole paths of outcomes maximally.
Either way each chain alone is plain block dynamics. Blocks of one site give Glauber dynamics.
"""

import math

import numpy as np

from ...sampler.model import Floats, Spins
from ..compiled import regrouped
from ..cube import Indices
from ..laws.blocks import fill_coefficients, fill_masses, roughness, to_table
from ..laws.local import BySite
from .budget import Chain

NEVER = np.iinfo(np.int64).max
# The sweeps in a stretch of the first kind. Any length is right, and about these are quickest.
SHARED_SWEEPS = 3.0
SHARED_SWEEPS_IN_TURN = 1.0


def meet(
    terms: BySite,
    chain: Chain,
    first: Spins,
    second: Spins,
    horizon: int,
    to_the_end: bool,
    rng: np.random.Generator,
) -> tuple[int, Floats]:
    """The step at which they met, or NEVER if not by the horizon; and the first chain's largest `roughness`.

    With `to_the_end`, the first chain goes on to the horizon after they have met, to see all of its blocks.
    """
    sweeps = SHARED_SWEEPS_IN_TURN if chain.in_turn else SHARED_SWEEPS
    shared_steps = math.ceil(sweeps * len(first) / chain.size)

    pair = _Pair(terms, chain, first, second, rng)
    while pair.differ() and pair.steps < horizon:
        pair.share_uniforms(shared_steps)
        pair.couple_maximally()
    steps = NEVER if pair.differ() or pair.steps > horizon else pair.steps

    if to_the_end:
        pair.walk(pair.x, pair.blocks(max(0, horizon - pair.steps)))
    return steps, pair.roughest


class _Pair:
    """The chains x and y. `roughest` holds the largest width and remainder of the blocks that x has updated."""

    def __init__(
        self, terms: BySite, chain: Chain, first: Spins, second: Spins, rng: np.random.Generator
    ) -> None:
        self._terms = terms
        self._chain = chain
        self._rng = rng
        self.x = first.astype(np.float64)
        self.y = second.astype(np.float64)
        self.steps = 0
        self.roughest = np.zeros(2)

    def differ(self) -> bool:
        return bool((self.x != self.y).any())

    def share_uniforms(self, count: int) -> None:
        blocks = self.blocks(count)
        uniforms = self._rng.random(blocks.shape)
        self.walk(self.x, blocks, uniforms)
        self.walk(self.y, blocks, uniforms)
        self.steps += count

    def couple_maximally(self) -> None:
        """With p and q the chances of a path from x and from y: y takes x's path with chance min(1, q / p).

        Otherwise it draws paths of its own, and keeps one with chance max(0, 1 - p / q). In all, a path then has
        the chance min(p, q) + max(0, q - p) = q.
        """
        if not self.differ():
            return
        blocks = self._blocks_that_cover(np.flatnonzero(self.x != self.y))
        self.steps += len(blocks)
        x_start = self.x.copy()
        y_start = self.y.copy()

        path, log_p = self.walk(self.x, blocks)
        _, log_q = self.walk(self.y, blocks, path=path)
        if log_p - log_q < self._rng.exponential():
            return
        while True:
            self.y = y_start.copy()
            path, log_q = self.walk(self.y, blocks)
            _, log_p = self.walk(x_start.copy(), blocks, path=path)
            if log_q - log_p > self._rng.exponential():
                return

    def blocks(self, count: int) -> Indices:
        """Shape (count, s): those of the next steps."""
        n = len(self.x)
        if self._chain.in_turn:
            return (self.steps + np.arange(count))[:, None] % n
        return _subsets(n, self._rng.random((count, self._chain.size)))

    def _blocks_that_cover(self, sites: Indices) -> Indices:
        """The next blocks, up to the first by which all of `sites` have come. That is a stopping time."""
        n = len(self.x)
        blocks = self.blocks(n)
        while not np.isin(sites, blocks).all():
            blocks = np.vstack([blocks, self.blocks(n)])

        seen, first_places = np.unique(blocks, return_index=True)
        last_place = first_places[np.searchsorted(seen, sites)].max()
        return blocks[: last_place // self._chain.size + 1]

    def walk(
        self,
        state: Floats,
        blocks: Indices,
        uniforms: Floats | None = None,
        path: Indices | None = None,
    ) -> tuple[Indices, float]:
        """Takes `state`, in place, along a `path` of outcomes, given or drawn. Returns it, and its log-probability."""
        if uniforms is None:
            uniforms = self._rng.random(blocks.shape) if path is None else np.empty((0, 0))
        if path is None:
            path = np.empty(len(blocks), np.int64)
        roughest = self.roughest if state is self.x else np.zeros(2)
        return path, _run(self._terms, state, blocks, uniforms, path, roughest)


@regrouped
def _run(
    terms: BySite, x: Floats, blocks: Indices, uniforms: Floats, path: Indices, roughest: Floats
) -> float:
    """Updates `x` in place, and returns the log-probability of its `path` of outcomes, one state of each block.

    With `uniforms` the path is drawn, one number for each site. With none it is given.
    """
    size = blocks.shape[1]
    states = 1 << size
    table = np.empty(states)
    masses = np.empty(2 * states)
    log_chance = 0.0
    for step in range(len(blocks)):
        fill_coefficients(terms, x, blocks[step], table)
        width, remainder = roughness(table)
        roughest[0] = max(roughest[0], width)
        roughest[1] = max(roughest[1], remainder)
        to_table(table)
        fill_masses(table, masses)

        if len(uniforms):
            # Each site's spin is one branching of the tree of masses, from its root to a leaf.
            node = 1
            for b in range(size):
                is_down = uniforms[step, b] * masses[node] >= masses[2 * node]
                node = 2 * node + is_down
            path[step] = node - states

        chance = masses[states + path[step]] / masses[1]
        log_chance += math.log(max(chance, 1e-300))
        for b in range(size):
            x[blocks[step, b]] = 1.0 - 2.0 * (path[step] >> b & 1)
    return log_chance


@regrouped
def _subsets(n: int, uniforms: Floats) -> Indices:
    """A uniform subset for each row, by the first steps of Fisher and Yates's shuffle."""
    sites = np.arange(n)
    blocks = np.empty(uniforms.shape, np.int64)
    for row in range(len(uniforms)):
        for b in range(uniforms.shape[1]):
            other = min(n - 1, b + int(uniforms[row, b] * (n - b)))
            blocks[row, b] = sites[other]
            sites[other] = sites[b]
            sites[b] = blocks[row, b]
    return blocks
