"""Lower bounds on TV at any n: witnesses are fitted on half of the draws and judged on the other half."""

import math

import numpy as np

from oracle.distances.concentration import hoeffding_margin
from oracle.distances.evidence import Evidence
from oracle.distances.witnesses import (
    Statistic,
    flip_gaps,
    learned_flip,
    learned_mirror,
    learned_statistics,
    sweep_scores,
)
from oracle.laws.local import Neighbourhoods, sweep_seconds
from sampler.model import Floats, Spins
from validation.verdicts.results import Witness
from validation.verdicts.truth.known import Truth

FEWEST_IN_HALF = 500
MOST_SPINS = 2**22  # in each half
SECONDS = 6.0  # of one core, for one sweep of each half's draws with everything that it feeds
SWEEP_COST = 8  # that pass, in bare sweeps

# Four sweeps from each draw halve the variance of its score.
MOST_SWEEPS = 4
MOST_SWEPT_SPINS = 2**22

# The exact draws that the sampler's are compared with.
FEWEST_EXACT = 1000
USUAL_EXACT = 4000
MOST_EXACT = 20_000


def exact_draws_for(truth: Truth, draws: int, rng: np.random.Generator) -> Spins | None:
    """To hold this many draws against: exact ones, or the near ones that have been made already."""
    if truth.stock is None:
        return None
    if truth.stock is truth.hot:
        return truth.hot.draws(truth.hot.pilot_draws, rng, 0.0)
    most = min(MOST_EXACT, max(USUAL_EXACT, draws // 2), MOST_SPINS // truth.model.n)
    return truth.stock.draws(max(FEWEST_EXACT, most), rng, 0.0)


def tv_witnesses(
    truth: Truth, evidence: Evidence, exact: Spins | None, alpha: float, rng: np.random.Generator
) -> list[Witness]:
    """The witnesses share `alpha` equally."""
    near = truth.neighbourhoods
    n = truth.model.n
    affordable = SECONDS / (SWEEP_COST * sweep_seconds(truth.model))
    half = max(FEWEST_IN_HALF, int(min(MOST_SPINS / n, affordable)))
    fitting, judging = evidence.halves(rng, half)
    most_swept = min(affordable, MOST_SWEPT_SPINS / n)
    sweeps = max(1, min(MOST_SWEEPS, int(most_swept / len(judging.spins))))

    with truth.track("witnesses", 3) as advance:
        typical = fitting.typical(rng)
        statistics = learned_statistics(near, typical)
        advance(1)
        scores = sweep_scores(near, statistics, judging.spins, sweeps, rng)
        scores |= _flip_scores(near, typical, judging.spins)
        advance(1)

        comparisons = 0 if exact is None else len(statistics)
        level = alpha / (len(scores) + comparisons)
        found = [Witness(name, tv_from_scores(judging, scores[name], level)) for name in scores]
        if exact is not None:
            statistics = _with_exact_lean(truth, statistics, fitting)
            found += _against_exact(truth, statistics, judging, exact, level)
    return found


def tv_from_scores(evidence: Evidence, scores: Floats, level: float) -> float:
    """`scores` (rows,) lie in [-1, 1] and have mean zero under the Gibbs measure.

    So their mean under the draws' law is at most 2 TV. It is bounded from below by betting.
    """
    least_mean = evidence.mean_at_least(scores + 1, level) - 1
    return max(0.0, least_mean) / 2


def _flip_scores(near: Neighbourhoods, fitting: Spins, judging: Spins) -> dict[str, Floats]:
    flip = learned_flip(near, fitting)
    flipped = "all spins" if flip.cluster.all() else f"{np.count_nonzero(flip.cluster):,} spins"
    flips = {
        f"flip of {flipped}": flip,
        "mirror image, by magnetization": learned_mirror(near, fitting),
    }
    return {
        name: each.scores(judging, flip_gaps(near, judging, each.cluster))
        for name, each in flips.items()
    }


def _with_exact_lean(
    truth: Truth, statistics: dict[str, Statistic], fitting: Evidence
) -> dict[str, Statistic]:
    """A stuck run fits its local fields, so only the exact mean says which way its H is off."""
    if not truth.has("moments"):
        return statistics
    lean = np.sign(fitting.mean(fitting.energies) - truth.reference.moments.mean_energy)
    return statistics | {"energy": lambda draws: lean * truth.neighbourhoods.energies(draws)}


def _against_exact(
    truth: Truth, statistics: dict[str, Statistic], judging: Evidence, exact: Spins, level: float
) -> list[Witness]:
    """For any statistic f and any t, TV >= q(f >= t) - p(f >= t).

    Each side's share is within Massart's margin of its chance, at all t at once.
    """
    margin = judging.uniform_margin(level / 2) + hoeffding_margin(1, len(exact), level / 2)
    if truth.stock:
        margin += truth.stock.tv  # near draws may be off by that much themselves
    kind = "reference" if truth.stock is truth.hot else "exact"

    found = []
    for name, statistic in statistics.items():
        gap = _largest_gap(statistic(judging.spins), judging.weights, statistic(exact))
        found.append(Witness(f"{name}, against {kind} draws", max(0.0, gap - margin)))
    return found


def _largest_gap(values: Floats, weights: Floats | None, exact: Floats) -> float:
    """The most by which `values` pass a level more often than `exact` ones do (Kolmogorov-Smirnov)."""
    order = np.argsort(values)
    if weights is None:
        values_below = np.arange(len(values), dtype=np.float64)
    else:
        values_below = np.cumsum(weights[order]) - weights[order]

    # An exact value within rounding of a level is not below it.
    tie = 1e-9 * max(math.ulp(1), float(np.abs(values).max()))
    exact_below = np.searchsorted(np.sort(exact), values[order] - tie)
    gaps = exact_below / len(exact) - values_below / len(values)
    return float(gaps.max())
