"""Ground truth at any n from a model's terms grouped by site: local fields and heat-bath moves.

Dense pairs and triples go through matrix products, and every other term is summed from a list.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oracle.compiled import compiled
from oracle.cube import Indices
from oracle.laws.terms import TILE, energies_by_order
from sampler.model import Floats, Model, Sites, Spins, Terms

BLOCK = 32  # sites whose pull from the dense pairs is taken in one product
DENSE_FILL = {2: 0.05, 3: 0.2}  # above these shares of all possible terms, a product beats the list
MOST_DENSE = 2**26  # entries

Rule = Callable[[Floats, np.random.Generator], Floats]


def heat_bath(spins: Floats, rng: np.random.Generator) -> Floats:
    """For each of the present `spins`, the log-odds of +1 above which the update gives +1."""
    odds = rng.random(spins.shape)
    with np.errstate(divide="ignore"):
        return np.log(np.divide(odds, 1 - odds, out=odds), out=odds)


class BySite(NamedTuple):
    """For compiled loops. `pairs` (n, n) and `triples` (n, n, n) are empty unless dense; the rest is `_by_site`'s."""

    field: Floats
    pairs: Floats
    triples: Floats
    others: Sites
    values: Floats
    starts: Indices


class Neighbourhoods:
    """A model's terms grouped by site. States in `columns` are floats, of shape (n, chains)."""

    def __init__(self, model: Model) -> None:
        self.model = model
        n = model.n
        dense = {t.order: tensor_of(n, t.sites, t.values) for t in model.terms if is_dense(n, t)}
        self._pairs = dense.get(2, np.empty((0, 0)))
        self._triples = dense.get(3, np.empty((0, 0, 0)))
        self._rest = [terms for terms in model.terms if terms.order not in dense]
        self._listed = _by_site(n, self._rest)

    @property
    def by_site(self) -> BySite:
        return BySite(self.model.field, self._pairs, self._triples, *self._listed)

    def local_fields(self, draws: Spins) -> Floats:
        """d_i H for each draw and site: given the other spins, x_i has mean tanh(d_i H)."""
        fields = np.empty(draws.shape)
        for start in range(0, len(draws), TILE):
            columns = as_columns(draws[start : start + TILE])
            total = self.model.field[:, None] + sum(
                self._dense_fields(columns).values(), np.zeros_like(columns)
            )
            _add_all_listed(*self._listed, columns, total)
            fields[start : start + TILE] = total.T
        return fields

    def fields_by_order(self, draws: Spins) -> dict[int, NDArray[np.float32]]:
        """Each order's share of the local fields, from order 2 up. Each has the shape of `draws`."""
        shares = {terms.order: np.empty(draws.shape, np.float32) for terms in self.model.terms}
        alone = len(self._rest) == 1
        listed = {
            terms.order: self._listed if alone else _by_site(self.model.n, [terms])
            for terms in self._rest
        }
        for start in range(0, len(draws), TILE):
            columns = as_columns(draws[start : start + TILE])
            fields = self._dense_fields(columns)
            for order, terms in listed.items():
                fields[order] = np.zeros_like(columns)
                _add_all_listed(*terms, columns, fields[order])
            for order, share in shares.items():
                share[start : start + TILE] = fields[order].T
        return shares

    def energies_by_order(self, draws: Spins) -> dict[int, Floats]:
        """Each order's share of H at each draw; order 1 is the field."""
        shares = energies_by_order(Model(self.model.field, tuple(self._rest), {}), draws)
        for start in range(0, len(draws), TILE):
            columns = as_columns(draws[start : start + TILE])
            for order, fields in self._dense_fields(columns).items():
                share = shares.setdefault(order, np.empty(len(draws)))
                share[start : start + TILE] = np.einsum("it,it->t", columns, fields) / order
        return dict(sorted(shares.items()))

    def energies(self, draws: Spins) -> Floats:
        """H less the offset."""
        return np.asarray(np.sum(list(self.energies_by_order(draws).values()), axis=0))

    def swept(self, draws: Spins, rng: np.random.Generator) -> Spins:
        """Heat-bath updates of every site, forwards and then backwards.

        That order is reversible, so an exact draw and its image are an exchangeable pair.
        """
        images = np.empty_like(draws)
        n = self.model.n
        for start in range(0, len(draws), TILE):
            columns = as_columns(draws[start : start + TILE])
            self.update(columns, np.r_[0:n, n - 2 : -1 : -1], rng)
            images[start : start + TILE] = columns.T
        return images

    def update(
        self,
        columns: Floats,
        sites: Indices,
        rng: np.random.Generator,
        factor: float = 1.0,
        tilts: Floats | None = None,
        means: Floats | None = None,
        rule: Rule = heat_bath,
    ) -> None:
        """Updates of `sites` in turn, in place, for the weight exp(factor (H + <tilts, x>)).

        Each update's conditional mean is added to `means`. With those, or with another `rule`, the sites must all
        differ.
        """
        size = (
            1
            if len(self._triples)
            else BLOCK
            if len(self._pairs)
            else max(BLOCK, 2**15 // columns.shape[1])
        )
        for start in range(0, len(sites), size):
            block = sites[start : start + size]
            shape = len(block), columns.shape[1]
            fields = self._pairs[block] @ columns if len(self._pairs) else np.zeros(shape)
            fields += (
                self.model.field[block, None]
                if tilts is None
                else self.model.field[block, None] + tilts[block]
            )
            if len(self._triples):
                fields += np.einsum("it,it->t", self._triples[block[0]] @ columns, columns) / 2
            # it needs only the shape
            thresholds = rule(fields if rule is heat_bath else columns[block], rng)
            _heat_bath(self._pairs, *self._listed, columns, block, fields, thresholds, 2 * factor)
            if means is not None:
                means[block] += np.tanh(factor * fields)

    def replayed(self, states: Floats, sites: Sites, outcomes: Spins) -> tuple[Floats, Spins]:
        """Set `sites[c, t]` of chain c to `outcomes[c, t]`, in place. Returns the fields met and the spins replaced."""
        return _replay(
            self.model.field, self._pairs, self._triples, *self._listed, states, sites, outcomes
        )

    def pair_pull(self, columns: Floats) -> Floats:
        """A times the columns, where the pairs are dense; else zero."""
        return self._pairs @ columns if len(self._pairs) else np.zeros_like(columns)

    def _dense_fields(self, columns: Floats) -> dict[int, Floats]:
        fields = {2: self._pairs @ columns} if len(self._pairs) else {}
        if len(self._triples):
            fields[3] = np.zeros_like(columns)
            for last in range(2, len(columns)):  # each triple is read once, at its last site
                _spread(self._triples[last, :last, :last] @ columns[:last], columns, fields[3])
        return fields


def is_dense(n: int, terms: Terms) -> bool:
    fill = DENSE_FILL.get(terms.order)
    return (
        fill is not None
        and n**terms.order <= MOST_DENSE
        and len(terms.values) >= fill * math.comb(n, terms.order)
    )


def sweep_seconds(model: Model) -> float:
    """Roughly, for one update of every site of one chain among many, on one core."""
    each = (
        0.04 * model.n**t.order if is_dense(model.n, t) else 0.25 * t.order * t.entries
        for t in model.terms
    )
    return 1e-9 * (10 * model.n + sum(each))


def as_columns(draws: Spins) -> Floats:
    return np.ascontiguousarray(draws.T, np.float64)


def tensor_of(n: int, sites: Sites, values: NDArray[Any]) -> NDArray[Any]:
    """The symmetric matrix of pairs, or tensor of triples, in the type of `values`."""
    tensor = np.zeros((n,) * sites.shape[1], values.dtype)
    for shift in range(sites.shape[1]):
        columns = tuple(np.roll(sites.T, shift, axis=0))
        tensor[columns] = tensor[columns[::-1]] = values
    return tensor


def _by_site(n: int, groups: list[Terms]) -> tuple[Sites, Floats, Indices]:
    """Rows starts[i]:starts[i + 1] hold the terms that contain site i, less that site, padded with -1."""
    width = max((terms.order for terms in groups), default=2) - 1
    entries = sum(terms.entries for terms in groups)
    others = np.full((entries, width), -1, np.int32)
    values = np.empty(entries)
    owners = np.empty(entries, np.int32)
    first = 0
    for terms in groups:
        for k in range(terms.order):
            rows = slice(first, first := first + len(terms.values))
            others[rows, : terms.order - 1] = np.delete(terms.sites, k, axis=1)
            values[rows] = terms.values
            owners[rows] = terms.sites[:, k]
    order = np.argsort(owners, kind="stable")
    return others[order], values[order], np.searchsorted(owners[order], np.arange(n + 1))


@compiled
def _add_listed(
    others: Sites, values: Floats, columns: Floats, total: Floats, product: Floats
) -> None:
    for term in range(len(values)):
        value = values[term]
        first = columns[others[term, 0]]
        if others.shape[1] == 1 or others[term, 1] < 0:
            for t in range(len(total)):
                total[t] += value * first[t]
            continue
        for t in range(len(total)):
            product[t] = value * first[t]
        for site in others[term, 1:]:
            if site >= 0:
                spins = columns[site]
                for t in range(len(total)):
                    product[t] *= spins[t]
        for t in range(len(total)):
            total[t] += product[t]


@compiled
def _add_all_listed(
    others: Sites, values: Floats, starts: Indices, columns: Floats, total: Floats
) -> None:
    product = np.empty(columns.shape[1])
    for i in range(len(columns)):
        _add_listed(
            others[starts[i] : starts[i + 1]],
            values[starts[i] : starts[i + 1]],
            columns,
            total[i],
            product,
        )


@compiled
def _spread(pulls: Floats, columns: Floats, fields: Floats) -> None:
    """`pulls` are those of the pairs that make triples with the next site."""
    spins = columns[len(pulls)]
    own = fields[len(pulls)]
    for j in range(len(pulls)):
        pull = pulls[j]
        other = columns[j]
        field = fields[j]
        for t in range(len(own)):
            field[t] += pull[t] * spins[t]
        for t in range(len(own)):
            own[t] += 0.5 * pull[t] * other[t]


@compiled
def _heat_bath(
    pairs: Floats,
    others: Sites,
    values: Floats,
    starts: Indices,
    columns: Floats,
    block: Indices,
    fields: Floats,
    thresholds: Floats,
    scale: float,
) -> None:
    """`fields` come with the dense pull at the block's start, and leave whole. `thresholds` become the changes."""
    product = np.empty(columns.shape[1])
    for k, i in enumerate(block):
        field = fields[k]
        spins = columns[i]
        change = thresholds[k]
        for earlier in range(k if len(pairs) else 0):
            coupling = pairs[i, block[earlier]]
            moved = thresholds[earlier]
            for t in range(len(field)):
                field[t] += coupling * moved[t]
        _add_listed(
            others[starts[i] : starts[i + 1]],
            values[starts[i] : starts[i + 1]],
            columns,
            field,
            product,
        )
        for t in range(len(field)):
            spin = 1.0 if scale * field[t] > change[t] else -1.0
            change[t] = spin - spins[t]
            spins[t] = spin


@compiled
def _replay(
    field: Floats,
    pairs: Floats,
    triples: Floats,
    others: Sites,
    values: Floats,
    starts: Indices,
    states: Floats,
    sites: Sites,
    outcomes: Spins,
) -> tuple[Floats, Spins]:
    fields = np.empty(sites.shape)
    replaced = np.empty_like(outcomes)
    for chain in range(len(states)):
        x = states[chain]
        for step, i in enumerate(sites[chain]):
            total = field[i] + (np.dot(pairs[i], x) if len(pairs) else 0.0)
            if len(triples):
                total += np.dot(np.dot(triples[i], x), x) / 2
            for term in range(starts[i], starts[i + 1]):
                product = values[term]
                for site in others[term]:
                    product *= x[site] if site >= 0 else 1.0
                total += product
            fields[chain, step] = total
            replaced[chain, step] = x[i]
            x[i] = outcomes[chain, step]
    return fields, replaced
