"""Ground truth at any n from a model's terms grouped by site: local fields and heat-bath moves.

Dense pairs and triples go through matrix products, and every other term is summed from a list.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...sampler.model import Floats, Model, Sites, Spins, Terms
from ..cube import Indices
from .local_loops import add_listed, add_triples, listed_by_site, replay, update_block
from .terms import energies_by_order, tiles_of

BLOCK = 32  # sites whose pull from the dense pairs is taken in one product
SPARSE_BLOCK_SPINS = 2**15  # with no dense terms, a block may hold so many over all the chains
DENSE_FILL = {2: 0.05, 3: 0.2}  # above these shares of all possible terms, a product beats the list
MOST_DENSE = 2**26  # entries

Singles = NDArray[np.float32]
Rule = Callable[[Floats, np.random.Generator], Floats]


def heat_bath(spins: Floats, rng: np.random.Generator) -> Floats:
    """For each of the present `spins`, the log-odds of +1 above which the update gives +1."""
    uniforms = rng.random(spins.shape)
    with np.errstate(divide="ignore"):
        odds = np.divide(uniforms, 1 - uniforms, out=uniforms)
        return np.log(odds, out=odds)


class BySite(NamedTuple):
    """For compiled loops. `pairs` (n, n) and `triples` (n, n, n) are empty unless dense; the rest is as in `Listed`."""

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
        self._listed = listed_by_site(n, self._rest)

    @property
    def by_site(self) -> BySite:
        return BySite(self.model.field, self._pairs, self._triples, *self._listed)

    def local_fields(self, draws: Spins) -> Floats:
        """d_i H for each draw and site: given the other spins, x_i has mean tanh(d_i H)."""
        fields = np.empty(draws.shape)
        for rows in tiles_of(len(draws)):
            columns = as_columns(draws[rows])
            total = sum(self._dense_fields(columns).values(), np.zeros_like(columns))
            if self._rest:
                add_listed(*self._listed, columns, total)
            fields[rows] = total.T + self.model.field
        return fields

    def fields_by_order(self, draws: Spins) -> dict[int, Singles]:
        """Each order's share of the local fields, from order 2 up. Each has the shape of `draws`."""
        if len(self._rest) == 1:
            listed = {self._rest[0].order: self._listed}
        else:
            listed = {terms.order: listed_by_site(self.model.n, [terms]) for terms in self._rest}

        shares = {terms.order: np.empty(draws.shape, np.float32) for terms in self.model.terms}
        for rows in tiles_of(len(draws)):
            columns = as_columns(draws[rows])
            fields = self._dense_fields(columns)
            for order, terms in listed.items():
                fields[order] = np.zeros_like(columns)
                add_listed(*terms, columns, fields[order])
            for order, share in shares.items():
                share[rows] = fields[order].T
        return shares

    def energies_by_order(self, draws: Spins) -> dict[int, Floats]:
        """Each order's share of H at each draw; order 1 is the field."""
        shares = energies_by_order(Model(self.model.field, tuple(self._rest), {}), draws)
        for rows in tiles_of(len(draws)):
            columns = as_columns(draws[rows])
            for order, fields in self._dense_fields(columns).items():
                share = shares.setdefault(order, np.empty(len(draws)))
                share[rows] = np.einsum("it,it->t", columns, fields) / order
        return dict(sorted(shares.items()))

    def energies(self, draws: Spins) -> Floats:
        """H less the offset."""
        return np.asarray(np.sum(list(self.energies_by_order(draws).values()), axis=0))

    def swept(self, draws: Spins, rng: np.random.Generator) -> Spins:
        """Heat-bath updates of every site, forwards and then backwards.

        That order is reversible, so an exact draw and its image are an exchangeable pair.
        """
        forwards = np.arange(self.model.n)
        there_and_back = np.concatenate([forwards, forwards[:-1][::-1]])
        images = np.empty_like(draws)
        for rows in tiles_of(len(draws)):
            columns = as_columns(draws[rows])
            self.update(columns, there_and_back, rng)
            images[rows] = columns.T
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
        size = max(BLOCK, SPARSE_BLOCK_SPINS // columns.shape[1])
        if len(self._triples):
            size = 1  # `update_block` cannot correct the pull of dense triples
        elif len(self._pairs):
            size = BLOCK
        for start in range(0, len(sites), size):
            block = sites[start : start + size]
            fields = self._unlisted_fields(columns, block, tilts)
            # The heat bath reads only the shape of the spins, so they need not be gathered for it.
            thresholds = rule(fields if rule is heat_bath else columns[block], rng)
            update_block(self._pairs, *self._listed, columns, block, fields, thresholds, 2 * factor)
            if means is not None:
                means[block] += np.tanh(factor * fields)

    def replayed(self, states: Floats, sites: Sites, outcomes: Spins) -> tuple[Floats, Spins]:
        """Set `sites[c, t]` of chain c to `outcomes[c, t]`, in place. Returns the fields met and the spins replaced."""
        return replay(*self.by_site, states, sites, outcomes)

    def pair_pull(self, columns: Floats) -> Floats:
        """A times the columns, where the pairs are dense; else zero."""
        return self._pairs @ columns if len(self._pairs) else np.zeros_like(columns)

    def _unlisted_fields(self, columns: Floats, block: Indices, tilts: Floats | None) -> Floats:
        """Shape (block, chains): the share of the local fields that is not from listed terms."""
        shape = (len(block), columns.shape[1])
        fields: Floats = self._pairs[block] @ columns if len(self._pairs) else np.zeros(shape)

        external = self.model.field[block, None]
        if tilts is not None:
            external = external + tilts[block]
        fields += external

        if len(self._triples):
            fields += np.einsum("it,it->t", self._triples[block[0]] @ columns, columns) / 2
        return fields

    def _dense_fields(self, columns: Floats) -> dict[int, Floats]:
        """Each dense order's share of the local fields, in the shape of `columns`."""
        fields = {}
        if len(self._pairs):
            fields[2] = self._pairs @ columns
        if len(self._triples):
            fields[3] = np.zeros_like(columns)
            for last in range(2, len(columns)):  # each triple is read once, at its last site
                pulls = self._triples[last, :last, :last] @ columns[:last]
                add_triples(pulls, columns, fields[3])
        return fields


def is_dense(n: int, terms: Terms) -> bool:
    """Whether these terms go through matrix products."""
    if terms.order not in DENSE_FILL or n**terms.order > MOST_DENSE:
        return False
    return len(terms.values) >= DENSE_FILL[terms.order] * math.comb(n, terms.order)


def are_dense_pairs(n: int, terms: Terms) -> bool:
    return terms.order == 2 and is_dense(n, terms)


def sweep_work(model: Model) -> float:
    """The operations for one update of every site of one chain among many."""
    work = 10.0 * model.n
    for terms in model.terms:
        if is_dense(model.n, terms):
            work += 0.04 * model.n**terms.order
        else:
            work += 0.25 * terms.order * terms.entries
    return work


def neighbourhood_bytes(model: Model) -> int:
    return sum(terms.entries * (32 + 8 * terms.order) for terms in model.terms)


def as_columns(draws: Spins) -> Floats:
    return np.ascontiguousarray(draws.T, np.float64)


def tensor_of(n: int, sites: Sites, values: NDArray[Any]) -> NDArray[Any]:
    """The symmetric matrix of pairs, or tensor of triples, in the type of `values`."""
    tensor = np.zeros((n,) * sites.shape[1], values.dtype)
    # Up to order 3, every permutation of the sites is a rotation or its reverse.
    for shift in range(sites.shape[1]):
        rotated = tuple(np.roll(sites.T, shift, axis=0))
        tensor[rotated] = values
        tensor[rotated[::-1]] = values
    return tensor
