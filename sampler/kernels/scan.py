"""Heat-bath updates of the sites in a fixed order. All chains update the same site, so each can have a lane.

The pull of dense pairs from outside a run of sites is one matrix product, in float32. Where its rounding could change
a spin, that pull is summed again in float64. So the draws have the law that float64 alone would give.
"""

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.arrays import Floats, Spins
from sampler.runtime.compiled import compiled
from sampler.runtime.lanes import LANES, filled, load, new_tile, store
from sampler.runtime.layout import BySite, Layout

Singles = NDArray[np.float32]

RUN = 64  # sites at most, where the pairs are dense: their changes stay in the first-level cache


class Scan:
    """Chains, padded to whole tiles of lanes."""

    def __init__(self, layout: Layout, field: Floats, start: Spins) -> None:
        self._chains, n = start.shape
        self.tiles = -(-len(start) // LANES)
        self._couplings = layout.by_site
        self._field = field
        self._rough = layout.rough_pairs
        padded = np.pad(start, ((0, -len(start) % LANES), (0, 0)), constant_values=1)
        self._spins = new_tile(self.tiles * n).reshape(self.tiles, n, LANES)
        self._spins[:] = padded.reshape(self.tiles, LANES, n).swapaxes(1, 2)
        dense = len(self._rough.pairs)
        self._columns = np.ascontiguousarray(padded.T[:dense], np.float32)

    def update(self, first: int, thresholds: Floats) -> None:
        """The sites from `first` on, one for each row of `thresholds` (tiles, sites, LANES)."""
        pairs, unit, doubts = self._rough
        pull = pairs[first : first + thresholds.shape[1], : len(self._columns)] @ self._columns
        _update(
            self._couplings,
            self._field,
            self._spins,
            self._columns,
            first,
            thresholds,
            pull,
            unit,
            doubts,
        )

    @property
    def spins(self) -> Spins:
        return (
            self._spins.swapaxes(1, 2)
            .astype(np.int8, order="C")
            .reshape(-1, len(self._field))[: self._chains]
        )


@compiled
def _update(
    couplings: BySite,
    field: Floats,
    spins: Floats,
    columns: Singles,
    first: int,
    thresholds: Floats,
    pull: Singles,
    unit: float,
    doubts: Floats,
) -> None:
    """`pull`, in `unit`s, is that of the dense pairs before the run began. It is off by at most a site's `doubts`."""
    pairs, triples, terms, values, starts, members = couplings
    n = spins.shape[1]
    count = thresholds.shape[1]
    changes = new_tile(count if len(pairs) else 0)
    sums = new_tile(3)
    for tile in range(len(spins)):
        x = spins[tile]
        offset = np.uint64(tile * LANES)
        for k in range(count):
            i = first + k
            store(sums, 0, filled(field[i]))
            for j in range(1, n if len(triples) else 0):
                if j != i:
                    face = max(i, j) * (max(i, j) - 1) // 2 + min(i, j)
                    partial = filled(0.0)
                    for other in range(j):
                        partial += load(x, other) * triples[face, other]
                    store(sums, 0, load(sums, 0) + partial * load(x, j))
            for entry in range(starts[i], starts[i + 1]):
                product = filled(values[members[entry]])
                for place in range(terms.shape[1]):
                    site = terms[members[entry], place]
                    if site >= 0 and site != i:
                        product *= load(x, site)
                store(sums, 0, load(sums, 0) + product)
            for lane in range(LANES):
                sums[1, lane] = sums[0, lane] - thresholds[tile, k, lane]
            if len(pairs):
                total = load(sums, 1)
                doubtful = 0
                for earlier in range(k):
                    total += load(changes, earlier) * pairs[i, first + earlier]
                store(sums, 2, total)
                for lane in range(LANES):
                    sums[2, lane] += unit * pull[k, offset + np.uint64(lane)]
                    doubtful += abs(sums[2, lane]) <= doubts[i]
                for lane in range(LANES if doubtful else 0):
                    if abs(sums[2, lane]) <= doubts[i]:
                        exact = sums[1, lane]
                        for j in range(n):
                            exact += pairs[i, j] * x[j, lane]
                        sums[2, lane] = exact
                for lane in range(LANES):
                    spin = 1.0 if sums[2, lane] > 0 else -1.0
                    changes[k, lane] = spin - x[i, lane]
                    x[i, lane] = columns[i, offset + np.uint64(lane)] = spin
            else:
                for lane in range(LANES):
                    x[i, lane] = 1.0 if sums[1, lane] > 0 else -1.0
