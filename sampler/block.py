"""H on a block S with the other spins pinned: <b, y> + y'Ay / 2 + R(y), up to a constant."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sampler.model import Floats, Model, Sites, Spins
from sampler.polynomial import layout_of
from sampler.runtime.compiled import compiled
from sampler.runtime.cost import Meter
from sampler.runtime.layout import BySite
from sampler.runtime.limits import InputError, require_memory
from sampler.runtime.packed import Packed, add_restricted
from sampler.runtime.shared_rows import repeated
from sampler.runtime.subsets import binomials, subsets

Chains = NDArray[np.int64]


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
    if (
        not blocks.size
        or blocks.min() < 0
        or blocks.max() >= model.n
        or (np.diff(blocks) <= 0).any()
    ):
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
    quadratic = repeated(whole.quadratic, chains)
    remainder = repeated(whole.remainder, chains)
    return Block(
        np.repeat(whole.linear, chains, axis=0), quadratic, remainder, whole.remainder_sites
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
    couplings = layout_of(model).unpacked
    work = _add_pairs(couplings.pairs, pinning, sites, linear, quadratic)
    work += _add_triples(couplings.triples, pinning, sites, linear, quadratic, remainder)
    work += _add_listed(couplings, pinning, sites, ranks, firsts, linear, quadratic, remainder)
    block = Block(linear, quadratic, remainder, remainder_sites)
    work += sum(_add_packed(packed, pinning, sites, block) for packed in layout_of(model).packed)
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
    firsts = np.cumsum([0] + [math.comb(size, k) * (k >= 3) for k in range(top + 1)])
    sites = np.full((firsts[-1], top), -1, np.int32)
    for k in range(3, top + 1):
        sites[firsts[k] : firsts[k + 1], :k] = subsets(size, k)
    return sites, binomials(size, top), firsts


@compiled
def _add_pairs(
    pairs: Floats, pinning: Floats, sites: NDArray[np.int64], linear: Floats, quadratic: Floats
) -> int:
    chains, size = sites.shape
    n = len(pairs)
    for chain in range(chains if n else 0):
        for c, i in enumerate(sites[chain]):
            total = 0.0
            for j in range(n):
                total += pairs[i, j] * pinning[chain, j]
            linear[chain, c] += total
            for b in range(size):
                quadratic[chain, c, b] += pairs[i, sites[chain, b]]
    return chains * (size * n + size * (size - 1) // 2) if n else 0


@compiled
def _add_triples(
    triples: Floats,
    pinning: Floats,
    sites: NDArray[np.int64],
    linear: Floats,
    quadratic: Floats,
    remainder: Floats,
) -> int:
    """The outer loop is over the faces' second site j, whose rows then stay in cache for all the chains."""
    chains, size = sites.shape
    n = pinning.shape[1]
    work = 0
    for j in range(n if len(triples) else 0):
        for chain in range(chains):
            pinned = pinning[chain]
            # j's place in the block, if it has one
            b = np.searchsorted(sites[chain], j) if pinned[j] == 0 else -1
            for c in range(b + 1, size):
                i = sites[chain, c]
                total = 0.0
                face = triples[max(i, j) * (max(i, j) - 1) // 2 + min(i, j)]
                for k in range(j if b < 0 else n):
                    total += face[k] * pinned[k]
                if b < 0:
                    linear[chain, c] += total * pinned[j]
                    work += j + 1
                else:
                    quadratic[chain, c, b] += total
                    quadratic[chain, b, c] += total
                    rank = c * (c - 1) * (c - 2) // 6 + b * (b - 1) // 2
                    for a in range(b):
                        remainder[chain, rank + a] = face[sites[chain, a]]
                    work += n + b
    return work


@compiled
def _add_listed(
    couplings: BySite,
    pinning: Floats,
    sites: NDArray[np.int64],
    ranks: NDArray[np.int64],
    firsts: NDArray[np.int64],
    linear: Floats,
    quadratic: Floats,
    remainder: Floats,
) -> int:
    position = np.full(pinning.shape[1], -1)
    work = 0
    terms = couplings.sites
    values = couplings.values
    starts = couplings.starts
    members = couplings.members
    for chain in range(len(sites) if len(values) else 0):
        for a, site in enumerate(sites[chain]):
            position[site] = a
        for a, site in enumerate(sites[chain]):
            for entry in range(starts[site], starts[site + 1]):
                term = members[entry]
                value = values[term]
                inside = 0
                rank = 0
                last = -1
                for k in range(terms.shape[1]):
                    other = terms[term, k]
                    # a term is taken at its first site in the block
                    if other < 0 or 0 <= position[other] < a:
                        break
                    if position[other] < 0:
                        value *= pinning[chain, other]
                    else:
                        inside = inside + 1
                        last = position[other]
                        rank += ranks[last, inside]
                    work += 1
                if inside == 1:
                    linear[chain, a] += value
                elif inside == 2:
                    quadratic[chain, a, last] += value
                    quadratic[chain, last, a] += value
                elif inside > 2:
                    remainder[chain, firsts[inside] + rank] += value
        for site in sites[chain]:
            position[site] = -1
    return work
