"""A faulty law q as a mixture of parts, and its distance from the true law mu by their known densities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, softmax

SEED = 918_273  # of all the draws behind a true distance; no user of a case is likely to choose it
ROWS = 10_000  # of each law behind a TV, which mostly gives a standard error below 0.002
MOST_ERROR = 0.003  # the rows are doubled until the standard error is within this
BATCHES = 20  # into which those rows are split, for that standard error
ROUGH_ROWS = 2_000  # behind the choice of a fault's size


@dataclass(frozen=True, eq=False)
class Part:
    """A law on the cube. `log_density` maps states (count, n) to (count,), and may be off by a constant.

    `hamming()` is its W1 distance from mu, in spins, or None.
    """

    log_density: Callable
    draw: Callable
    hamming: Callable = lambda: None


@dataclass(frozen=True, eq=False)
class Fault:
    """`parts` maps each part to its weight. `hamming` is the W1 distance from mu, in spins, or None."""

    parts: dict
    tv: float
    tv_error: float
    hamming: float | None = None

    def draw(self, count, rng):
        shares = rng.multinomial(count, list(self.parts.values()))
        rows = [part.draw(share, rng) for part, share in zip(self.parts, shares, strict=True) if share]
        return np.vstack(rows)[rng.permutation(count)]


def measured(target, parts, rows=ROWS):
    """The fault with these parts. Its TV is the mean of |q - mu| / (q + mu) under (q + mu) / 2.

    That quotient lies between 0 and 1, so its mean is sharp even where the two laws hardly overlap.
    """
    rng = np.random.default_rng([SEED, 1])
    wrong = [part for part in parts if part is not target.right]
    weights = np.array([parts[part] for part in wrong])
    counts = np.ceil(rows * weights / weights.sum()).astype(int)

    samples = [target.pool(rows), *(part.draw(count, rng) for part, count in zip(wrong, counts, strict=True))]
    log_ratios = [_log_ratios(target, wrong, states) for states in samples]
    by_batch = [_tv([each[:, k::BATCHES] for each in log_ratios], weights) for k in range(BATCHES)]
    error = float(np.std(by_batch, ddof=1) / np.sqrt(BATCHES))
    if error > MOST_ERROR:
        return measured(target, parts, 2 * rows)

    # W1 is a norm of q - mu, which is one part's weight times that part's difference from mu.
    hamming = wrong[0].hamming() if len(wrong) == 1 else None
    return Fault(parts, _tv(log_ratios, weights), error, None if hamming is None else weights[0] * hamming)


def sized(target, parts_of, aim):
    """The fault `parts_of(size)`, with a size from 1e-4 to 1 at which its TV is roughly `aim`."""
    states = target.pool(ROWS)[:ROUGH_ROWS]
    right = target.right.log_density(states)
    low, high = 1e-4, 1.0
    for _ in range(9):
        size = np.sqrt(low * high)
        shares = sum(weight * softmax(part.log_density(states) - right) for part, weight in parts_of(size).items())
        rough_tv = np.maximum(1 / len(states) - shares, 0).sum()
        low, high = (size, high) if rough_tv < aim else (low, size)
    return measured(target, parts_of(np.sqrt(low * high)))


def _log_ratios(target, parts, states):
    """Shape (parts, count): the logarithm of each part's density over mu, up to a constant for each part."""
    return np.array([part.log_density(states) for part in parts]) - target.right.log_density(states)


def _tv(log_ratios, weights):
    """`log_ratios` has an array for the draws of mu, and then one for those of each wrong part. The rest of q is mu."""
    at_right, *at_wrong = log_ratios
    constants = np.array([_log_constant(at_right[k], own[k]) for k, own in enumerate(at_wrong)])
    rest = max(0.0, 1 - weights.sum())

    def mean_quotient(each):
        with_right = np.vstack([np.zeros(each.shape[1]), each - constants[:, None]])
        log_ratio = logsumexp(with_right, axis=0, b=np.append(rest, weights)[:, None])
        return np.abs(np.tanh(log_ratio / 2)).mean()

    under_right, *under_wrong = map(mean_quotient, log_ratios)
    under_q = rest * under_right + weights @ under_wrong
    return float(under_right + under_q) / 2


def _log_constant(at_right, at_part):
    """The c for which exp(log ratio - c) is part / mu, by Bennett's acceptance ratio (1976).

    With that c, the mean of part / (part + mu) under mu is the mean of mu / (part + mu) under the part. If the two
    sets of draws do not overlap, c is only known to lie between them, and any such c gives the same TV.
    """
    finite = np.append(at_right[np.isfinite(at_right)], at_part)
    low, high = finite.min() - 30, finite.max() + 30
    return brentq(lambda c: expit(at_right - c).mean() - expit(c - at_part).mean(), low, high, xtol=1e-6)
