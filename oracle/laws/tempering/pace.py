"""How slow a model is: whether a heat bath forgets where it was, and how far it must be heated until it does."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ....sampler.model import Floats, Model, Spins
from ..local import Neighbourhoods

LAGS = (4, 16)  # sweeps; a hot model forgets in the first, and is spared the second
# The overlap with its own past, beyond that with another chain, that a chain may keep.
FORGOTTEN = 0.05

# So many spins in all the chains together hold that overlap's standard error near 0.01.
PILOT_SPINS = 2**15
FEWEST_CHAINS = 64
MOST_CHAINS = 1024

HEATING = 0.8  # from one factor that is tried to the next
MOST_LEVELS = 120


@dataclass(frozen=True)
class Level:
    """A heat bath at this `factor`. It `forgets` in so many `sweeps`, or not.

    `mean` is that of H at the end, and `deviation` that of H along one chain.
    """

    factor: float
    forgets: bool
    sweeps: int
    mean: float
    deviation: float


@dataclass(frozen=True, eq=False)
class Ladder:
    """Rising `factors`, and the thermodynamic length up to each: the integral of H's deviation over the factor.

    Steps of equal length are equally hard for a chain to take.
    """

    factors: Floats
    lengths: Floats

    @property
    def length(self) -> float:
        return float(self.lengths[-1])

    def spaced(self, count: int) -> Floats:
        """So many factors at equal steps, with both ends. A single one is the last."""
        lengths = np.linspace(self.length, 0, count)[::-1]
        return np.interp(lengths, self.lengths, self.factors)


def is_symmetric(model: Model) -> bool:
    """Whether flipping every spin leaves H as it is."""
    return not model.field.any() and all(terms.order % 2 == 0 for terms in model.terms)


def pilot_chains(n: int) -> int:
    return min(MOST_CHAINS, max(FEWEST_CHAINS, PILOT_SPINS // n))


def level_at(near: Neighbourhoods, factor: float, rng: np.random.Generator) -> Level:
    """From fair coins. A symmetric model's mirror images count as one state, since a flip of all spins joins them."""
    n = near.model.n
    columns = rng.choice([-1.0, 1.0], (n, pilot_chains(n)))

    def after(sweeps: int) -> Spins:
        near.update(columns, np.tile(np.arange(n), sweeps), rng, factor)
        return np.ascontiguousarray(columns.T, np.int8)

    for lag in LAGS:
        earlier = after(lag)
        later = after(lag)
        memory = _memory(earlier, later, is_symmetric(near.model))
        if memory <= FORGOTTEN * lag / LAGS[-1]:
            break

    energies = near.energies(later)
    deviation = float(np.std(energies - near.energies(earlier))) / math.sqrt(2)
    return Level(factor, memory <= FORGOTTEN, lag, float(energies.mean()), deviation)


def _memory(earlier: Spins, later: Spins, symmetric: bool) -> float:
    """A chain's overlap with its own past, less that with another chain's past, in the mean over the chains."""
    own = (earlier * later).mean(axis=1)
    others = (np.roll(earlier, 1, axis=0) * later).mean(axis=1)
    excess = np.abs(own) - np.abs(others) if symmetric else own - others
    return float(excess.mean())


def ladder_from(near: Neighbourhoods, coldest: Level, rng: np.random.Generator) -> Ladder:
    """From the first factor at which a heat bath forgets, to that of `coldest`."""
    levels = [coldest]
    while not levels[0].forgets and len(levels) < MOST_LEVELS:
        levels.insert(0, level_at(near, HEATING * levels[0].factor, rng))
    factors = np.array([level.factor for level in levels])
    deviations = np.array([level.deviation for level in levels])
    # Frozen chains show no spread of H, yet the ladder must still reach them.
    return Ladder(factors, cumulative_trapezoid(deviations + 0.1 / factors, factors, initial=0))
