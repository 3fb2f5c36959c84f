"""Draws that are copies of each other, in stretches or in any order."""

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices, state_numbers
from ....oracle.laws.local import Neighbourhoods
from ....sampler.model import Spins
from ..budget import SPINS_IN_A_PASS
from .causes import Cause
from .contrast import is_local_maximum

SHORTEST_REPLAY = 16  # rows
WINDOW = 6  # successive states, by which a replay is found
FEWEST_NEIGHBOURS = 100  # pairs of draws one flip apart, that the repeats must predict
SCARCE = 20  # copies have this many times fewer such pairs than predicted


def replayed(near: Neighbourhoods, draws: Spins) -> Cause | None:
    """A stretch of the rows comes again as it was. One state over and over counts only if it is easy to leave."""
    states = state_numbers(draws)
    if states.any():
        return _each_repeated(states) or _stretch_repeated(states)
    if len(draws) < 2 or is_local_maximum(near, draws[:1]).all():
        return None
    said = f"All {len(draws):,} draws are identical: is every read given the same seed?"
    return Cause("copied", said)


def _each_repeated(states: Indices) -> Cause | None:
    is_new = np.r_[True, states[1:] != states[:-1]]
    firsts = np.flatnonzero(is_new)
    times = int(np.gcd.reduce(firsts))
    if times <= 1 or len(firsts) < 2 * SHORTEST_REPLAY:
        return None
    return Cause("copied", f"Each draw is written {times} times in a row: do workers share a seed?")


def _stretch_repeated(states: Indices) -> Cause | None:
    lag = _commonest_return(states)
    if not lag:
        return None
    is_same = states[lag:] == states[:-lag]
    stretch = states[_longest_stretch(is_same)]
    changes = np.count_nonzero(np.diff(stretch))
    is_long = lag >= SHORTEST_REPLAY and len(stretch) >= lag / 2
    if changes < SHORTEST_REPLAY or not (is_same.all() or is_long):
        return None
    said = (
        f"The run repeats itself: {is_same.mean():.0%} of the draws equal the one {lag:,} before. "
        "Do batches, chains or workers share a seed?"
    )
    return Cause("copied", said)


def _longest_stretch(holds: NDArray[np.bool_]) -> slice:
    edges = np.flatnonzero(np.diff(np.r_[False, holds, False]))
    starts = edges[::2]
    ends = edges[1::2]
    longest = np.argmax(ends - starts)
    return slice(starts[longest], ends[longest])


def _commonest_return(states: Indices) -> int:
    """The commonest lag at which a few successive states come again, or 0 if none do."""
    width = min(WINDOW, len(states))
    windows = np.lib.stride_tricks.sliding_window_view(states, width)
    moving = np.flatnonzero((windows != windows[:, :1]).any(axis=1))
    hashes = windows[moving] @ _hash_weights(width)

    # Equal windows become neighbours, and keep their order in time.
    order = np.argsort(hashes, kind="stable")
    is_return = np.diff(hashes[order]) == 0
    lags = np.diff(moving[order])[is_return]
    return int(np.bincount(lags).argmax()) if len(lags) else 0


def in_any_order(near: Neighbourhoods, draws: Spins) -> Cause | None:
    """A state that is drawn twice by chance is a likely one, and then so are its neighbours. A copy's are not drawn."""
    parities = draws.prod(axis=1, dtype=np.int8)
    if len(np.unique(parities)) == 1:  # moves of two spins never reach a neighbour
        return None

    n = draws.shape[1]
    some = draws[: max(2, SPINS_IN_A_PASS // 2 // n)]
    weights = _hash_weights(n)
    hashes, firsts, counts = np.unique(some @ weights, return_index=True, return_counts=True)
    states = some[firsts]
    is_repeated = counts > 1
    repeated = states[is_repeated]
    if not len(repeated) or is_local_maximum(near, repeated).mean() > 0.5:
        return None

    # Of ordered pairs of draws: how many would be one flip apart, by the pairs that are equal and the flips' odds.
    equal_pairs = (counts * (counts - 1))[is_repeated]
    odds = np.exp(np.minimum(-2 * near.local_fields(repeated) * repeated, 0))
    expected = float(equal_pairs @ odds.sum(axis=1))

    # And how many are. A flip changes a state's hash by twice the site's own part in it.
    flipped = hashes[:, None] - 2 * states * weights
    places = np.minimum(np.searchsorted(hashes, flipped), len(hashes) - 1)
    flipped_counts = np.where(hashes[places] == flipped, counts[places], 0)
    found = float(counts @ flipped_counts.sum(axis=1))
    if expected < FEWEST_NEIGHBOURS or found > expected / SCARCE:
        return None

    said = (
        f"{1 - len(hashes) / len(some):.0%} of the draws repeat another, yet states one flip apart hardly come: "
        "the draws were copied, resampled, or made from one seed."
    )
    return Cause("copied", said)


def _hash_weights(count: int) -> Indices:
    return np.random.default_rng(0).integers(2**62, size=count)
