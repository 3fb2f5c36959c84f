"""The gradient, and all of TAP-AMP, for a stacked model. A few points pass through every stage in cache."""

import numpy as np

from ..layout import PANEL, Stacked
from ..runtime.arrays import Floats
from ..runtime.compiled import compiled, inlined
from ..runtime.elementary import tanh
from ..runtime.lanes import FEW_LANES, few_filled, few_load, few_tile, store


@compiled
def small_gradient(couplings: Stacked, columns: Floats, gradients: Floats) -> None:
    n, points = columns.shape
    monomials = few_tile(n + len(couplings.faces))
    slopes = few_tile(n + PANEL)
    for first in range(0, points, FEW_LANES):
        _take(columns, first, monomials)
        _slopes(couplings, monomials, slopes)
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
    m = few_tile(n + len(couplings.faces))  # the monomials follow the mean
    y = few_tile(n)
    z = few_tile(n)
    slopes = few_tile(n + PANEL)
    m_before = few_tile(n)
    given = few_tile(1)
    flat_m = m.ravel()
    flat_z = z.ravel()
    for first in range(0, points, FEW_LANES):
        _take(fields, first, y)
        _take(overlaps, first, given)
        for i in range(n):
            store(z, i, few_load(y, i))
            store(m_before, i, few_filled(0.0))
        for step in range(1, amp_steps + ngd_steps + 1):
            for k in range(len(flat_z)):
                flat_m[k] = tanh(flat_z[k])
            if step == amp_steps + ngd_steps:
                break
            descending = step >= amp_steps

            own = few_filled(0.0)
            for i in range(n):
                own += few_load(m, i) * few_load(m, i)
            own *= 1 / n
            q = few_load(given, 0) if descending and len(overlaps) else own
            b = few_filled(0.0)
            for coefficient in onsager:
                b = b * q + coefficient
            b += (own - q) * (gamma / 2)

            _slopes(couplings, m, slopes)
            rate = ngd_rate if descending else 1.0
            for i in range(n):
                reacting = few_load(m, i) if descending else few_load(m_before, i)
                target = few_load(slopes, i) + few_load(y, i) - b * reacting
                store(z, i, target * rate + few_load(z, i) * (1 - rate))
                store(m_before, i, few_load(m, i))
        _give(m, first, means)


@inlined
def _slopes(couplings: Stacked, monomials: Floats, slopes: Floats) -> None:
    """The gradient at the points in the first n rows of `monomials`, whose other rows are filled on the way."""
    faces, panels, spans = couplings
    n = len(monomials) - len(faces)
    for k in range(len(faces)):
        store(monomials, n + k, few_load(monomials, faces[k, 0]) * few_load(monomials, faces[k, 1]))
    for place in range(2, faces.shape[1]):
        for k in range(len(faces)):
            if faces[k, place] >= 0:
                product = few_load(monomials, n + k) * few_load(monomials, faces[k, place])
                store(monomials, n + k, product)

    for p in range(len(panels)):
        a = b = c = d = e = f = few_filled(0.0)
        for j in range(spans[p, 0], spans[p, 1]):
            monomial = few_load(monomials, j)
            column = np.uint64(j)
            a += monomial * panels[p, column, 0]
            b += monomial * panels[p, column, 1]
            c += monomial * panels[p, column, 2]
            d += monomial * panels[p, column, 3]
            e += monomial * panels[p, column, 4]
            f += monomial * panels[p, column, 5]
        for r, total in enumerate((a, b, c, d, e, f)):
            store(slopes, p * PANEL + r, total)


@inlined
def _take(columns: Floats, first: int, tile: Floats) -> None:
    """Unsigned places spare the test for a negative index, which would keep the loop from vectorizing."""
    for i in range(len(columns)):
        for lane in range(min(FEW_LANES, columns.shape[1] - first)):
            tile[i, lane] = columns[i, np.uint64(first + lane)]


@inlined
def _give(tile: Floats, first: int, columns: Floats) -> None:
    for i in range(len(columns)):
        for lane in range(min(FEW_LANES, columns.shape[1] - first)):
            columns[i, np.uint64(first + lane)] = tile[i, lane]
