"""Sparse models by name: lattices, and random regular graphs and hypergraphs."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .build import MAX_COEFFICIENT, MAX_ORDER, MAX_SITES, checked_field, model_from_arrays
from .layout import subsets
from .model import Model, Seed, Terms
from .runtime.limits import InputError, require_integer, require_memory, require_number

Term = tuple[int, ...]  # its sites, ascending

COUPLINGS = ("ferro", "pm1", "gaussian")
BYTES_PER_ENTRY = 150  # of a term's list of sites, while a model is being built


def lattice_model(
    shape: Sequence[int],
    *,
    periodic: bool = False,
    couplings: str = "ferro",
    inverse_temperature: float = 1.0,
    field: ArrayLike = 0.0,
    rng: Seed = 0,
) -> Model:
    """Nearest neighbours on a box of one to three sides, numbered row by row: the last side's index runs fastest.

    A coupling is `inverse_temperature` times 1 (ferro), a random sign (pm1) or a standard Gaussian. `field` enters H
    as it is. A periodic side of 2 joins its two sites twice.
    """
    _require_lattice_fits(shape)
    require_couplings(couplings, inverse_temperature)
    sites = np.arange(math.prod(shape)).reshape(shape)
    bonds = [np.empty((0, 2), np.int64)]
    for axis, side in enumerate(shape):
        pairs = np.stack([sites, np.roll(sites, -1, axis)], axis=-1)
        layers = side if periodic and side > 1 else side - 1
        bonds.append(np.take(pairs, range(layers), axis).reshape(-1, 2))
    terms = np.concatenate(bonds)
    generator = np.random.default_rng(rng)
    return _model(sites.size, terms, couplings, inverse_temperature, field, generator)


def regular_model(
    n: int,
    degree: int,
    *,
    order: int = 2,
    couplings: str = "ferro",
    inverse_temperature: float = 1.0,
    field: ArrayLike = 0.0,
    rng: Seed = 0,
) -> Model:
    """Every site is in `degree` different terms of `order` sites. Order 3 with pm1 couplings is regular 3-XORSAT.

    The terms are a random matching of the sites' slots, with its few repeats mended by swaps, so nearly uniform.
    """
    _require_regular_fits(n, degree, order)
    require_couplings(couplings, inverse_temperature)
    generator = np.random.default_rng(rng)
    most = math.comb(n - 1, order - 1)
    if 2 * degree <= most:
        terms = _regular_terms(n, degree, order, generator)
    else:  # swaps would rarely find a free place, so draw the terms that are absent
        absent = set(_regular_terms(n, most - degree, order, generator))
        terms = [row for row in map(tuple, subsets(n, order).tolist()) if row not in absent]
    sites = np.array(terms, np.int64).reshape(-1, order)
    return _model(n, sites, couplings, inverse_temperature, field, generator)


def lattice_stand_in(shape: Sequence[int], periodic: bool) -> Model:
    """It has the sizes of `lattice_model`'s, and takes no memory. Only plans may use it."""
    _require_lattice_fits(shape)
    n = math.prod(shape)
    bonds = sum(n if periodic and side > 2 else n - n // side for side in shape)
    return _stand_in(n, bonds, 2)


def regular_stand_in(n: int, degree: int, order: int) -> Model:
    _require_regular_fits(n, degree, order)
    return _stand_in(n, n * degree // order, order)


def _stand_in(n: int, count: int, order: int) -> Model:
    terms = Terms(np.broadcast_to(np.int32(0), (count, order)), np.broadcast_to(1.0, count))
    return Model(np.broadcast_to(0.0, n), (terms,), {})


def _require_lattice_fits(shape: Sequence[int]) -> None:
    require_lattice(shape)
    require_memory("the lattice", 2 * BYTES_PER_ENTRY * len(shape) * math.prod(shape))


def _require_regular_fits(n: int, degree: int, order: int) -> None:
    require_regular(n, degree, order)
    require_memory("the graph", 3 * BYTES_PER_ENTRY * n * degree)


def require_lattice(shape: Sequence[int]) -> None:
    if not isinstance(shape, Sequence) or not 1 <= len(shape) <= 3:
        raise InputError(f"a lattice has one to three sides, such as 16x16 or 8x8x4; got {shape!r}")
    for side in shape:
        require_integer("a lattice's side", side, 1, MAX_SITES)
    require_integer("the lattice's number of sites", math.prod(shape), 1, MAX_SITES)


def require_regular(n: int, degree: int, order: int) -> None:
    require_integer("n", n, 2, MAX_SITES)
    require_integer("the order", order, 2, min(n, MAX_ORDER))
    require_integer("the degree", degree, 1, math.comb(n - 1, order - 1))
    if n * degree % order:
        raise InputError(
            f"n times the degree must be a multiple of the order; got {n} x {degree} and order {order}"
        )


def require_couplings(couplings: str, inverse_temperature: float) -> None:
    if couplings not in COUPLINGS:
        raise InputError(f"couplings must be ferro, pm1 or gaussian; got {couplings!r}")
    require_number("the inverse temperature", inverse_temperature, 0, MAX_COEFFICIENT)


def _model(
    n: int,
    sites: NDArray[np.int64],
    couplings: str,
    scale: float,
    field: ArrayLike,
    rng: np.random.Generator,
) -> Model:
    if couplings == "gaussian":
        values = rng.standard_normal(len(sites))
    elif couplings == "pm1":
        values = np.where(rng.random(len(sites)) < 0.5, 1.0, -1.0)
    else:
        values = np.ones(len(sites))
    fields = np.arange(n)[:, None], checked_field(n, field)
    return model_from_arrays(n, [fields, (sites, scale * values)])


def _regular_terms(n: int, degree: int, order: int, rng: np.random.Generator) -> list[Term]:
    slots = rng.permutation(np.repeat(np.arange(n), degree)).reshape(-1, order)
    terms: list[Term] = list(map(tuple, np.sort(slots, axis=1).tolist()))
    counts = Counter(terms)

    def faults(term: Term) -> int:
        return order - len(set(term)) + (counts[term] > 1)

    def put(places: tuple[int, int], pair: Sequence[Term]) -> int:
        counts.subtract(terms[place] for place in places)
        terms[places[0]], terms[places[1]] = pair
        counts.update(pair)
        return sum(map(faults, pair))

    while waiting := [place for place, term in enumerate(terms) if faults(term)]:
        for place in waiting:
            other = (place + 1 + int(rng.integers(len(terms) - 1))) % len(terms)
            i, j = rng.integers(order, size=2)
            if not faults(terms[place]):  # an earlier swap mended it
                continue
            old = terms[place], terms[other]
            before = sum(map(faults, old))
            after = put((place, other), _swapped(*old, i, j))
            # A swap for the worse is kept now and then, or a small graph could get stuck.
            if after > before and rng.random() > 1 / len(terms):
                put((place, other), old)
    return terms


def _swapped(first: Term, second: Term, i: int, j: int) -> tuple[Term, Term]:
    """The i-th site of the first and the j-th of the second change places."""
    new_first = (*first[:i], second[j], *first[i + 1 :])
    new_second = (*second[:j], first[i], *second[j + 1 :])
    return tuple(sorted(new_first)), tuple(sorted(new_second))
