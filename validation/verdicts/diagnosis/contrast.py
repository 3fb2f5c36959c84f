"""How far the draws are from simulated ones, and which of two simulations they side with."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from ....oracle.cube import state_numbers
from ....oracle.laws.local import Neighbourhoods, as_columns
from ....sampler.model import Floats, Spins

LEVEL = 0.005  # the chance that draws differ from a true simulation by more than their noise
# This is added to the statistics' correlation matrix, so that nearly equal ones do not magnify a trifle.
RIDGE = 0.02
MOST_PAIR_SITES = 512  # with more, the means of pairs are not compared
ASCENT_SWEEPS = 3
LEAD = 9.0  # in squared standard errors, for one account to beat another


@dataclass(frozen=True, eq=False)
class Sample:
    """`statistics` (draws, k) are functions of each draw. All are worth `count` independent draws."""

    spins: Spins
    statistics: Floats
    count: float


@dataclass(frozen=True)
class Misfit:
    """`size` is a squared distance between means, in standard deviations of one draw, less what noise gives."""

    size: float
    is_clear: bool


def sample_of(
    near: Neighbourhoods, draws: Spins, centre: float, count: float | None = None
) -> Sample:
    """`centre` is about the mean of H. No statistic depends on how the sites are numbered."""
    by_order = near.energies_by_order(draws)
    energy = np.sum(list(by_order.values()), axis=0) - centre
    fields = near.local_fields(draws).astype(np.float32)
    margins = fields * draws
    flips = 1 - np.tanh(margins)  # twice the chance that a heat bath flips the spin
    magnetization = draws.mean(axis=1)
    statistics = [
        *by_order.values(),
        np.abs(energy),
        energy**2,
        near.energies(_climbed(near, draws)),
        np.square(fields).sum(axis=1),
        np.abs(fields).sum(axis=1),
        flips.sum(axis=1),
        (flips * margins).sum(axis=1),
        (flips * margins**2).sum(axis=1),
        (margins < -1e-6).sum(axis=1),
        (margins > -1e-6).all(axis=1),
        magnetization,
        magnetization**2,
        draws.prod(axis=1, dtype=np.int8),
    ]
    return Sample(draws, np.stack(statistics, axis=1).astype(np.float64), count or len(draws))


def _climbed(near: Neighbourhoods, draws: Spins) -> Spins:
    """Where each draw goes if every spin in turn takes the sign of its field, and stays at a tie."""
    columns = as_columns(draws)
    sites = np.arange(near.model.n)
    unused = np.random.default_rng(0)
    for _ in range(ASCENT_SWEEPS):
        near.update(columns, sites, unused, rule=lambda spins, _: -1e-9 * spins)
    return np.ascontiguousarray(columns.T, np.int8)


def is_local_maximum(near: Neighbourhoods, draws: Spins) -> NDArray[np.bool_]:
    """For each draw, whether no single flip raises H."""
    return np.asarray((near.local_fields(draws) * draws > -1e-9).all(axis=1))


def misfit(own: Sample, other: Sample) -> Misfit:
    """By the fixed statistics; and at the second halves, by the spins and pairs that differ most in the first."""
    own_fitting, own_held = np.array_split(own.spins.astype(np.float32), 2)
    other_fitting, other_held = np.array_split(other.spins.astype(np.float32), 2)
    gaps = low_moments(own_fitting) - low_moments(other_fitting)

    def along_gaps(spins: np.ndarray) -> Floats:
        if len(gaps) == 1:
            return np.asarray(spins @ gaps.T, np.float64)
        values = [spins @ gaps.diagonal(), np.einsum("tn,tn->t", spins @ gaps, spins)]
        return np.array(values, np.float64).T

    fixed = _hotelling(own.statistics, other.statistics, 1 / own.count + 1 / other.count)
    fitted = _hotelling(
        along_gaps(own_held), along_gaps(other_held), 2 / own.count + 2 / other.count
    )
    return Misfit(max(fixed.size, fitted.size), fixed.is_clear or fitted.is_clear)


def _hotelling(own: Floats, other: Floats, noise: float) -> Misfit:
    """`noise` is the variance of the gap in a mean, over that of one draw."""
    covariance = _pooled(own, other)
    # The ridge leaves fewer degrees of freedom than there are statistics.
    freedom = max(1.0, float(np.trace([_solved(covariance, column) for column in covariance])))
    chi_square = squared_distance(own, other) / noise
    size = max(0.0, chi_square - freedom) * noise
    return Misfit(size, is_clear=chi_square > float(chdtri(math.ceil(freedom), LEVEL)))


def squared_distance(own: Floats, other: Floats) -> float:
    """Between the means of two sets of statistics (draws, k), in standard deviations of one draw."""
    gap = own.mean(axis=0) - other.mean(axis=0)
    return float(gap @ _solved(_pooled(own, other), gap))


def sides_with(own: Sample, first: Sample, second: Sample) -> bool:
    """Whether the draws are clearly nearer to the `first`, along the line that best tells the two apart."""
    first_fitting, first_held = np.array_split(first.statistics, 2)
    second_fitting, second_held = np.array_split(second.statistics, 2)
    gap = first_fitting.mean(axis=0) - second_fitting.mean(axis=0)
    direction = _solved(_pooled(first_fitting, second_fitting), gap)
    values = own.statistics @ direction

    def squared_gap(others: Floats, count: float) -> float:
        variance = values.var() / own.count + others.var() / count + 1e-300
        return float((values.mean() - others.mean()) ** 2 / variance)

    from_first = squared_gap(first_held @ direction, first.count / 2)
    from_second = squared_gap(second_held @ direction, second.count / 2)
    return from_second >= 2 * from_first + LEAD


def _pooled(own: Floats, other: Floats) -> Floats:
    """The covariance as under the hypothesis of one law, since rare values may be missing on one side."""
    return np.atleast_2d(np.cov(own.T) + np.cov(other.T)) / 2


def _solved(covariance: Floats, gap: Floats) -> Floats:
    """The inverse of `covariance` times `gap`, with a ridge: Fisher's direction for a gap between two means."""
    deviations = np.sqrt(covariance.diagonal()) + 1e-6 * np.abs(gap) + 1e-9
    correlation = covariance / deviations / deviations[:, None]
    standardized = np.linalg.solve(correlation + RIDGE * np.eye(len(gap)), gap / deviations)
    return np.asarray(standardized / deviations)


def low_moments(draws: np.ndarray) -> Floats:
    """E x on the diagonal and E xx' off it; or at large n one row, of E x."""
    spins = draws.astype(np.float32)
    if spins.shape[1] > MOST_PAIR_SITES:
        return np.asarray(spins.mean(axis=0, keepdims=True))
    table = spins.T @ spins / len(spins)
    np.fill_diagonal(table, spins.mean(axis=0))
    return np.asarray(table)


def repeats_in(draws: Spins) -> int:
    return len(draws) - int(state_numbers(draws).max()) - 1


def as_many_repeats(draws: Spins, others: Spins, share: float = 0.0) -> bool:
    """Among as many of each, up to noise and to a `share` of the repeats."""
    count = min(len(draws), len(others))
    own = repeats_in(draws[:count])
    usual = repeats_in(others[:count])
    rarer = min(own + usual, 2 * count - own - usual)  # of repeats and distinct states
    return abs(own - usual) <= 4 + 4 * math.sqrt(rarer) + share * rarer / 2
