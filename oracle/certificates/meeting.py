"""Two exact chains of block updates on the same blocks, coupled so that they meet. docs/dense.md derives it.

They alternate two kinds of stretch. In the first they share their uniform numbers, which brings them near. The second
lasts until every site at which they differ has been redrawn, and couples their whole paths of outcomes maximally.
Either way each chain alone is plain block dynamics. Blocks of one site give Glauber dynamics.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...sampler.model import Floats, Spins
from ..compiled import regrouped
from ..cube import Indices
from ..laws.blocks import fill_coefficients, fill_masses, roughness, to_table
from ..laws.local import BySite

NEVER = np.iinfo(np.int64).max
# The sweeps in a stretch of the first kind. Any length is right, and about these are quickest.
SHARED_SWEEPS = 3.0
SHARED_SWEEPS_IN_TURN = 1.0


@dataclass(frozen=True)
class Chain:
    """Updates of `size` sites, chosen at random; or if `in_turn`, of the sites 0, 1, ..., n - 1, again and again."""

    size: int
    in_turn: bool = False


@dataclass(frozen=True)
class Meeting:
    """`steps` is NEVER if the pair had not met by the horizon. The rest are the first chain's largest `roughness`."""

    steps: int
    width: float
    remainder: float


def meet(
    terms: BySite,
    chain: Chain,
    first: Spins,
    second: Spins,
    horizon: int,
    to_the_end: bool,
    rng: np.random.Generator,
) -> Meeting:
    """With `to_the_end`, the first chain goes on to the horizon after they have met, to see all of its blocks."""
    sweeps = SHARED_SWEEPS_IN_TURN if chain.in_turn else SHARED_SWEEPS
    shared_steps = math.ceil(sweeps * len(first) / chain.size)

    pair = _Pair(terms, chain, first, second, rng)
    while pair.differ() and pair.steps < horizon:
        pair.share_uniforms(shared_steps)
        pair.couple_maximally()
    steps = NEVER if pair.differ() or pair.steps > horizon else pair.steps

    if to_the_end:
        pair.advance_first(max(0, horizon - pair.steps))
    width, remainder = pair.roughest.tolist()
    return Meeting(steps, width, remainder)


class _Pair:
    """The chains x and y. `roughest` holds the largest width and remainder of the blocks that x has updated."""

    def __init__(
        self, terms: BySite, chain: Chain, first: Spins, second: Spins, rng: np.random.Generator
    ) -> None:
        self._terms = terms
        self._chain = chain
        self._rng = rng
        self._x = first.astype(np.float64)
        self._y = second.astype(np.float64)
        self.steps = 0
        self.roughest = np.zeros(2)

    def differ(self) -> bool:
        return bool((self._x != self._y).any())

    def share_uniforms(self, count: int) -> None:
        blocks = self._blocks(count)
        uniforms = self._rng.random(blocks.shape)
        self._draw_path(self._x, blocks, uniforms, self.roughest)
        self._draw_path(self._y, blocks, uniforms)
        self.steps += count

    def couple_maximally(self) -> None:
        """With p and q the chances of a path from x and from y: y takes x's path with chance min(1, q / p).

        Otherwise it draws paths of its own, and keeps one with chance max(0, 1 - p / q). In all, a path then has
        the chance min(p, q) + max(0, q - p) = q.
        """
        if not self.differ():
            return
        blocks = self._blocks_that_cover(np.flatnonzero(self._x != self._y))
        self.steps += len(blocks)
        x_start = self._x.copy()
        y_start = self._y.copy()

        uniforms = self._rng.random(blocks.shape)
        path, log_p = self._draw_path(self._x, blocks, uniforms, self.roughest)
        log_q = self._follow_path(self._y, blocks, path)
        if log_q - log_p > self._log_uniform():
            return

        while True:
            self._y = y_start.copy()
            path, log_q = self._draw_path(self._y, blocks, self._rng.random(blocks.shape))
            log_p = self._follow_path(x_start.copy(), blocks, path)
            if log_p - log_q < self._log_uniform():
                return

    def advance_first(self, count: int) -> None:
        blocks = self._blocks(count)
        self._draw_path(self._x, blocks, self._rng.random(blocks.shape), self.roughest)

    def _log_uniform(self) -> float:
        return -self._rng.exponential()

    def _blocks(self, count: int) -> Indices:
        """Shape (count, s): those of the next steps."""
        n = len(self._x)
        if self._chain.in_turn:
            return (self.steps + np.arange(count))[:, None] % n
        return _subsets(n, self._rng.random((count, self._chain.size)))

    def _blocks_that_cover(self, sites: Indices) -> Indices:
        """The next blocks, up to the first by which all of `sites` have come. That is a stopping time."""
        n = len(self._x)
        blocks = self._blocks(n)
        while not np.isin(sites, blocks).all():
            blocks = np.vstack([blocks, self._blocks(n)])

        seen, first_places = np.unique(blocks, return_index=True)
        last_place = first_places[np.searchsorted(seen, sites)].max()
        return blocks[: last_place // self._chain.size + 1]

    def _draw_path(
        self, state: Floats, blocks: Indices, uniforms: Floats, roughest: Floats | None = None
    ) -> tuple[Indices, float]:
        """Updates `state` in place. Returns the path of outcomes, and its log-probability."""
        if roughest is None:
            roughest = np.zeros(2)
        path = np.empty(len(blocks), np.int64)
        log_chance = _run(self._terms, state, blocks, uniforms, path, roughest)
        return path, log_chance

    def _follow_path(self, state: Floats, blocks: Indices, path: Indices) -> float:
        """Takes `state` along the path, in place. Returns the log-probability that it would have gone that way."""
        no_uniforms = np.empty((0, 0))
        return _run(self._terms, state, blocks, no_uniforms, path, np.zeros(2))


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
