"""A model's coefficients, arranged for the loops that read them. Size follows the number of coefficients.

A face is a term less one site. Subsets of the sites are listed and ranked in colexicographic order.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from .model import Model, Terms
from .runtime.arrays import Floats, Indices, Sites
from .runtime.compiled import compiled, spliced
from .runtime.limits import require_memory

DENSE_FILL = 0.05  # above this share of nonzeros a dense matrix product beats a sparse one
# Past these sizes `stacking` would outgrow the last-level cache, and take much memory to build.
MOST_STACKED_SITES = 2048
MOST_STACKED_TERMS = 2**21
MOST_STACKED_MONOMIALS = 2**16
# Entries in the matrix of a complete order above 2. A larger one is made a few rows at a time.
MOST_UNPACKED = 2**20

_layouts: WeakKeyDictionary[Model, "Layout"] = WeakKeyDictionary()
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Packed:
    """A complete order, read where it lies. It stands for the `weights` of `Faces`, which are p times as large."""

    values: Floats
    faces: Sites
    ranks: Indices

    @property
    def size(self) -> int:
        return len(self.faces) * (len(self.ranks) - 1)

    def __getitem__(self, rows: slice) -> Floats:
        faces = self.faces[rows]
        weights = np.empty((len(faces), len(self.ranks) - 1))
        _unpack(self.values, faces, self.ranks, weights)
        return weights


@dataclass(frozen=True, eq=False)
class Faces:
    """One order as a matrix: `weights[f, i]` is the coefficient of the face `sites[f]` together with site i."""

    order: int
    sites: Sites
    weights: Floats | Packed | csr_array


class BySite(NamedTuple):
    """The couplings as the single-site and block loops read them.

    `pairs` and `triples` are the dense face matrices of orders 2 and 3, or have no rows. Every other term is
    listed: site i is in `sites[k]`, padded with -1, for each k in `members[starts[i]:starts[i + 1]]`.
    """

    pairs: Floats
    triples: Floats
    sites: Sites
    values: Floats
    starts: Indices
    members: Indices


@dataclass(frozen=True, eq=False)
class Layout:
    """`unpacked` leaves out the orders that stay `packed`. `multiply_adds` are those of a gradient at one point."""

    n: int
    groups: Sequence[Terms]
    faces: Sequence[Faces]
    packed: Sequence[Packed]
    unpacked: BySite
    multiply_adds: int

    @property
    def by_site(self) -> BySite:
        """Every order. Only the loops that update one site at a time need that."""
        with _lock:
            return self._all_by_site if self.packed else self.unpacked

    @cached_property
    def _all_by_site(self) -> BySite:
        top = max(terms.order for terms in self.groups)
        require_room(self.n, top, self.groups)
        faces = [Faces(3, f.sites, f.weights[:]) if f.order == 3 else f for f in self.faces]
        return _by_site(self.n, top, self.groups, faces)


def layout_of(model: Model) -> Layout:
    """Built once for each model, and freed with it."""
    with _lock:
        if model in _layouts:
            return _layouts[model]
        n = model.n
        kept = [terms for terms in model.terms if not stays_packed(n, terms)]
        require_room(n, model.max_order, kept)
        faces = [_faces(n, terms) for terms in model.terms]
        _layouts[model] = Layout(
            n,
            model.terms,
            faces,
            packed=[each.weights for each in faces if isinstance(each.weights, Packed)],
            unpacked=_by_site(n, model.max_order, kept, faces),
            multiply_adds=sum(f.weights.size + len(f.sites) * (f.order - 2) for f in faces),
        )
        return _layouts[model]


def gradient_work(model: Model, by_site: bool = False, tolerance: float = 0.0) -> float:
    """The operations for a gradient: at one point among many, or as n local fields that are read `by_site`.

    The factors are measured nanoseconds for each site of a term. Matrix products make the first kind cheap.
    The second also pays for each row of triples that it starts on.
    """
    if by_site:
        entries = sum(t.entries * {2: 0.13, 3: 0.4}.get(t.order, 5) for t in model.terms)
        return entries + sum(4 * min(model.n**2, t.entries) for t in model.terms if t.order == 3)
    if not stacks(model):
        return sum(t.entries * (0.055 if is_dense(model.n, t) else 0.6) for t in model.terms)
    # A term has two entries in the stacked matrix, and a scattered one brings five zeros with each.
    weights = sum(2 * min(6 * len(t.values), math.comb(model.n, t.order)) for t in model.terms)
    is_single = tolerance > 4e-7 * math.sqrt(weights)  # about the bound on rounding, in hot models
    return (0.024 * weights + 0.3 * (model.n + _monomials(model))) * (1 if is_single else 2)


def stacks(model: Model) -> bool:
    terms = sum(len(each.values) for each in model.terms)
    is_small = model.n <= MOST_STACKED_SITES and 0 < terms <= MOST_STACKED_TERMS
    return is_small and _monomials(model) <= MOST_STACKED_MONOMIALS


def _monomials(model: Model) -> int:
    """An upper bound on the products of spins that make the halves of the terms."""
    return sum(
        min(len(terms.values), math.comb(model.n, size))
        for terms in model.terms
        for half in (terms.order // 2, (terms.order + 1) // 2)
        for size in range(2, half + 1)
    )


def is_dense(n: int, terms: Terms) -> bool:
    return terms.entries >= DENSE_FILL * n * math.comb(n, terms.order - 1)


def stays_packed(n: int, terms: Terms) -> bool:
    is_large = terms.order > 2 and n * math.comb(n, terms.order - 1) > MOST_UNPACKED
    return is_large and len(terms.values) == math.comb(n, terms.order)


def require_room(n: int, top: int, groups: Sequence[Terms]) -> None:
    """To lay out these `groups`, of a model whose highest order is `top`."""
    size = 0
    for terms in groups:
        listed = terms.entries * (32 + 12 * top)
        if is_dense(n, terms):
            size += 8 * n * math.comb(n, terms.order - 1) + (listed if terms.order > 3 else 0)
            if len(terms.values) < math.comb(n, terms.order):  # their faces are ranked
                size += 24 * len(terms.values)
        else:
            size += 2 * listed
    require_memory(f"the couplings at n = {n}", size)


def _faces(n: int, terms: Terms) -> Faces:
    order = terms.order
    if not is_dense(n, terms):
        every_face = np.concatenate([np.delete(terms.sites, k, axis=1) for k in range(order)])
        faces, rows = np.unique(every_face, axis=0, return_inverse=True)
        entries = np.tile(terms.values, order), (rows.ravel(), terms.sites.T.ravel())
        return Faces(order, faces, csr_array(entries, shape=(len(faces), n)))

    ranks = binomials(n, order)
    faces = subsets(n, order - 1)
    if len(terms.values) == math.comb(n, order):
        packed = Packed(terms.values, faces, ranks)
        return Faces(order, faces, packed if stays_packed(n, terms) else packed[:])

    weights = np.zeros((len(faces), n))
    for left_out in range(order):
        kept = (column for column in range(order) if column != left_out)
        rank = sum(ranks[terms.sites[:, column], k] for k, column in enumerate(kept, 1))
        weights[rank, terms.sites[:, left_out]] = terms.values
    return Faces(order, faces, weights)


def _by_site(n: int, top: int, groups: Sequence[Terms], faces: Sequence[Faces]) -> BySite:
    dense = {
        f.order: f.weights for f in faces if f.order <= 3 and isinstance(f.weights, np.ndarray)
    }
    nothing = np.empty((0, n))
    pairs = dense.get(2, nothing)
    triples = dense.get(3, nothing)

    listed = [terms for terms in groups if terms.order not in dense]
    sites = padded([terms.sites for terms in listed], top)
    values = np.concatenate([np.empty(0), *(terms.values for terms in listed)])
    by_site = np.argsort(sites, axis=None, kind="stable")
    starts = np.searchsorted(sites.ravel()[by_site], np.arange(n + 1))
    return BySite(pairs, triples, sites, values, starts, by_site // top)


def padded(tables: Sequence[Sites], width: int) -> Sites:
    """One under another, filled up with -1."""
    sites = np.full((sum(map(len, tables)), width), -1, np.int32)
    first = 0
    for table in tables:
        sites[first : first + len(table), : table.shape[1]] = table
        first += len(table)
    return sites


def subsets(n: int, size: int) -> Sites:
    """Every subset of range(n) of this size, one ascending row each."""
    if size > n:
        return np.empty((0, size), np.int32)
    table = np.empty((1, 0), np.int32)
    for k in range(1, size + 1):
        reach = n - size + k
        longer = np.empty((math.comb(reach, k), k), np.int32)
        for last in range(k - 1, reach):
            rows = longer[math.comb(last, k) : math.comb(last + 1, k)]
            rows[:, :-1] = table[: len(rows)]
            rows[:, -1] = last
        table = longer
    return table


def binomials(n: int, order: int) -> Indices:
    """table[i, k] = C(i, k). The rank of i_1 < i_2 < ... is the sum of table[i_k, k]."""
    table = np.zeros((n + 1, order + 1), np.int64)
    table[:, 0] = 1
    for k in range(1, order + 1):
        np.cumsum(table[:-1, k - 1], out=table[1:, k])
    return table


@spliced
def pair_rank(i: int, j: int) -> int:
    """Of two different sites, in either order."""
    return max(i, j) * (max(i, j) - 1) // 2 + min(i, j)


@compiled
def _unpack(values: Floats, faces: Sites, ranks: Indices, weights: Floats) -> None:
    """A row has a stretch for each place that site i can take among the face's sites."""
    size = faces.shape[1]
    for f in range(len(faces)):
        face = faces[f]
        rank = 0
        for k in range(size):
            rank += ranks[face[k], k + 2]
        first = 0
        for place in range(size + 1):
            end = face[place] if place < size else weights.shape[1]
            for i in range(first, end):
                weights[f, np.uint64(i)] = values[np.uint64(rank + ranks[np.uint64(i), place + 1])]
            if place < size:
                weights[f, end] = 0.0
                rank += ranks[end, place + 1] - ranks[end, place + 2]
            first = end + 1
