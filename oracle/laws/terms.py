"""H, and other sums over a model's terms, at given draws: term by term, for any n and any order."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...sampler.model import Floats, Model, Sites, Spins
from ..compiled import compiled
from .coefficients import all_terms
from .rounding import RUN

TILE = 512  # draws whose spins stay in cache while the terms stream past
FEW_DRAWS = 16  # up to so many are summed one by one


def tiles_of(draws: int) -> Iterator[slice]:
    """The rows of each tile in turn."""
    for start in range(0, draws, TILE):
        yield slice(start, start + TILE)


def energies_by_order(model: Model, draws: Spins) -> dict[int, Floats]:
    """Each order's share of H at each draw, term by term; order 1 is the field."""
    groups = all_terms(model)
    if len(draws) <= FEW_DRAWS:
        rows = np.ascontiguousarray(draws)
        return {terms.order: _sum_draw_by_draw(terms.sites, terms.values, rows) for terms in groups}
    columns = np.ascontiguousarray(draws.T)
    return {terms.order: _sum_terms(terms.sites, terms.values, columns) for terms in groups}


def energies_at(model: Model, draws: Spins) -> Floats:
    """H less the offset at each draw."""
    return np.asarray(np.sum(list(energies_by_order(model, draws).values()), axis=0))


def term_sums(sites: Sites, draws: Spins, loads: Floats) -> Floats:
    """For each term J, the sum over the draws of x^J times the `loads` (draws, n) of its sites."""
    sums = np.zeros(len(sites))
    for rows in tiles_of(len(draws)):
        columns = np.ascontiguousarray(draws[rows].T)
        sums += _term_sums(sites, columns, np.ascontiguousarray(loads[rows].T))
    return sums


@compiled
def _monomial(sites: Sites, columns: Spins, start: int, product: NDArray[np.int8]) -> None:
    """Fills `product` with that of the spins at one term's `sites`, for the draws from `start` on."""
    product[:] = 1
    for site in sites:
        spins = columns[site, start : start + len(product)]
        for draw in range(len(product)):
            product[draw] *= spins[draw]


@compiled
def _sum_terms(sites: Sites, values: Floats, columns: Spins) -> Floats:
    """`columns` has shape (n, draws). The terms are summed in runs, as `energy_rounding` assumes."""
    total = np.zeros(columns.shape[1])
    for start in range(0, len(total), TILE):
        product = np.empty(min(TILE, len(total) - start), np.int8)
        for first in range(0, len(values), RUN):
            part = np.zeros(len(product))
            for term in range(first, min(first + RUN, len(values))):
                _monomial(sites[term], columns, start, product)
                value = values[term]
                for draw in range(len(part)):
                    part[draw] += value * product[draw]
            total[start : start + TILE] += part
    return total


@compiled
def _sum_draw_by_draw(sites: Sites, values: Floats, draws: Spins) -> Floats:
    """The sums of `_sum_terms`, in the same order."""
    total = np.zeros(len(draws))
    for draw in range(len(draws)):
        for first in range(0, len(values), RUN):
            part = 0.0
            for term in range(first, min(first + RUN, len(values))):
                sign = 1
                for place in range(sites.shape[1]):
                    sign *= draws[draw, sites[term, place]]
                part += values[term] * sign
            total[draw] += part
    return total


@compiled
def _term_sums(sites: Sites, columns: Spins, loads: Floats) -> Floats:
    """Over one tile: `columns` and `loads` have shape (n, draws)."""
    sums = np.zeros(len(sites))
    product = np.empty(columns.shape[1], np.int8)
    signs = np.empty(len(product))
    for term in range(len(sites)):
        _monomial(sites[term], columns, 0, product)
        for draw in range(len(signs)):
            signs[draw] = product[draw]
        for site in sites[term]:
            sums[term] += np.dot(signs, loads[site])
    return sums
