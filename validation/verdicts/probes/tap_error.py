"""TAP's error against the tilted mean at any n, by heat-bath chains on the tilted model."""

from functools import partial

import numpy as np

from ....oracle.laws.local import Neighbourhoods, sweep_work
from ....oracle.truth.known import Truth
from ....sampler.model import Floats
from ....sampler.runtime.noise import signs
from ....sampler.runtime.runs import side_by_side

BURN_IN = 80  # sweeps, over the first half of which the chains are cooled
SWEEPS = 320
HASTE = 4  # where a hot model's sweeps are dear, it gets this many times fewer
DEAR = 2e-5  # seconds


def seconds_for_a_point(truth: Truth) -> float:
    """Planned, for the two chains at one tilt."""
    return 2.5 * (BURN_IN + SWEEPS) / _haste(truth) * (1e-9 * sweep_work(truth.model))


def _haste(truth: Truth) -> int:
    return (
        HASTE
        if (1e-9 * sweep_work(truth.model)) > DEAR and bool(truth.expansion and truth.source)
        else 1
    )


def squared_errors(truth: Truth, tilts: Floats, means: Floats, rng: np.random.Generator) -> Floats:
    """For each column, an estimate of the mean over the sites of (means - the exact tilted mean)^2.

    Two independent chains estimate the exact mean, and their errors cancel from the product of their gaps. So it has
    no bias, as long as the chains mix; in a cold model at a small tilt they may not. Both arrays are (n, points).
    """
    chain = partial(_gaps, truth.neighbourhoods, tilts, means, _haste(truth))
    first, second = side_by_side(partial(chain, own) for own in rng.spawn(2))
    return np.asarray((first * second).mean(axis=0))


def _gaps(
    near: Neighbourhoods, tilts: Floats, means: Floats, haste: int, rng: np.random.Generator
) -> Floats:
    """One chain's estimate of the exact mean, less `means`."""
    sites = np.arange(len(tilts))
    columns = signs(rng.uniform(-1, 1, tilts.shape)).astype(np.float64)

    burn_in = BURN_IN // haste
    for done in range(1, burn_in + 1):
        factor = min(1.0, 2 * done / burn_in)
        near.update(columns, sites, rng, factor, tilts)

    sweeps = SWEEPS // haste
    conditional_sums = np.zeros_like(columns)
    spin_sums = np.zeros_like(columns)
    for _ in range(sweeps):
        near.update(columns, sites, rng, 1.0, tilts, conditional_sums)
        spin_sums += columns

    # The spins less their conditional means average to zero, and their pull is most of the noise.
    control = (1 - means**2) * near.pair_pull(spin_sums - conditional_sums)
    return (conditional_sums - control) / sweeps - means
