"""Draws that depend on each other: copies, chains that were not declared, and chains that had not yet settled."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from oracle.cube import state_numbers
from oracle.distances.autocorrelation import lagged_correlations
from oracle.distances.evidence import Evidence
from oracle.laws.local import Neighbourhoods
from sampler.model import Floats, Spins
from validation.verdicts.diagnosis.causes import Cause

CLEAR = 5.5  # standard errors, for the best of many lags
SEARCHED_ROWS = 2**15
SEARCHED_SITES = 32
SHORTEST_REPLAY = 16  # rows
FEWEST_NEIGHBOURS = 100  # pairs of draws one flip apart, that the repeats must predict
MOST_SPINS = 2**21
BURN_IN_SHARES = (0.02, 0.1, 0.25, 0.5)


def is_summit(near: Neighbourhoods, draws: Spins) -> NDArray[np.bool_]:
    """Whether no single flip raises H."""
    return np.asarray((near.local_fields(draws) * draws > -1e-9).all(axis=1))


def replayed(near: Neighbourhoods, draws: Spins) -> Cause | None:
    """A stretch of the rows comes again as it was. One state over and over counts only if it is easy to leave."""
    states = state_numbers(draws)
    if not states.any():
        said = f"All {len(draws):,} draws are identical: is every read given the same seed?"
        return None if len(draws) < 2 or is_summit(near, draws[:1])[0] else Cause("copied", said)

    firsts = np.flatnonzero(np.r_[True, states[1:] != states[:-1]])
    times = int(np.gcd.reduce(firsts))
    if times > 1 and len(firsts) >= 2 * SHORTEST_REPLAY:
        return Cause(
            "copied", f"Each draw is written {times} times in a row: do workers share a seed?"
        )

    lag = _commonest_return(states)
    if not lag:
        return None
    is_same = states[lag:] == states[:-lag]
    edges = np.flatnonzero(np.diff(np.r_[False, is_same, False]))
    start, end = max(zip(edges[::2], edges[1::2], strict=True), key=lambda run: run[1] - run[0])
    changes = np.count_nonzero(np.diff(states[start:end]))
    if changes >= SHORTEST_REPLAY and (
        is_same.all() or (lag >= SHORTEST_REPLAY and end - start >= lag / 2)
    ):
        said = f"The run repeats itself: {is_same.mean():.0%} of the draws equal the one {lag:,} before."
        return Cause("copied", f"{said} Do batches, chains or workers share a seed?")
    return None


def _commonest_return(states: NDArray[np.int64]) -> int:
    """The commonest lag at which a few successive states come again."""
    width = min(6, len(states))
    windows = np.lib.stride_tricks.sliding_window_view(states, width)
    moving = np.flatnonzero((windows != windows[:, :1]).any(axis=1))
    keys = windows[moving] @ np.random.default_rng(0).integers(2**62, size=width)
    order = np.argsort(keys, kind="stable")
    lags = np.diff(moving[order])[np.diff(keys[order]) == 0]
    return int(np.bincount(lags).argmax()) if len(lags) else 0


def copies_in_any_order(near: Neighbourhoods, draws: Spins) -> Cause | None:
    """A state that is drawn twice by chance is a likely one, and then so are its neighbours. A copy's are not drawn."""
    # moves of two spins never reach a neighbour
    if len(np.unique(draws.prod(axis=1, dtype=np.int8))) == 1:
        return None
    some = draws[: max(2, MOST_SPINS // draws.shape[1])]
    site_keys = np.random.default_rng(0).integers(2**62, size=some.shape[1])
    keys, firsts, counts = np.unique(some @ site_keys, return_index=True, return_counts=True)
    states = some[firsts]
    is_repeated = counts > 1
    if not is_repeated.any() or is_summit(near, states[is_repeated]).mean() > 0.5:
        return None

    # Of ordered pairs of draws: how many would be one flip apart, by the pairs that are equal and the flips' odds.
    odds = np.exp(np.minimum(-2 * near.local_fields(states[is_repeated]) * states[is_repeated], 0))
    expected = float((counts * (counts - 1))[is_repeated] @ odds.sum(axis=1))
    neighbours = keys[:, None] - 2 * states * site_keys
    places = np.minimum(np.searchsorted(keys, neighbours), len(keys) - 1)
    found = float(counts @ (counts[places] * (keys[places] == neighbours)).sum(axis=1))
    if expected < FEWEST_NEIGHBOURS or found > expected / 20:
        return None
    said = f"{1 - len(keys) / len(some):.0%} of the draws repeat another, yet states one flip apart hardly come"
    return Cause("copied", f"{said}: the draws were copied, resampled, or made from one seed.")


def chain_count(draws: Spins, energies: Floats) -> int | None:
    """1 if each row is like the last. Or else k, if each is like the one k before and like none in between."""
    rows = min(len(draws), SEARCHED_ROWS)
    if rows < 32:
        return None
    spins = draws[:rows, :: math.ceil(draws.shape[1] / SEARCHED_SITES)].astype(np.float64)
    series = (spins, energies[:rows, None], np.abs(draws[:rows].mean(axis=1, keepdims=True)))
    clearness = np.max(
        [_in_noise_units(lagged_correlations(each)[1 : rows // 2]) for each in series], axis=0
    )
    if clearness[0] >= max(CLEAR - 1.5, clearness.max() / 2):
        return 1
    lag = 1 + int(np.argmax(clearness >= 0.8 * clearness.max()))
    return lag if clearness[lag - 1] >= CLEAR and lag <= rows // 8 else None


def _in_noise_units(correlations: Floats) -> Floats:
    noise = 1.5 * float(np.median(np.abs(np.diff(correlations)))) / math.sqrt(2)
    return np.abs(correlations) / max(noise, 0.1 / math.sqrt(len(correlations)))


def burn_ins(evidence: Evidence) -> Iterator[int]:
    """Where H starts apart from its later level: the numbers of steps after which it no longer does."""
    energies = evidence.energies.reshape(max(1, evidence.chains), -1)
    steps = energies.shape[1]
    if not evidence.ordered or evidence.weights is not None or steps < 8:
        return

    def is_apart(start: int, width: int) -> bool:
        late = energies[:, steps // 2 :]
        width = min(width, late.shape[1] // (1 if len(energies) >= 8 else 8)) or 1
        blocks = (
            late[:, : late.shape[1] // width * width].reshape(len(energies), -1, width).mean(axis=2)
        )
        gaps = energies[:, start : start + width].mean(axis=1) - blocks.mean(axis=1)
        spread = gaps.std(ddof=1) if len(energies) >= 8 else blocks.std(ddof=1)
        return bool(abs(gaps.mean()) * math.sqrt(len(gaps)) > CLEAR * spread + 1e-9)

    ends = sorted({math.ceil(share * steps) for share in BURN_IN_SHARES})
    if any(is_apart(0, end) for end in ends):
        yield from (end for end in ends if end == ends[-1] or not is_apart(end, end))
