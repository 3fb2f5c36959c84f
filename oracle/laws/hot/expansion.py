"""log Z by the high-temperature expansion. docs/dense.md derives it.

With no field, Z = 2^n Y times the product of cosh c over the coefficients. Y sums the product of tanh c over each even
set: a set of terms that meets every site an even number of times. The small sets are summed, and the rest has a known
mean square over the disorder.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from oracle.laws.local import tensor_of
from sampler.model import Floats, Model, coefficient_scale

NODES = 96  # of Gauss and Hermite's rule
ROUNDING = 1e-11  # relative, of a sum here; float64 loses a thousandth of that


@dataclass(frozen=True)
class LogZ:
    """Less the model's offset. `value` leaves out the large even sets, and `error` is the root mean square of those."""

    value: float
    error: float
    lower: float
    upper: float


def log_z_interval(model: Model, alpha: float) -> LogZ | None:
    """It misses with chance at most `alpha` over the disorder, by Chebyshev. None if it would reach Z = 0."""
    kept = small_sets(model)
    deviation = math.sqrt(rest_mean_square(model.n, model.betas))
    radius = deviation / math.sqrt(alpha)
    if not radius < kept:
        return None
    log_cosh = sum(
        float(np.log1p(2 * np.sinh(terms.values / 2) ** 2).sum()) for terms in model.terms
    )
    base = model.n * math.log(2) + log_cosh
    return LogZ(
        value=base + math.log(kept),
        error=deviation / kept,
        lower=base * (1 - ROUNDING) + math.log(kept - radius),
        upper=base * (1 + ROUNDING) + math.log(kept + radius),
    )


def small_sets(model: Model) -> float:
    """The empty set, cycles of three to five pairs, and two triples with one or two pairs."""
    tanhs = {
        t.order: tensor_of(model.n, t.sites, np.tanh(t.values)) for t in model.terms if t.order <= 3
    }
    if 2 not in tanhs:
        return 1.0
    total = 1 + _cycles(tanhs[2])
    if 3 in tanhs:
        total += sum(_triples_at(at_site, tanhs[2]) for at_site in tanhs[3])
        total += _triples_sharing_two_sites(tanhs[3], tanhs[2])
    return total


def rest_mean_square(n: int, betas: Mapping[int, float]) -> float:
    """Over the disorder, of Y less `small_sets`. The products over distinct sets are orthogonal."""
    t = {
        order: _mean_square_tanh(coefficient_scale(n, order, beta)) for order, beta in betas.items()
    }
    t2 = t.get(2, 0.0)
    t3 = t.get(3, 0.0)
    cycles = sum(math.perm(n, length) / (2 * length) * t2**length for length in (3, 4, 5))
    with_one_pair = math.perm(n, 4) / 4 * t3**2 * t2
    with_two_pairs = ((n - 2) * math.perm(n, 4) / 4 + 3 * math.perm(n, 5) / 8) * t3**2 * t2**2

    by_distance = _second_moment_terms(n, t)
    rest = float(by_distance.sum()) - cycles - with_one_pair - with_two_pairs
    return max(0.0, rest) + ROUNDING * float(np.abs(by_distance).sum())


def _second_moment_terms(n: int, t: Mapping[int, float]) -> Floats:
    """Shape (n + 1,), with sum E Y^2 - 1. Entry k is from the pairs of states that differ in k sites."""
    exponents = np.zeros(n + 1)
    for order, square in t.items():
        krawtchouk = np.array([float(_krawtchouk(n, order, k)) for k in range(n + 1)])
        exponents += math.comb(n, order) / 2 * math.log1p(-(square**2)) + krawtchouk * math.atanh(
            square
        )
    counts = [math.comb(n, k) for k in range(n + 1)]
    log_shares = np.array([math.log(count) for count in counts]) - n * math.log(2)
    shares = np.array([count / 2**n for count in counts])
    near_one = shares * np.expm1(np.minimum(exponents, 1.0))
    large = np.exp(np.minimum(log_shares + exponents, 100.0)) - shares
    return np.asarray(np.where(exponents < 1, near_one, large))


def _krawtchouk(n: int, order: int, k: int) -> int:
    """The sum over all the terms of that order of their spins' product, at a state with k spins down."""
    return sum(
        (-1) ** down * math.comb(k, down) * math.comb(n - k, order - down)
        for down in range(order + 1)
    )


def _mean_square_tanh(deviation: float) -> float:
    nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
    return min(1 - 1e-12, float(weights @ np.tanh(deviation * nodes) ** 2 / weights.sum()))


def _cycles(pairs: Floats) -> float:
    """Closed walks, less those that visit a site twice. A cycle of length k is walked in 2k ways."""
    square = pairs @ pairs
    cube = square @ pairs
    three = np.trace(cube)
    four = np.vdot(square, square) - 2 * np.sum(square.diagonal() ** 2) + np.sum(pairs**4)
    five = (
        np.vdot(square, cube)
        - 5 * square.diagonal() @ cube.diagonal()
        + 5 * np.vdot(pairs**3, square)
    )
    return float(three / 6 + four / 8 + five / 10)


def _triples_sharing_two_sites(triples: Floats, pairs: Floats) -> float:
    """Their other two sites are joined by one pair, or by a path of two."""
    flat = triples.reshape(len(pairs), -1)
    by_ends = flat @ flat.T / 2
    np.fill_diagonal(by_ends, 0.0)
    return float(np.vdot(by_ends, pairs + pairs @ pairs)) / 2


def _triples_at(at_site: Floats, pairs: Floats) -> float:
    """Two triples that share this one site, whose other four sites are matched by two pairs.

    `at_site` (n, n) holds the triples at that site. The pairs lie along the triples, or across them.
    """
    closed = at_site * pairs
    by_row = closed.sum(axis=1)
    squares = np.vdot(closed, closed)
    along = ((by_row.sum() / 2) ** 2 - by_row @ by_row + squares / 2) / 2
    walks = at_site @ pairs
    across = (np.vdot(walks, walks.T) - 2 * by_row @ by_row + squares) / 4
    return float(along + across)
