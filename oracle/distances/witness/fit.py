"""A fit of f = log(q / p), for the draws' law q and the Gibbs measure p, from the draws alone.

Write w_i = 1 - x_i tanh d_i H, which is twice the chance that a heat bath flips spin i. For any function g,

    score(g) = E_q sum over i of w_i x_i d_i g    is about    D(f, g) = E_q sum over i of w_i d_i f d_i g,

and it is exactly zero if q = p. So the scores give f: first along a few `Shapes`, and then over whole families of
terms, on what the shapes left. It is the best statistic for an error that is spread over many terms.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats, Model, Sites, Spins, Terms
from ...cube import Indices
from ...laws.local import Neighbourhoods, Singles
from ...laws.terms import all_terms, term_sums, tiles_of, without_field
from ..evidence import Evidence
from .folds import length_of
from .score import Values
from .shapes import Shapes, as_singles
from .statistics import (
    FIRST_DRAWS,
    MEDIAN_SIZE,
    batches_of,
    flips_of,
    outstanding_square,
    step_of,
)

FOLDS = 10  # of the rows of one fit
MOST_TERMS = 2**19  # in a dense family
MOST_WORK = 3e8  # spins that are read for the scores of a dense family that is listed term by term
SPARSE = 8  # terms for each site, up to which a family counts as sparse
FILL = 20  # a product serves a family that has one in so many of all possible terms
KEPT = 0.05  # the chance that noise alone gets a family into f
KEPT_SPINS = 2**21
SHRINKING = 2.0  # times its noise comes off the square of each coefficient of a shape


@dataclass(frozen=True, eq=False)
class Family:
    """Terms of one order, each of which may have its own error."""

    name: str
    sites: Sites
    n: int
    is_own: bool = True  # to the model

    @property
    def order(self) -> int:
        return int(self.sites.shape[1])

    @property
    def is_sparse(self) -> bool:
        return len(self.sites) <= SPARSE * self.n

    @property
    def is_listed(self) -> bool:
        """Whether its scores are summed term by term, and not by a matrix product."""
        return self.order > 3 or FILL * len(self.sites) < math.comb(self.n, self.order)

    def scores(self, x: Singles, residuals: Singles) -> Singles | Floats:
        """Shape (terms,): summed over the draws `x` (n, draws), for these `residuals` w_i x_i."""
        if self.order == 1:
            return np.asarray(residuals.sum(axis=1))
        if self.is_listed:
            return term_sums(self.sites, x.T.astype(np.int8), (residuals * x).T.astype(np.float64))

        # At each site, against every other site or every pair of them.
        if self.order == 2:
            products = residuals @ x.T
        else:
            products = np.zeros((self.n, math.comb(self.n, 2)), np.float32)
            for rows in tiles_of(x.shape[1]):
                pairs = np.vstack([x[site, rows] * x[:site, rows] for site in range(1, self.n)])
                products += residuals[:, rows] @ pairs.T
        return np.asarray(products.ravel()[self._places].sum(axis=0))

    @cached_property
    def _places(self) -> Indices:
        """Shape (order, terms): where each site of each term meets its other sites, in the flat products."""
        sites = np.sort(self.sites, axis=1).astype(np.int64).T
        found = []
        for place, site in enumerate(sites):
            others = np.delete(sites, place, axis=0)
            if self.order == 2:
                found.append(site * self.n + others[0])
            else:
                pair = others[1] * (others[1] - 1) // 2 + others[0]
                found.append(site * math.comb(self.n, 2) + pair)
        return np.array(found)

    def polynomial(self, coefficients: Floats) -> Neighbourhoods:
        if self.order == 1:
            return Neighbourhoods(Model(coefficients, (), {}))
        kept = coefficients != 0
        return Neighbourhoods(without_field(self.n, Terms(self.sites[kept], coefficients[kept])))


def families_of(model: Model, rows: int) -> list[Family]:
    """Those that a fit to so many rows can afford: the fields, the model's own terms, and all other pairs."""
    n = model.n
    found = [Family("the fields", all_terms(model)[0].sites, n)]
    is_other = np.triu(np.ones((n, n), bool), 1) if math.comb(n, 2) <= MOST_TERMS else None
    for terms in model.terms:
        family = Family(f"the terms of order {terms.order}", terms.sites, n)
        is_quick = not family.is_listed or terms.entries * rows <= MOST_WORK
        if family.is_sparse or (is_quick and len(terms.values) <= MOST_TERMS):
            found.append(family)
        if terms.order == 2 and is_other is not None:
            is_other[terms.sites.min(axis=1), terms.sites.max(axis=1)] = False

    if is_other is not None and is_other.any():
        found.append(Family("other pairs", np.argwhere(is_other).astype(np.int32), n, is_own=False))
    return found


class Scores(NamedTuple):
    """A family's scores in each fold, with shape (FOLDS, terms), over `scales`: the root of each term's own D.

    Each then has a variance of 1 or more at one exact draw. Those that stand out alone are `outstanding`.
    """

    sizes: Singles
    scales: Floats
    outstanding: NDArray[np.bool_]


class _Batch(NamedTuple):
    """Some rows `x` of one `fold`, with shape (n, rows). `flips` are their w_i, times their share of that fold.

    `mean_flips` (n,) sums the mean of each of those given the other spins, which is 1 - tanh^2 d_i H.
    """

    fold: int
    x: Singles
    flips: Singles
    mean_flips: Singles
    gradients: Singles


class Fit:
    """To `draws` of at least FOLDS rows, in the order of their run, at which the shapes have these `values`.

    `form` is D between the shapes, and `shape_scores` has shape (FOLDS, shapes).
    """

    def __init__(
        self, shapes: Shapes, families: list[Family], draws: Evidence, values: Values
    ) -> None:
        self._shapes = shapes
        self._draws = draws
        self.rows = len(draws.spins)
        # The rows are passed over twice. Their gradients are kept in between, if those are few.
        kept = list(self._batches()) if draws.spins.size <= KEPT_SPINS else None
        self.form, self.shape_scores = self._along_shapes(kept or self._batches())
        self._coefficients = self._shape_coefficients(values)
        self.scores = self._over(families, kept or self._batches())
        self._polynomials = list(self._kept_polynomials())

    def at(self, draws: Spins, values: Values) -> Floats:
        """f, but for a constant. The shapes have these `values` at the draws."""
        total = np.zeros(len(draws))
        for name, coefficient in zip(self._shapes.names, self._coefficients, strict=True):
            total += coefficient * values[name]
        for polynomial in self._polynomials:
            total += np.concatenate(
                [polynomial.energies(draws[rows]) for rows in batches_of(*draws.shape)]
            )
        return total

    def step(self, states: Spins) -> float:
        """By how much a flip that a heat bath makes moves f, near these states."""
        some = states[:FIRST_DRAWS]
        fields, gradients = self._shapes.gradients(some)
        gradient = np.tensordot(self._coefficients, gradients, 1)
        for polynomial in self._polynomials:
            gradient += polynomial.local_fields(some).T
        return step_of(gradient, flips_of(some.T, fields))

    def _batches(self) -> Iterator[_Batch]:
        weights = self._draws.row_weights.astype(np.float32)
        for fold, rows in enumerate(np.array_split(np.arange(self.rows), FOLDS)):
            for batch in batches_of(len(rows), self._draws.spins.shape[1]):
                spins = self._draws.spins[rows[batch]]
                x = as_singles(spins)
                fields, gradients = self._shapes.gradients(spins)
                shares = weights[rows[batch]] / np.float32(len(rows))
                means = np.tanh(fields)
                flips = (1 - x * means) * shares
                yield _Batch(fold, x, flips, (1 - means * means) @ shares, gradients)

    def _along_shapes(self, batches: Iterable[_Batch]) -> tuple[Floats, Floats]:
        count = len(self._shapes.names)
        form = np.zeros((count, count))
        scores = np.zeros((FOLDS, count))
        for fold, x, flips, _, gradients in batches:
            flat = gradients.reshape(count, -1)
            weighted = flat * flips.ravel()
            form += weighted @ flat.T / FOLDS
            scores[fold] += weighted @ x.ravel()
        return form, scores

    def _shape_coefficients(self, values: Values) -> Floats:
        """Solved in a basis in which D is the identity and the covariance is diagonal.

        A slow direction has a large variance, so its noise would swamp f if it were not shrunk.
        """
        basis = orthonormal(self.form)
        covariance = np.cov([values[name] for name in self._shapes.names], bias=True)
        _, rotation = np.linalg.eigh(basis.T @ covariance @ basis)
        basis = basis @ rotation

        sizes = self.shape_scores @ basis  # (FOLDS, directions)
        mean = sizes.mean(axis=0)
        noise = np.maximum(sizes.var(axis=0, ddof=1) / FOLDS, 1 / self.rows)
        kept = 1 - SHRINKING * noise / np.maximum(mean**2, SHRINKING * noise)
        return np.asarray(basis @ (kept * mean))

    def _over(self, families: list[Family], batches: Iterable[_Batch]) -> dict[Family, Scores]:
        """D is taken to be diagonal in the terms.

        It comes from the mean flips. Where flips are rare, those that happened would bias the
        scores that they also make.
        """
        sums = {family: np.zeros((FOLDS, len(family.sites)), np.float32) for family in families}
        mean_flips = np.zeros(self._draws.spins.shape[1])
        coefficients = self._coefficients.astype(np.float32)
        for fold, x, flips, of_batch, gradients in batches:
            residuals = flips * (x - np.tensordot(coefficients, gradients, 1))
            mean_flips += of_batch / FOLDS
            for family in families:
                sums[family][fold] += family.scores(x, residuals)

        found = {}
        for family, scores in sums.items():
            scales = np.sqrt(np.maximum(mean_flips[family.sites].sum(axis=1), 1 / self.rows))
            sizes = scores / scales.astype(np.float32)
            mean = sizes.mean(axis=0)
            noise = max(1 / self.rows, float(np.median(np.abs(mean)) / MEDIAN_SIZE) ** 2)
            found[family] = Scores(sizes, scales, mean**2 > noise * outstanding_square(len(mean)))
        return found

    def _kept_polynomials(self) -> Iterator[Neighbourhoods]:
        """Each family's outstanding terms in full, and the rest by the share of their length that is no noise."""
        for family, (sizes, scales, outstanding) in self.scores.items():
            shares = outstanding.astype(np.float64)
            length = length_of(sizes[:, ~outstanding], self.rows)
            if length.stands_out(KEPT):
                shares[~outstanding] = length.square / (length.square + length.noise)
            direction = shares * sizes.mean(axis=0)
            if direction.any():
                some = self._draws.spins[:FIRST_DRAWS]
                stretch = measured(self._shapes.near, family, direction, scales, some).stretch
                yield family.polynomial(stretch * direction / scales)


class Measured(NamedTuple):
    """Of a polynomial: the diagonal D over the true one, its variance over D, and E sum w_i |d_i| over D's root."""

    stretch: float
    variance: float
    pull: float


def measured(
    near: Neighbourhoods, family: Family, direction: Floats, scales: Floats, draws: Spins
) -> Measured:
    """The polynomial has the coefficients `direction` / `scales`."""
    gradient = family.polynomial(direction / scales).local_fields(draws)
    flips = flips_of(draws, near.local_fields(draws))
    form = max(1e-300, float(np.vdot(flips * gradient, gradient)) / len(draws))
    values = np.einsum("tn,tn->t", gradient, draws) / family.order
    pull = float(np.vdot(flips, np.abs(gradient))) / len(draws)
    # A few draws may hold none of a cold model's rare flips, and the terms cannot cancel by much.
    stretch = min(float(direction @ direction) / form, family.order)
    return Measured(stretch, _variance_of_most(values) / form, pull / math.sqrt(form))


def _variance_of_most(values: Floats) -> float:
    """By the median deviation, so that a few stray draws do not set it."""
    typical = float(np.median(np.abs(values - np.median(values)))) / MEDIAN_SIZE
    return min(typical**2 or math.inf, float(values.var()))


def orthonormal(form: Floats) -> Floats:
    """Columns b with b' form b = 1, less the functions that are constant or repeat others."""
    scales = 1 / np.sqrt(np.where(form.diagonal() > 0, form.diagonal(), np.inf))
    values, vectors = np.linalg.eigh(form * scales * scales[:, None])
    kept = values > 1e-4
    return np.asarray(scales[:, None] * vectors[:, kept] / np.sqrt(values[kept]))
