"""What tempering runs say of the Gibbs measure, and of themselves. Errors come from the spread over replicas."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ....sampler.model import Floats
from ..local import Singles
from .pace import Ladder
from .parallel import Stretch

FEWEST_WEIGHTS = 30  # effective ones, for their mean to be trusted over their first two cumulants
DIRECTION_STATES = 512  # from which the directions of most variance are found


@dataclass(frozen=True)
class Measured:
    """A value and its standard error."""

    value: float
    error: float


def mean_of(values: Floats) -> Measured:
    return Measured(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def log_mean_weight(log_weights: Floats) -> Measured:
    """The logarithm of the weights' mean. If a few of them dominate, they are taken to be log-normal."""
    weights = np.exp(log_weights - log_weights.max())
    if weights.sum() ** 2 >= FEWEST_WEIGHTS * np.square(weights).sum():
        mean = mean_of(weights)
        return Measured(float(log_weights.max()) + math.log(mean.value), mean.error / mean.value)

    variance = float(log_weights.var(ddof=1))
    error = math.sqrt((variance + variance**2 / 2) / len(log_weights))
    return Measured(float(log_weights.mean()) + variance / 2, error)


def log_z_gained(stretch: Stretch, factors: Floats) -> Measured:
    """From the hottest rung to the coldest, with the jackknife's error.

    Each ratio of Z is bridged through the factor halfway between two rungs.
    """
    halves = np.diff(factors) / 2
    up = logsumexp(halves * stretch.energies[:, :, :-1], axis=1)
    down = logsumexp(-halves * stretch.energies[:, :, 1:], axis=1)

    def gained(kept: np.ndarray) -> float:
        return float(np.sum(logsumexp(up[kept], axis=0) - logsumexp(down[kept], axis=0)))

    replicas = len(up)
    without_each = np.array([gained(kept) for kept in ~np.eye(replicas, dtype=bool)])
    error = math.sqrt(replicas - 1) * float(without_each.std())
    return Measured(gained(np.ones(replicas, bool)), error)


def slow_series(stretch: Stretch, symmetric: bool) -> list[Floats]:
    """Shape (replicas, records) each: the coldest H, and overlaps that tell which basin the coldest chain is in.

    They are with the best state seen, and with the two directions along which the states vary most.
    """
    replicas, records, n = stretch.states.shape
    states = stretch.states.reshape(-1, n).astype(np.float32)
    energies = stretch.energies[:, :, -1]
    best = states[energies.argmax()]
    if symmetric:
        states[states @ best < 0] *= -1  # mirror images count as one state
    overlaps = np.vstack([best, _widest_directions(states)]) @ states.T

    found = []
    for series in (energies - energies.max(), *overlaps):
        # Rounding errors would part equal states, which ranks would take for a difference.
        tied = np.round(series / (np.abs(series).max() + 1), 5)
        found.append(np.asarray(tied, np.float64).reshape(replicas, records))
    return found


def _widest_directions(states: Singles) -> Singles:
    """Shape (2, n): the leading principal components of some of the states, at any length."""
    some = states[:: math.ceil(len(states) / DIRECTION_STATES)]
    centred = some - some.mean(axis=0)
    _, vectors = np.linalg.eigh(centred @ centred.T)
    return np.asarray(vectors[:, -2:].T @ centred)


def respaced(stretch: Stretch, factors: Floats) -> Ladder:
    """A ladder whose lengths are the measured shares of trades refused, times about their worth in length."""
    steps = math.sqrt(math.pi) * (stretch.refusals.mean(axis=0) + 0.01)
    return Ladder(factors, np.append(0, np.cumsum(steps)))
