"""How far the draws are from simulated ones, and which of two simulations they side with."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ....oracle.laws.local import Neighbourhoods
from ....sampler.model import Floats, Spins
from .summits import climbed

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
    parity = draws.prod(axis=1, dtype=np.int8)
    statistics = [
        *by_order.values(),
        np.abs(energy),
        energy**2,
        near.energies(climbed(near, draws, ASCENT_SWEEPS)),
        np.square(fields).sum(axis=1),
        np.abs(fields).sum(axis=1),
        flips.sum(axis=1),
        (flips * margins).sum(axis=1),
        (flips * margins**2).sum(axis=1),
        (margins < -1e-6).sum(axis=1),
        (margins > -1e-6).all(axis=1),
        magnetization,
        magnetization**2,
        parity,
    ]
    return Sample(draws, np.stack(statistics, axis=1).astype(np.float64), count or len(draws))


def misfit(own: Sample, other: Sample) -> Misfit:
    """By the fixed statistics, and by "something else": the spins and pairs that differ most in the first halves."""
    fixed = _hotelling(own.statistics, own.count, other.statistics, other.count)
    own_fitted, other_fitted = _fitted_statistics(own.spins, other.spins)
    fitted = _hotelling(own_fitted, own.count / 2, other_fitted, other.count / 2)
    return Misfit(max(fixed.size, fitted.size), fixed.is_clear or fitted.is_clear)


def sides_with(own: Sample, first: Sample, second: Sample) -> bool:
    """Whether the draws are clearly nearer to the `first`, along the line that best tells the two apart."""
    first_fitting, first_held = np.array_split(first.statistics, 2)
    second_fitting, second_held = np.array_split(second.statistics, 2)
    covariance = _covariance(first_fitting) + _covariance(second_fitting)
    direction = solved(covariance, first_fitting.mean(axis=0) - second_fitting.mean(axis=0))
    values = own.statistics @ direction

    def squared_gap(others: Floats, count: float) -> float:
        variance = values.var() / own.count + others.var() / count + 1e-300
        return float((values.mean() - others.mean()) ** 2 / variance)

    from_first = squared_gap(first_held @ direction, first.count / 2)
    from_second = squared_gap(second_held @ direction, second.count / 2)
    return from_second >= 2 * from_first + LEAD


def solved(covariance: Floats, gap: Floats) -> Floats:
    """The inverse of `covariance` times `gap`, with a ridge: Fisher's direction for a gap between two means."""
    deviations = np.sqrt(covariance.diagonal()) + 1e-6 * np.abs(gap) + 1e-9
    correlation = covariance / deviations / deviations[:, None]
    standardized = np.linalg.solve(correlation + RIDGE * np.eye(len(gap)), gap / deviations)
    return np.asarray(standardized / deviations)


def _hotelling(own: Floats, own_count: float, other: Floats, other_count: float) -> Misfit:
    """The covariance is pooled as under the hypothesis of one law, since rare values may be missing on one side."""
    gap = own.mean(axis=0) - other.mean(axis=0)
    noise = 1 / own_count + 1 / other_count
    covariance = (_covariance(own) + _covariance(other)) / 2
    chi_square = float(gap @ solved(covariance, gap)) / noise

    # The ridge leaves fewer degrees of freedom than there are statistics.
    hat_matrix = np.stack([solved(covariance, column) for column in covariance])
    freedom = max(1.0, float(np.trace(hat_matrix)))
    size = max(0.0, chi_square - freedom) * noise
    return Misfit(size, is_clear=chi_square > float(chdtri(math.ceil(freedom), LEVEL)))


def _covariance(statistics: Floats) -> Floats:
    return np.atleast_2d(np.cov(statistics.T))


def _fitted_statistics(own: Spins, other: Spins) -> tuple[Floats, Floats]:
    """At the second half of each: the sums of spins and of pairs, weighted by how the first halves differ in them."""
    own_fitting, own_held = np.array_split(own.astype(np.float32), 2)
    other_fitting, other_held = np.array_split(other.astype(np.float32), 2)
    on_sites = own_fitting.mean(axis=0) - other_fitting.mean(axis=0)
    on_pairs = None
    if own.shape[1] <= MOST_PAIR_SITES:
        on_pairs = pair_means(own_fitting) - pair_means(other_fitting)

    def at(spins: np.ndarray) -> Floats:
        values = [spins @ on_sites]
        if on_pairs is not None:
            values.append(np.einsum("tn,tn->t", spins @ on_pairs, spins))
        return np.stack(values, axis=1).astype(np.float64)

    return at(own_held), at(other_held)


def pair_means(spins: np.ndarray) -> np.ndarray:
    """Shape (n, n): the mean of x_i x_j over `spins` (draws, n), which must be of a floating type."""
    return np.asarray(spins.T @ spins / len(spins))


def low_moments(spins: np.ndarray) -> np.ndarray:
    """`pair_means`, with the mean of x_i on the diagonal."""
    table = pair_means(spins)
    np.fill_diagonal(table, spins.mean(axis=0))
    return table
