"""H on a block S with the other spins pinned: <b, y> + y'Ay / 2 + R(y), up to a constant."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .kernels.remainder_sums import evaluate, mean_gradient
from .kernels.restriction import add_listed, add_pairs, add_triples
from .model import Floats, Model, Sites, Spins
from .polynomial import layout_of
from .runtime.limits import InputError, Parameters, require_memory
from .runtime.packed import Packed, add_restricted
from .runtime.runs import Meter
from .runtime.shared_rows import distinct, repeated
from .runtime.subsets import binomials, subsets

Chains = NDArray[np.int64]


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
    return _each_apart(model, spins, blocks, Meter())


def restriction(model: Model, states: Spins, sites: NDArray[np.int64], meter: Meter) -> Block:
    """A block of all the sites pins nothing, so the chains then share one A and one R."""
    if sites.shape[1] < model.n:
        return _each_apart(model, states, sites, meter)
    whole = _each_apart(model, states[:1], sites[:1], meter)
    chains = len(sites)
    return Block(
        np.repeat(whole.linear, chains, axis=0),
        repeated(whole.quadratic, chains),
        repeated(whole.remainder, chains),
        whole.remainder_sites,
    )


def _each_apart(model: Model, states: Spins, sites: NDArray[np.int64], meter: Meter) -> Block:
    """The block's coefficients are the derivatives of H at the pinning with the block's own spins zeroed."""
    chains, size = sites.shape
    pinning = states.astype(np.float64)
    pinning[np.arange(chains)[:, None], sites] = 0

    remainder_sites, ranks, firsts = _remainder_tables(size, min(size, model.max_order))
    linear = model.field[sites]
    quadratic = np.zeros((chains, size, size))
    remainder = np.zeros((chains, len(remainder_sites)))
    block = Block(linear, quadratic, remainder, remainder_sites)

    layout = layout_of(model)
    couplings = layout.unpacked
    work = 0
    if len(couplings.pairs):
        work += add_pairs(couplings.pairs, pinning, sites, linear, quadratic)
    if len(couplings.triples):
        places = np.zeros(len(sites), np.int64)
        work += add_triples(couplings.triples, pinning, sites, linear, quadratic, remainder, places)
    if len(couplings.values):
        work += add_listed(couplings, pinning, sites, ranks, firsts, linear, quadratic, remainder)
    for packed in layout.packed:
        work += _add_packed(packed, pinning, sites, block)
    meter.read(round(work / chains))
    return block


def _add_packed(packed: Packed, pinning: Floats, sites: NDArray[np.int64], block: Block) -> int:
    """The loop gives the coefficients of the block's subsets in one row, by size and then by rank."""
    chains, size = sites.shape
    order = packed.faces.shape[1] + 1
    firsts = np.cumsum([0, *(math.comb(size, k) for k in range(order + 1))])
    found = np.zeros((chains, firsts[-1]))
    work = add_restricted(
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
def _remainder_tables(size: int, top: int) -> tuple[Sites, NDArray[np.int64], NDArray[np.int64]]:
    """R's subsets by size and then by rank, the table of ranks, and the row at which each size starts."""
    counts = [math.comb(size, k) if k >= 3 else 0 for k in range(top + 1)]
    firsts = np.cumsum([0, *counts])
    sites = np.full((firsts[-1], top), -1, np.int32)
    for k in range(3, top + 1):
        sites[firsts[k] : firsts[k + 1], :k] = subsets(size, k)
    return sites, binomials(size, top), firsts


def remainder_values(block: Block, chains: Chains, spins: Floats, meter: Meter) -> Floats:
    """R at `spins` (len(chains), copies, s): one round, charged for one copy."""
    meter.read(_multiplications(block))
    return evaluate(distinct(block.remainder), block.remainder_sites, chains, spins)


def mean_remainder_gradient(block: Block, spins: Floats, meter: Meter) -> Floats:
    """The gradient of R averaged over the copies in `spins` (chains, copies, s), charged for one copy."""
    meter.read(2 * _multiplications(block))
    by_site = np.ascontiguousarray(spins.swapaxes(1, 2))
    return mean_gradient(distinct(block.remainder), block.remainder_sites, by_site)


def _multiplications(block: Block) -> int:
    """R has every subset of the block, from the size of its first term up."""
    size = block.linear.shape[1]
    sites = block.remainder_sites
    if not len(sites):
        return 0
    lowest = int(np.count_nonzero(sites[0] >= 0))
    return sum(k * math.comb(size, k) for k in range(lowest, sites.shape[1] + 1))
