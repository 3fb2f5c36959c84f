"""A model's terms, with its field counted among them as order 1; and sums over them at given draws, for any n."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...sampler.model import Floats, Model, Sites, Spins, Terms
from ..compiled import compiled
from ..cube import Indices

TILE = 512  # draws whose spins stay in cache while the terms stream past
RUN = 1024  # terms that are summed before they join a total, which keeps long sums accurate


def all_terms(model: Model) -> tuple[Terms, ...]:
    """The field, and then the model's own terms."""
    return Terms(np.arange(model.n, dtype=np.int32)[:, None], model.field), *model.terms


def all_coefficients(model: Model) -> Floats:
    """In one vector, in the order of `all_terms`."""
    return np.concatenate([model.field, *(terms.values for terms in model.terms)])


def as_terms(model: Model, means: Floats) -> list[Terms]:
    """The `means` of products of spins, which are in the order of `all_coefficients`, with their sites."""
    groups = all_terms(model)
    ends = np.cumsum([len(terms.values) for terms in groups])
    parts = np.split(means.clip(-1, 1), ends[:-1])
    return [Terms(terms.sites, part) for terms, part in zip(groups, parts, strict=True)]


def term_masks(model: Model) -> tuple[Indices, Floats]:
    """The sites of each as the bits of a number, and its coefficient."""
    masks = [(1 << terms.sites.astype(np.int64)).sum(axis=1) for terms in all_terms(model)]
    return np.concatenate(masks), all_coefficients(model)


def total_size(model: Model) -> float:
    """The sum of |c| over them all. H less the offset is never larger in size."""
    of_terms = sum(np.abs(terms.values).sum() for terms in model.terms)
    return float(np.abs(model.field).sum() + of_terms)


def without_field(n: int, *terms: Terms) -> Model:
    """The model that has only these terms."""
    return Model(np.zeros(n), terms, {})


def tiles_of(draws: int) -> Iterator[slice]:
    """The rows of each tile in turn."""
    for start in range(0, draws, TILE):
        yield slice(start, start + TILE)


def energies_by_order(model: Model, draws: Spins) -> dict[int, Floats]:
    """Each order's share of H at each draw, term by term; order 1 is the field."""
    columns = np.ascontiguousarray(draws.T)
    return {each.order: _sum_terms(each.sites, each.values, columns) for each in all_terms(model)}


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
