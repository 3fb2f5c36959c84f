"""The low moments of a law on the cube."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sampler.model import Floats, Terms
from ..cube import all_spins, dimension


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


class Summary(NamedTuple):
    """Of a sum over all the states. `log_z` leaves the offset out.

    `slab_law` is the law of the last sites, and `row_weights`, if kept, are those of all but a few first sites.
    """

    log_z: float
    moments: Moments
    slab_law: Floats
    row_weights: Floats | None = None


def pair_sums(low_weights: Floats, high_weights: Floats, across: Floats) -> Floats:
    """Shape (n, n): the sum of xx' under some weights.

    It takes their margins on the first sites and on the others, and the block `across` (others, first) of that sum.
    """
    low = all_spins(dimension(low_weights))
    high = all_spins(dimension(high_weights))
    within_low = (low.T * low_weights) @ low
    within_high = (high.T * high_weights) @ high
    return np.block([[within_low, across.T], [across, within_high]])


def moments_of(law: Floats, energies: Floats) -> Moments:
    """With the table folded into a matrix, its margins and one thin product give all the pairs."""
    n = dimension(law)
    low = all_spins(n // 2)
    high = all_spins(n - n // 2)
    folded = law.reshape(len(high), len(low))
    low_law = folded.sum(axis=0)
    high_law = folded.sum(axis=1)

    mean_energy = float(law @ energies)
    deviations = energies - mean_energy
    return Moments(
        mean=np.concatenate([low_law @ low, high_law @ high]),
        correlations=pair_sums(low_law, high_law, across=high.T @ (folded @ low)),
        mean_energy=mean_energy,
        energy_variance=float(law @ np.square(deviations, out=deviations)),
        lowest_energy=float(energies.min()),
        highest_energy=float(energies.max()),
    )
