"""Ground truth at any n: energies, local fields and heat-bath moves, summed term by term."""

from dataclasses import dataclass

import numpy as np

from oracle.compiled import compiled
from oracle.cube import Indices
from sampler.model import Floats, Model, Sites, Spins

TILE = 512  # draws whose spins stay in cache while the terms stream past


@dataclass(frozen=True, eq=False)
class _Order:
    """Rows starts[i]:starts[i + 1] hold the terms of one order that contain site i, less that site."""

    others: Sites
    values: Floats
    starts: Indices


class Neighbourhoods:
    """A model's terms grouped by site."""

    def __init__(self, model: Model) -> None:
        self.model, self._orders = model, []
        for terms in model.terms:
            owners = terms.sites.T.ravel()
            order = np.argsort(owners, kind="stable")
            others = np.concatenate([np.delete(terms.sites, k, axis=1) for k in range(terms.order)])[order]
            starts = np.searchsorted(owners[order], np.arange(model.n + 1))
            self._orders.append(_Order(others, terms.values[order % len(terms.values)], starts))

    def local_fields(self, draws: Spins) -> Floats:
        """d_i H for each draw and site: given the other spins, x_i has mean tanh(d_i H)."""
        columns = np.ascontiguousarray(draws.T)
        return np.array([self._field(site, columns) for site in range(self.model.n)]).T

    def swept(self, draws: Spins, rng: np.random.Generator) -> Spins:
        """Heat-bath updates of every site, forwards and then backwards.

        That order is reversible, so an exact draw and its image are an exchangeable pair.
        """
        columns, n = draws.T.copy(), self.model.n
        for site in (*range(n), *range(n - 2, -1, -1)):
            columns[site] = np.where(np.tanh(self._field(site, columns)) > rng.uniform(-1, 1, len(draws)), 1, -1)
        return columns.T

    def _field(self, site: int, columns: Spins) -> Floats:
        total = np.full(columns.shape[1], self.model.field[site])
        for order in self._orders:
            rows = slice(order.starts[site], order.starts[site + 1])
            total += _sum_terms(order.others[rows], order.values[rows], columns)
        return total


def energies_by_order(model: Model, draws: Spins) -> dict[int, Floats]:
    """Each order's share of H at each draw; order 1 is the field."""
    columns = np.ascontiguousarray(draws.T)
    shares = {1: _sum_terms(np.arange(model.n, dtype=np.int32)[:, None], model.field, columns)}
    return shares | {terms.order: _sum_terms(terms.sites, terms.values, columns) for terms in model.terms}


def energies_at(model: Model, draws: Spins) -> Floats:
    """H less the offset at each draw."""
    return np.asarray(np.sum(list(energies_by_order(model, draws).values()), axis=0))


@compiled
def _sum_terms(sites: Sites, values: Floats, columns: Spins) -> Floats:
    total, product = np.zeros(columns.shape[1]), np.empty(TILE, np.int8)
    for start in range(0, len(total), TILE):
        part = total[start : start + TILE]
        for term in range(len(values)):
            spins = columns[sites[term, 0], start : start + TILE]
            for draw in range(len(part)):
                product[draw] = spins[draw]
            for k in range(1, sites.shape[1]):
                spins = columns[sites[term, k], start : start + TILE]
                for draw in range(len(part)):
                    product[draw] *= spins[draw]
            value = values[term]
            for draw in range(len(part)):
                part[draw] += value * product[draw]
    return total
