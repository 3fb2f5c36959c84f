"""Sweeps along a ladder of factors: one way for log Z, and there and back for a reversible move that crosses barriers.

Both are Neal's: "Annealed importance sampling" (2001), and "Sampling from multimodal distributions using tempered
transitions" (1996). Each function runs one tile, of at most LANES chains.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats, Model, Spins
from ...compiled import compiled
from ..terms import energies_at
from .lanes import LANES, Streams, as_draws, as_tiles, new_streams, sweep
from .layout import Layout
from .pace import Ladder

# The pilot run that lays a ladder takes steps of this thermodynamic length, or longer ones to keep within the count.
PILOT_STEP = 0.5
MOST_PILOT_STEPS = 256


@dataclass(frozen=True, eq=False)
class Moved:
    """A move `crossed` if it was accepted, and had forgotten its start on the way. One that never melted tests nothing.

    A cold draw is often moved back onto itself, so that cannot be read off the `images`.
    """

    images: Spins
    crossed: NDArray[np.bool_]


class _Lanes:
    """One tile of chains, with the H of each and its random numbers. Spare lanes repeat the first draws."""

    def __init__(
        self, model: Model, layout: Layout, draws: Spins, rng: np.random.Generator
    ) -> None:
        self._layout = layout
        self._count = len(draws)
        self._tiles = as_tiles(draws)
        self._streams = new_streams(rng)
        self.energies = energies_at(model, as_draws(self._tiles, LANES))

    def anneal(self, start: float, factors: Floats, backward: bool = False) -> Floats:
        """A sweep at each factor, coming from `start`. Returns each lane's sum of H times the change in factor."""
        tile = self._tiles[0]
        return _anneal(self._layout, tile, self.energies, start, factors, self._streams, backward)

    def draws(self) -> Spins:
        return as_draws(self._tiles, self._count)


def transition(
    model: Model,
    layout: Layout,
    draws: Spins,
    heating: Floats,
    strangers: Spins,
    rng: np.random.Generator,
) -> Moved:
    """One tempered transition from each draw. `heating` are the factors below 1, falling.

    `strangers` are states at the last of them that owe nothing to the draws.

    The way back makes the reversal of each sweep of the way out. So the move is reversible for any factors, and a draw
    whose proposal is refused stays as it was.
    """
    lanes = _Lanes(model, layout, draws, rng)
    log_ratios = lanes.anneal(1.0, heating)
    melted = _has_melted(draws, lanes.draws(), strangers)

    cooling = heating[::-1].copy()
    log_ratios += lanes.anneal(cooling[0], cooling, backward=True)
    log_ratios += (1 - cooling[-1]) * lanes.energies  # the last change of factor, back to 1

    log_uniforms = -rng.exponential(size=len(draws))
    accepted = log_ratios[: len(draws)] > log_uniforms
    images = np.where(accepted[:, None], lanes.draws(), draws)
    return Moved(images, crossed=accepted & melted)


def quenched(
    model: Model,
    layout: Layout,
    draws: Spins,
    sweeps: int,
    rng: np.random.Generator,
    factor: float = 1.0,
) -> Spins:
    """After plain sweeps on exp(factor H)."""
    lanes = _Lanes(model, layout, draws, rng)
    lanes.anneal(factor, np.full(sweeps, factor))
    return lanes.draws()


def annealed(model: Model, layout: Layout, cooling: Floats, rng: np.random.Generator) -> Spins:
    """LANES states, from fair coins through the rising factors `cooling`."""
    lanes = _Lanes(model, layout, coins(LANES, model.n, rng), rng)
    lanes.anneal(0.0, cooling)
    return lanes.draws()


def log_weights(model: Model, layout: Layout, cooling: Floats, rng: np.random.Generator) -> Floats:
    """Shape (LANES,), from fair coins through the rising factors `cooling`. Each weight's mean is Z at the last."""
    lanes = _Lanes(model, layout, coins(LANES, model.n, rng), rng)
    log_z_of_coins = model.n * math.log(2)
    return log_z_of_coins + lanes.anneal(0.0, cooling)


def ladder_from_coins(
    model: Model, layout: Layout, last: float, rng: np.random.Generator
) -> Ladder:
    """From factor 0 to `last`, by a pilot run whose steps follow the spread of H over its chains."""
    lanes = _Lanes(model, layout, coins(LANES, model.n, rng), rng)
    factors = [0.0]
    lengths = [0.0]
    while factors[-1] < last:
        deviation = float(lanes.energies.std()) + 1e-9
        room = last - factors[-1]
        least_step = room / max(1, MOST_PILOT_STEPS - len(factors))
        step = min(room, max(PILOT_STEP / deviation, least_step))

        factors.append(last if step == room else factors[-1] + step)
        lengths.append(lengths[-1] + step * deviation)
        lanes.anneal(0.0, np.full(2, factors[-1]))
    return Ladder(np.array(factors), np.array(lengths))


def coins(count: int, n: int, rng: np.random.Generator) -> Spins:
    return rng.choice(np.array([-1, 1], np.int8), (count, n))


def _has_melted(draws: Spins, hot: Spins, strangers: Spins) -> NDArray[np.bool_]:
    """Whether each `hot` state is less than halfway from a stranger's overlap with its draw to a full one."""
    own = np.abs((draws * hot).mean(axis=1))
    others = np.abs(draws.astype(np.float64) @ strangers.T) / draws.shape[1]
    return np.asarray(own <= (1 + np.median(others, axis=1)) / 2)


@compiled
def _anneal(
    layout: Layout,
    tile: Floats,
    energies: Floats,
    start: float,
    factors: Floats,
    streams: Streams,
    backward: bool,
) -> Floats:
    """A sweep at each factor. Returns each lane's sum of H times the change in factor before each sweep."""
    work = np.zeros(len(energies))
    current = np.full(len(energies), start)
    for factor in factors:
        for lane in range(len(energies)):
            work[lane] += (factor - current[lane]) * energies[lane]
            current[lane] = factor
        sweep(layout, tile, energies, current, streams, backward)
    return work
