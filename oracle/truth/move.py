"""The move that crosses barriers: tempered transitions, tuned on the reference run, never on the draws under test."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ...sampler.model import Floats, Model, Spins
from ...sampler.runtime.runs import side_by_side
from ..laws.tempering.annealing import Moved, coins, quenched, transition
from ..laws.tempering.lanes import LANES, lane_work
from ..laws.tempering.layout import Layout
from ..laws.tempering.pace import LAGS
from .job import Tracker
from .replicas import Replicas

T = TypeVar("T")

WORK = 16e9  # for moving one set of draws
FEWEST_DRAWS = 256  # that fit in that time
USUAL_DRAWS = 1024
FEWEST_SWEEPS = 32
TUNING_DRAWS = 2 * LANES
ACCEPTANCE = 0.3  # about here a longer ladder stops paying for itself
MOST_REPEATS = 6  # at that acceptance, nine draws in ten are then moved


@dataclass(frozen=True, eq=False)
class Move:
    """`heating` are the falling factors of one transition. Repeating a reversible move leaves it reversible.

    `strangers` are states at the hottest factor, from fair coins.
    """

    model: Model
    layout: Layout
    heating: Floats
    strangers: Spins
    repeats: int = 1

    @property
    def sweeps(self) -> int:
        return 2 * len(self.heating) * self.repeats

    def affordable_draws(self, share: float = 1.0) -> int:
        return max(LANES, int(share * WORK / (self.sweeps * lane_work(self.model))))

    def repeated_for(self, draws: int) -> "Move":
        """As often as leaves time for so many draws, or for the usual number if that is fewer."""
        wanted = max(FEWEST_DRAWS, min(draws, USUAL_DRAWS))
        affordable = self.repeats * self.affordable_draws() // wanted
        return replace(self, repeats=max(1, min(MOST_REPEATS, affordable)))

    def applied(self, draws: Spins, rng: np.random.Generator, track: Tracker) -> Moved:
        """A draw has crossed if it did in any of its transitions."""
        parts = by_tiles(self._on_tile, draws, rng, track, "tempered moves")
        images = np.concatenate([part.images for part in parts])
        crossed = np.concatenate([part.crossed for part in parts])
        return Moved(images, crossed)

    def _on_tile(self, draws: Spins, rng: np.random.Generator) -> Moved:
        crossed = np.zeros(len(draws), bool)
        for _ in range(self.repeats):
            moved = transition(self.model, self.layout, draws, self.heating, self.strangers, rng)
            draws = moved.images
            crossed |= moved.crossed
        return Moved(draws, crossed)


def tuned_move(
    model: Model, layout: Layout, replicas: Replicas, rng: np.random.Generator, track: Tracker
) -> Move:
    """The ladder is doubled until the reference's states are moved often enough, or the time is spent."""
    longest = max(FEWEST_SWEEPS, int(WORK / (2 * FEWEST_DRAWS * lane_work(model))))
    hottest = float(replicas.factors[0])
    strangers = quenched(model, layout, coins(LANES, model.n, rng), 2 * LAGS[-1], rng, hottest)

    def with_ladder(sweeps: int) -> Move:
        # The ladder's factors rise to the model's own, which the heating starts just below.
        falling = replicas.ladder.spaced(sweeps + 1)[-2::-1]
        at_the_top = np.full(LAGS[-1] // 2, hottest)
        return Move(model, layout, np.append(falling, at_the_top), strangers)

    if not replicas.convergence.converged:  # its states would flatter a short ladder
        return with_ladder(longest)
    states = rng.permutation(replicas.last.states.reshape(-1, model.n))[:TUNING_DRAWS]
    sweeps = min(longest, max(FEWEST_SWEEPS, math.ceil(replicas.ladder.length**2)))
    while sweeps < longest:
        acceptance = with_ladder(sweeps).applied(states, rng, track).crossed.mean()
        if acceptance >= ACCEPTANCE:
            break
        sweeps = min(longest, 2 * sweeps)
    return with_ladder(sweeps)


def by_tiles(
    run: Callable[[Spins, np.random.Generator], T],
    draws: Spins,
    rng: np.random.Generator,
    track: Tracker,
    label: str,
) -> list[T]:
    """Runs on LANES draws at a time, side by side. Each tile has its own random numbers."""
    tiles = [draws[start : start + LANES] for start in range(0, len(draws), LANES)]
    generators = rng.spawn(len(tiles))
    tasks = [partial(run, tile, own) for tile, own in zip(tiles, generators, strict=True)]
    with track(label, len(tasks)) as advance:
        return side_by_side(tasks, advance)
