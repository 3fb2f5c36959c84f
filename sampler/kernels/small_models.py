"""The gradient, and all of TAP-AMP, for a stacked model. A few points pass through every stage in cache.

The arithmetic has the precision of the couplings' weights.
"""

from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Reals
from ..runtime.compiled import compiled, inlined
from ..runtime.elementary import PADE_EVEN, PADE_ODD, SATURATED
from ..runtime.lanes import clipped, few_load, few_tile_like, store
from ..stacking import PANEL, Stacked


@compiled
def small_gradient(couplings: Stacked, columns: Floats, gradients: Floats) -> None:
    n, points = columns.shape
    monomials = few_tile_like(n + len(couplings.factors), couplings.weights)
    slopes = few_tile_like(len(monomials) + PANEL, couplings.weights)
    zero = few_load(slopes, 0)
    for first in range(0, points, slopes.shape[1]):
        _take(columns, first, monomials)
        _slopes(couplings, monomials, slopes, zero)
        _give(slopes, first, gradients)


@compiled
def small_tap_amp(
    couplings: Stacked,
    fields: Floats,
    overlaps: Floats,
    onsager: Floats,
    amp_steps: int,
    ngd_steps: int,
    ngd_rate: float,
    gamma: float,
    means: Floats,
) -> None:
    """`tap_amp.plain_tap_amp`, whose results go into `means` (n, points).

    `onsager` is that term as a polynomial in the overlap, with the highest power first. The descent expands it around
    the `overlaps` (1, points), or takes it at the iterate's own overlap if they have no row.
    """
    n, points = fields.shape
    like = couplings.weights
    m = few_tile_like(n + len(couplings.factors), like)  # the other monomials follow the mean
    slopes = few_tile_like(len(m) + PANEL, like)
    y = few_tile_like(n, like)
    z = few_tile_like(n, like)
    m_before = few_tile_like(n, like)
    given = few_tile_like(1, like)
    zero = few_load(given, 0)
    for first in range(0, points, m.shape[1]):
        _take(fields, first, y)
        _take(overlaps, first, given)
        for i in range(n):
            store(z, i, few_load(y, i))
            store(m_before, i, zero)
        for step in range(1, amp_steps + ngd_steps + 1):
            own = zero
            for i in range(n):
                mean = _tanh(few_load(z, i), like.itemsize)
                store(m, i, mean)
                own += mean * mean
            if step == amp_steps + ngd_steps:
                break
            descending = step >= amp_steps

            own *= 1 / n
            q = few_load(given, 0) if descending and len(overlaps) else own
            b = zero
            for coefficient in onsager:
                b = b * q + coefficient
            b += (own - q) * (gamma / 2)

            _slopes(couplings, m, slopes, zero)
            rate = ngd_rate if descending else 1.0
            for i in range(n):
                reacting = few_load(m, i) if descending else few_load(m_before, i)
                target = few_load(slopes, i) + few_load(y, i) - b * reacting
                store(z, i, target * rate + few_load(z, i) * (1 - rate))
                store(m_before, i, few_load(m, i))
        _give(m, first, means)


@inlined
def _slopes(couplings: Stacked, monomials: Reals, slopes: Reals, zero: Any) -> None:
    """The gradient at the points in the first n rows of `monomials`, whose other rows are filled on the way.

    Past its first n rows, `slopes` is zero before and after.
    """
    factors, tops, starts, columns, weights = couplings
    n = len(monomials) - len(factors)
    for i in range(n):
        store(slopes, i, zero)
    for k in range(len(factors)):
        product = few_load(monomials, factors[k, 0]) * few_load(monomials, factors[k, 1])
        store(monomials, n + k, product)

    for p in range(len(tops)):
        a = b = c = d = e = f = zero
        for k in range(np.uint64(starts[p]), np.uint64(starts[p + 1])):
            monomial = few_load(monomials, columns[k])
            a += monomial * weights[k, 0]
            b += monomial * weights[k, 1]
            c += monomial * weights[k, 2]
            d += monomial * weights[k, 3]
            e += monomial * weights[k, 4]
            f += monomial * weights[k, 5]
        for row, total in enumerate((a, b, c, d, e, f), tops[p]):
            _add(slopes, row, total)

    for k in range(len(factors) - 1, -1, -1):
        left = factors[k, 0]
        right = factors[k, 1]
        slope = few_load(slopes, n + k)
        store(slopes, n + k, zero)
        _add(slopes, left, slope * few_load(monomials, right))
        _add(slopes, right, slope * few_load(monomials, left))


@inlined
def _add(tile: Reals, row: Any, value: Any) -> None:
    store(tile, row, few_load(tile, row) + value)


@inlined
def _tanh(x: Any, itemsize: int) -> Any:
    """Pade's fraction at x / 2^k, doubled k times. The fraction's own error is below the precision's rounding."""
    doublings = 2 if itemsize == 4 else 4
    r = clipped(x, SATURATED * itemsize / 8) * (1 / (1 << doublings))
    square = r * r
    odd = r * ((square * PADE_ODD[0] + PADE_ODD[1]) * square + 1.0)
    even = ((square * PADE_EVEN[0] + PADE_EVEN[1]) * square + PADE_EVEN[2]) * square + 1.0
    for _ in range(doublings):
        odd, even = (odd + odd) * even, odd * odd + even * even
    return clipped(odd / even, 1.0)


@inlined
def _take(columns: Floats, first: int, tile: Reals) -> None:
    """Unsigned places spare the test for a negative index, which would keep the loop from vectorizing."""
    for i in range(len(columns)):
        for lane in range(min(tile.shape[1], columns.shape[1] - first)):
            tile[i, lane] = columns[i, np.uint64(first + lane)]


@inlined
def _give(tile: Reals, first: int, columns: Floats) -> None:
    for i in range(len(columns)):
        for lane in range(min(tile.shape[1], columns.shape[1] - first)):
            columns[i, np.uint64(first + lane)] = tile[i, lane]
