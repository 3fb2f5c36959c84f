"""The ways to make a `Model`: seeded Gaussian disorder, or given coefficients."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .layout import subsets
from .model import Floats, Model, Seed, Sites, Terms, coefficient_scale
from .runtime.limits import InputError, require_integer, require_memory, require_number

MAX_SITES = 10_000_000
MAX_ORDER = 32
MAX_COEFFICIENT = 1e100  # sums of squares of coefficients stay finite


class Complete(Terms):
    """Every subset of one order. A list of the sites would outweigh the coefficients, so it is made on demand."""

    n: int

    @classmethod
    def of(cls, n: int, order: int, values: Floats) -> "Complete":
        values.flags.writeable = False
        terms = object.__new__(cls)
        vars(terms).update(n=n, order=order, entries=order * len(values), values=values)
        return terms

    @cached_property
    def sites(self) -> Sites:
        what = f"the sites of the terms of order {self.order} at n = {self.n}"
        require_memory(what, 4 * self.entries)
        sites = subsets(self.n, self.order)
        sites.flags.writeable = False
        return sites


def with_values(terms: Terms, values: Floats) -> Terms:
    if isinstance(terms, Complete) and "sites" not in vars(terms):
        return Complete.of(terms.n, terms.order, values)
    return Terms(terms.sites, values)


def sites_in_pieces(terms: Terms) -> Iterator[Sites]:
    """The rows of `terms.sites` in order, without ever listing them all."""
    if not isinstance(terms, Complete) or "sites" in vars(terms):
        yield terms.sites
        return
    faces = subsets(terms.n - 1, terms.order - 1)
    for last in range(terms.order - 1, terms.n):
        before = faces[: math.comb(last, terms.order - 1)]
        yield np.column_stack([before, np.full(len(before), last, np.int32)])


def random_model(
    n: int, betas: Mapping[int, float], field: ArrayLike = 0.0, rng: Seed = 0
) -> Model:
    """The mixed p-spin model (the paper's equation 2). `field` is one number, or one for each site."""
    mixture = _checked_mixture(n, betas)
    fields = checked_field(n, field)
    require_coefficients_fit(n, betas)
    generator = np.random.default_rng(rng)
    terms = []
    for p, beta in mixture.items():
        values = generator.normal(0, coefficient_scale(n, p, beta), math.comb(n, p))
        terms.append(Complete.of(n, p, values))
    return _drawn(fields, tuple(terms), mixture)


def require_coefficients_fit(n: int, betas: Mapping[int, float]) -> None:
    mixture = _checked_mixture(n, betas)
    require_memory(
        f"the coefficients of order {max(mixture, default=2)} at n = {n}",
        sum(math.comb(n, order) * 8 for order in mixture),
    )


def stand_in(n: int, betas: Mapping[int, float], field: float) -> Model:
    """It has the sizes of `random_model`'s, and takes no memory for its coefficients. Only plans may use it."""
    mixture = _checked_mixture(n, betas)
    terms = tuple(
        Complete.of(n, p, np.broadcast_to(coefficient_scale(n, p, beta), math.comb(n, p)))
        for p, beta in mixture.items()
    )
    return _drawn(checked_field(n, field), terms, mixture)


def _checked_mixture(n: int, betas: Mapping[int, float]) -> dict[int, float]:
    require_integer("n", n, 1, MAX_SITES)
    for order, beta in betas.items():
        require_integer("an order", order, 2, MAX_ORDER)
        if order > n:
            raise InputError(
                f"order {order} is above n = {n}: a term needs that many different sites"
            )
        require_number(f"beta_{order}", beta, 0, MAX_COEFFICIENT)
    return {int(order): float(beta) for order, beta in sorted(betas.items()) if beta > 0}


def _drawn(field: Floats, terms: tuple[Terms, ...], mixture: Mapping[int, float]) -> Model:
    model = Model(field, terms, mixture)
    object.__setattr__(model, "is_drawn", True)
    return model


def sk_model(n: int, beta: float, field: ArrayLike = 0.0, rng: Seed = 0) -> Model:
    """The SK model, whose couplings have standard deviation beta / sqrt(n). So beta = sqrt(2) beta_2."""
    return random_model(n, sk_mixture(beta), field, rng)


def sk_mixture(beta: float) -> dict[int, float]:
    require_number("the SK beta", beta, 0)
    return {2: beta / math.sqrt(2)}


def model_from_terms(
    n: int, terms: Mapping[tuple[int, ...], float], betas: Mapping[int, float] | None = None
) -> Model:
    """A model from {sites: coefficient}, summing to H. One site is a field, and no site is the offset.

    Without `betas`, a mixture is fitted from the mean square of each order's coefficients.
    """
    by_order: dict[int, list[tuple[int, ...]]] = defaultdict(list)
    for sites in terms:
        by_order[len(sites)].append(sites)
    groups = [(rows, [terms[row] for row in rows]) for rows in by_order.values()]
    return model_from_arrays(n, groups, betas)


def model_from_arrays(
    n: int, groups: Iterable[tuple[ArrayLike, ArrayLike]], betas: Mapping[int, float] | None = None
) -> Model:
    """As `model_from_terms`, from (sites of shape (count, p), values) pairs. Repeated terms add up."""
    require_integer("n", n, 1, MAX_SITES)
    by_order: dict[int, list[tuple[Sites, Floats]]] = defaultdict(list)
    for group in groups:
        sites, values = _checked_group(n, *group)
        by_order[sites.shape[1]].append((sites, values))

    offset = sum(float(values.sum()) for _, values in by_order.pop(0, []))
    field = np.zeros(n)
    for sites, values in by_order.pop(1, []):
        np.add.at(field, sites[:, 0], values)
    merged = (_merged(by_order[order]) for order in sorted(by_order))
    terms = tuple(group for group in merged if len(group.values))

    if betas is None:
        betas = {group.order: _fitted_beta(n, group) for group in terms}
    for order, beta in betas.items():
        require_integer("an order", order, 2, min(n, MAX_ORDER))
        require_number(f"beta_{order}", beta, 0)
    return Model(field, terms, dict(sorted(betas.items())), offset)


def scaled(model: Model, factor: float) -> Model:
    """The model with Hamiltonian factor * H: the same instance at another temperature."""
    require_number("the inverse temperature", factor, -MAX_COEFFICIENT, MAX_COEFFICIENT)
    terms = tuple(
        with_values(group, _checked_values(factor * group.values)) for group in model.terms
    )
    betas = {order: abs(factor) * beta for order, beta in model.betas.items()}
    return Model(_checked_values(factor * model.field), terms, betas, factor * model.offset)


def _checked_values(values: ArrayLike) -> Floats:
    array = np.array(values, dtype=np.float64)
    bad = ~(np.abs(array) <= MAX_COEFFICIENT)
    if bad.any():
        raise InputError(
            f"fields and coefficients must be finite, and at most {MAX_COEFFICIENT:g}; got {array[bad][0]}"
        )
    return array


def checked_field(n: int, field: ArrayLike) -> Floats:
    values = _checked_values(field)
    if values.shape not in ((), (n,)):
        raise InputError(f"the field must be one number or {n} numbers; got shape {values.shape}")
    return np.broadcast_to(values, n).copy()


def _checked_group(n: int, sites: ArrayLike, values: ArrayLike) -> tuple[Sites, Floats]:
    rows = np.asarray(sites)
    numbers = _checked_values(values)
    is_whole = not rows.size or rows.dtype.kind in "iu"
    if rows.ndim != 2 or numbers.shape != rows.shape[:1] or not is_whole:
        raise InputError("each term needs a row of whole-number sites and one coefficient")
    require_integer("the number of sites in a term", rows.shape[1], 0, MAX_ORDER)
    outside = (rows < 0) | (rows >= n)
    if outside.any():
        raise InputError(f"site {rows[outside][0]} is outside 0 to {n - 1}")
    rows = np.sort(rows.astype(np.int32), axis=1)
    repeats = (rows[:, 1:] == rows[:, :-1]).any(axis=1)
    if repeats.any():
        raise InputError(f"the term {tuple(rows[repeats][0].tolist())} names a site twice")
    return rows, numbers


def _merged(groups: Sequence[tuple[Sites, Floats]]) -> Terms:
    sites, values = (np.concatenate(part) for part in zip(*groups, strict=True))
    if not len(values):
        return Terms(sites, values)
    order = np.lexsort(sites.T)
    sites = sites[order]
    values = values[order]
    starts = np.flatnonzero(np.r_[True, (sites[1:] != sites[:-1]).any(axis=1)])
    sums = np.add.reduceat(values, starts)
    return Terms(sites[starts[sums != 0]], sums[sums != 0])


def _fitted_beta(n: int, terms: Terms) -> float:
    """Absent terms count as zeros, so the fit keeps the variance of H that the instance has."""
    mean_square = float(terms.values @ terms.values) / math.comb(n, terms.order)
    return math.sqrt(mean_square) / coefficient_scale(n, terms.order, 1.0)
