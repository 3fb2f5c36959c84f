"""All orders as one symmetric matrix S: the terms of H add up to <u, S u> / 2, for a vector u of monomials.

A term is the product of its lower and its upper half, and has the two entries of S between them. A gradient is the
product S u, passed back to the spins by the chain rule. It so multiplies each coefficient twice, whatever the order.
"""

import math
import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import coo_array

from .layout import stacks, subsets
from .model import Model
from .runtime.arrays import Reals, Sites
from .runtime.limits import require_memory

PANEL = 6  # the sums of so many rows, at a cache line of points, just fill AVX2's registers
BAND = 256  # columns, whose monomials stay in the first-level cache
MOST_DOUBLE_PAIRWISE = 512  # sites; past it, BLAS is as quick on pairs alone in double precision
BYTES_A_TERM = 120  # measured, while S is built


class Stacked(NamedTuple):
    """The monomials are the n spins, and then the products of the two earlier ones in each row of `factors`.

    S is cut into panels of PANEL rows and BAND columns. Panel p starts at row `tops[p]`. It has `weights[k]` in
    column `columns[k]` for each k in `range(starts[p], starts[p + 1])`, and zeros elsewhere.
    """

    factors: Sites
    tops: Sites
    starts: Sites
    columns: Sites
    weights: Reals


_Forms = tuple[Stacked, Stacked, float]  # double, single, and the bound on single's rounding
_forms: WeakKeyDictionary[Model, _Forms] = WeakKeyDictionary()
_lock = threading.Lock()


def stacked(model: Model, tolerance: float = 0.0) -> Stacked | None:
    """In single precision if that rounds no entry of a gradient in the cube by more than `tolerance`.

    None for a model that is too large. Built once for each model, and freed with it.
    """
    if tolerance <= 0 and model.max_order == 2 and model.n > MOST_DOUBLE_PAIRWISE:
        return None
    with _lock:
        if model not in _forms:
            if not stacks(model):
                return None
            _forms[model] = _stack(model)
        double, single, rounding = _forms[model]
    return single if rounding < tolerance else double


def _stack(model: Model) -> _Forms:
    n = model.n
    values = np.concatenate([terms.values for terms in model.terms])
    require_memory(f"the couplings at n = {n}", BYTES_A_TERM * len(values))
    factors = np.empty((0, 2), np.int32)
    halves = []
    sizes = np.abs(model.field)
    for terms in model.terms:
        is_complete = len(terms.values) == math.comb(n, terms.order)
        sites = (subsets(n, terms.order) if is_complete else terms.sites).T
        sizes += sum(np.bincount(site, np.abs(terms.values), n) for site in sites)
        # Each half grows outward from the term's middle. Neighbouring rows of S then have nearly the same columns.
        for half in (sites[: terms.order // 2][::-1], sites[terms.order // 2 :]):
            monomials = half[0]
            for site in half[1:]:
                keys = monomials * n + site
                new = np.unique(keys)
                monomials = n + len(factors) + np.searchsorted(new, keys).astype(np.int32)
                factors = np.vstack([factors, np.column_stack(np.divmod(new, n))])
            halves.append(monomials)

    rows = np.concatenate(halves[::2] + halves[1::2])
    columns = np.roll(rows, len(values))
    height = PANEL * math.ceil((n + len(factors)) / PANEL)
    rows += columns // BAND * height  # one band under another
    shape = height * math.ceil(height / BAND), height
    matrix = coo_array((np.tile(values, 2), (rows, columns)), shape=shape).tobsr((PANEL, 1))
    matrix.sort_indices()
    used = np.flatnonzero(np.diff(matrix.indptr))
    starts = np.append(matrix.indptr[used], matrix.indptr[-1])
    places = factors, used * PANEL % height, starts, matrix.indices
    double = Stacked._make([*(each.astype(np.int32) for each in places), matrix.data[..., 0]])
    with np.errstate(over="ignore"):  # the bound then rules it out
        single = double._replace(weights=double.weights.astype(np.float32))
    return double, single, _single_rounding(double, sizes.max(), model.max_order)


def _single_rounding(couplings: Stacked, heaviest: float, order: int) -> float:
    """A bound on the error in a gradient's entry, if the sizes of a site's terms add up to at most `heaviest`.

    A term that passes through k roundings is off by at most k u / (1 - k u) of itself, for u = 2^-24.
    """
    in_product = np.diff(couplings.starts).max() + np.bincount(couplings.tops).max()
    passed_back = np.bincount(couplings.factors.ravel()).max(initial=0) * ((order - 1) // 2)
    share = (in_product + passed_back + 3 * order) * 2.0**-24
    return float(share / (1 - share) * heaviest) if share < 1 else math.inf
