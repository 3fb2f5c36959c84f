"""Distances between two sets of draws. On a cold model they see wrong weights of basins, which no local score does."""

import math
from typing import NamedTuple

import numpy as np

from oracle.distances.exact import pot
from oracle.distances.witnesses import MOST_PAIR_SITES
from sampler.model import Floats, Spins

BINS = 32  # at most, for one statistic
REPEATS = 8  # parts of each set, whose spread gives the error of the transport
MOST_MATCHED = 400  # draws in each half of a part


class _Halves(NamedTuple):
    """Rows of one set of draws, or a statistic at them: those that pick a set of states, and those that measure it."""

    fitting: Floats
    judging: Floats

    def linear(self, vector: Floats) -> "_Halves":
        return _Halves(self.fitting @ vector, self.judging @ vector)

    def quadratic(self, matrix: Floats) -> "_Halves":
        fitting, judging = (np.einsum("ti,ti->t", x @ matrix, x) for x in self)
        return _Halves(fitting, judging)


def tv_between(draws: Spins, energies: Floats, others: Spins, other_energies: Floats) -> float:
    """The largest gap in the chance of a set of states, by H or by a linear or quadratic function.

    Each half of the rows picks the sets by which the other half is judged, so each gap has mean zero for one law.
    """
    gaps = []
    for fitting in (0, 1):
        by_energy = _judged_gap(_halves(energies, fitting), _halves(other_energies, fitting))
        first = _halves(draws.astype(np.float64), fitting)
        second = _halves(others.astype(np.float64), fitting)
        gaps.append([by_energy, *_polynomial_gaps(first, second)])
    return float(np.mean(gaps, axis=0).max())


def differing_sites(draws: Spins, others: Spins) -> Floats:
    """Shape (REPEATS,): estimates of the mean number of sites that differ under the best coupling.

    Each is the exact transport between the two sets, less what chance gives between two halves of the narrower one.
    """
    size = min(MOST_MATCHED, len(draws) // (2 * REPEATS), len(others) // (2 * REPEATS))
    across = np.empty(REPEATS)
    within = np.empty((2, REPEATS))
    for repeat in range(REPEATS):
        x, more_x = _two_parts(draws, repeat, size)
        y, more_y = _two_parts(others, repeat, size)
        across[repeat] = (_transport(x, y) + _transport(more_x, more_y)) / 2
        within[:, repeat] = _transport(x, more_x), _transport(y, more_y)
    within_narrower = min(within, key=np.sum)
    return np.asarray(across - within_narrower)


def _two_parts(draws: Spins, repeat: int, size: int) -> tuple[Spins, Spins]:
    """`size` evenly spaced draws from each of the two runs of rows that belong to this repeat."""
    halves = np.array_split(draws, 2 * REPEATS)[2 * repeat : 2 * repeat + 2]
    first, second = (half[:: len(half) // size][:size] for half in halves)
    return first, second


def _transport(first: Spins, second: Spins) -> float:
    """The mean number of sites that differ, under the best matching of the two sets."""
    differing = (first.shape[1] - first.astype(np.float64) @ second.T) / 2
    return float(pot().emd2([], [], differing, numItermax=10**7))


def _halves(rows: Floats, fitting: int) -> _Halves:
    halves = np.array_split(rows, 2)
    return _Halves(halves[fitting], halves[1 - fitting])


def _polynomial_gaps(first: _Halves, second: _Halves) -> list[float]:
    """By the linear and the quadratic function that follow the difference between the fitting halves."""
    x = first.fitting
    y = second.fitting
    lean = x.mean(axis=0) - y.mean(axis=0)
    gaps = [_judged_gap(first.linear(lean), second.linear(lean))]
    if len(lean) <= MOST_PAIR_SITES:
        pairs = x.T @ x / len(x) - y.T @ y / len(y)
        gaps.append(_judged_gap(first.quadratic(pairs), second.quadratic(pairs)))
    return gaps


def _judged_gap(first: _Halves, second: _Halves) -> float:
    """Over the bins of one statistic that the first law fills more in the fitting half."""
    pooled = np.append(first.fitting, second.fitting)
    bins = min(BINS, math.ceil(len(pooled) ** (1 / 3)) + 1)
    # Equal states must share a bin, however their sums were rounded.
    tie = 1e-9 * (1 + float(np.abs(pooled).max()))
    edges = np.unique(np.quantile(pooled, np.arange(1, bins) / bins)) + tie

    def shares(values: Floats) -> Floats:
        return np.bincount(np.searchsorted(edges, values), minlength=bins) / len(values)

    chosen = shares(first.fitting) > shares(second.fitting)
    gaps = shares(first.judging) - shares(second.judging)
    return float(gaps[chosen].sum())
