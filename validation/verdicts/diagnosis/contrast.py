"""How far the draws are from simulated ones, and which of two simulations they side with."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from oracle.laws.local import Neighbourhoods, as_columns
from sampler.model import Floats, Spins

LEVEL = 0.005  # the chance that draws differ from a true simulation by more than their noise
# on the statistics' correlations, which keeps nearly equal ones from magnifying a trifle
RIDGE = 0.02
MOST_PAIR_SITES = 512
ASCENT_SWEEPS = 3
FROZEN = 1e12  # a factor on H at which no spin goes against its field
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


def summits(near: Neighbourhoods, draws: Spins, sweeps: int = ASCENT_SWEEPS) -> Spins:
    """Where each draw goes if every spin in turn takes the sign of its field."""
    columns = as_columns(draws)
    unused = np.random.default_rng(0)
    for _ in range(sweeps):
        near.update(
            columns, np.arange(near.model.n), unused, FROZEN, rule=lambda spins, _: -1e3 * spins
        )
    return np.ascontiguousarray(columns.T, np.int8)


def sample_of(
    near: Neighbourhoods, draws: Spins, centre: float, count: float | None = None
) -> Sample:
    """`centre` is about the mean of H. No statistic depends on how the sites are numbered."""
    by_order = near.energies_by_order(draws)
    energy = np.sum(list(by_order.values()), axis=0) - centre
    fields = near.local_fields(draws).astype(np.float32)
    margins = fields * draws
    flips = 1 - np.tanh(margins)
    magnetization = draws.mean(axis=1)
    statistics = [
        *by_order.values(),
        np.abs(energy),
        energy**2,
        near.energies(summits(near, draws)),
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
    return squared_gap(second_held @ direction, second.count / 2) >= 2 * from_first + LEAD


def solved(covariance: Floats, gap: Floats) -> Floats:
    deviations = np.sqrt(covariance.diagonal()) + 1e-6 * np.abs(gap) + 1e-9
    correlation = covariance / deviations / deviations[:, None]
    return np.asarray(
        np.linalg.solve(correlation + RIDGE * np.eye(len(gap)), gap / deviations) / deviations
    )


def _hotelling(own: Floats, own_count: float, other: Floats, other_count: float) -> Misfit:
    """The covariance is pooled as under the hypothesis of one law, since rare values may be missing on one side."""
    gap = own.mean(axis=0) - other.mean(axis=0)
    noise = 1 / own_count + 1 / other_count
    covariance = (_covariance(own) + _covariance(other)) / 2
    chi_square = float(gap @ solved(covariance, gap)) / noise
    by_noise = max(
        1.0, float(np.trace(np.stack([solved(covariance, column) for column in covariance])))
    )
    return Misfit(
        max(0.0, chi_square - by_noise) * noise,
        chi_square > float(chdtri(math.ceil(by_noise), LEVEL)),
    )


def _covariance(statistics: Floats) -> Floats:
    return np.atleast_2d(np.cov(statistics.T))


def _fitted_statistics(own: Spins, other: Spins) -> tuple[Floats, Floats]:
    own_fitting, own_held = np.array_split(own.astype(np.float32), 2)
    other_fitting, other_held = np.array_split(other.astype(np.float32), 2)
    on_sites = own_fitting.mean(axis=0) - other_fitting.mean(axis=0)
    on_pairs = None
    if own.shape[1] <= MOST_PAIR_SITES:
        on_pairs = own_fitting.T @ own_fitting / len(
            own_fitting
        ) - other_fitting.T @ other_fitting / len(other_fitting)

    def at(x: np.ndarray) -> Floats:
        values = (
            [x @ on_sites]
            if on_pairs is None
            else [x @ on_sites, np.einsum("tn,tn->t", x @ on_pairs, x)]
        )
        return np.stack(values, axis=1).astype(np.float64)

    return at(own_held), at(other_held)
