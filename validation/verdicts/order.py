"""Whether rows of draws still stand in the order in which they were made.

Sorted rows, and rows expanded from counts, look like a chain to the tests of order. Passing over
those tests can only remove a rejection, so deciding it from the draws raises no false alarm. The
result says that it was done.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...oracle.cube import Indices, state_numbers
from ...oracle.truth.known import Truth
from ...sampler.model import Floats, Spins
from .measure.dependence import duplicate_test, serial_test

FEWEST_SORTED = 50  # independent draws fall into order this often only if nearly all are equal
ONE_WAY = 0.9  # of the steps, in batches that were each sorted; a stationary chain has half
MANY_REPEATS = 0.1  # of the rows, that equal the row before
UNLIKELY = 1e-6  # a p-value
MOST_LEADING_SITES = 64  # that are tried as the keys of a sort


def lost_order(truth: Truth, draws: Spins, energies: Floats) -> str | None:
    """How the rows were rearranged, or None if they seem not to have been."""
    # A run is a stretch of equal rows. These are the rows at which one starts.
    differs_from_last = (draws[1:] != draws[:-1]).any(axis=1)
    firsts = np.flatnonzero(np.r_[True, differs_from_last])
    if len(firsts) < 2:
        return None

    can_tell = len(draws) >= FEWEST_SORTED and len(firsts) > min(8, 2**truth.model.n - 1)
    if can_tell and _is_sorted(draws[firsts], energies[firsts]):
        return "sorted"
    if _is_expanded(truth, draws, energies, firsts):
        return "grouped, as if expanded from counts"
    return None


def _is_expanded(truth: Truth, draws: Spins, energies: Floats, firsts: Indices) -> bool:
    states = state_numbers(draws)
    distinct = states.max() + 1
    is_grouped = len(firsts) == distinct and distinct < len(draws)
    if not is_grouped:
        return False

    # A chain that often stays put also keeps its equal rows together, but it repeats rare states.
    log_chances = energies - truth.log_z_at_least()
    if duplicate_test(states, log_chances, 0.0).p_value <= UNLIKELY:
        return False

    lengths = np.diff(np.append(firsts, len(draws)))
    if _is_by_count(lengths) or len(firsts) <= (1 - MANY_REPEATS) * len(draws):
        return True
    # With few repeats it may yet be a chain, whose successive runs would resemble each other.
    return serial_test(draws[firsts], energies[firsts]).p_value > UNLIKELY


def _is_by_count(lengths: Indices) -> bool:
    """Whether the runs only grow longer, or only shorter."""
    changes = np.diff(lengths)
    is_monotone = bool((changes > 0).any() != (changes < 0).any())
    return is_monotone and int(np.count_nonzero(lengths > 1)) >= 3


def _is_sorted(runs: Spins, energies: Floats) -> bool:
    """By energy, magnetization or the spins with any site first; up or down, whole or in batches."""
    energy_steps = np.diff(energies)
    # A key that was held in float32 has ties of its own.
    energy_steps[np.abs(energy_steps) <= 1e-6 * np.abs(energies).max()] = 0
    totals = runs.sum(axis=1)

    # Rows that are sorted by their spins always have the same spin where they first differ.
    differing = runs[1:] != runs[:-1]
    rows = np.arange(len(differing))
    first_site = differing.argmax(axis=1)
    last_site = runs.shape[1] - 1 - differing[:, ::-1].argmax(axis=1)

    steps_by_key = (
        energy_steps,
        np.diff(totals),
        np.diff(np.abs(totals)),
        runs[rows, first_site],
        runs[rows, last_site],
    )
    return any(map(_one_way, steps_by_key)) or _by_some_order_of_sites(runs, differing)


def _one_way(steps: NDArray[Any]) -> bool:
    """Whether the steps that are not zero have one sign: nearly all of them, or all if they are few."""
    moves = int(np.count_nonzero(steps))
    ups = int(np.count_nonzero(steps > 0))
    needed_share = ONE_WAY if moves >= FEWEST_SORTED else 1
    return moves >= 3 and max(ups, moves - ups) >= needed_share * moves


def _by_some_order_of_sites(runs: Spins, differing: NDArray[np.bool_]) -> bool:
    """The leading site changes only one way. Its steps aside, so does the next, until none is left.

    `differing` (runs - 1, n) marks the sites that change at each step.
    """
    if len(runs) < FEWEST_SORTED:
        return False
    unexplained = np.arange(len(differing))
    for _ in range(min(runs.shape[1], MOST_LEADING_SITES)):
        changes = differing[unexplained]
        counts = changes.sum(axis=0)
        net = (runs[unexplained] * changes).sum(axis=0)
        one_way_counts = np.where(np.abs(net) == counts, counts, 0)
        if not one_way_counts.any():
            break
        leading = one_way_counts.argmax()
        unexplained = unexplained[~changes[:, leading]]
    return len(unexplained) == 0
