"""How well chains have mixed, after Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021). All are estimates.

A series has shape (chains, steps). Each chain is split in two, and the values are replaced by their normal scores.
"""

import math

import numpy as np
from scipy import fft
from scipy.special import ndtri

from sampler.model import Floats

FEWEST_STEPS = 4


def effective_size(series: Floats) -> float:
    """The bulk effective sample size, by Geyer's initial monotone sequence."""
    scores = _normal_scores(_split(series))
    chains, steps = scores.shape
    size = fft.next_fast_len(2 * scores.shape[1], real=True)
    spectrum = np.abs(fft.rfft(scores - scores.mean(axis=1, keepdims=True), size)) ** 2
    covariance = fft.irfft(spectrum.mean(axis=0), size)[:steps] / steps
    pooled = covariance[0] + scores.mean(axis=1).var(ddof=1)
    if pooled < 1e-15:
        return float(scores.size)
    correlation = 1 - (covariance[0] * steps / (steps - 1) - covariance) / pooled
    correlation[0] = 1.0
    pairs = correlation[: 2 * max(1, (steps - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + max(0.0, correlation[2 * last])
    return float(chains * steps / max(time, 1 / math.log10(scores.size)))


def r_hat(series: Floats) -> float:
    """The larger of the split R-hat of the values and of their distances from the median. It tends to 1."""
    halves = _split(series)
    return max(
        _scale_reduction(_normal_scores(each))
        for each in (halves, np.abs(halves - np.median(halves)))
    )


def lagged_correlations(columns: Floats) -> Floats:
    """Of series that run down the columns, at every lag, averaged over those that vary."""
    centred = columns - columns.mean(axis=0)
    size = fft.next_fast_len(2 * len(columns), real=True)
    centred /= np.maximum(np.abs(centred).max(axis=0), 1e-300)
    sums = fft.irfft(np.square(np.abs(fft.rfft(centred, size, axis=0))).sum(axis=1), size)[
        : len(columns)
    ]
    return np.asarray(sums / max(sums[0], 1e-300))


def _split(series: Floats) -> Floats:
    half = series.shape[1] // 2
    return np.vstack([series[:, :half], series[:, -half:]])


def _normal_scores(values: Floats) -> Floats:
    from scipy.stats import rankdata  # takes half a second

    return np.asarray(
        ndtri((rankdata(values).reshape(values.shape) - 3 / 8) / (values.size + 1 / 4))
    )


def _scale_reduction(scores: Floats) -> float:
    steps = scores.shape[1]
    within = scores.var(axis=1, ddof=1).mean()
    between = scores.mean(axis=1).var(ddof=1)
    if within < 1e-15:
        return 1.0 if between < 1e-15 else math.inf
    return math.sqrt((steps - 1) / steps + between / within)
