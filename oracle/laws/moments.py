"""The low moments of a law on the cube."""

from dataclasses import dataclass

import numpy as np

from oracle.cube import all_spins, dimension
from sampler.model import Floats, Terms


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
    """With the table folded into a matrix, its margins and one thin product give all the pairs."""
    n = dimension(law)
    low = all_spins(n // 2)
    high = all_spins(n - n // 2)
    matrix = law.reshape(len(high), len(low))
    low_law = matrix.sum(axis=0)
    high_law = matrix.sum(axis=1)
    across = high.T @ (matrix @ low)
    correlations = np.block(
        [[(low.T * low_law) @ low, across.T], [across, (high.T * high_law) @ high]]
    )
    mean_energy = float(law @ energies)
    deviations = energies - mean_energy
    variance = float(law @ np.square(deviations, out=deviations))
    mean = np.concatenate([low_law @ low, high_law @ high])
    return Moments(
        mean, correlations, mean_energy, variance, float(energies.min()), float(energies.max())
    )
