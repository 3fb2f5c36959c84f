"""H on a block S with the other spins pinned: <b, y> + y'Ay / 2 + R(y), up to a constant."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sampler.build import subsets
from sampler.compiled import compiled
from sampler.cost import Meter
from sampler.layout import BySite, binomials, layout_of
from sampler.limits import InputError, require_memory
from sampler.model import Floats, Model, Sites, Spins
from sampler.polynomial import coupling_gradient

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
    spins, blocks = np.asarray(states, np.int8), np.asarray(sites, np.int64)
    if blocks.ndim != 2 or spins.shape != (len(blocks), model.n):
        raise InputError(f"states must have shape (chains, {model.n}), and sites (chains, block size)")
    if not blocks.size or blocks.min() < 0 or blocks.max() >= model.n or (np.diff(blocks) <= 0).any():
        raise InputError(f"each block must list different sites from 0 to {model.n - 1}, in ascending order")
    require_memory("these blocks", 8 * len(blocks) * coefficient_count(model, blocks.shape[1]))
    return restriction(model, spins, blocks, Meter())


def restriction(model: Model, states: Spins, sites: NDArray[np.int64], meter: Meter) -> Block:
    """The block's coefficients are the derivatives of H at the pinning with the block's own spins zeroed."""
    chains, size = sites.shape
    pinning = states.astype(np.float64)
    np.put_along_axis(pinning, sites, 0.0, axis=1)
    branch = Meter()
    slopes = coupling_gradient(model, np.ascontiguousarray(pinning.T), branch)
    linear = np.take_along_axis(slopes.T, sites, axis=1) + model.field[sites]
    remainder_sites, ranks, firsts = _remainder_tables(size, min(size, model.max_order))
    quadratic, remainder = np.zeros((chains, size, size)), np.zeros((chains, len(remainder_sites)))
    couplings = layout_of(model).by_site
    work = _add_dense(couplings.pairs, couplings.triples, pinning, sites, quadratic, remainder)
    work += _add_listed(couplings, pinning, sites, ranks, firsts, quadratic, remainder)
    meter.read(branch.work + round(work / chains))
    return Block(linear, quadratic, remainder, remainder_sites)


def remainder_values(block: Block, chains: Chains, spins: Floats, meter: Meter) -> Floats:
    """R at `spins` (len(chains), copies, s): one round, charged for one copy."""
    meter.read(_multiplications(block))
    return _evaluate(block.remainder, block.remainder_sites, chains, spins)


def mean_remainder_gradient(block: Block, spins: Floats, meter: Meter) -> Floats:
    """The gradient of R averaged over the copies in `spins` (chains, copies, s), charged for one copy."""
    meter.read(2 * _multiplications(block))
    return _mean_gradient(block.remainder, block.remainder_sites, np.ascontiguousarray(spins.swapaxes(1, 2)))


def coefficient_count(model: Model, size: int) -> int:
    """How many numbers one block's A and R hold."""
    return size * size + sum(math.comb(size, k) for k in range(3, model.max_order + 1))


def _multiplications(block: Block) -> int:
    size, sites = block.linear.shape[1], block.remainder_sites
    lowest = int(np.count_nonzero(sites[:1] >= 0)) or sites.shape[1] + 1
    return sum(k * math.comb(size, k) for k in range(lowest, sites.shape[1] + 1))


@lru_cache(maxsize=8)
def _remainder_tables(size: int, top: int) -> tuple[Sites, NDArray[np.int64], NDArray[np.int64]]:
    """R's subsets by size and then by rank, the table of ranks, and the row at which each size starts."""
    firsts = np.cumsum([0] + [math.comb(size, k) * (k >= 3) for k in range(top + 1)])
    sites = np.full((firsts[-1], top), -1, np.int32)
    for k in range(3, top + 1):
        sites[firsts[k] : firsts[k + 1], :k] = subsets(size, k)
    return sites, binomials(size, top), firsts


@compiled
def _add_dense(
    pairs: Floats, triples: Floats, pinning: Floats, sites: NDArray[np.int64], quadratic: Floats, remainder: Floats
) -> int:
    (chains, size), n, work = sites.shape, pinning.shape[1], 0
    for chain in range(chains):
        block, pinned, rank = sites[chain], pinning[chain], 0
        for c in range(size):
            for b in range(c):
                coupling = pairs[block[c], block[b]] if len(pairs) else 0.0
                work += 1
                if len(triples):
                    face = triples[block[c] * (block[c] - 1) // 2 + block[b]]
                    for site in range(n):
                        coupling += face[site] * pinned[site]
                    for a in range(b):
                        remainder[chain, rank + a] = face[block[a]]
                    rank += b
                    work += n + b
                quadratic[chain, c, b] = quadratic[chain, b, c] = coupling
    return work


@compiled
def _add_listed(
    couplings: BySite,
    pinning: Floats,
    sites: NDArray[np.int64],
    ranks: NDArray[np.int64],
    firsts: NDArray[np.int64],
    quadratic: Floats,
    remainder: Floats,
) -> int:
    position, work = np.full(pinning.shape[1], -1), 0
    terms, values, starts, members = couplings.sites, couplings.values, couplings.starts, couplings.members
    for chain in range(len(sites) if len(values) else 0):
        for a, site in enumerate(sites[chain]):
            position[site] = a
        for a, site in enumerate(sites[chain]):
            for entry in range(starts[site], starts[site + 1]):
                term = members[entry]
                value, inside, rank, last = values[term], 0, 0, -1
                for k in range(terms.shape[1]):
                    other = terms[term, k]
                    if other < 0 or 0 <= position[other] < a:  # a term is taken at its first site in the block
                        break
                    if position[other] < 0:
                        value *= pinning[chain, other]
                    else:
                        inside, last = inside + 1, position[other]
                        rank += ranks[last, inside]
                    work += 1
                if inside == 2:
                    quadratic[chain, a, last] += value
                    quadratic[chain, last, a] += value
                elif inside > 2:
                    remainder[chain, firsts[inside] + rank] += value
        for site in sites[chain]:
            position[site] = -1
    return work


@compiled
def _evaluate(remainder: Floats, sites: Sites, chains: Chains, spins: Floats) -> Floats:
    values = np.empty(spins.shape[:2])
    for row, chain in enumerate(chains):
        for copy in range(spins.shape[1]):
            total, y = 0.0, spins[row, copy]
            for k in range(len(sites)):
                term = remainder[chain, k] * y[sites[k, 0]] * y[sites[k, 1]]
                for extra in range(2, sites.shape[1]):
                    if sites[k, extra] >= 0:
                        term *= y[sites[k, extra]]
                total += term
            values[row, copy] = total
    return values


@compiled
def _mean_gradient(remainder: Floats, sites: Sites, spins: Floats) -> Floats:
    """On the cube, the derivative of a term in y_i is the term times y_i."""
    chains, size, copies = spins.shape
    mean, term, sums = np.zeros((chains, size)), np.empty(copies), np.empty((size, copies))
    for chain in range(chains):
        y = spins[chain]
        sums[:] = 0.0
        for k in range(len(sites)):
            order = sites.shape[1]
            while sites[k, order - 1] < 0:
                order -= 1
            for copy in range(copies):
                term[copy] = remainder[chain, k]
            for place in range(order):
                site = sites[k, place]
                for copy in range(copies):
                    term[copy] *= y[site, copy]
            for place in range(order):
                site = sites[k, place]
                for copy in range(copies):
                    sums[site, copy] += term[copy]
        for site in range(size):
            for copy in range(copies):
                mean[chain, site] += sums[site, copy] * y[site, copy] / copies
    return mean
