"""The move that crosses barriers: tempered transitions, tuned on the reference run, never on the draws under test."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...sampler.model import Floats, Spins
from ..cube import coins
from ..laws.tempering.annealing import quenched, transition
from ..laws.tempering.lanes import LANES, lane_work
from ..laws.tempering.pace import LAGS
from .job import Job
from .replicas import Replicas

SHARE = 2 / 3  # of the truth's work, for moving one set of draws
FEWEST_DRAWS = 256  # that fit in that work
USUAL_DRAWS = 1024
FEWEST_SWEEPS = 32
ACCEPTANCE = 0.3  # about here a longer ladder stops paying for itself
MOST_REPEATS = 6  # at that acceptance, nine draws in ten are then moved


class Moved(NamedTuple):
    """A move `crossed` if it was accepted, and had forgotten its start on the way. One that never melted tests nothing.

    A cold draw is often moved back onto itself, so that cannot be read off the `images`.
    """

    images: Spins
    crossed: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Move:
    """`heating` are the falling factors of one transition. Repeating a reversible move leaves it reversible.

    `strangers` are states at the hottest factor that owe nothing to any draws.
    """

    job: Job
    heating: Floats
    strangers: Spins
    repeats: int = 1

    @property
    def sweeps(self) -> int:
        return 2 * len(self.heating) * self.repeats

    def affordable_draws(self, share: float = 1.0) -> int:
        work = share * SHARE * self.job.work
        return max(LANES, int(work / (self.sweeps * lane_work(self.job.model))))

    def repeated_for(self, draws: int) -> "Move":
        """As often as leaves work for so many draws, or for the usual number if that is fewer."""
        wanted = max(FEWEST_DRAWS, min(draws, USUAL_DRAWS))
        affordable = self.repeats * self.affordable_draws() // wanted
        return replace(self, repeats=max(1, min(MOST_REPEATS, affordable)))

    def applied(self, draws: Spins, rng: np.random.Generator) -> Moved:
        """A draw has crossed if it did in any of its transitions."""
        job = self.job
        layout = job.layout

        def on_tile(draws: Spins, rng: np.random.Generator) -> Moved:
            crossed = np.zeros(len(draws), bool)
            for _ in range(self.repeats):
                images, hot, accepted = transition(job.model, layout, draws, self.heating, rng)
                # It has melted if it is less than halfway from a stranger's overlap with its draw to a full one.
                own = np.abs((draws * hot).mean(axis=1))
                others = np.abs(draws.astype(np.float64) @ self.strangers.T) / job.model.n
                crossed |= accepted & (own <= (1 + np.median(others, axis=1)) / 2)
                draws = images
            return Moved(draws, crossed)

        tiles = np.split(draws, range(LANES, len(draws), LANES))
        parts = job.each("tempered moves", on_tile, tiles, rng.spawn(len(tiles)))
        return Moved(*map(np.concatenate, zip(*parts, strict=True)))


def tuned_move(job: Job, replicas: Replicas) -> Move:
    """The ladder is doubled until the reference's states are moved often enough, or the work is spent."""
    model = job.model
    rng = job.rng("move")
    longest = max(FEWEST_SWEEPS, int(SHARE * job.work / (2 * FEWEST_DRAWS * lane_work(model))))
    hottest = float(replicas.factors[0])
    strangers = quenched(model, job.layout, coins(LANES, model.n, rng), 2 * LAGS[-1], rng, hottest)

    def with_ladder(sweeps: int) -> Move:
        # The ladder's factors rise to the model's own, which the heating starts just below.
        falling = replicas.ladder.spaced(sweeps + 1)[-2::-1]
        return Move(job, np.append(falling, np.full(LAGS[-1] // 2, hottest)), strangers)

    if not replicas.convergence.converged:  # its states would flatter a short ladder
        return with_ladder(longest)
    states = rng.permutation(replicas.last.states.reshape(-1, model.n))[: 2 * LANES]
    sweeps = min(longest, max(FEWEST_SWEEPS, math.ceil(replicas.ladder.length**2)))
    while sweeps < longest and with_ladder(sweeps).applied(states, rng).crossed.mean() < ACCEPTANCE:
        sweeps = min(longest, 2 * sweeps)
    return with_ladder(sweeps)
