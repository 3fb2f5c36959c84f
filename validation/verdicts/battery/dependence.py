"""Tests that the draws are independent of each other. docs/verdicts.md says why each p-value is valid."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import bdtrc

from oracle.distances.autocorrelation import lagged_correlations
from oracle.laws.fitting import log_conditionals
from sampler.model import Floats, Spins
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth

SHORT_LAGS = (1, 2, 3, 4, 8, 16)
SEARCHED_ROWS = 2**14
SEARCHED_SITES = 16
RARITIES = (1e-4, 1e-2, 0.3)
MANY_TIMES = 8  # a state that comes so often shows a narrow law, and not copies
MOST_REPEATS = 512  # that are looked at


def serial_test(draws: Spins, values: Floats) -> Finding:
    """Do near neighbours in the run resemble each other, in their spins or in H? It holds for any law.

    Draw t less draw N - 1 - t is symmetric about zero, so products of such differences have random signs.
    """
    half = len(draws) // 2
    n = draws.shape[1]
    spins = draws[:half] - draws[::-1][:half]
    energy = values[:half] - values[::-1][:half]
    energy = energy / max(float(np.abs(energy).max(initial=0)), 1e-300)
    candidates = [(0.0, "there are too few draws to compare")]
    # Chains that are stored step by step show at one long lag. It is found on the first rows, and tried on the rest.
    tried = [(lag, spins, energy) for lag in SHORT_LAGS] + [
        (strongest_lag(spins[: half // 2]), spins[half // 2 :], energy[half // 2 :])
    ]
    for lag, spins, energy in (each for each in tried if each[0] < len(each[1])):
        overlaps = np.einsum(
            "ti,ti->t", spins[:-lag], spins[lag:], dtype=np.int16 if n < 2**13 else np.int64
        )
        for what, products, scale in (
            ("spins", overlaps.astype(np.float64), 2.0 * np.abs(spins).sum()),
            ("energies", energy[:-lag] * energy[lag:], energy @ energy),
        ):
            if squares := float(products @ products):
                words = f"draws {lag} apart have correlation {products.sum() / scale:.3f} in their {what}"
                candidates.append((float(products.sum()) ** 2 / (2 * squares), words))
    evidence, detail = max(candidates, key=lambda candidate: candidate[0])
    if not evidence and half > 1:
        detail = "no correlation between near draws"
    return Finding("serial correlation", min(1.0, 4 * len(tried) * math.exp(-evidence)), detail)


def strongest_lag(draws: Spins) -> int:
    """The first lag at which the draws are about as alike as at any."""
    if len(draws) < 4:
        return 1
    some = draws[:SEARCHED_ROWS, :: -(-draws.shape[1] // SEARCHED_SITES)]
    correlations = lagged_correlations(some.astype(np.float64))[1 : len(some) // 2 + 1]
    return 1 + int(np.argmax(correlations >= min(0.9 * correlations.max(), correlations.max())))


def repetition_test(states: NDArray[np.int64], rng: np.random.Generator) -> Finding:
    """Does the run replay itself at any lag, as when chunks share a seed? It holds for any law."""
    count = len(states)
    if count < 4:
        return Finding("repetition", 1.0, "there are too few draws to compare")
    # Half of the states get each sign. Which half is random, and blind to the order of the draws.
    signs = rng.permutation(np.resize([1.0, -1.0], int(states.max()) + 1))[states]
    changes = np.zeros(count)
    changes[: count - 1 : 2] = (signs[: count - 1 : 2] - signs[1::2]) / 2
    size = fft.next_fast_len(2 * count, real=True)
    sums = fft.irfft(fft.rfft(changes, size) * np.conj(fft.rfft(signs, size)), size)[1:count]
    squares = np.cumsum(changes[::-1] ** 2)[::-1][1:]
    prior = max(1.0, count / 100)
    evidence = np.maximum(sums, 0) ** 2 / (2 * (prior + squares)) - np.log1p(squares / prior) / 2
    lag = int(evidence.argmax()) + 1
    detail = (
        f"{np.mean(states[lag:] == states[:-lag]):.2%} of the draws equal the one {lag:,} before"
    )
    return Finding(
        "repetition", math.exp(min(0.0, math.log(count - 1) - float(evidence.max()))), detail
    )


def duplicate_test(states: NDArray[np.int64], log_chance: Floats, tolerance: float) -> Finding:
    """Do rare states come twice? `log_chance` bounds each draw's log probability from above.

    If states of probability at most r / N are rare, a draw repeats a rare one with chance at most r + tolerance.
    """
    count = len(states)
    candidates = []
    for rarity in RARITIES:
        rare = states[log_chance <= math.log(rarity / count)]
        repeats = len(rare) - np.count_nonzero(np.bincount(rare))
        p_value = float(bdtrc(repeats - 1, count, min(1.0, rarity + tolerance)))
        words = f"{repeats:,} draws repeat a rare state, where chance would give at most about {rarity * count:.3g}"
        candidates.append((p_value, words if repeats else "no rare state was drawn twice"))
    p_value, detail = min(candidates, key=lambda candidate: candidate[0])
    return Finding("duplicates", min(1.0, p_value * len(RARITIES)), detail)


def is_narrow(truth: Truth, draws: Spins, states: NDArray[np.int64], log_chance: Floats) -> bool:
    """Whether rare states repeat because the sampler's law favours them, and not because draws were copied.

    It does if they come many times each. It does too if they sit in traps: if the chance that a sweep leaves the state
    as it is would let independent runs that end in its basin meet there.
    """
    rare = np.flatnonzero(log_chance <= math.log(max(RARITIES) / len(states)))
    counts = np.bincount(states)[states[rare]]
    repeated = rare[counts > 1]
    if not len(repeated) or np.median(counts[counts > 1]) >= MANY_TIMES:
        return True
    some = draws[repeated[:: -(-len(repeated) // MOST_REPEATS)]]
    log_staying = log_conditionals(truth.neighbourhoods.local_fields(some), some)
    return bool(np.median(log_staying) >= -math.log(len(states)))
