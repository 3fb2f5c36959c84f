"""Ground truth at any n from a model's terms grouped by site: local fields and heat-bath moves.

Dense terms up to order 4 go through matrix products, and every other term is summed from a list.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...sampler.model import Floats, Model, Sites, Spins, Terms
from ..cube import Indices
from .local_loops import add_listed, add_triples, listed_by_site, replay, update_block
from .passes import Pass, Reals, Steps, fields_of, steps_of
from .terms import all_coefficients, energies_by_order, tiles_of

BLOCK = 32  # sites whose pull from the dense pairs is taken in one product
SPARSE_BLOCK_SPINS = 2**15  # with no dense terms, a block may hold so many over all the chains
# Above these shares of all possible terms, a product beats the list.
DENSE_FILL = {2: 0.05, 3: 0.2, 4: 0.2}
MOST_DENSE = 2**26  # entries
PASSES_FROM = {3: 32, 4: 12}  # sites, from which a `Pass` was timed to be quicker at that order
LARGEST_SINGLE = (
    10.0  # with no larger coefficient, float32 puts a local field off by about 1e-5 at most
)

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
        self._dense = {terms.order: terms for terms in model.terms if is_dense(n, terms)}
        self._rest = [terms for terms in model.terms if terms.order not in self._dense]
        self._listed = listed_by_site(n, self._rest)
        self._passed = orders_by_passes(model)
        self._tensors: dict[tuple[int, DTypeLike], Reals] = {}
        self._all_steps: dict[tuple[int, bool, DTypeLike], Steps] = {}

    @cached_property
    def by_site(self) -> BySite:
        listed = self._listed
        if 4 in self._dense:
            listed = listed_by_site(self.model.n, [self._dense[4], *self._rest])
        return BySite(self.model.field, self._tensor(2), self._tensor(3), *listed)

    @cached_property
    def quick_dtype(self) -> DTypeLike:
        """For estimates. A small model would gain less from float32 than it costs to compile the loops for it."""
        largest = np.abs(all_coefficients(self.model)).max()
        is_large = self._passed or self.model.n >= PASSES_FROM[3]
        return np.float32 if is_large and largest <= LARGEST_SINGLE else np.float64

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
        """Each order's share of the local fields, from order 2 up, to float32's accuracy. Shapes are as `draws`."""
        if len(self._rest) == 1:
            listed = {self._rest[0].order: self._listed}
        else:
            listed = {terms.order: listed_by_site(self.model.n, [terms]) for terms in self._rest}

        shares = {terms.order: np.empty(draws.shape, np.float32) for terms in self.model.terms}
        for rows in tiles_of(len(draws)):
            columns = as_columns(draws[rows])
            fields = self._dense_fields(columns.astype(self.quick_dtype, copy=False))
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
            for order in self._dense:
                if order in self._passed:
                    fields = Pass(self._steps(order, False, np.float64), columns).finish().as_last
                else:
                    fields = self._fields(order, columns) / order
                share = shares.setdefault(order, np.empty(len(draws)))
                share[rows] = np.einsum("it,it->t", columns, fields)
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
            if self._passed:
                sweeps = self.sweeps(columns, rng)
                next(sweeps)
                next(sweeps)
            else:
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
        n = self.model.n
        if self._passed and np.array_equal(sites, np.tile(np.arange(n), len(sites) // n)):
            for _ in range(len(sites) // n):
                fields = next(self.sweeps(columns, rng, factor, tilts, rule))
                if means is not None:
                    means += np.tanh(factor * fields)
            return

        _, pairs, triples = self.by_site[:3]
        listed = self.by_site[3:]
        size = max(BLOCK, SPARSE_BLOCK_SPINS // columns.shape[1])
        if len(triples):
            size = 1  # `update_block` cannot correct the pull of dense triples
        elif len(pairs):
            size = BLOCK
        for start in range(0, len(sites), size):
            block = sites[start : start + size]
            fields = self._unlisted_fields(columns, block, tilts)
            # The heat bath reads only the shape of the spins, so they need not be gathered for it.
            thresholds = rule(fields if rule is heat_bath else columns[block], rng)
            update_block(pairs, *listed, columns, block, fields, thresholds, 2 * factor)
            if means is not None:
                means[block] += np.tanh(factor * fields)

    def sweeps(
        self,
        columns: Reals,
        rng: np.random.Generator,
        factor: float | Floats = 1.0,
        tilts: Floats | None = None,
        rule: Rule = heat_bath,
    ) -> Iterator[Reals]:
        """As `update` of every site, again and again, in the precision of `columns`. Yields the local fields met.

        With a dense order above 2, every other sweep is backwards and uses the sums of the one before. `factor` is
        positive, may have shape (chains,), and is read at each sweep. Nothing else may change `columns` meanwhile.
        """
        dtype = columns.dtype.type
        pairs = self._tensor(2, dtype)
        orders = [order for order in self._dense if order > 2]
        size = 1 if orders else BLOCK
        before = [Pass(self._steps(order, True, dtype), columns).finish() for order in orders]
        backward = False
        while True:
            way = slice(None, None, -1 if backward else 1)
            sites = np.arange(self.model.n)[way].copy()
            thresholds = rule(np.asarray(columns[way]), rng) / factor
            fields = np.zeros_like(columns)
            fields += self.model.field[:, None] + (0.0 if tilts is None else tilts)
            passes = [
                Pass(self._steps(order, backward, dtype), columns, earlier)
                for order, earlier in zip(orders, before, strict=True)
            ]

            for place in range(0, len(sites), size):
                block = sites[place : place + size]
                rows = slice(block[0], block[-1] + 1)
                met = fields[rows]
                if len(pairs):
                    met += pairs[rows] @ columns
                for each in passes:
                    each.enter(met[0])
                own = thresholds[place : place + size]
                update_block(pairs, *self._listed, columns, block, met, own, 2.0)
                for each in passes:
                    each.leave(columns[block[0]])
            yield fields
            before = passes
            backward = bool(passes) and not backward

    def replayed(self, states: Floats, sites: Sites, outcomes: Spins) -> tuple[Floats, Spins]:
        """Set `sites[c, t]` of chain c to `outcomes[c, t]`, in place. Returns the fields met and the spins replaced."""
        return replay(*self.by_site, states, sites, outcomes)

    def pair_pull(self, columns: Floats) -> Floats:
        """A times the columns, where the pairs are dense; else zero."""
        return self._tensor(2) @ columns if 2 in self._dense else np.zeros_like(columns)

    def _unlisted_fields(self, columns: Floats, block: Indices, tilts: Floats | None) -> Floats:
        """Shape (block, chains): the share of the local fields that is not from listed terms."""
        field, pairs, triples, *_ = self.by_site
        shape = (len(block), columns.shape[1])
        fields: Floats = pairs[block] @ columns if len(pairs) else np.zeros(shape)

        external = field[block, None]
        if tilts is not None:
            external = external + tilts[block]
        fields += external

        if len(triples):
            fields += np.einsum("it,it->t", triples[block[0]] @ columns, columns) / 2
        return fields

    def _dense_fields(self, columns: Reals) -> dict[int, Reals]:
        return {order: self._fields(order, columns) for order in self._dense}

    def _fields(self, order: int, columns: Reals) -> Reals:
        """A dense order's share of the local fields, in the shape and the precision of `columns`."""
        dtype = columns.dtype.type
        if order == 4:
            return fields_of(self._steps(4, False, dtype), self._steps(4, True, dtype), columns)
        tensor = self._tensor(order, dtype)
        if order == 2:
            return tensor @ columns
        fields = np.zeros_like(columns)
        for last in range(2, len(columns)):  # each triple is read once, at its last site
            add_triples(tensor[last, :last, :last] @ columns[:last], columns, fields)
        return fields

    def _tensor(self, order: int, dtype: DTypeLike = np.float64) -> Reals:
        """Empty unless that order is dense."""
        if order not in self._dense:
            return np.empty((0,) * order, dtype)
        if (order, dtype) not in self._tensors:
            terms = self._dense[order]
            values = terms.values.astype(dtype)
            self._tensors[order, dtype] = tensor_of(self.model.n, terms.sites, values)
        return self._tensors[order, dtype]

    def _steps(self, order: int, backward: bool, dtype: DTypeLike) -> Steps:
        key = order, backward, dtype
        if key not in self._all_steps:
            self._all_steps[key] = steps_of(self.model.n, self._dense[order], backward, dtype)
        return self._all_steps[key]


def is_dense(n: int, terms: Terms) -> bool:
    """Whether these terms go through matrix products."""
    if terms.order not in DENSE_FILL or (terms.order == 4 and n < PASSES_FROM[4]):
        return False
    possible = math.comb(n, terms.order)
    entries = 2 * possible if terms.order == 4 else n**terms.order
    return entries <= MOST_DENSE and len(terms.values) >= DENSE_FILL[terms.order] * possible


def orders_by_passes(model: Model) -> list[int]:
    """The dense orders above 2, unless the model is too small for a `Pass` to pay at any of them."""
    orders = [terms.order for terms in model.terms if terms.order > 2 and is_dense(model.n, terms)]
    return orders if any(model.n >= PASSES_FROM[order] for order in orders) else []


def are_dense_pairs(n: int, terms: Terms) -> bool:
    return terms.order == 2 and is_dense(n, terms)


def sweep_work(model: Model, in_order: bool = True) -> float:
    """The operations for one update of every site of one chain among many. Only sites `in_order` can use passes."""
    n = model.n
    passed = orders_by_passes(model) if in_order else []
    work = 10.0 * n
    for terms in model.terms:
        if terms.order in passed:
            work += 0.13 * math.comb(n, terms.order) + (2 if terms.order == 3 else 7) * n**2
        elif terms.order <= 3 and is_dense(n, terms):
            work += 0.04 * n**terms.order
        else:
            work += (0.12 if is_dense(n, terms) else 0.25) * terms.order * terms.entries
    return work


def energy_work(model: Model) -> float:
    """The same for H at one state."""
    return sweep_work(model) / (2 if orders_by_passes(model) else 1)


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
