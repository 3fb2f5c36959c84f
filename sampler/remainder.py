"""A block's remainder R: its values, and its gradient."""

import math

import numpy as np

from sampler.block import Block, Chains
from sampler.model import Floats, Sites
from sampler.runtime.compiled import compiled
from sampler.runtime.cost import Meter


def remainder_values(block: Block, chains: Chains, spins: Floats, meter: Meter) -> Floats:
    """R at `spins` (len(chains), copies, s): one round, charged for one copy."""
    meter.read(_multiplications(block))
    return _evaluate(block.remainder, block.remainder_sites, chains, spins)


def mean_remainder_gradient(block: Block, spins: Floats, meter: Meter) -> Floats:
    """The gradient of R averaged over the copies in `spins` (chains, copies, s), charged for one copy."""
    meter.read(2 * _multiplications(block))
    return _mean_gradient(block.remainder, block.remainder_sites, np.ascontiguousarray(spins.swapaxes(1, 2)))


def _multiplications(block: Block) -> int:
    size, sites = block.linear.shape[1], block.remainder_sites
    lowest = int(np.count_nonzero(sites[:1] >= 0)) or sites.shape[1] + 1
    return sum(k * math.comb(size, k) for k in range(lowest, sites.shape[1] + 1))


@compiled
def _evaluate(remainder: Floats, sites: Sites, chains: Chains, spins: Floats) -> Floats:
    """Terms come in runs that share all sites but the first, which counts up from 0 to just below the second."""
    values = np.zeros(spins.shape[:2])
    for row, chain in enumerate(chains):
        for copy in range(spins.shape[1]):
            start = 0
            while start < len(sites):
                run, total = remainder[chain, start : start + sites[start, 1]], 0.0
                for first in range(len(run)):
                    total += run[first] * spins[row, copy, first]
                for place in range(1, sites.shape[1]):
                    if sites[start, place] >= 0:
                        total *= spins[row, copy, sites[start, place]]
                values[row, copy] += total
                start += len(run)
    return values


@compiled
def _mean_gradient(remainder: Floats, sites: Sites, spins: Floats) -> Floats:
    """Run by run, as in `_evaluate`. On the cube, the derivative of a term in y_i is the term times y_i."""
    chains, size, copies = spins.shape
    mean, shared, run = np.zeros((chains, size)), np.empty(copies), np.empty(copies)
    for chain in range(chains):
        start = 0
        while start < len(sites):
            order = sites.shape[1]
            while sites[start, order - 1] < 0:
                order -= 1
            for copy in range(copies):
                shared[copy], run[copy] = 1 / copies, 0.0
            for place in range(1, order):
                site = sites[start, place]
                for copy in range(copies):
                    shared[copy] *= spins[chain, site, copy]
            shared_mean = shared.sum()
            for first in range(sites[start, 1]):
                coefficient = remainder[chain, start + first]
                mean[chain, first] += coefficient * shared_mean
                for copy in range(copies):
                    run[copy] += coefficient * spins[chain, first, copy]
            for place in range(1, order):
                site, total = sites[start, place], 0.0
                for copy in range(copies):
                    total += run[copy] * shared[copy] * spins[chain, site, copy]
                mean[chain, site] += total
            start += sites[start, 1]
    return mean
