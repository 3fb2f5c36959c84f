"""H on a block S with the other spins pinned: <b, y> + y'Ay / 2 + R(y), up to a constant."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from .kernels.blocks import add_listed, add_packed, add_pairs, sum_remainder
from .kernels.dense_blocks import add_dense
from .layout import Packed, binomials, layout_of, padded, subsets
from .model import Floats, Model, Sites, Spins
from .runtime.arrays import Indices
from .runtime.limits import InputError, Parameters, require_memory
from .runtime.runs import Meter

Chains = Indices


@dataclass(frozen=True, kw_only=True)
class BlockParameters(Parameters):
    """steps (T): block updates. block_size (s). The centering iteration's T, where 0 turns it off, and its K."""

    steps: int
    block_size: int
    centering_steps: int
    centering_samples: int


@dataclass(frozen=True, eq=False)
class Block:
    """One block for each chain: b of shape (chains, s), A of shape (chains, s, s), and R.

    R(y) sums `remainder[chain, k]` times the spins of y at `remainder_sites[k]`, which is padded with -1.
    A block of all the sites pins nothing, so the chains then share one A and one R: those are `repeated`.
    """

    linear: Floats
    quadratic: Floats
    remainder: Floats
    remainder_sites: Sites


def restrict(model: Model, states: ArrayLike, sites: ArrayLike) -> Block:
    """Restrict H to `sites` (chains, s), whose rows ascend, pinning the rest to `states` (chains, n)."""
    spins = np.asarray(states, np.int8)
    blocks = np.asarray(sites, np.int64)
    if blocks.ndim != 2 or spins.shape != (len(blocks), model.n):
        raise InputError(
            f"states must have shape (chains, {model.n}), and sites (chains, block size)"
        )
    is_inside = blocks.size and blocks.min() >= 0 and blocks.max() < model.n
    if not is_inside or (np.diff(blocks) <= 0).any():
        raise InputError(
            f"each block must list different sites from 0 to {model.n - 1}, in ascending order"
        )
    require_memory("these blocks", 8 * len(blocks) * coefficient_count(model, blocks.shape[1]))
    return restriction(model, spins, blocks, Meter())


def restriction(model: Model, states: Spins, sites: Indices, meter: Meter) -> Block:
    """The block's coefficients are the derivatives of H at the pinning with the block's own spins zeroed."""
    chains, size = sites.shape
    if size == model.n and chains > 1:
        whole = restriction(model, states[:1], sites[:1], meter)
        shared = repeated(whole.quadratic, chains), repeated(whole.remainder, chains)
        return Block(np.repeat(whole.linear, chains, axis=0), *shared, whole.remainder_sites)

    pinning = states.astype(np.float64)
    pinning[np.arange(chains)[:, None], sites] = 0

    remainder_sites, ranks, firsts = subset_tables(size, 3, min(size, model.max_order))
    linear = model.field[sites]
    quadratic = np.zeros((chains, size, size))
    remainder = np.zeros((chains, len(remainder_sites)))
    block = Block(linear, quadratic, remainder, remainder_sites)

    layout = layout_of(model)
    couplings = layout.unpacked
    dense = {3: couplings.triples} if len(couplings.triples) else {}
    for terms, faces in zip(layout.groups, layout.faces, strict=True):
        is_whole_list = len(terms.values) == len(couplings.values) == math.comb(model.n, 4)
        if terms.order == 4 and is_whole_list and isinstance(faces.weights, np.ndarray):
            dense[4] = faces.weights
    work = _add_dense(dense, pinning, sites, block) if dense else 0
    if len(couplings.pairs):
        work += add_pairs(couplings.pairs, pinning, sites, linear, quadratic)
    if len(couplings.values) and 4 not in dense:
        work += add_listed(couplings, pinning, sites, ranks, firsts, linear, quadratic, remainder)
    for packed in layout.packed:
        work += _add_packed(packed, pinning, sites, block)
    meter.read(round(work / chains))
    return block


def _add_dense(dense: dict[int, Floats], pinning: Floats, sites: Indices, block: Block) -> int:
    """From the face matrix of each order, while A is still zero. A chain is charged what it would read alone."""
    chains, size = sites.shape
    n = pinning.shape[1]
    holders = np.argsort(sites.astype(np.uint16), axis=None, kind="stable")
    starts = np.searchsorted(sites.ravel()[holders], np.arange(n + 1))
    twice = np.tile(pinning.astype(np.int8), 2)
    found = block.linear, block.quadratic, block.remainder
    for order, weights in dense.items():
        rests = subset_tables(n, order - 2, order - 2)[0]
        scratch = np.zeros((len(rests) + 3, n)), np.zeros(size, np.int64)
        add_dense(weights, rests, twice, sites, holders, starts, found, scratch)
    block.quadratic[:] += block.quadratic.swapaxes(1, 2)

    work = 0
    if 3 in dense:  # a row up to each pinned site, for each site; and a whole one for each pair
        work += size * (chains * (math.comb(n + 1, 2) - size) - int(sites.sum()))
        work += chains * (n * math.comb(size, 2) + math.comb(size, 3))
    if 4 in dense:  # a term at its first site in the block, and up to that at each later one
        choose, places = binomials(n, 2), np.arange(size)
        again = sum(t * choose[sites - places, t] * choose[n - 2 - sites, 2 - t] for t in (1, 2))
        work += 4 * chains * (math.comb(n, 4) - math.comb(n - size, 4))
        work += int(np.sum(again * places[::-1]))
    return work


def _add_packed(packed: Packed, pinning: Floats, sites: Indices, block: Block) -> int:
    """The loop gives the coefficients of the block's subsets in one row, by size and then by rank."""
    chains, size = sites.shape
    order = packed.faces.shape[1] + 1
    firsts = np.cumsum([0, *(math.comb(size, k) for k in range(order + 1))])
    found = np.zeros((chains, firsts[-1]))
    work = add_packed(
        packed.values, packed.faces, pinning, sites, binomials(size, order), firsts, found
    )

    _, linear, pairs, remainder = np.split(found, firsts[1:4], axis=1)
    higher, lower = np.tril_indices(size, -1)
    block.linear[:] += linear
    block.quadratic[:, higher, lower] += pairs
    block.quadratic[:, lower, higher] += pairs
    block.remainder[:, : remainder.shape[1]] += remainder
    return work


def coefficient_count(model: Model, size: int) -> int:
    """How many numbers one block's A and R hold."""
    return size * size + sum(math.comb(size, k) for k in range(3, model.max_order + 1))


@lru_cache(maxsize=8)
def subset_tables(size: int, lowest: int, top: int) -> tuple[Sites, Indices, Indices]:
    """A block's subsets of `lowest` to `top` sites, by size and rank; the table of ranks; where each size starts."""
    tables = [subsets(size, k) for k in range(lowest, top + 1)]
    firsts = np.cumsum([0] * (lowest + 1) + [len(table) for table in tables])
    return padded(tables, top), binomials(size, top), firsts


def remainder_values(block: Block, chains: Chains, spins: Floats, meter: Meter) -> Floats:
    """R at `spins` (len(chains), copies, s): one round, charged for one copy."""
    shape = spins.shape
    if len(distinct(block.remainder)) == 1:  # the copies of all the chains can share the lanes
        chains = chains[:1]
        spins = spins.reshape(1, -1, shape[2])
    return _summed(block, chains, spins, np.empty((0, 0)), meter).reshape(shape[:2])


def mean_remainder_gradient(block: Block, spins: Floats, meter: Meter) -> Floats:
    """The gradient of R averaged over the copies in `spins` (chains, copies, s), charged for one copy."""
    slopes = np.zeros(block.linear.shape)
    _summed(block, np.arange(len(spins)), spins, slopes, meter)
    return slopes / int(spins.shape[1])


def _summed(block: Block, chains: Chains, spins: Floats, slopes: Floats, meter: Meter) -> Floats:
    """`sum_remainder`, and its charge. R has every subset of the block, from the size of its first term up."""
    sites = block.remainder_sites
    orders = range(np.count_nonzero(sites[0] >= 0), sites.shape[1] + 1) if len(sites) else ()
    multiplications = sum(k * math.comb(spins.shape[2], k) for k in orders)
    meter.read(2 * multiplications if len(slopes) else multiplications)

    values = np.empty(spins.shape[:2])
    spins = np.ascontiguousarray(spins)
    sum_remainder(distinct(block.remainder), sites, chains, spins, values, slopes)
    return values


def repeated(array: Floats, count: int) -> Floats:
    """`count` rows that are all the one row of `array`, and take no more memory."""
    return as_strided(array, (count, *array.shape[1:]), (0, *array.strides[1:]))


def distinct(array: Floats) -> Floats:
    """The one row of a `repeated` array; any other array as it is."""
    return array if array.strides[0] else array[:1]


def rows_of(array: Floats, rows: slice | Chains) -> Floats:
    """Those rows, which ascend, or the one that stands for them all."""
    array = distinct(array)
    if len(array) == 1:
        return array
    if isinstance(rows, np.ndarray) and rows[-1] - rows[0] == len(rows) - 1:
        rows = slice(rows[0], rows[-1] + 1)  # which copies nothing
    return array[rows]
