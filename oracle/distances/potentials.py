"""Lower bounds on W2 at any n, from draws of both laws. docs/verdicts.md derives them.

A potential is two functions with upper(y) - lower(x) at most the share of sites at which x and y differ. So the
difference of their means bounds that share from below, under every coupling.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import LinearOperator, eigsh

from oracle.distances.witnesses import denoised
from oracle.laws.local import Neighbourhoods, is_dense
from oracle.laws.rounding import site_loads
from oracle.laws.terms import term_sums
from sampler.model import Floats, Model, Spins

RANKS = (1, 4, 16)
TAILS = np.geomspace(1e-4, 0.9, 32)  # the shares of sites above a threshold that are tried
TUNING_SPINS = 2**18


@dataclass(frozen=True, eq=False)
class Polynomial:
    """`evaluate` gives q(x) and x_i d_i q(x).

    If x and y differ on a set D, q(y) - q(x) is the sum over D of the second at y less the second at x. Above order
    2 that is off by at most `remainder[k]`, for k sites in D.
    """

    evaluate: Callable[[Spins], tuple[Floats, Floats]]
    remainder: Floats | None = None


@dataclass(frozen=True, eq=False)
class Potential:
    """Both functions lie in [0, `spread`]. `thresholds` are s and t, about each site's `centre`."""

    polynomial: Polynomial
    sign: float
    centre: Floats
    thresholds: tuple[float, float]
    clip: tuple[float, float] = (-math.inf, math.inf)
    scale: float = 1.0

    @property
    def spread(self) -> float:
        return (self.clip[1] - self.clip[0]) * self.scale

    def upper(self, draws: Spins) -> Floats:
        return (
            np.clip(self.raw(*self.polynomial.evaluate(draws), 0), *self.clip) - self.clip[0]
        ) * self.scale

    def lower(self, draws: Spins) -> Floats:
        return (
            np.clip(self.raw(*self.polynomial.evaluate(draws), 1), *self.clip) - self.clip[0]
        ) * self.scale

    def raw(self, values: Floats, loads: Floats, side: int) -> Floats:
        way = 1 - 2 * side
        excess = np.maximum(way * self.sign * (loads - self.centre) - self.thresholds[side], 0).sum(
            axis=1
        )
        return np.asarray(self.sign * values - way * excess)


def learned_polynomials(near: Neighbourhoods, exact: Spins, draws: Spins) -> dict[str, Polynomial]:
    """The energy, and polynomials that follow the difference between the two sets of draws."""
    model = near.model
    n = near.model.n
    found = {
        "energy": Polynomial(
            lambda x: (near.energies(x), x * near.local_fields(x)), _remainder(model)
        )
    }
    shift = denoised(exact.mean(axis=0) - draws.mean(axis=0))
    found["sites"] = _quadratic(
        lambda x: np.zeros(x.shape), np.sign(shift) * np.sqrt(np.abs(shift))
    )
    for terms in (terms for terms in model.terms if terms.order == 2):
        if model.max_order > 2 or model.field.any():
            pairs = Neighbourhoods(Model(np.zeros(n), (terms,), {}))
            found["the pairs' energy"] = _quadratic(pairs.local_fields, np.zeros(n))
        if not is_dense(n, terms):
            first, second = (
                term_sums(terms.sites, x, np.full(x.shape, 0.5 / len(x))) for x in (exact, draws)
            )
            upper = coo_array((denoised(first - second), tuple(terms.sites.T)), (n, n))
            found["the model's terms"] = _quadratic(
                (upper + upper.T).tocsr().__rmatmul__, np.zeros(n)
            )
    values, vectors = _leading_difference(exact.astype(np.float64), draws.astype(np.float64))
    for rank in (rank for rank in RANKS if rank <= len(values)):
        found[f"pairs, rank {rank}"] = _low_rank(values[:rank], vectors[:, :rank])
    return found


def tuned_potential(polynomial: Polynomial, exact: Spins, draws: Spins) -> Potential | None:
    """With the sign, thresholds and range that do best on these draws. None if the polynomial shows nothing."""
    n = exact.shape[1]
    most = max(64, TUNING_SPINS // exact.shape[1])
    high, high_loads = polynomial.evaluate(exact[:most])
    low, low_loads = polynomial.evaluate(draws[:most])
    gap = float(high.mean() - low.mean()) / n
    centre = (high_loads.mean(axis=0) + low_loads.mean(axis=0)) / 2
    sign = math.copysign(1, gap)
    s, above = _excesses(sign * (high_loads - centre))
    t, below = _excesses(sign * (centre - low_loads))
    slopes = s[:, None] + t
    usable = slopes > 1e-6 * slopes.max()
    shares = np.where(usable, abs(gap) - above[:, None] - below, -1.0) / np.where(
        usable, slopes, 1.0
    )
    if not shares.max() > 0:
        return None
    i, j = np.unravel_index(shares.argmax(), shares.shape)
    open_ended = Potential(polynomial, sign, centre, (float(s[i]), float(t[j])))
    ends = np.quantile(
        np.r_[open_ended.raw(high, high_loads, 0), open_ended.raw(low, low_loads, 1)],
        [0.005, 0.995],
    )
    # The clipped difference is at most the range, so a remainder that grows faster than k matters only up to there.
    sites = np.arange(1, n + 1)
    reach = slopes[i, j] * sites + (0 if polynomial.remainder is None else polynomial.remainder[1:])
    slope = float((np.minimum(reach, ends[1] - ends[0]) / sites).max())
    if slope <= 1e-6 * float(np.abs(ends).max()):
        return None
    return Potential(
        polynomial, sign, centre, open_ended.thresholds, (ends[0], ends[1]), 1 / (n * slope)
    )


def _excesses(loads: Floats) -> tuple[Floats, Floats]:
    """Thresholds, and the mean excess over each."""
    falling = np.sort(loads, axis=None)[::-1]
    places = (TAILS * len(falling)).astype(np.int64)
    return falling[places], (np.cumsum(falling)[places] - (places + 1) * falling[places]) / len(
        falling
    )


def _quadratic(pull: Callable[[Spins], Floats], field: Floats) -> Polynomial:
    def evaluate(draws: Spins) -> tuple[Floats, Floats]:
        pairs = draws * pull(draws)
        own = draws * field
        return pairs.sum(axis=1) / 2 + own.sum(axis=1), pairs + own

    return Polynomial(evaluate)


def _low_rank(values: Floats, vectors: Floats) -> Polynomial:
    diagonal = np.square(vectors) @ values
    return _quadratic(
        lambda x: (x @ vectors * values) @ vectors.T - x * diagonal, np.zeros(len(vectors))
    )


def _leading_difference(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The eigenpairs of largest size of E xx' under the first less under the second."""
    n = first.shape[1]
    most = max(RANKS)
    if n <= 1024:
        values, vectors = np.linalg.eigh(
            first.T @ first / len(first) - second.T @ second / len(second)
        )
    else:

        def times(v: Floats) -> Floats:
            # The last term keeps the solver going when the two sets of draws are the same.
            return (
                first.T @ (first @ v) / len(first)
                - second.T @ (second @ v) / len(second)
                + 1e-9 * v
            )

        operator = LinearOperator((n, n), times, dtype=np.float64)
        values, vectors = eigsh(operator, most, v0=np.cos(np.arange(n)), tol=1e-2)
    order = np.argsort(-np.abs(values), kind="stable")[:most]
    return values[order], vectors[:, order]


def _remainder(model: Model) -> Floats | None:
    """A term with an odd number j >= 3 of its sites in D is counted j times in place of once.

    So few terms can have three sites in a small D, and none of them adds more than its share of those sites' loads.
    """
    higher = [terms for terms in model.terms if terms.order > 2]
    if not higher:
        return None
    n = model.n
    k = np.arange(model.n + 1.0)
    by_count = np.zeros(n + 1)
    for terms in higher:
        largest = np.append(0, np.cumsum(np.sort(np.abs(terms.values))[::-1]))
        count = (
            k * (k - 1) * (k - 2) / 6 * min(math.comb(n - 3, terms.order - 3), len(terms.values))
        )
        by_count += (
            2
            * (terms.order - 1)
            * largest[np.minimum(np.ceil(count), len(terms.values)).astype(np.int64)]
        )
    loads = site_loads(Model(np.zeros(n), tuple(higher), {}))[0]
    by_sites = 2 * (1 - 1 / model.max_order) * np.append(0, np.cumsum(np.sort(loads)[::-1]))
    return np.asarray(np.minimum(by_count, by_sites))
