"""Heat-bath updates of the sites in a fixed order. All chains update the same site, so each can have a lane.

The pull of dense pairs from outside a run of sites is one matrix product, in float32. Where its rounding could change
a spin, that pull is summed again in float64. So the draws have the law that float64 alone would give.
"""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..layout import BySite, layout_of, pair_rank
from ..model import Model
from ..runtime.arrays import Floats, Spins
from ..runtime.compiled import compiled, spliced
from ..runtime.lanes import LANES, filled, load, new_tile, store
from ..runtime.limits import require_memory

Singles = NDArray[np.float32]

RUN = 64  # sites at most, where the pairs are dense: their changes stay in the first-level cache


_rough: WeakKeyDictionary[Model, tuple[Singles, float, Floats]] = WeakKeyDictionary()


def _rough_pairs(model: Model) -> tuple[Singles, float, Floats]:
    """The dense pairs in float32, as multiples of a unit; that unit; and how far each row's sum may be off.

    Each entry is rounded once, and a sum of n once for each term, in whatever order; or else it underflows.
    """
    pairs = layout_of(model).by_site.pairs
    single = np.finfo(np.float32)
    require_memory("the pairs in float32", 12 * pairs.size)
    unit = float(np.abs(pairs).max(initial=1e-300))
    roundings = (len(pairs) + 2) * float(single.eps) / 2
    rounding = roundings / (1 - roundings) * np.abs(pairs).sum(axis=1)
    underflow = 2 * len(pairs) * unit * float(single.tiny)
    return (pairs / unit).astype(np.float32), unit, rounding + underflow


class Scan:
    """Chains that `start` from states of shape (chains, n), padded to whole tiles of lanes."""

    def __init__(self, model: Model, start: Spins) -> None:
        self._chains, n = start.shape
        self._couplings = layout_of(model).by_site
        self._field = model.field
        if model not in _rough:
            _rough[model] = _rough_pairs(model)
        self._rough = _rough[model]

        padded = np.pad(start, ((0, -len(start) % LANES), (0, 0)), constant_values=1)
        self._spins = _aligned_zeros(padded.size // LANES).reshape(-1, n, LANES)
        self._spins[:] = padded.reshape(-1, LANES, n).swapaxes(1, 2)
        self._columns = np.ascontiguousarray(padded.T[: len(self._couplings.pairs)], np.float32)

    def update(self, first: int, thresholds: Floats) -> None:
        """The sites from `first` on, one for each row of `thresholds` (tiles, sites, LANES)."""
        pairs, unit, doubts = self._rough
        rows = pairs[first : first + thresholds.shape[1], : len(self._columns)]
        pull = rows @ self._columns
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
        by_lane = self._spins.swapaxes(1, 2).astype(np.int8, order="C")
        return by_lane.reshape(-1, len(self._field))[: self._chains]


# The rows of `sums`: the local field but for the dense pairs; that less the threshold; and that with the pairs too.
SPARSE, LESS_THRESHOLD, MARGIN = range(3)


@compiled
def _aligned_zeros(rows: int) -> Floats:
    tile: Floats = new_tile(rows)
    return tile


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
    pairs = couplings.pairs
    count = thresholds.shape[1]
    changes = new_tile(count if len(pairs) else 0)
    sums = new_tile(3)
    for tile in range(len(spins)):
        x = spins[tile]
        offset = np.uint64(tile * LANES)
        for k in range(count):
            i = first + k
            store(sums, SPARSE, filled(field[i]))
            _add_terms(sums, couplings, x, i)
            for lane in range(LANES):
                sums[LESS_THRESHOLD, lane] = sums[SPARSE, lane] - thresholds[tile, k, lane]

            if len(pairs):
                _add_pairs(sums, pairs, changes, pull, unit, first, k, offset)
                _settle_doubts(sums, pairs, x, i, doubts[i])
                for lane in range(LANES):
                    spin = 1.0 if sums[MARGIN, lane] > 0 else -1.0
                    changes[k, lane] = spin - x[i, lane]
                    x[i, lane] = columns[i, offset + np.uint64(lane)] = spin
            else:
                for lane in range(LANES):
                    x[i, lane] = 1.0 if sums[LESS_THRESHOLD, lane] > 0 else -1.0


@spliced
def _add_terms(sums: Floats, couplings: BySite, x: Floats, i: int) -> None:
    """The pull on site i of the dense triples, and then of the listed terms."""
    _, triples, terms, values, starts, members = couplings
    for j in range(1, len(x) if len(triples) else 0):
        if j != i:
            face = pair_rank(i, j)
            partial = filled(0.0)
            for other in range(j):
                partial += load(x, other) * triples[face, other]
            store(sums, SPARSE, load(sums, SPARSE) + partial * load(x, j))

    for entry in range(starts[i], starts[i + 1]):
        product = filled(values[members[entry]])
        for place in range(terms.shape[1]):
            site = terms[members[entry], place]
            if site >= 0 and site != i:
                product *= load(x, site)
        store(sums, SPARSE, load(sums, SPARSE) + product)


@spliced
def _add_pairs(
    sums: Floats,
    pairs: Floats,
    changes: Floats,
    pull: Singles,
    unit: float,
    first: int,
    k: int,
    offset: np.uint64,
) -> None:
    """On the run's k-th site: their `pull` before the run, and that of the `changes` since."""
    total = load(sums, LESS_THRESHOLD)
    for earlier in range(k):
        total += load(changes, earlier) * pairs[first + k, first + earlier]
    store(sums, MARGIN, total)
    for lane in range(LANES):
        sums[MARGIN, lane] += unit * pull[k, offset + np.uint64(lane)]


@spliced
def _settle_doubts(sums: Floats, pairs: Floats, x: Floats, i: int, doubt: float) -> None:
    """A margin whose sign float32 may have changed is summed again. Counting those first vectorizes."""
    doubtful = 0
    for lane in range(LANES):
        doubtful += abs(sums[MARGIN, lane]) <= doubt
    for lane in range(LANES if doubtful else 0):
        if abs(sums[MARGIN, lane]) <= doubt:
            exact = sums[LESS_THRESHOLD, lane]
            for j in range(len(x)):
                exact += pairs[i, j] * x[j, lane]
            sums[MARGIN, lane] = exact
