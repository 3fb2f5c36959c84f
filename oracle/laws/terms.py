"""H, and other sums over a model's terms, at given draws: term by term, for any n and any order."""

import numpy as np
from numpy.typing import NDArray

from oracle.compiled import compiled
from oracle.laws.rounding import RUN
from sampler.model import Floats, Model, Sites, Spins

TILE = 512  # draws whose spins stay in cache while the terms stream past
FEW_DRAWS = 16


def energies_by_order(model: Model, draws: Spins) -> dict[int, Floats]:
    """Each order's share of H at each draw, term by term; order 1 is the field."""
    total, spins = (_sum_terms, draws.T) if len(draws) > FEW_DRAWS else (_sum_draw_by_draw, draws)
    groups = [
        (np.arange(model.n, dtype=np.int32)[:, None], model.field),
        *((t.sites, t.values) for t in model.terms),
    ]
    return {
        sites.shape[1]: total(sites, values, np.ascontiguousarray(spins))
        for sites, values in groups
    }


def energies_at(model: Model, draws: Spins) -> Floats:
    """H less the offset at each draw."""
    return np.asarray(np.sum(list(energies_by_order(model, draws).values()), axis=0))


def term_sums(sites: Sites, draws: Spins, loads: Floats) -> Floats:
    """For each term J, the sum over the draws of x^J times the `loads` (draws, n) of its sites."""
    sums = np.zeros(len(sites))
    for start in range(0, len(draws), TILE):
        rows = slice(start, start + TILE)
        sums += _term_sums(
            sites, np.ascontiguousarray(draws[rows].T), np.ascontiguousarray(loads[rows].T)
        )
    return sums


@compiled
def _monomial(sites: Sites, columns: Spins, start: int, product: NDArray[np.int8]) -> None:
    product[:] = 1
    for site in sites:
        spins = columns[site, start : start + len(product)]
        for draw in range(len(product)):
            product[draw] *= spins[draw]


@compiled
def _sum_terms(sites: Sites, values: Floats, columns: Spins) -> Floats:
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
    sums = np.zeros(len(sites))
    product = np.empty(columns.shape[1], np.int8)
    signs = np.empty(columns.shape[1])
    for term in range(len(sites)):
        _monomial(sites[term], columns, 0, product)
        for draw in range(len(signs)):
            signs[draw] = product[draw]
        for site in sites[term]:
            sums[term] += np.dot(signs, loads[site])
    return sums
