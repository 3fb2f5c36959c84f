"""Sums over the terms of a block's R. `remainder` has a row for each chain, or one for all."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.arrays import Floats, Sites
from ..runtime.compiled import compiled, spliced
from ..runtime.lanes import LANES, filled, load, new_tile, store

FEWEST_IN_LANES = 6  # copies that share their coefficients


def evaluate(remainder: Floats, sites: Sites, chains: NDArray[np.int64], spins: Floats) -> Floats:
    """R at `spins` (len(chains), copies, s)."""
    shape = spins.shape
    if len(remainder) == 1:
        chains = np.zeros(1, np.int64)
        spins = spins.reshape(1, -1, shape[2])
    loop = _in_lanes if spins.shape[1] >= FEWEST_IN_LANES else _copy_by_copy
    values = np.zeros(spins.shape[:2])
    loop(remainder, sites, chains, np.ascontiguousarray(spins), values)
    return values.reshape(shape[:2])


@compiled
def _copy_by_copy(
    remainder: Floats, sites: Sites, chains: NDArray[np.int64], spins: Floats, values: Floats
) -> None:
    """Terms come in runs that share all sites but the first, which counts up from 0 to just below the second."""
    for row, chain in enumerate(chains):
        for copy in range(spins.shape[1]):
            start = 0
            while start < len(sites):
                run = remainder[chain % len(remainder), start : start + sites[start, 1]]
                total = 0.0
                for first in range(len(run)):
                    total += run[first] * spins[row, copy, first]
                for place in range(1, sites.shape[1]):
                    if sites[start, place] >= 0:
                        total *= spins[row, copy, sites[start, place]]
                values[row, copy] += total
                start += len(run)


def mean_gradient(remainder: Floats, sites: Sites, spins: Floats) -> Floats:
    """R's gradient (chains, s), averaged over the copies in `spins` (chains, s, copies)."""
    chains, size, copies = spins.shape
    mean = np.zeros((chains, size))
    _add_gradients(remainder, sites, spins, np.empty(copies), np.empty(copies), mean)
    return mean


@compiled
def _add_gradients(
    remainder: Floats, sites: Sites, spins: Floats, shared: Floats, run: Floats, mean: Floats
) -> None:
    """Run by run, as in `_copy_by_copy`. On the cube, the derivative of a term in y_i is the term times y_i.

    `shared` and `run` are room for a number for each copy.
    """
    chains, _, copies = spins.shape
    for chain in range(chains):
        start = 0
        while start < len(sites):
            order = sites.shape[1]
            while sites[start, order - 1] < 0:
                order -= 1
            _begin_run(spins, chain, sites[start], order, shared, run)

            # Each term's derivative in its first site.
            shared_mean = 0.0
            for copy in range(copies):
                shared_mean += shared[copy]
            for first in range(sites[start, 1]):
                coefficient = remainder[chain % len(remainder), start + first]
                mean[chain, first] += coefficient * shared_mean
                for copy in range(copies):
                    run[copy] += coefficient * spins[chain, first, copy]

            # The whole run's derivative in each shared site.
            for place in range(1, order):
                site = sites[start, place]
                total = 0.0
                for copy in range(copies):
                    total += run[copy] * shared[copy] * spins[chain, site, copy]
                mean[chain, site] += total
            start += sites[start, 1]


@spliced
def _begin_run(
    spins: Floats, chain: int, term: Sites, order: int, shared: Floats, run: Floats
) -> None:
    """For each copy, `shared` becomes the product of the run's shared spins, over the copies; and `run` zero."""
    copies = len(shared)
    for copy in range(copies):
        shared[copy] = 1 / copies
        run[copy] = 0.0
    for place in range(1, order):
        site = term[place]
        for copy in range(copies):
            shared[copy] *= spins[chain, site, copy]


@compiled
def _in_lanes(
    remainder: Floats, sites: Sites, chains: NDArray[np.int64], spins: Floats, values: Floats
) -> None:
    """As `_copy_by_copy`, with a copy in each lane."""
    copies, size = spins.shape[1:]
    tile = new_tile(size + 1)  # the last row takes the sum
    for row, chain in enumerate(chains):
        coefficients = remainder[chain]
        for left in range(0, copies, LANES):
            width = min(LANES, copies - left)
            for i in range(size):
                for lane in range(width):
                    tile[i, lane] = spins[row, np.uint64(left + lane), i]
            store(tile, size, filled(0.0))

            start = 0
            while start < len(sites):
                length = sites[start, 1]
                total = filled(0.0)
                for first in range(length):
                    total += load(tile, first) * coefficients[np.uint64(start + first)]
                for place in range(1, sites.shape[1]):
                    if sites[start, place] >= 0:
                        total *= load(tile, sites[start, place])
                store(tile, size, load(tile, size) + total)
                start += length
            for lane in range(width):
                values[row, left + lane] = tile[size, lane]


def absolute_sums(rows: Floats) -> Floats:
    sums = np.empty(len(rows))
    _sum_absolute(rows, sums)
    return sums


@compiled
def _sum_absolute(rows: Floats, sums: Floats) -> None:
    for row in range(len(rows)):
        total = 0.0
        for k in range(rows.shape[1]):
            total += abs(rows[row, k])
        sums[row] = total
