"""Whether rows of draws still stand in the order in which they were made.

Sorted rows, and rows expanded from counts, look like a chain to the tests of order. Passing over those tests can
only remove a rejection, so deciding it from the draws raises no false alarm. The result says that it was done.
"""

import numpy as np

from oracle.cube import state_numbers
from sampler.model import Floats, Spins
from validation.verdicts.battery.dependence import duplicate_test, serial_test
from validation.verdicts.truth.known import Truth

FEWEST_SORTED = 50  # independent draws fall into order this often only if nearly all are equal
ONE_WAY = 0.9  # of the steps, in batches that were each sorted; a stationary chain has half
MANY_REPEATS = 0.1
UNLIKELY = 1e-6


def lost_order(truth: Truth, draws: Spins, energies: Floats) -> str | None:
    """How the rows were rearranged, or None if they seem not to have been."""
    firsts = np.flatnonzero(np.r_[True, (draws[1:] != draws[:-1]).any(axis=1)])
    if len(firsts) < 2:
        return None
    runs = draws[firsts]
    values = energies[firsts]
    states = state_numbers(draws)
    lengths = np.diff(np.append(firsts, len(draws)))
    grouped = len(firsts) == states.max() + 1 < len(draws)
    if (
        len(draws) >= FEWEST_SORTED
        and len(firsts) > min(8, 2**truth.model.n - 1)
        and _is_sorted(runs, values)
    ):
        return "sorted"
    # A chain that often stays put also keeps its equal rows together, but it repeats states that are rare.
    if (
        grouped
        and duplicate_test(states, energies - truth.log_z_at_least(), 0.0).p_value > UNLIKELY
    ):
        by_count = (
            np.count_nonzero(lengths > 1) >= 3
            and len(set(np.sign(np.diff(lengths)).tolist()) - {0}) == 1
        )
        if (
            by_count
            or len(firsts) <= (1 - MANY_REPEATS) * len(draws)
            or serial_test(runs, values).p_value > UNLIKELY
        ):
            return "grouped, as if expanded from counts"
    return None


def _is_sorted(runs: Spins, energies: Floats) -> bool:
    """By energy, by magnetization, or by the spins with any site first; either way round, whole or in batches."""
    differing = runs[1:] != runs[:-1]
    totals = runs.sum(axis=1)
    steps = [np.diff(key) for key in (energies, totals, np.abs(totals))]
    # a key held in float32 has ties of its own
    steps[0] *= np.abs(steps[0]) > 1e-6 * np.abs(energies).max()
    for place in (differing.argmax(axis=1), runs.shape[1] - 1 - differing[:, ::-1].argmax(axis=1)):
        steps.append(runs[np.arange(len(place)), place])
    return any(_one_way(step) for step in steps) or _by_some_order_of_sites(runs, differing)


def _one_way(steps: np.ndarray) -> bool:
    ups = int(np.count_nonzero(steps > 0))
    moves = int(np.count_nonzero(steps))
    return (
        moves >= 3 and max(ups, moves - ups) >= (ONE_WAY if moves >= FEWEST_SORTED else 1) * moves
    )


def _by_some_order_of_sites(runs: Spins, differing: np.ndarray) -> bool:
    """The leading site changes only one way. Setting its changes aside, so does the next, until none is left."""
    if len(runs) < FEWEST_SORTED:
        return False
    open_steps = np.arange(len(differing))
    for _ in range(min(runs.shape[1], 64)):
        changes = differing[open_steps]
        counts = changes.sum(axis=0)
        net = (runs[open_steps] * changes).sum(axis=0)
        usable = np.where(np.abs(net) == counts, counts, 0)
        if not usable.any():
            break
        open_steps = open_steps[~changes[:, usable.argmax()]]
    return not len(open_steps)
