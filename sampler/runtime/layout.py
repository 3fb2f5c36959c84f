"""A model's coefficients, arranged for the loops that read them. Size follows the number of coefficients."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .arrays import Floats, Sites
from .limits import require_memory
from .packed import Packed
from .subsets import binomials, subsets

DENSE_FILL = 0.05  # above this share of nonzeros a dense matrix product beats a sparse one
MOST_STACKED_SITES = 48
MOST_STACKED_FACES = 1300
MOST_PANEL_SITES = 512
PANEL = 6  # the sums of so many rows, at a few points, just fill AVX2's registers
# Entries in the matrix of a complete order above 2. A larger one is made a few rows at a time.
MOST_UNPACKED = 2**20
PANEL_FILL = 0.75  # above this share of nonzeros, panels beat a sparse matrix

_lock = threading.Lock()


class Terms(Protocol):
    """The coefficients of one order: `values[k]` multiplies the spins at `sites[k]`."""

    @property
    def sites(self) -> Sites: ...
    @property
    def values(self) -> Floats: ...
    @property
    def order(self) -> int: ...
    @property
    def entries(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Faces:
    """One order p as a matrix. A face is a term less one site; `weights[f, i]` is the term face f + site i."""

    sites: Sites
    weights: Floats | Packed | csr_array

    @property
    def order(self) -> int:
        return int(self.sites.shape[1]) + 1


class BySite(NamedTuple):
    """The couplings as the single-site and block loops read them.

    `pairs` and `triples` are the dense face matrices of orders 2 and 3, or have no rows. Every other term is
    listed: site i is in `sites[k]`, padded with -1, for each k in `members[starts[i]:starts[i + 1]]`.
    """

    pairs: Floats
    triples: Floats
    sites: Sites
    values: Floats
    starts: NDArray[np.int64]
    members: NDArray[np.int64]


class Stacked(NamedTuple):
    """All orders as one matrix with a row for each site. Its columns are the n spins, and then the `faces`.

    It is sparse, or else `panels[p, j, r]` is its entry in row p * PANEL + r and column j.
    """

    faces: Sites
    starts: NDArray[np.int32]
    columns: NDArray[np.uint16]
    weights: Floats
    panels: Floats | None


class RoughPairs(NamedTuple):
    """The dense pairs in float32, as multiples of `unit`. A row's sum over any spins is off by at most its doubt."""

    pairs: NDArray[np.float32]
    unit: float
    doubts: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """`stacked` is for a model so small that it fits in the cache, with all its faces at a tile of points.

    `unpacked` leaves out the orders that stay packed. Only the loops that update one site need `by_site`.
    """

    n: int
    groups: Sequence[Terms]
    faces: tuple[Faces, ...]
    unpacked: BySite
    stacked: Stacked | None

    @property
    def packed(self) -> list[Packed]:
        return [faces.weights for faces in self.faces if isinstance(faces.weights, Packed)]

    @property
    def by_site(self) -> BySite:
        with _lock:
            return self._by_site

    @cached_property
    def _by_site(self) -> BySite:
        if not self.packed:
            return self.unpacked
        top = max(terms.order for terms in self.groups)
        require_room(self.n, top, self.groups)
        matrices = [Faces(f.sites, f.weights[:]) if f.order == 3 else f for f in self.faces]
        return _by_site(self.n, top, self.groups, matrices)

    @cached_property
    def rough_pairs(self) -> RoughPairs:
        """Each entry is rounded once, and a sum of n once for each term, in whatever order; or else it underflows."""
        pairs = self.by_site.pairs
        single = np.finfo(np.float32)
        require_memory("the pairs in float32", 12 * pairs.size)
        unit = float(np.abs(pairs).max(initial=1e-300))
        roundings = (len(pairs) + 2) * float(single.eps) / 2
        rounding = roundings / (1 - roundings) * np.abs(pairs).sum(axis=1)
        underflow = 2 * len(pairs) * unit * float(single.tiny)
        return RoughPairs((pairs / unit).astype(np.float32), unit, rounding + underflow)


def lay_out(n: int, groups: Sequence[Terms]) -> Layout:
    top = max((terms.order for terms in groups), default=1)
    kept = [terms for terms in groups if not stays_packed(n, terms)]
    require_room(n, top, kept)
    faces = tuple(_dense(n, terms) if is_dense(n, terms) else _sparse(n, terms) for terms in groups)

    face_count = sum(len(each.sites) for each in faces)
    is_small = bool(faces) and n <= MOST_STACKED_SITES and face_count <= MOST_STACKED_FACES
    has_few_dense_pairs = top == 2 and n <= MOST_PANEL_SITES and is_dense(n, groups[0])
    stacked = _stacked(n, top, faces) if is_small or has_few_dense_pairs else None
    return Layout(n, groups, faces, _by_site(n, top, kept, faces), stacked)


def is_dense(n: int, terms: Terms) -> bool:
    return terms.entries >= DENSE_FILL * n * math.comb(n, terms.order - 1)


def stays_packed(n: int, terms: Terms) -> bool:
    is_large = terms.order > 2 and n * math.comb(n, terms.order - 1) > MOST_UNPACKED
    return is_large and _is_complete(n, terms)


def _is_complete(n: int, terms: Terms) -> bool:
    return len(terms.values) == math.comb(n, terms.order)


def require_room(n: int, top: int, groups: Sequence[Terms]) -> None:
    require_memory(f"the couplings at n = {n}", sum(_bytes(n, top, terms) for terms in groups))


def _bytes(n: int, top: int, terms: Terms) -> int:
    listed = terms.entries * (32 + 12 * top)
    if not is_dense(n, terms):
        return 2 * listed
    ranking = 0 if _is_complete(n, terms) else 24 * len(terms.values)
    matrix = 8 * n * math.comb(n, terms.order - 1)
    return matrix + ranking + (listed if terms.order > 3 else 0)


def _dense(n: int, terms: Terms) -> Faces:
    order = terms.order
    ranks = binomials(n, order)
    faces = subsets(n, order - 1)
    if _is_complete(n, terms):
        packed = Packed(terms.values, faces, ranks)
        return Faces(faces, packed if stays_packed(n, terms) else packed[:])
    weights = np.zeros((len(faces), n))
    for left_out in range(order):
        kept = (column for column in range(order) if column != left_out)
        rank = sum(ranks[terms.sites[:, column], k] for k, column in enumerate(kept, 1))
        weights[rank, terms.sites[:, left_out]] = terms.values
    return Faces(faces, weights)


def _sparse(n: int, terms: Terms) -> Faces:
    every_face = np.concatenate([np.delete(terms.sites, k, axis=1) for k in range(terms.order)])
    faces, rows = np.unique(every_face, axis=0, return_inverse=True)
    entries = np.tile(terms.values, terms.order), (rows.ravel(), terms.sites.T.ravel())
    return Faces(faces, csr_array(entries, shape=(len(faces), n)))


def _stacked(n: int, top: int, orders: tuple[Faces, ...]) -> Stacked:
    sites = _padded([faces.sites for faces in orders if faces.order > 2], top - 1)
    whole = np.zeros((n + len(sites), n + -n % PANEL))
    first = n
    for faces in orders:
        weights = faces.weights
        matrix = weights.toarray() if isinstance(weights, csr_array) else weights[:]
        if faces.order == 2:
            whole[faces.sites[:, 0], :n] = matrix
        else:
            whole[first : first + len(matrix), :n] = matrix
            first += len(matrix)

    if n > MOST_STACKED_SITES or np.count_nonzero(whole) >= PANEL_FILL * whole.size:
        sparse = csr_array((n, 1))
        panels = whole.reshape(len(whole), -1, PANEL).swapaxes(0, 1).copy()
    else:
        sparse = csr_array(whole.T[:n])
        panels = None
    starts = sparse.indptr.astype(np.int32)
    return Stacked(sites, starts, sparse.indices.astype(np.uint16), sparse.data, panels)


def _by_site(n: int, top: int, groups: Sequence[Terms], faces: Sequence[Faces]) -> BySite:
    dense = {
        f.order: f.weights for f in faces if f.order <= 3 and isinstance(f.weights, np.ndarray)
    }
    nothing = np.empty((0, n))
    pairs = dense.get(2, nothing)
    triples = dense.get(3, nothing)

    listed = [terms for terms in groups if terms.order not in dense]
    sites = _padded([terms.sites for terms in listed], top)
    values = np.concatenate([np.empty(0), *(terms.values for terms in listed)])
    by_site = np.argsort(sites, axis=None, kind="stable")
    starts = np.searchsorted(sites.ravel()[by_site], np.arange(n + 1))
    return BySite(pairs, triples, sites, values, starts, by_site // top)


def _padded(tables: Sequence[Sites], width: int) -> Sites:
    """One under another, filled up with -1."""
    sites = np.full((sum(map(len, tables)), width), -1, np.int32)
    first = 0
    for table in tables:
        sites[first : first + len(table), : table.shape[1]] = table
        first += len(table)
    return sites
