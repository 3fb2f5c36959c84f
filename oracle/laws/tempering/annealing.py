"""Sweeps along a ladder of factors: one way for log Z, and there and back for a reversible move that crosses barriers.

Both are Neal's: "Annealed importance sampling" (2001), and "Sampling from multimodal distributions using tempered
transitions" (1996). Each function runs one tile, of at most LANES chains.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats, Model, Spins
from ...cube import coins
from .dense import Arranged, chains_of
from .lanes import LANES, Chains
from .layout import Layout
from .pace import Ladder

# The pilot run that lays a ladder takes steps of this thermodynamic length, or longer ones to keep within the count.
PILOT_STEP = 0.5
MOST_PILOT_STEPS = 256


def quenched(
    model: Model,
    layout: Layout,
    draws: Spins,
    sweeps: int,
    rng: np.random.Generator,
    factor: float = 1.0,
) -> Spins:
    """After plain sweeps on exp(factor H)."""
    chains = Chains(model, layout, draws, rng)
    chains.anneal(factor, np.full(sweeps, factor))
    return chains.draws()


def annealed(model: Model, layout: Layout, cooling: Floats, rng: np.random.Generator) -> Spins:
    """LANES states, from fair coins through the rising factors `cooling`."""
    chains = Chains(model, layout, coins(LANES, model.n, rng), rng)
    chains.anneal(0.0, cooling)
    return chains.draws()


def log_weights(model: Model, terms: Arranged, cooling: Floats, rng: np.random.Generator) -> Floats:
    """Shape (LANES,), from fair coins through the rising factors `cooling`. Each weight's mean is Z at the last."""
    chains = chains_of(model, terms, coins(LANES, model.n, rng), rng, for_estimates=False)
    return model.n * math.log(2) + chains.anneal(0.0, cooling)


def ladder_from_coins(
    model: Model, terms: Arranged, last: float, rng: np.random.Generator
) -> Ladder:
    """From factor 0 to `last`, by a pilot run whose steps follow the spread of H over its chains."""
    chains = chains_of(model, terms, coins(LANES, model.n, rng), rng, for_estimates=False)
    factors = [0.0]
    lengths = [0.0]
    while factors[-1] < last:
        deviation = float(chains.energies.std()) + 1e-9
        room = last - factors[-1]
        least_step = room / max(1, MOST_PILOT_STEPS - len(factors))
        step = min(room, max(PILOT_STEP / deviation, least_step))

        factors.append(last if step == room else factors[-1] + step)
        lengths.append(lengths[-1] + step * deviation)
        chains.anneal(0.0, np.full(2, factors[-1]))
    return Ladder(np.array(factors), np.array(lengths))


def transition(
    model: Model, layout: Layout, draws: Spins, heating: Floats, rng: np.random.Generator
) -> tuple[Spins, Spins, NDArray[np.bool_]]:
    """One tempered transition from each draw: its image, its state when hottest, and whether it was accepted.

    `heating` are the factors below 1, falling. The way back makes the reversal of each sweep of the way out. So the
    move is reversible for any factors, and a draw whose proposal is refused stays as it was.
    """
    chains = Chains(model, layout, draws, rng)
    log_ratios = chains.anneal(1.0, heating)
    hottest = chains.draws()

    cooling = heating[::-1].copy()
    log_ratios += chains.anneal(cooling[0], cooling, backward=True)
    log_ratios += (1 - cooling[-1]) * chains.energies  # the last change of factor, back to 1
    accepted = log_ratios[: len(draws)] > -rng.exponential(size=len(draws))
    return np.where(accepted[:, None], chains.draws(), draws), hottest, accepted
