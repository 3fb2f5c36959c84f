"""Tests that the draws are independent of each other. Each p-value holds at any number of draws."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import bdtrc

from ....oracle.distances.autocorrelation import lagged_correlations
from ....oracle.distances.evidence import Evidence
from ....oracle.laws.fitting import log_conditionals
from ....oracle.truth.known import Truth
from ....sampler.model import Floats, Spins
from ..results import Finding
from .testing import bonferroni

SHORT_LAGS = (1, 2, 3, 4, 8, 16)
# A long lag is looked for in so many rows and sites.
SEARCHED_ROWS = 2**14
SEARCHED_SITES = 16

# Among N draws, a state is rare if its probability is at most one of these over N.
RARITIES = (1e-4, 1e-2, 0.3)
MANY_TIMES = 8  # a state that comes so often shows a narrow law, and not copies
MOST_REPEATS = 512  # that are looked at
TOO_FEW = "there are too few draws to compare"


class _Correlation(NamedTuple):
    """Independent draws would show one as strong with chance at most 2 exp(-exponent)."""

    exponent: float
    detail: str


def serial_test(draws: Spins, values: Floats) -> Finding:
    """Do near neighbours in the run resemble each other, in their spins or in H (`values`)?

    For independent draws of any law, draw t less draw N - 1 - t is symmetric about zero. So the
    products z of such differences at one lag have independent fair signs, and by Hoeffding

        P(|sum z| >= s) <= 2 exp(-s^2 / (2 sum z^2)).

    The p-value is the least of those, times two statistics for each lag.
    """
    half = len(draws) // 2
    spins = draws[:half] - draws[::-1][:half]
    energies = values[:half] - values[::-1][:half]
    energies = energies / max(float(np.abs(energies).max(initial=0)), 1e-300)

    found = [_Correlation(0.0, "no correlation between near draws" if half > 1 else TOO_FEW)]
    for lag in SHORT_LAGS:
        found += _correlations(spins, energies, lag)
    # Chains that are stored step by step show at one long lag. It is chosen on the first rows, and
    # tested on the rest.
    middle = half // 2
    long_lag = strongest_lag(spins[:middle])
    found += _correlations(spins[middle:], energies[middle:], long_lag)

    strongest = max(found, key=lambda each: each.exponent)
    lags = len(SHORT_LAGS) + 1
    p_value = min(1.0, 4 * lags * math.exp(-strongest.exponent))
    return Finding("serial correlation", p_value, strongest.detail)


def _correlations(spins: Spins, energies: Floats, lag: int) -> Iterator[_Correlation]:
    """`spins` (rows, n) and `energies` (rows,) are differences between draws."""
    if lag >= len(spins):
        return
    # A difference of spins is 0 or +-2, so an overlap is at most 4 n in size.
    dtype = np.int16 if spins.shape[1] < 2**13 else np.int64
    overlaps = np.einsum("ti,ti->t", spins[:-lag], spins[lag:], dtype=dtype)

    for what, products, at_lag_zero in (
        ("spins", overlaps.astype(np.float64), 2.0 * np.abs(spins).sum()),
        ("energies", energies[:-lag] * energies[lag:], energies @ energies),
    ):
        squares = float(products @ products)
        if squares:
            total = float(products.sum())
            correlation = total / at_lag_zero
            detail = f"draws {lag} apart have correlation {correlation:.3f} in their {what}"
            yield _Correlation(total**2 / (2 * squares), detail)


def strongest_lag(draws: Spins) -> int:
    """The first lag at which the draws are about as alike as at any."""
    if len(draws) < 4:
        return 1
    stride = math.ceil(draws.shape[1] / SEARCHED_SITES)
    some = draws[:SEARCHED_ROWS, ::stride]
    correlations = lagged_correlations(some.astype(np.float64))[1 : len(some) // 2 + 1]
    largest = correlations.max()
    nearly_largest = min(0.9 * largest, largest)  # it may be negative
    return 1 + int(np.argmax(correlations >= nearly_largest))


def repetition_test(states: NDArray[np.int64], rng: np.random.Generator) -> Finding:
    """Does the run replay itself at any lag, as when chunks share a seed?

    Each distinct state gets a sign s. For independent draws of any law, c_t = (s_t - s_(t+1)) / 2
    at even t is symmetric about zero, whatever came before. So at each lag S = sum c_t s_(t-lag) is
    a martingale. With V = sum c_t^2 and any fixed `prior`, the normal mixture

        M = exp(S^2 / (2 (prior + V))) / sqrt(1 + V / prior)

    has mean at most 1, so 1 / M is a p-value. The least is multiplied by the number of lags.
    """
    count = len(states)
    if count < 4:
        return Finding("repetition", 1.0, TOO_FEW)
    # Half of the states get each sign. Which half is random, and blind to the order of the draws.
    distinct = int(states.max()) + 1
    sign_of_state = rng.permutation(np.resize([1.0, -1.0], distinct))
    signs = sign_of_state[states]
    changes = np.zeros(count)
    changes[: count - 1 : 2] = (signs[: count - 1 : 2] - signs[1::2]) / 2

    # S and V at the lags 1, ..., count - 1. A replay makes S positive, so only that side counts.
    size = fft.next_fast_len(2 * count, real=True)
    spectrum = fft.rfft(changes, size) * np.conj(fft.rfft(signs, size))
    sums = np.maximum(fft.irfft(spectrum, size)[1:count], 0)
    squares = np.cumsum(changes[::-1] ** 2)[::-1][1:]
    prior = max(1.0, count / 100)
    log_mixtures = sums**2 / (2 * (prior + squares)) - np.log1p(squares / prior) / 2
    log_p_value = min(0.0, math.log(count - 1) - float(log_mixtures.max()))

    lag = int(log_mixtures.argmax()) + 1
    share = np.mean(states[lag:] == states[:-lag])
    detail = f"{share:.2%} of the draws equal the one {lag:,} before"
    return Finding("repetition", math.exp(log_p_value), detail)


def duplicate_test(states: NDArray[np.int64], log_chance: Floats, tolerance: float) -> Finding:
    """Do rare states come twice? `log_chance` bounds each draw's log probability from above.

    Call a state rare if its probability is at most r / N. Those seen so far then weigh at most r,
    so each draw repeats one with chance at most r + tolerance. The p-value is the upper tail of
    Binomial(N, r + tolerance) at the number of repeats.
    """
    count = len(states)
    comparisons = []
    for rarity in RARITIES:
        rare = states[log_chance <= math.log(rarity / count)]
        repeats = len(rare) - np.count_nonzero(np.bincount(rare))
        p_value = float(bdtrc(repeats - 1, count, min(1.0, rarity + tolerance)))
        if repeats:
            detail = (
                f"{repeats:,} draws repeat a rare state, "
                f"where chance would give at most about {rarity * count:.3g}"
            )
        else:
            detail = "no rare state was drawn twice"
        comparisons.append((p_value, detail))
    return bonferroni("duplicates", comparisons)


def later_copies(states: NDArray[np.int64], log_chance: Floats) -> NDArray[np.bool_]:
    """Whether each row repeats a rare state that an earlier row has."""
    _, firsts = np.unique(states, return_index=True)
    is_copy = log_chance <= math.log(max(RARITIES) / len(states))
    is_copy[firsts] = False
    return is_copy


def is_narrow(
    truth: Truth, evidence: Evidence, states: NDArray[np.int64], log_chance: Floats
) -> bool:
    """Whether rare states repeat because the sampler's law favours them, and not from copying.

    It is so if they come many times each. It is also so if they sit in traps: if a sweep leaves
    the state as it is with chance 1 / N or more, independent runs in its basin can meet there.
    """
    rare = np.flatnonzero(log_chance <= math.log(max(RARITIES) / len(states)))
    counts = np.bincount(states)[states[rare]]
    repeated = rare[counts > 1]
    if not len(repeated) or np.median(counts[counts > 1]) >= MANY_TIMES:
        return True

    stride = math.ceil(len(repeated) / MOST_REPEATS)
    some = evidence.spins[repeated[::stride]]
    log_staying = log_conditionals(truth.neighbourhoods.local_fields(some), some)
    return bool(np.median(log_staying) >= -math.log(len(states)))
