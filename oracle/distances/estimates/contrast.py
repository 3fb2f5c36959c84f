"""Distances between two sets of draws. On a cold model they see wrong weights of basins, which no local score does."""

import math

import numpy as np

from oracle.distances.exact import pot
from oracle.distances.witnesses import MOST_PAIR_SITES
from sampler.model import Floats, Spins

BINS = 32
REPEATS = 8  # parts of each set, whose spread gives the error of the transport
MOST_MATCHED = 400  # draws in each half of a part


def tv_between(draws: Spins, energies: Floats, others: Spins, other_energies: Floats) -> float:
    """The largest gap in the chance of a set of states, by H or by a linear or quadratic function.

    Each half of the rows picks the sets by which the other half is judged, so each gap has mean zero for one law.
    """
    by_energy = np.array_split(energies, 2), np.array_split(other_energies, 2)
    gaps = []
    for fitting in (0, 1):
        statistics = [
            by_energy,
            *_contrasts(np.array_split(draws, 2), np.array_split(others, 2), fitting),
        ]
        gaps.append([_judged_gap(first, second, fitting) for first, second in statistics])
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
    return np.asarray(across - min(within, key=np.sum))


def _two_parts(draws: Spins, repeat: int, size: int) -> tuple[Spins, Spins]:
    halves = np.array_split(draws, 2 * REPEATS)[2 * repeat : 2 * repeat + 2]
    first, second = (half[:: len(half) // size][:size] for half in halves)
    return first, second


def _transport(first: Spins, second: Spins) -> float:
    differing = (first.shape[1] - first.astype(np.float64) @ second.T) / 2
    return float(pot().emd2([], [], differing, numItermax=10**7))


def _contrasts(
    draws: list[Spins], others: list[Spins], fitting: int
) -> list[tuple[list[Floats], list[Floats]]]:
    """The linear and the quadratic function that follow the difference between the fitting halves, at both halves."""
    first = [half.astype(np.float64) for half in draws]
    second = [half.astype(np.float64) for half in others]
    lean = first[fitting].mean(axis=0) - second[fitting].mean(axis=0)
    found = [([half @ lean for half in first], [half @ lean for half in second])]
    if len(lean) <= MOST_PAIR_SITES:
        pairs = first[fitting].T @ first[fitting] / len(first[fitting])
        pairs -= second[fitting].T @ second[fitting] / len(second[fitting])
        found.append(
            ([_form(pairs, half) for half in first], [_form(pairs, half) for half in second])
        )
    return found


def _form(matrix: Floats, x: Floats) -> Floats:
    return np.asarray(np.einsum("ti,ti->t", x @ matrix, x))


def _judged_gap(first: list[Floats], second: list[Floats], fitting: int) -> float:
    """Over the bins of one statistic that the first law fills more in the fitting half."""
    pooled = np.append(first[fitting], second[fitting])
    bins = min(BINS, math.ceil(len(pooled) ** (1 / 3)) + 1)
    # equal states must share a bin, however their sums were rounded
    tie = 1e-9 * (1 + float(np.abs(pooled).max()))
    edges = np.unique(np.quantile(pooled, np.arange(1, bins) / bins)) + tie

    def shares(values: Floats) -> Floats:
        return np.bincount(np.searchsorted(edges, values), minlength=bins) / len(values)

    chosen = shares(first[fitting]) > shares(second[fitting])
    return float((shares(first[1 - fitting]) - shares(second[1 - fitting]))[chosen].sum())
