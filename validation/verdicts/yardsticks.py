"""What a distance is held against: fair coins, a perfect sampler's noise, and the laws that tests refer to."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ...oracle.certificates.any_size import proofs_of
from ...oracle.certificates.exact_law import MAX_CERTIFIED_SITES
from ...oracle.cube import draw_indices, empirical_law
from ...oracle.distances.exact import (
    MAX_TRANSPORT_SITES,
    normalized_w2,
    total_variation,
    wasserstein,
)
from ...oracle.distances.intervals import tv_noise_floor
from ...oracle.laws.moments import Moments, TermMoments, moments_of
from ...oracle.truth.known import Truth
from ...sampler.algorithm import Metric
from ...sampler.model import Floats

GIBBS = "the Gibbs measure"

_COINS: WeakKeyDictionary[Truth, dict[Metric, float]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Reference:
    """A law that draws are tested against. `law` is its table, where there is one."""

    name: str
    moments: Moments | TermMoments
    law: Floats | None


def gibbs_reference(truth: Truth) -> Reference:
    assert truth.exact
    return Reference(GIBBS, truth.exact.moments, truth.law if truth.table else None)


def reference_to(truth: Truth, law: Floats, name: str) -> Reference:
    return Reference(name, moments_of(law, truth.energies), law)


def has_distance(truth: Truth, metric: Metric) -> bool:
    """Whether the distance of any table from the Gibbs measure can be had exactly."""
    return truth.table is not None and (metric == "tv" or truth.model.n <= MAX_TRANSPORT_SITES)


def has_dynamics(truth: Truth) -> bool:
    """Whether the table is small enough to follow a whole chain or path on."""
    return truth.table is not None and truth.model.n <= MAX_CERTIFIED_SITES


def coins(truth: Truth, metric: Metric) -> float | None:
    """The exact distance of fair coins, where it can be had."""
    found = _COINS.setdefault(truth, {})
    if has_distance(truth, metric) and metric not in found:
        distance = total_variation if metric == "tv" else wasserstein
        with truth.track(f"{metric.upper()} of fair coins", 1):
            found[metric] = distance(truth.law, np.full_like(truth.law, 1 / len(truth.law)))
    return found.get(metric)


def coins_at_most(truth: Truth, metric: Metric) -> float:
    """An upper bound on the distance of fair coins u from the Gibbs measure p.

    TV <= sqrt(KL / 2), either way round (Pinsker). As u is a product measure, the mean number
    of sites that differ is also at most sqrt(n KL(p || u) / 2) (Marton).
    """
    exact = coins(truth, metric)
    if exact is not None:
        return exact

    n = truth.model.n
    if truth.exact:
        from_coins = truth.exact.log_z - n * math.log(2)  # KL(u || p)
        to_coins = truth.exact.moments.mean_energy - from_coins  # KL(p || u)
    else:
        from_coins = proofs_of(truth.model).coins_divergence()
        to_coins = math.inf

    tv = math.sqrt(max(0.0, min(from_coins, to_coins)) / 2)
    if metric == "tv":
        return tv
    by_marton = math.sqrt(n * max(0.0, to_coins) / 2)
    return normalized_w2(min(n * tv, by_marton), n)


def noise_floor(truth: Truth, metric: Metric, draws: int, rng: np.random.Generator) -> float:
    """The distance of a perfect sampler's histogram: its mean in TV, one simulation in W2."""
    if metric == "tv":
        return tv_noise_floor(truth.law, draws)
    histogram = empirical_law(draw_indices(truth.law, draws, rng), truth.model.n)
    return wasserstein(histogram, truth.law)
