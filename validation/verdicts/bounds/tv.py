"""Lower bounds on TV at any n: witnesses are fitted on half of the draws and judged on the other half."""

import math

import numpy as np

from oracle.distances.concentration import hoeffding_margin
from oracle.distances.evidence import Evidence
from oracle.distances.witnesses import (
    flip_gaps,
    learned_flip,
    learned_mirror,
    learned_statistics,
    sweep_scores,
)
from oracle.laws.local import sweep_seconds
from sampler.model import Floats, Spins
from validation.verdicts.results import Witness
from validation.verdicts.truth.known import Truth

MOST_SPINS = 2**22  # in each half
SECONDS = 6.0  # of one core, for one sweep of each half's draws with everything that it feeds
SWEEP_COST = 8  # that pass, in bare sweeps
FEWEST_IN_HALF = 500
# four sweeps from each draw halve the variance of its score
MOST_SWEEPS, MOST_SWEPT_SPINS = 4, 2**22
FEWEST_EXACT = 1000
USUAL_EXACT = 4000
MOST_EXACT = 20_000


def exact_draws_for(truth: Truth, draws: int, rng: np.random.Generator) -> Spins | None:
    """To hold this many draws against: exact ones, or the near ones that have been made already."""
    if truth.stock is None:
        return None
    most = min(MOST_EXACT, max(USUAL_EXACT, draws // 2), MOST_SPINS // truth.model.n)
    count = truth.hot.pilot_draws if truth.stock is truth.hot else max(FEWEST_EXACT, most)
    return truth.stock.draws(count, rng, 0.0)


def tv_witnesses(
    truth: Truth, evidence: Evidence, exact: Spins | None, alpha: float, rng: np.random.Generator
) -> list[Witness]:
    near = truth.neighbourhoods
    n = truth.model.n
    affordable = SECONDS / (SWEEP_COST * sweep_seconds(truth.model))
    fitting, judging = evidence.halves(
        rng, max(FEWEST_IN_HALF, int(min(MOST_SPINS / n, affordable)))
    )
    draws = judging.spins
    sweeps = max(1, min(MOST_SWEEPS, int(min(affordable, MOST_SWEPT_SPINS / n) / len(draws))))
    with truth.track("witnesses", 3) as advance:
        typical = fitting.typical(rng)
        statistics = learned_statistics(near, typical)
        flip = learned_flip(near, typical)
        advance(1)
        scores = sweep_scores(near, statistics, draws, sweeps, rng)
        flipped = "all spins" if flip.cluster.all() else f"{np.count_nonzero(flip.cluster):,} spins"
        scores[f"flip of {flipped}"] = flip.scores(draws, flip_gaps(near, draws, flip.cluster))
        mirror = learned_mirror(near, typical)
        scores["mirror image, by magnetization"] = mirror.scores(
            draws, flip_gaps(near, draws, mirror.cluster)
        )
        advance(1)
        level = alpha / (len(scores) + (exact is not None) * len(statistics))
        found = [
            Witness(name, max(0.0, judging.mean_at_least(s + 1, level) - 1) / 2)
            for name, s in scores.items()
        ]
        if exact is not None:
            margin = judging.uniform_margin(level / 2) + hoeffding_margin(1, len(exact), level / 2)
            margin += truth.stock.tv if truth.stock else 0.0
            kind = "reference" if truth.stock is truth.hot else "exact"
            # a stuck run fits its local fields, so those do not say which way its H is off
            if truth.has("moments"):
                lean = np.sign(fitting.mean(fitting.energies) - truth.reference.moments.mean_energy)
                statistics["energy"] = lambda x: lean * near.energies(x)
            for name, statistic in statistics.items():
                gap = _largest_gap(statistic(draws), judging.weights, statistic(exact))
                found.append(Witness(f"{name}, against {kind} draws", max(0.0, gap - margin)))
    return found


def _largest_gap(values: Floats, weights: Floats | None, exact: Floats) -> float:
    """The most by which `values` pass a level more often than `exact` ones do."""
    order = np.argsort(values)
    tie = 1e-9 * max(math.ulp(1), float(np.abs(values).max()))
    below = (
        np.arange(len(values)) if weights is None else np.cumsum(weights[order]) - weights[order]
    )
    return float(
        (
            np.searchsorted(np.sort(exact), values[order] - tie) / len(exact) - below / len(values)
        ).max()
    )
