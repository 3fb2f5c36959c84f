"""Draws that know their own probability: each site in turn, from its TAP marginal given those before it.

How good the marginals are decides only how near the draws come to the Gibbs measure. Their log-probability is that of
the chances which were used, so it is exact however those were rounded. Terms above order 3 are left to the weights.
"""

import math

import numpy as np

from ....sampler.model import Floats, Model, Spins
from ...compiled import regrouped
from ..local import Singles, tensor_of

PASSES = 2  # of TAP's equations after each site, from the last solution
# One turn of a vectorized loop takes so many numbers. Rows are padded to it, as a loop's last few are slow.
STRIDE = 32


class Proposal:
    def __init__(self, model: Model) -> None:
        self._n = model.n
        padded = STRIDE * math.ceil(model.n / STRIDE)
        self._pairs: Singles = np.zeros((padded, padded), np.float32)
        self._triples: Singles = np.zeros((0, 0, 0), np.float32)
        for terms in model.terms:
            if terms.order == 2:
                self._pairs = tensor_of(padded, terms.sites, terms.values.astype(np.float32))
            elif terms.order == 3:
                self._triples = tensor_of(padded, terms.sites, terms.values.astype(np.float32))

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Spins, Floats]:
        """Shapes (count, n) and (count,): the draws, and the logarithms of their probabilities."""
        uniforms = rng.random((count, self._n))
        spins = np.empty(uniforms.shape, np.int8)
        log_q = np.empty(count)
        for row in range(count):
            log_q[row] = _draw(self._pairs, self._triples, uniforms[row], spins[row])
        return spins, log_q


def proposal_work(model: Model) -> float:
    """The operations for one draw."""
    has_triples = any(terms.order == 3 for terms in model.terms)
    return model.n**2 * (30 + model.n * (0.25 if has_triples else 0.1))


@regrouped
def _draw(given_pairs: Singles, triples: Singles, uniforms: Floats, spins: Spins) -> float:
    """From the last site down, so that the free sites are the first i. `pairs` and `fields` are those of their law.

    Every other site has mean and variance zero, which takes it out of the sums.
    """
    pairs = given_pairs.copy()
    fields = np.zeros(len(pairs), np.float32)
    means = np.zeros(len(pairs), np.float32)
    variances = np.zeros(len(pairs), np.float32)
    variances[: len(spins)] = 1
    log_q = 0.0
    for i in range(len(spins) - 1, -1, -1):
        means[i] = 0
        variances[i] = 0
        width = i + -i % STRIDE  # i, rounded up to a whole number of strides
        for _ in range(PASSES):
            _solve_tap(pairs, fields, means[:width], variances, i)
        field = fields[i] + _dot(pairs[i], means[:width])
        if len(triples):
            field += _pull_of_triples(triples[i], pairs, means[:width], variances, i)

        up = 1 / (1 + math.exp(-2 * np.float64(field)))
        spins[i] = 1 if uniforms[i] < up else -1
        log_q += math.log(up if spins[i] > 0 else 1 - up)

        # Pinning the spin turns its pairs into fields, and its triples into pairs.
        spin = np.float32(spins[i])
        for j in range(i):
            fields[j] += spin * pairs[i, j]
        for j in range(i if len(triples) else 0):
            for k in range(width):
                pairs[j, k] += spin * triples[i, j, k]
    return log_q


@regrouped
def _solve_tap(
    pairs: Singles, fields: Singles, means: Singles, variances: Singles, free: int
) -> None:
    """One pass over the free sites, in place. They do not feel the site that is drawn next, which is their cavity."""
    for j in range(free):
        mean = means[j]
        pull = np.float32(0)
        for k in range(len(means)):
            # What is taken from the mean of k is Onsager's term: its reaction to site j.
            pull += pairs[j, k] * (means[k] - mean * pairs[j, k] * variances[k])
        x = fields[j] + pull
        # This is a Pade approximant of tanh x.
        mean = min(1.0, max(-1.0, x * (15 + x * x) / (15 + 6 * x * x)))
        means[j] = mean
        variances[j] = 1 - mean * mean


@regrouped
def _pull_of_triples(
    at_site: Singles, pairs: Singles, means: Singles, variances: Singles, free: int
) -> float:
    """The sum over k < j of U_jk E x_j x_k, where the covariance of two sites is their variances times their pair."""
    total = np.float32(0)
    for j in range(free):
        mean = means[j]
        variance = variances[j]
        for k in range(len(means)):
            total += at_site[j, k] * (mean * means[k] + variance * pairs[j, k] * variances[k])
    return float(total) / 2


@regrouped
def _dot(row: Singles, means: Singles) -> float:
    total = np.float32(0)
    for k in range(len(means)):
        total += row[k] * means[k]
    return float(total)
