"""How well chains have mixed, after Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021). All are estimates.

A series has shape (chains, steps). Each chain is split in two, and the values are replaced by their normal scores.
"""

import math

import numpy as np
from scipy import fft
from scipy.special import ndtri

from ...sampler.model import Floats

FEWEST_STEPS = 4  # each half of a chain needs two, to have a variance
CONSTANT = 1e-15  # normal scores with less variance than this are all equal


def effective_size(series: Floats) -> float:
    """The bulk effective sample size: the number of values over their integrated autocorrelation time."""
    scores = _normal_scores(_split(series))
    steps = scores.shape[1]
    covariance = _autocovariance(scores)
    pooled_variance = covariance[0] + scores.mean(axis=1).var(ddof=1)
    if pooled_variance < CONSTANT:
        return float(scores.size)

    within = covariance[0] * steps / (steps - 1)
    correlation = 1 - (within - covariance) / pooled_variance
    correlation[0] = 1.0
    least_time = 1 / math.log10(scores.size)
    return float(scores.size / max(_integrated_time(correlation), least_time))


def r_hat(series: Floats) -> float:
    """The larger of the split R-hat of the values and of their distances from the median. It tends to 1."""
    halves = _split(series)
    folded = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(halves)), _scale_reduction(_normal_scores(folded)))


def lagged_correlations(columns: Floats) -> Floats:
    """Shape (steps,), for `columns` (steps, series): the correlation at every lag, averaged over those that vary."""
    steps = len(columns)
    centred = columns - columns.mean(axis=0)
    centred /= np.maximum(np.abs(centred).max(axis=0), 1e-300)

    padded = fft.next_fast_len(2 * steps, real=True)
    power = np.square(np.abs(fft.rfft(centred, padded, axis=0))).sum(axis=1)
    sums = fft.irfft(power, padded)[:steps]
    return np.asarray(sums / max(sums[0], 1e-300))


def _autocovariance(scores: Floats) -> Floats:
    """Shape (steps,): within each chain, at every lag, averaged over the chains."""
    steps = scores.shape[1]
    centred = scores - scores.mean(axis=1, keepdims=True)
    padded = fft.next_fast_len(2 * steps, real=True)
    power = np.abs(fft.rfft(centred, padded)) ** 2
    return np.asarray(fft.irfft(power.mean(axis=0), padded)[:steps] / steps)


def _integrated_time(correlation: Floats) -> float:
    """By Geyer's initial monotone sequence: the lags are summed in pairs, which must stay positive and never rise."""
    count = max(1, (len(correlation) - 1) // 2)
    pairs = correlation[: 2 * count].reshape(-1, 2).sum(axis=1)
    ends = np.flatnonzero(pairs <= 0)
    last = int(ends[0]) if len(ends) else count - 1
    monotone = np.minimum.accumulate(pairs[:last])
    return float(2 * monotone.sum() - 1 + max(0.0, correlation[2 * last]))


def _split(series: Floats) -> Floats:
    half = series.shape[1] // 2
    return np.vstack([series[:, :half], series[:, -half:]])


def _normal_scores(values: Floats) -> Floats:
    """The normal quantile of each value's rank among them all, with Blom's offsets."""
    from scipy.stats import rankdata  # takes half a second

    ranks = rankdata(values).reshape(values.shape)
    return np.asarray(ndtri((ranks - 3 / 8) / (values.size + 1 / 4)))


def _scale_reduction(scores: Floats) -> float:
    steps = scores.shape[1]
    within = scores.var(axis=1, ddof=1).mean()
    between = scores.mean(axis=1).var(ddof=1)
    if within < CONSTANT:
        return 1.0 if between < CONSTANT else math.inf
    return math.sqrt((steps - 1) / steps + between / within)
