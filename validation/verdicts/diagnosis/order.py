"""What the order of the draws shows: chains that were not declared, and chains that had not yet settled."""

import math

import numpy as np

from ....oracle.distances.autocorrelation import lagged_correlations
from ....oracle.distances.evidence import Evidence
from ....sampler.model import Floats, Spins

CLEAR = 5.5  # standard errors, for the best of many lags
CLEAR_AT_LAG_ONE = 4.0
FEWEST_ROWS = 32
SEARCHED_ROWS = 2**15
SEARCHED_SITES = 32

BURN_IN_SHARES = (0.02, 0.1, 0.25, 0.5)  # of a chain's steps
FEWEST_STEPS = 8
FEWEST_MEANS = 8  # of chains or of stretches, from which their spread is estimated


def chain_count(draws: Spins, energies: Floats) -> int | None:
    """1 if each row is like the last. Or else k, if each is like the one k before and like none in between."""
    rows = min(len(draws), SEARCHED_ROWS)
    if rows < FEWEST_ROWS:
        return None

    stride = math.ceil(draws.shape[1] / SEARCHED_SITES)
    spins = draws[:rows, ::stride].astype(np.float64)
    magnetization = np.abs(draws[:rows].mean(axis=1, keepdims=True))
    by_series = [_clearness(each) for each in (spins, energies[:rows, None], magnetization)]
    clearness = np.max(by_series, axis=0)

    if clearness[0] >= max(CLEAR_AT_LAG_ONE, clearness.max() / 2):
        return 1
    first_peak = int(np.argmax(clearness >= 0.8 * clearness.max()))
    lag = first_peak + 1
    return lag if clearness[first_peak] >= CLEAR and lag <= rows // 8 else None


def _clearness(series: Floats) -> Floats:
    """The size of the correlations of `series` (rows, k) at lags 1, 2, ..., in units of their noise."""
    correlations = lagged_correlations(series)[1 : len(series) // 2]
    typical_step = float(np.median(np.abs(np.diff(correlations))))
    noise = 1.5 * typical_step / math.sqrt(2)
    least_noise = 0.1 / math.sqrt(len(correlations))
    return np.abs(correlations) / max(noise, least_noise)


def burn_ins(evidence: Evidence) -> list[int]:
    """Where H starts apart from its later level: the numbers of steps after which it no longer does."""
    energies = evidence.energies.reshape(max(1, evidence.chains), -1)
    steps = energies.shape[1]
    if not evidence.ordered or evidence.weights is not None or steps < FEWEST_STEPS:
        return []

    lengths = sorted({math.ceil(share * steps) for share in BURN_IN_SHARES})
    if not any(_is_apart(energies, 0, length) for length in lengths):
        return []
    *shorter, longest = lengths
    enough = [length for length in shorter if not _is_apart(energies, length, length)]
    return [*enough, longest]


def _is_apart(energies: Floats, start: int, width: int) -> bool:
    """Whether the mean of `energies` (chains, steps), over `width` steps from `start`, is off that of the last half.

    Its noise shows in how the chains differ or, if they are few, in how stretches of the last half do.
    """
    chains, steps = energies.shape
    has_many_chains = chains >= FEWEST_MEANS
    late = energies[:, steps // 2 :]
    widest = late.shape[1] if has_many_chains else late.shape[1] // FEWEST_MEANS
    width = max(1, min(width, widest))

    stretches = late.shape[1] // width
    late_means = late[:, : stretches * width].reshape(chains, stretches, width).mean(axis=2)
    gaps = energies[:, start : start + width].mean(axis=1) - late_means.mean(axis=1)
    spread = gaps.std(ddof=1) if has_many_chains else late_means.std(ddof=1)
    return bool(abs(gaps.mean()) * math.sqrt(chains) > CLEAR * spread + 1e-9)
