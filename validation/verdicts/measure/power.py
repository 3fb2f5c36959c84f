"""Whether checks that found nothing could have found anything: they are tried on wrong samplers.

The first is fair coins, or one frozen state where coins about meet the target. On a slow model the
second is a quench.
"""

import math
from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ....oracle.certificates.any_size import proofs_of
from ....oracle.cube import coins
from ....oracle.distances.concentration import hoeffding_margin
from ....oracle.distances.evidence import Evidence
from ....oracle.distances.exact import normalized_w2, wasserstein
from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.model import Spins
from ..budget import Budget, has_distance
from ..claim import Claim
from ..rule import Power
from .battery import run_tests
from .estimate import estimated
from .estimator import distance_of
from .findings import Findings

QUENCH = "a quenched run"
# A wrong sampler must fail every one of these runs, each with half of the draws. So one that slips
# through the real checks is hardly ever vouched for: about once in 300 at the worst count, for a
# test whose statistic is normal.
RUNS = 3
FIRST_COUNT = 64
EFFORT = 1 / 8  # of the work of tempered moves, on each run
# The limits of a run that only serves to say how many draws would do.
MOST_DRAWS = 2**15
MOST_QUENCHED = 1024

ROUNDING = {"tv": 1e-12, "w2": 1e-6}  # of an exact distance
NEAR = 1.4  # times the target: coins within this are too near to be failed
JUDGED_QUENCHES = 256  # that show whether a quench is wrong

_COINS: WeakKeyDictionary[Truth, dict[Metric, float]] = WeakKeyDictionary()


def power_of(found: Findings, alpha: float, rng: np.random.Generator) -> Power:
    truth = found.ruler.truth
    claim = found.ruler.claim
    n = truth.model.n
    half = max(1, int(found.evidence.count)) // 2

    def against(name: str, wrong: Callable[[int], Spins], most: int = MOST_DRAWS) -> Power:
        """Tries ever more `wrong` draws until they fail. It is enough if half of the real count do."""
        count = max(1, min(half, FIRST_COUNT))
        while count <= max(half, min(most, Budget(n).rows() // 4)):
            if all(_would_fail(found, wrong(count), alpha, rng) for _ in range(RUNS)):
                return Power(draws=2 * count, enough=count <= half, tried=name)
            count = min(half, 4 * count) if count < half else max(8, 2 * count)
        return Power(draws=None, enough=False, tried=name)

    if coins_meet(truth, claim) or _coins_are_near(truth, claim):
        return against("one frozen state", lambda count: coins(1, n, rng).repeat(count, axis=0))
    of_coins = against("fair coins", lambda count: coins(count, n, rng))
    if of_coins.enough and truth.is_slow and not _quench_may_be_right(truth, claim, rng):
        return against(QUENCH, partial(truth.runs.quenched, rng=rng), MOST_QUENCHED)
    return of_coins


def _would_fail(found: Findings, spins: Spins, alpha: float, rng: np.random.Generator) -> bool:
    """Whether the checks that `found` went through fail these independent, wrong draws."""
    ruler = found.ruler
    truth = ruler.truth
    claim = ruler.claim
    # Chains and weighted draws get weaker tests, so the wrong draws get those too.
    worth = None if (found.context.own or found.evidence).worth is None else 1.0
    wrong = Evidence(spins, truth.energies_of(spins), worth=worth)

    # The tests and bounds may have had fewer rows than the estimate.
    tried = wrong.thinned(int(ruler.draws) // 2) if found.context.own else wrong
    if run_tests(truth, tried, found.null, alpha / 2, rng, found.context).rejections:
        return True
    if has_distance(truth, "w2"):  # on so small a model only the tests are counted
        return False
    # In W2 the lower bounds see about half of a small distance, so an estimate that withholds exit 0 is enough.
    if claim.metric == "w2":
        compared = ruler.comparer.compare(wrong, rng, quick=not truth.is_slow)
        if estimated(compared, "w2", alpha).least > claim.target:
            return True
    return ruler.measure(tried, rng, EFFORT).lower > claim.target


def coins_distance(truth: Truth, metric: Metric) -> float | None:
    """The exact distance of fair coins, where it can be had."""
    found = _COINS.setdefault(truth, {})
    if has_distance(truth, metric) and metric not in found:
        law = truth.law
        with truth.track(f"{metric.upper()} of fair coins", 1):
            if metric == "tv":
                parts = np.array_split(law, 256)  # a temporary of the whole is slow
                found[metric] = float(
                    sum(np.maximum(part - 1 / len(law), 0).sum() for part in parts)
                )
            else:
                found[metric] = wasserstein(law, np.full_like(law, 1 / len(law)))
    return found.get(metric)


def coins_meet(truth: Truth, claim: Claim) -> bool:
    """Whether fair coins u are surely within the target of the Gibbs measure p.

    TV <= sqrt(KL / 2), either way round (Pinsker). As u is a product measure, the mean number
    of sites that differ is also at most sqrt(n KL(p || u) / 2) (Marton).
    """
    n = truth.model.n
    at_most = coins_distance(truth, claim.metric)
    if at_most is None:
        if truth.exact:
            from_coins = truth.exact.log_z - n * math.log(2)  # KL(u || p)
            to_coins = truth.exact.moments.mean_energy - from_coins  # KL(p || u)
        else:
            from_coins = proofs_of(truth.model).coins_divergence()
            to_coins = math.inf
        at_most = math.sqrt(max(0.0, min(from_coins, to_coins)) / 2)
        if claim.metric == "w2":
            at_most = normalized_w2(min(n * at_most, math.sqrt(n * max(0.0, to_coins) / 2)), n)
    return at_most <= max(claim.target, ROUNDING[claim.metric])


def _coins_are_near(truth: Truth, claim: Claim) -> bool:
    """By an estimate that holds for a hot model, whose H varies little."""
    if has_distance(truth, claim.metric):
        return False
    # Under fair coins the terms of H are uncorrelated, so Var H is the sum of their squares.
    model = truth.model
    of_couplings = sum(float(terms.values @ terms.values) for terms in model.terms)
    variance = float(model.field @ model.field) + of_couplings
    if variance >= 1:
        return False
    return distance_of(claim.metric, math.sqrt(variance), model.n) <= NEAR * claim.target


def _quench_may_be_right(truth: Truth, claim: Claim, rng: np.random.Generator) -> bool:
    """Slow chains may yet land rightly, as in modes of equal weight. The checks need not fail those.

    At most 1 / (1 + k^2) of any law lies k standard deviations below its mean (Cantelli). So if
    more of the quench's H lies there, the excess is a lower bound on its TV.
    """
    if truth.exact:
        mean = truth.exact.moments.mean_energy
        variance = truth.exact.moments.energy_variance
    elif truth.runs.converged:
        mean = truth.runs.mean_energy.value
        variance = truth.runs.energy_variance
    else:
        return False
    shortfalls = mean - truth.energies_of(truth.runs.quenched(JUDGED_QUENCHES, rng))
    deviation = math.sqrt(variance) + truth.rounding + 1e-9

    excess = max(np.mean(shortfalls > k * deviation) - 1 / (1 + k * k) for k in (0.5, 1, 2, 4, 8))
    least_tv = float(excess) - hoeffding_margin(1, JUDGED_QUENCHES, 0.01)
    return least_tv <= (claim.target if claim.metric == "tv" else 0.0)
