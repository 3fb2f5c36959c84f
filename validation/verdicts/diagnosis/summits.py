"""Local maxima of H under single flips."""

import numpy as np
from numpy.typing import NDArray

from ....oracle.laws.local import Neighbourhoods, as_columns
from ....sampler.model import Floats, Spins

FROZEN = 1e12  # a factor on H at which no spin goes against its field


def is_summit(near: Neighbourhoods, draws: Spins) -> NDArray[np.bool_]:
    """For each draw, whether no single flip raises H."""
    return np.asarray((near.local_fields(draws) * draws > -1e-9).all(axis=1))


def climbed(near: Neighbourhoods, draws: Spins, sweeps: int) -> Spins:
    """Where each draw goes if every spin in turn takes the sign of its field."""
    columns = as_columns(draws)
    sites = np.arange(near.model.n)
    unused = np.random.default_rng(0)
    for _ in range(sweeps):
        near.update(columns, sites, unused, FROZEN, rule=_stay_at_a_tie)
    return np.ascontiguousarray(columns.T, np.int8)


def _stay_at_a_tie(spins: Floats, rng: np.random.Generator) -> Floats:
    """Thresholds at which a spin stays as it is if its field is zero but for rounding."""
    return -1e3 * spins
