"""TAP's error against the tilted mean at any n, by heat-bath chains on the tilted model."""

import numpy as np

from oracle.laws.local import sweep_seconds
from sampler.model import Floats
from sampler.product import signs
from validation.verdicts.truth.known import Truth

COOLING, BURN_IN, SWEEPS = 40, 80, 320


def seconds_for_a_point(truth: Truth) -> float:
    return 2.5 * (BURN_IN + SWEEPS) * sweep_seconds(truth.model)


def squared_errors(truth: Truth, tilts: Floats, means: Floats, rng: np.random.Generator) -> Floats:
    """For each column, an estimate of the mean over the sites of (means - the exact tilted mean)^2.

    Two independent chains estimate the exact mean, and their errors cancel from the product of their gaps. So it has
    no bias, as long as the chains mix; in a cold model at a small tilt they may not.
    """
    near, sites, twice = truth.neighbourhoods, np.arange(truth.model.n), np.tile(tilts, 2)
    columns = signs(rng.uniform(-1, 1, twice.shape)).astype(np.float64)
    for done in range(1, BURN_IN + 1):
        near.update(columns, sites, rng, min(1.0, done / COOLING), twice)
    conditional, spins = np.zeros_like(columns), np.zeros_like(columns)
    for _ in range(SWEEPS):
        near.update(columns, sites, rng, 1.0, twice, conditional)
        spins += columns
    # The spins less their conditional means average to zero, and their pull is most of the noise.
    guess = np.tile(means, 2)
    gaps = (conditional - (1 - guess**2) * near.pair_pull(spins - conditional)) / SWEEPS - guess
    first, second = np.split(gaps, 2, axis=1)
    return np.asarray((first * second).mean(axis=0))
