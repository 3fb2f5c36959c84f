"""The low moments of a law on the cube, and a number that is known with an error."""

import math
from dataclasses import dataclass

import numpy as np

from ...sampler.model import Floats, Spins, Terms
from ..cube import IN_CACHE, all_spins, dimension
from .local import Neighbourhoods
from .passes import Reals


@dataclass(frozen=True, eq=False)
class Moments:
    """E x, E xx', and the mean, variance and extremes of the energy, which is H less the model's offset."""

    mean: Floats
    correlations: Floats
    mean_energy: float
    energy_variance: float
    lowest_energy: float
    highest_energy: float


@dataclass(frozen=True, eq=False)
class TermMoments:
    """As `Moments`, with the mean of each of the model's `terms` in place of all the pairs.

    The variance and the extremes may be bounds: the true ones lie within them.
    """

    mean: Floats
    terms: tuple[Terms, ...]
    mean_energy: float
    energy_variance: float
    lowest_energy: float
    highest_energy: float


def moments_of(law: Floats, energies: Floats) -> Moments:
    mean = float(law @ energies)
    parts = (slice(start, start + IN_CACHE) for start in range(0, len(law), IN_CACHE))
    variance = sum(float(law[part] @ np.square(energies[part] - mean)) for part in parts)
    extremes = float(energies.min()), float(energies.max())
    return Moments(*spin_moments(law), mean, variance, *extremes)


def spin_moments(law: Floats) -> tuple[Floats, Floats]:
    """E x and E xx'. With the table folded into a matrix, its margins and one thin product give them all."""
    n = dimension(law)
    low = all_spins(n // 2)
    high = all_spins(n - n // 2)
    folded = law.reshape(len(high), len(low))
    low_law = folded.sum(axis=0)
    high_law = folded.sum(axis=1)

    across = high.T @ (folded @ low)
    pairs = np.block([[(low.T * low_law) @ low, across.T], [across, (high.T * high_law) @ high]])
    return np.concatenate([low_law @ low, high_law @ high]), pairs


@dataclass(frozen=True)
class Known:
    """A number, less the model's offset, with its standard error. `lower` and `upper` are bounds on it."""

    value: float
    error: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf


def mean_of(values: Floats) -> Known:
    """Of independent ones."""
    return Known(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def steadied_mean_energy(near: Neighbourhoods, chains: Spins) -> Known:
    """The mean of H from independent `chains` (chains, records, n) of the Gibbs measure, and of no other law.

    An order's share of the local field at i does not depend on x_i. So its product with x_i - tanh(d_i H) has mean
    zero, and the sums of those over i are control variates. On a hot model they take most of the variance of H.
    """
    spins = chains.reshape(-1, near.model.n)
    shares: dict[int, Reals] = {1: near.model.field, **near.fields_by_order(spins)}
    surprises = spins - np.tanh(sum(shares.values()))
    energies = sum((spins * share).sum(axis=1, dtype=float) / p for p, share in shares.items())
    controls = np.stack([(surprises * share).sum(axis=1) for share in shares.values()], axis=1)
    slopes, *_ = np.linalg.lstsq(controls - controls.mean(axis=0), energies)
    return mean_of((energies - controls @ slopes).reshape(len(chains), -1).mean(axis=1))
