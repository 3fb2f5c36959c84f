"""Lower bounds on W2 at any n, from draws of both laws. docs/bounds.md derives them.

Let q be quadratic, and call u_i = x_i d_i q the load of site i. If x and y differ on a set D, then q(y) - q(x) is the
sum over D of u_i(y) - u_i(x). So for all thresholds s and t and centres c_i, with (a)+ = max(a, 0),

    [q(y) - sum of (u_i(y) - c_i - s)+] - [q(x) + sum of (c_i - u_i(x) - t)+]  <=  |D| (s + t).

A potential is those two brackets, clipped and scaled so that upper(y) - lower(x) <= |D| / n. The difference of their
means then bounds the share of sites that differ from below, under every coupling.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import LinearOperator, eigsh

from ...sampler.model import Floats, Model, Spins, Terms
from ..laws.local import Neighbourhoods, is_dense
from ..laws.rounding import site_loads
from ..laws.terms import term_sums, without_field
from .witness.statistics import denoised

RANKS = (1, 4, 16)  # the numbers of eigenvectors that are tried
MOST_DENSE_SITES = 1024  # above it, only the leading eigenvectors are computed
TAILS = np.geomspace(1e-4, 0.9, 32)  # the shares of sites above a threshold that are tried
TUNING_SPINS = 2**18  # from each set of draws
CLIP_QUANTILES = (0.005, 0.995)  # of the brackets, on those draws


class Evaluation(NamedTuple):
    """q at each draw, with shape (draws,); and the loads u_i, with shape (draws, n)."""

    values: Floats
    loads: Floats


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Above order 2, the identity for q(y) - q(x) is off by at most `remainder[k - 1]`, for k sites in D."""

    evaluate: Callable[[Spins], Evaluation]
    remainder: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Brackets:
    """The two brackets of the inequality, for the polynomial `sign` q. `centre` holds the c_i of q itself."""

    sign: float
    centre: Floats
    s: float
    t: float

    def upper(self, at: Evaluation) -> Floats:
        excess = np.maximum(self.sign * (at.loads - self.centre) - self.s, 0)
        return np.asarray(self.sign * at.values - excess.sum(axis=1))

    def lower(self, at: Evaluation) -> Floats:
        shortfall = np.maximum(-self.sign * (at.loads - self.centre) - self.t, 0)
        return np.asarray(self.sign * at.values + shortfall.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Potential:
    """Both brackets are clipped to [`floor`, `ceiling`], and then moved and scaled to lie in [0, `spread`]."""

    polynomial: Polynomial
    brackets: Brackets
    floor: float
    ceiling: float
    scale: float

    @property
    def spread(self) -> float:
        return (self.ceiling - self.floor) * self.scale

    def upper(self, draws: Spins) -> Floats:
        return self._scaled(self.brackets.upper(self.polynomial.evaluate(draws)))

    def lower(self, draws: Spins) -> Floats:
        return self._scaled(self.brackets.lower(self.polynomial.evaluate(draws)))

    def _scaled(self, bracket: Floats) -> Floats:
        return (np.clip(bracket, self.floor, self.ceiling) - self.floor) * self.scale


def learned_polynomials(near: Neighbourhoods, exact: Spins, draws: Spins) -> dict[str, Polynomial]:
    """The energy, and polynomials that follow the difference between the two sets of draws."""
    model = near.model
    shift = denoised(exact.mean(axis=0) - draws.mean(axis=0))
    by_sites = _quadratic(lambda x: np.zeros(x.shape), np.sign(shift) * np.sqrt(np.abs(shift)))
    found = {"energy": _energy(near), "sites": by_sites}

    pairs = next((terms for terms in model.terms if terms.order == 2), None)
    if pairs is not None and (model.max_order > 2 or model.field.any()):
        pairs_alone = Neighbourhoods(without_field(model.n, pairs))
        found["the pairs' energy"] = _quadratic(pairs_alone.local_fields, np.zeros(model.n))
    if pairs is not None and not is_dense(model.n, pairs):
        found["the model's terms"] = _by_bonds(pairs, exact, draws)

    values, vectors = _leading_difference(exact.astype(np.float64), draws.astype(np.float64))
    for rank in RANKS:
        if rank <= len(values):
            found[f"pairs, rank {rank}"] = _low_rank(values[:rank], vectors[:, :rank])
    return found


def tuned_potential(polynomial: Polynomial, exact: Spins, draws: Spins) -> Potential | None:
    """With the sign, thresholds and range that do best on these draws. None if the polynomial shows nothing."""
    n = exact.shape[1]
    most = max(64, TUNING_SPINS // n)
    at_exact = polynomial.evaluate(exact[:most])
    at_draws = polynomial.evaluate(draws[:most])
    brackets = _best_brackets(at_exact, at_draws)
    if brackets is None:
        return None

    pooled = np.concatenate([brackets.upper(at_exact), brackets.lower(at_draws)])
    floor, ceiling = np.quantile(pooled, CLIP_QUANTILES)

    # With k sites in D, the clipped brackets differ by at most k (s + t) plus the remainder, and by at most their
    # range. So they differ by at most k times the `slope`.
    k = np.arange(1, n + 1)
    reach = (brackets.s + brackets.t) * k + polynomial.remainder
    slope = float((np.minimum(reach, ceiling - floor) / k).max())
    if slope <= 1e-6 * max(abs(floor), abs(ceiling)):
        return None
    return Potential(polynomial, brackets, floor, ceiling, scale=1 / (n * slope))


def _best_brackets(at_exact: Evaluation, at_draws: Evaluation) -> Brackets | None:
    """Those that show the largest share of sites to differ, if any show more than none."""
    n = at_exact.loads.shape[1]
    gap = float(at_exact.values.mean() - at_draws.values.mean()) / n
    sign = math.copysign(1, gap)
    centre = (at_exact.loads.mean(axis=0) + at_draws.loads.mean(axis=0)) / 2
    s, excess = _excesses(sign * (at_exact.loads - centre))
    t, shortfall = _excesses(sign * (centre - at_draws.loads))

    # These have a row for each s, and a column for each t.
    slopes = s[:, None] + t
    bracket_gaps = abs(gap) - excess[:, None] - shortfall
    is_usable = slopes > 1e-6 * slopes.max()
    shares = np.divide(bracket_gaps, slopes, out=np.full(slopes.shape, -1.0), where=is_usable)
    if not shares.max() > 0:
        return None
    row, column = np.unravel_index(shares.argmax(), shares.shape)
    return Brackets(sign, centre, float(s[row]), float(t[column]))


def _excesses(loads: Floats) -> tuple[Floats, Floats]:
    """A threshold for each of the TAILS, and the mean of (load - threshold)+ at each."""
    falling = np.sort(loads, axis=None)[::-1]
    places = (TAILS * len(falling)).astype(np.int64)
    thresholds = falling[places]
    totals = np.cumsum(falling)[places] - (places + 1) * thresholds
    return thresholds, totals / len(falling)


def _energy(near: Neighbourhoods) -> Polynomial:
    def evaluate(draws: Spins) -> Evaluation:
        return Evaluation(near.energies(draws), draws * near.local_fields(draws))

    return Polynomial(evaluate, _remainder(near.model))


def _by_bonds(pairs: Terms, exact: Spins, draws: Spins) -> Polynomial:
    """The model's own pairs, each with the difference between its two means for a coefficient."""

    def means(x: Spins) -> Floats:
        return term_sums(pairs.sites, x, np.full(x.shape, 0.5 / len(x)))

    n = exact.shape[1]
    shift = denoised(means(exact) - means(draws))
    upper = coo_array((shift, tuple(pairs.sites.T)), (n, n))
    matrix = (upper + upper.T).tocsr()
    return _quadratic(lambda x: x @ matrix, np.zeros(n))


def _low_rank(values: Floats, vectors: Floats) -> Polynomial:
    """x'Mx / 2, where M has these eigenvalues and eigenvectors, less its diagonal."""
    diagonal = np.square(vectors) @ values

    def pull(draws: Spins) -> Floats:
        return np.asarray((draws @ vectors * values) @ vectors.T - draws * diagonal)

    return _quadratic(pull, np.zeros(len(vectors)))


def _quadratic(pull: Callable[[Spins], Floats], field: Floats) -> Polynomial:
    """x'Mx / 2 + <field, x>, where `pull` multiplies each draw by a symmetric M with a zero diagonal."""

    def evaluate(draws: Spins) -> Evaluation:
        of_pairs = draws * pull(draws)
        of_field = draws * field
        return Evaluation(of_pairs.sum(axis=1) / 2 + of_field.sum(axis=1), of_pairs + of_field)

    return Polynomial(evaluate)


def _leading_difference(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The eigenpairs of largest size of E xx' under the first less under the second."""

    def times(v: Floats) -> Floats:
        product = first.T @ (first @ v) / len(first) - second.T @ (second @ v) / len(second)
        # The last term keeps the solver going when the two sets of draws are the same.
        return product + 1e-9 * v

    n = first.shape[1]
    most = max(RANKS)
    if n <= MOST_DENSE_SITES:
        difference = first.T @ first / len(first) - second.T @ second / len(second)
        values, vectors = np.linalg.eigh(difference)
    else:
        operator = LinearOperator((n, n), times, dtype=np.float64)
        values, vectors = eigsh(operator, most, v0=np.cos(np.arange(n)), tol=1e-2)
    order = np.argsort(-np.abs(values), kind="stable")[:most]
    return values[order], vectors[:, order]


def _remainder(model: Model) -> Floats | float:
    """Shape (n,): the most by which the identity for H(y) - H(x) is off, for k = 1, ..., n sites in D.

    A term with an odd number j >= 3 of its sites in D is counted j times in place of once, which is an error of
    2 (j - 1) |c|. The sum of those errors is at most the lesser of these:

    - over the orders p, 2 (p - 1) times the sum of the C(k, 3) C(n - 3, p - 3) largest |c|, as no more terms of that
      order have three sites in D;
    - 2 (1 - 1 / the highest order) times the sum of the k largest `site_loads`, which count such a term j times.
    """
    higher = [terms for terms in model.terms if terms.order > 2]
    if not higher:
        return 0.0
    n = model.n
    k = np.arange(n + 1.0)
    triples_in_d = k * (k - 1) * (k - 2) / 6

    by_count = np.zeros(n + 1)
    for terms in higher:
        at_a_triple = min(math.comb(n - 3, terms.order - 3), len(terms.values))
        count = np.minimum(np.ceil(triples_in_d * at_a_triple), len(terms.values)).astype(np.int64)
        by_count += 2 * (terms.order - 1) * _sums_of_largest(np.abs(terms.values))[count]

    loads = site_loads(without_field(n, *higher)).sizes
    by_sites = 2 * (1 - 1 / model.max_order) * _sums_of_largest(loads)
    return np.asarray(np.minimum(by_count, by_sites))[1:]


def _sums_of_largest(sizes: Floats) -> Floats:
    """Entry k is the sum of the k largest, from k = 0."""
    return np.append(0, np.cumsum(np.sort(sizes)[::-1]))
