"""How fast a chain forgets where it was, on a real instance."""

import math
from collections.abc import Callable

import numpy as np

from ....sampler.baselines.glauber import GlauberParameters, sample_glauber
from ....sampler.model import Model, Spins

Advance = Callable[[Spins], Spins]

# The chains hold this many spins in all, so that the overlap's noise is about 0.007.
SPINS = 20_000
# They start from this many sweeps of Glauber dynamics. The rate is read well after, so the start need not be exact.
WARM_UP = 4

# The rate is read between these two overlaps, within MOST_MOVES calls.
START = 0.7
END = 0.15
MOST_MOVES = 300


def relaxation_rate(model: Model, advance: Advance, rng: np.random.Generator) -> float:
    """The decay of the overlap with a stationary start, in e-folds for each call of `advance`.

    The overlap that a chain keeps for ever, through nonzero means, is read off an independent chain and removed.
    """
    chains = max(16, SPINS // model.n)
    start = sample_glauber(model, chains, GlauberParameters(steps=WARM_UP * model.n), rng).draws
    lasting = float(np.mean(start * np.roll(start, 1, axis=0)))

    states = start.copy()
    overlaps = [1.0]
    while overlaps[-1] > END and len(overlaps) <= MOST_MOVES:
        states = advance(states)
        overlap = float(np.mean(states * start))
        overlaps.append((overlap - lasting) / max(1e-9, 1 - lasting))

    last = len(overlaps) - 1
    last_high = max(move for move, overlap in enumerate(overlaps) if overlap >= START)
    first = min(last - 1, last_high)
    e_folds = math.log(overlaps[first] / max(0.01, overlaps[last]))
    return max(1e-6, e_folds / (last - first))


def refreshed(n: int, size: int) -> float:
    """E-folds of memory that one update would erase if the spins were independent."""
    return -math.log1p(-size / n)
