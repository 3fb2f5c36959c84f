"""How fast a chain forgets where it was, on a real instance."""

import math
from collections.abc import Callable

import numpy as np

from sampler.baselines.glauber import GlauberParameters, sample_glauber
from sampler.model import Model, Spins

Advance = Callable[[Spins], Spins]

SPINS = 20_000  # over all chains, so that the overlap's noise is about 0.007
# sweeps of Glauber dynamics; the rate is read well after the start, so it need not be exact
WARM_UP = 4
START, END = 0.7, 0.15  # the overlaps between which the rate is read
MOST_MOVES = 300


def relaxation_rate(model: Model, advance: Advance, rng: np.random.Generator) -> float:
    """The decay of the overlap with a stationary start, in e-folds for each call of `advance`.

    The overlap that a chain keeps for ever, through nonzero means, is read off an independent chain and removed.
    """
    start = sample_glauber(
        model, max(16, SPINS // model.n), GlauberParameters(steps=WARM_UP * model.n), rng
    ).draws
    lasting = float(np.mean(start * np.roll(start, 1, axis=0)))
    states = start.copy()
    overlaps = [1.0]
    while overlaps[-1] > END and len(overlaps) <= MOST_MOVES:
        states = advance(states)
        overlaps.append((float(np.mean(states * start)) - lasting) / max(1e-9, 1 - lasting))
    first = min(len(overlaps) - 2, max(k for k, overlap in enumerate(overlaps) if overlap >= START))
    return max(
        1e-6, math.log(overlaps[first] / max(0.01, overlaps[-1])) / (len(overlaps) - 1 - first)
    )


def refreshed(n: int, size: int) -> float:
    """E-folds of memory that one update would erase if the spins were independent."""
    return -math.log1p(-size / n)
