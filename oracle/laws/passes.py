"""Dense terms of order 3 or 4 as one matrix for each site, so that a pass over the sites multiplies each term once.

A term a < b < c < d is filed under its last site but one. The matrix of c takes the products x_a x_b of the sites
behind c to a pull on each site d ahead of it. That gives the term's share of the local fields at c and at d, and a pass
in the other direction gives those at b and at a. A triple is the same, with x_a alone behind.

A pass reads a spin only when it comes to it, so a heat bath may change each spin on the way.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...sampler.model import Terms
from ..compiled import compiled

Reals = NDArray[Any]  # float32 or float64


class Steps(NamedTuple):
    """`way` slices the sites into the order of a pass. Its c-th matrix has shape (n - 1 - c, C(c, order - 2))."""

    order: int
    way: slice
    matrices: list[Reals]


def steps_of(n: int, terms: Terms, backward: bool, dtype: DTypeLike) -> Steps:
    *behind, own, ahead = (n - 1 - terms.sites.T[::-1]) if backward else terms.sites.T
    column = behind[0] if terms.order == 3 else behind[0] + behind[1] * (behind[1] - 1) // 2
    widths = np.array([math.comb(site, terms.order - 2) for site in range(n)])
    starts = np.append(0, np.cumsum(widths * np.arange(n)[::-1]))
    flat = np.zeros(starts[-1], dtype)
    flat[starts[own] + (ahead - own - 1) * widths[own] + column] = terms.values
    parts = np.split(flat, starts[1:-1])
    matrices = [part.reshape(n - 1 - site, widths[site]) for site, part in enumerate(parts)]
    return Steps(terms.order, slice(None, None, -1 if backward else 1), matrices)


class Pass:
    """Over `columns` (n, chains). It counts the sites in its own order, and must `enter` and `leave` each in turn.

    `as_last` (n, chains) is each site's local field from the terms that end at it. `before` is the finished pass that
    this one reverses, if any.
    """

    def __init__(self, steps: Steps, columns: Reals, before: "Pass | None" = None) -> None:
        self._steps = steps
        self._before = before
        self._spins = np.array(columns[steps.way], order="C")
        self.as_last = np.zeros_like(self._spins)
        self._site = 0
        self._pulls: list[Reals] = []
        self._products = self._spins
        if steps.order == 4:
            n, chains = columns.shape
            self._products = np.empty((math.comb(n, 2), chains), columns.dtype)

    def enter(self, field: Reals | None = None) -> None:
        """Adds to `field` (chains,) the site's local field: all of it after a pass `before`, and else one share.

        That share is from the terms which have one site ahead of it.
        """
        site = self._site
        matrix = self._steps.matrices[site]
        if self._steps.order == 3:
            self._pulls.clear()  # the next pass reads none of them
        self._pulls.append(matrix @ self._products[: matrix.shape[1]])
        if field is None:
            return
        _add_dots(self._pulls[-1], self._spins[site + 1 :], field)
        if before := self._before:
            field += self.as_last[site] + before.as_last[-1 - site]
            if self._steps.order == 4:  # the terms with one site behind, which may have changed
                _add_dots(before._pulls.pop(), before._spins[len(self._spins) - site :], field)

    def leave(self, spins: Reals) -> None:
        """With the site's new `spins` (chains,)."""
        site = self._site
        self._spins[site] = spins
        if self._before:
            self._before._spins[-1 - site] = spins
        _add_scaled(self._pulls[-1], spins, self.as_last[site + 1 :])
        if self._steps.order == 4:
            first = math.comb(site, 2)
            np.multiply(self._spins[:site], spins, out=self._products[first : first + site])
        self._site += 1
        if self._site == len(self._spins):
            self._before = None  # or each pass would keep all the earlier ones in memory

    def finish(self, fields: Reals | None = None) -> "Pass":
        """The whole pass, with no spin changed. Each site is entered with its row of any `fields`."""
        for site, spins in enumerate(self._spins):
            self.enter(None if fields is None else fields[site])
            self.leave(spins)
        return self


def fields_of(forward: Steps, backward: Steps, columns: Reals) -> Reals:
    """These terms' share of every local field, in the shape of `columns`."""
    fields = np.zeros_like(columns)
    Pass(forward, columns, Pass(backward, columns).finish()).finish(fields)
    return fields


@compiled
def _add_dots(pulls: Reals, spins: Reals, total: Reals) -> None:
    for site in range(len(pulls)):
        for chain in range(len(total)):
            total[chain] += pulls[site, chain] * spins[site, chain]


@compiled
def _add_scaled(pulls: Reals, spins: Reals, totals: Reals) -> None:
    for site in range(len(pulls)):
        for chain in range(len(spins)):
            totals[site, chain] += pulls[site, chain] * spins[chain]
