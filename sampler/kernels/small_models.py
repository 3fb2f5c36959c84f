"""The gradient, and all of TAP-AMP, for a model with few faces, or with a few hundred sites and only pairs.

A tile of points passes through every stage in cache.
"""

import numpy as np

from ..runtime.arrays import Floats, Sites
from ..runtime.compiled import compiled, inlined
from ..runtime.elementary import tanh
from ..runtime.lanes import (
    FEW_LANES,
    LANES,
    few_filled,
    few_load,
    few_tile,
    filled,
    load,
    new_tile,
    store,
)
from ..runtime.layout import PANEL, Stacked


@compiled
def small_gradient(couplings: Stacked, columns: Floats) -> Floats:
    n, points = columns.shape
    total = np.empty((n, points))
    monomials = new_tile(n + len(couplings.faces))
    slopes = new_tile(n)
    room = few_tile(len(monomials) + n + PANEL)
    for first in range(0, points, LANES):
        _take(columns, first, monomials)
        _slopes(couplings, couplings.panels, monomials, slopes, points - first, room)
        _give(slopes, first, total)
    return total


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
    expanded: bool,
    means: Floats,
) -> None:
    """`tap_amp`'s iterations, whose results go into `means` (n, points).

    `onsager` is that term as a polynomial in the overlap, with the highest power first.
    The descent takes it at the iterate's own overlap, unless it is `expanded` around the given `overlaps` (1, points).
    """
    n, points = fields.shape
    monomials = new_tile(n + len(couplings.faces))  # the first n rows are the mean
    field = new_tile(n)
    natural = new_tile(n)
    slopes = new_tile(n)
    previous = new_tile(n)
    given = new_tile(1)
    flat_mean = monomials.ravel()
    flat_natural = natural.ravel()
    room = few_tile(len(monomials) + n + PANEL)
    for first in range(0, points, LANES):
        _take(fields, first, field)
        _take(overlaps, first, given)
        for i in range(n):
            store(natural, i, load(field, i))
            store(previous, i, filled(0.0))
        for step in range(1, amp_steps + ngd_steps + 1):
            for k in range(len(flat_natural)):
                flat_mean[k] = tanh(flat_natural[k])
            if step == amp_steps + ngd_steps:
                break
            descending = step >= amp_steps

            own = filled(0.0)
            for i in range(n):
                own += load(monomials, i) * load(monomials, i)
            own *= 1 / n
            q = load(given, 0) if descending and expanded else own
            b = filled(0.0)
            for coefficient in onsager:
                b = b * q + coefficient
            minus_b = (b + (own + q * -1.0) * (gamma / 2)) * -1.0

            _slopes(couplings, couplings.panels, monomials, slopes, points - first, room)
            rate = ngd_rate if descending else 1.0
            for i in range(n):
                mean = load(monomials, i)
                reacting = mean if descending else load(previous, i)
                target = load(slopes, i) + load(field, i) + minus_b * reacting
                store(natural, i, target * rate + load(natural, i) * (1 - rate))
                store(previous, i, mean)
        _give(monomials, first, means)


@inlined
def _slopes(
    couplings: Stacked,
    panels: Floats | None,
    monomials: Floats,
    slopes: Floats,
    points: int,
    room: Floats,
) -> None:
    """The gradient at the `points` in the first n rows of `monomials`, whose other rows are filled on the way.

    The `panels` come apart, because Numba compiles no branch that an argument of None rules out.
    """
    faces, starts, columns, weights, _ = couplings
    n = len(slopes)
    if panels is not None:
        _times_panels(faces, panels, monomials, slopes, min(LANES, points), room)
        return
    for f in range(len(faces)):
        product = load(monomials, faces[f, 0]) * load(monomials, faces[f, 1])
        for place in range(2, faces.shape[1]):
            if faces[f, place] >= 0:
                product *= load(monomials, faces[f, place])
        store(monomials, n + f, product)
    for i in range(n):
        slope = filled(0.0)
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            slope += load(monomials, columns[k]) * weights[k]
        store(slopes, i, slope)


@inlined
def _times_panels(
    faces: Sites, panels: Floats, means: Floats, slopes: Floats, points: int, room: Floats
) -> None:
    """A strip of a few points stays in the first-level cache while the couplings stream past.

    To a narrow value, each row of a wide tile is several rows: one for each strip.
    """
    n = len(slopes)
    rows = panels.shape[1]
    strips = LANES // FEW_LANES
    for part in range(-(-points // FEW_LANES)):
        for j in range(n):
            store(room, j, few_load(means, j * strips + part))
        _fill_monomials(faces, n, room)
        for p in range(len(panels)):
            a = b = c = d = e = f = few_filled(0.0)
            for j in range(rows):
                monomial = few_load(room, j)
                column = np.uint64(j)
                a += monomial * panels[p, column, 0]
                b += monomial * panels[p, column, 1]
                c += monomial * panels[p, column, 2]
                d += monomial * panels[p, column, 3]
                e += monomial * panels[p, column, 4]
                f += monomial * panels[p, column, 5]
            for r, total in enumerate((a, b, c, d, e, f)):
                store(room, rows + p * PANEL + r, total)
        for i in range(n):
            store(slopes, i * strips + part, few_load(room, rows + i))


@inlined
def _fill_monomials(faces: Sites, n: int, room: Floats) -> None:
    """After the n spins in `room`, their product over each face."""
    for face in range(len(faces)):
        store(room, n + face, few_load(room, faces[face, 0]) * few_load(room, faces[face, 1]))
    for place in range(2, faces.shape[1]):
        for face in range(len(faces)):
            site = faces[face, place]
            if site >= 0:
                store(room, n + face, few_load(room, n + face) * few_load(room, site))


@inlined
def _take(columns: Floats, first: int, tile: Floats) -> None:
    """Unsigned places spare the test for a negative index, which would keep the loop from vectorizing."""
    for i in range(len(columns)):
        for lane in range(min(LANES, columns.shape[1] - first)):
            tile[i, lane] = columns[i, np.uint64(first + lane)]


@inlined
def _give(tile: Floats, first: int, columns: Floats) -> None:
    for i in range(len(columns)):
        for lane in range(min(LANES, columns.shape[1] - first)):
            columns[i, np.uint64(first + lane)] = tile[i, lane]
