"""log Z by the high-temperature expansion. docs/dense.md derives it.

With no field, Z = 2^n Y times the product of cosh c over the coefficients. Y sums the product of tanh c over each even
set: a set of terms that meets every site an even number of times. The small sets are summed, and the rest has a known
mean square over the disorder.
"""

import math
from collections.abc import Mapping

import numpy as np

from ....sampler.model import Floats, Model, coefficient_scale
from ..local import tensor_of
from ..moments import Known

NODES = 96  # of Gauss and Hermite's rule
ROUNDING = 1e-11  # relative, of a sum here; float64 loses a thousandth of that


def log_z_interval(model: Model, alpha: float) -> Known | None:
    """It misses with chance at most `alpha` over the disorder. None if it would reach Z = 0.

    With S the `small_sets` and V the `rest_mean_square`, Chebyshev's inequality gives |Y - S| <= sqrt(V / alpha).
    The `value` leaves out the large even sets, and the `error` is the root mean square of those.
    """
    small = small_sets(model)
    deviation = math.sqrt(rest_mean_square(model.n, model.betas))
    radius = deviation / math.sqrt(alpha)
    if not radius < small:
        return None

    log_prefactor = model.n * math.log(2) + sum(_log_cosh(terms.values) for terms in model.terms)
    return Known(
        value=log_prefactor + math.log(small),
        error=deviation / small,
        lower=log_prefactor * (1 - ROUNDING) + math.log(small - radius),
        upper=log_prefactor * (1 + ROUNDING) + math.log(small + radius),
    )


def small_sets(model: Model) -> float:
    """Their share of Y: the empty set, cycles of three to five pairs, and two triples with one or two pairs."""
    tanhs = {}
    for terms in model.terms:
        if terms.order <= 3:
            tanhs[terms.order] = tensor_of(model.n, terms.sites, np.tanh(terms.values))
    if 2 not in tanhs:
        return 1.0

    pairs = tanhs[2]
    total = 1 + _cycles(pairs)
    if 3 in tanhs:
        triples = tanhs[3]
        total += sum(_triples_at(at_site, pairs) for at_site in triples)
        total += _triples_sharing_two_sites(triples, pairs)
    return total


def rest_mean_square(n: int, betas: Mapping[int, float]) -> float:
    """At least V = E (Y - S)^2, over the disorder.

    The products over distinct sets are orthogonal. So V is E Y^2 less the mean square of each small set, which is the
    product of t_p = E tanh^2 c over its terms.
    """
    t = {p: _mean_square_tanh(coefficient_scale(n, p, beta)) for p, beta in betas.items()}
    t2 = t.get(2, 0.0)
    t3 = t.get(3, 0.0)

    cycles = sum(math.perm(n, length) / (2 * length) * t2**length for length in (3, 4, 5))
    # Two triples share two sites in perm(n, 4) / 4 ways, and are then closed by one pair, or by a path through any of
    # n - 2 sites. They share one site in perm(n, 5) / 8 ways, and are closed by any of 3 matchings of the other four.
    with_one_pair = math.perm(n, 4) / 4 * t3**2 * t2
    with_two_pairs = ((n - 2) * math.perm(n, 4) / 4 + 3 * math.perm(n, 5) / 8) * t3**2 * t2**2

    by_distance = _second_moment_terms(n, t)
    rest = float(by_distance.sum()) - cycles - with_one_pair - with_two_pairs
    return max(0.0, rest) + ROUNDING * float(np.abs(by_distance).sum())


def _second_moment_terms(n: int, t: Mapping[int, float]) -> Floats:
    """Shape (n + 1,), with sum E Y^2 - 1. Entry k is from the pairs of states that differ in k sites.

    It is 2^-n C(n, k) (exp(exponent) - 1), where with Krawtchouk's polynomial K_p,

        exponent = the sum over p of C(n, p) ln(1 - t_p^2) / 2 + K_p(k) atanh t_p.
    """
    exponents = np.zeros(n + 1)
    for p, t_p in t.items():
        krawtchouk = np.array([float(_krawtchouk(n, p, k)) for k in range(n + 1)])
        exponents += math.comb(n, p) / 2 * math.log1p(-(t_p**2)) + krawtchouk * math.atanh(t_p)

    counts = [math.comb(n, k) for k in range(n + 1)]
    shares = np.array([count / 2**n for count in counts])
    log_shares = np.array([math.log(count) for count in counts]) - n * math.log(2)

    # A small exponent would cancel against the 1, and a large one may meet a share that has underflowed.
    if_small = shares * np.expm1(np.minimum(exponents, 1.0))
    if_large = np.exp(np.minimum(log_shares + exponents, 100.0)) - shares
    return np.asarray(np.where(exponents < 1, if_small, if_large))


def _log_cosh(values: Floats) -> float:
    """The sum of ln cosh c, in a form that stays accurate for a small c."""
    return float(np.log1p(2 * np.sinh(values / 2) ** 2).sum())


def _krawtchouk(n: int, order: int, k: int) -> int:
    """The sum over all the terms of that order of their spins' product, at a state with k spins down."""
    return sum(
        (-1) ** down * math.comb(k, down) * math.comb(n - k, order - down)
        for down in range(order + 1)
    )


def _mean_square_tanh(deviation: float) -> float:
    """E tanh^2 c, for a Gaussian c of mean zero."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
    return min(1 - 1e-12, float(weights @ np.tanh(deviation * nodes) ** 2 / weights.sum()))


def _cycles(pairs: Floats) -> float:
    """Closed walks, less those that visit a site twice. A cycle of length k is walked in 2k ways.

    Each count of the walks that come back to a site takes some of them off twice, and those are put back.
    """
    square = pairs @ pairs
    cube = square @ pairs
    three = np.trace(cube)

    two_there_and_back = 2 * np.sum(square.diagonal() ** 2)
    along_one_pair = np.sum(pairs**4)
    four = np.vdot(square, square) - two_there_and_back + along_one_pair

    triangle_and_back = 5 * square.diagonal() @ cube.diagonal()
    within_a_triangle = 5 * np.vdot(pairs**3, square)
    five = np.vdot(square, cube) - triangle_and_back + within_a_triangle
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
