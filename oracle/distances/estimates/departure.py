"""How a law q departs from the Gibbs measure p, from q's draws alone: the size of f = log(q / p).

Write w_i = 1 - x_i tanh d_i H, which is twice the chance that a heat bath flips spin i. For any function g,

    score(g) = E_q sum over i of w_i x_i d_i g    is about    D(f, g) = E_q sum over i of w_i d_i f d_i g,

and it is exactly zero if q = p. So the scores give f. It is found in parts: first along a few `Shapes`, and then over
whole families of terms, each on what the earlier parts left.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from oracle.distances.estimates.folds import FOLDS, Length, folds_of, length_of
from oracle.distances.estimates.shapes import Shapes
from oracle.distances.evidence import Evidence
from oracle.distances.witnesses import denoised
from oracle.laws.coefficients import single_sites, without_field
from oracle.laws.local import Neighbourhoods, Singles, are_dense_pairs, sweep_seconds
from oracle.laws.terms import term_sums
from sampler.model import Floats, Model, Sites, Spins, Terms

MOST_TERMS = 2**19  # in a family
MOST_WORK = 1e9  # spins that are read for the scores of a family that is listed term by term
PARTS = 5  # about as many as a model has, among which the level is shared
# The chance that noise alone gives the part along the shapes a size. A family's noise is far larger.
HINT = 0.05
STANDS_OUT = 3.7  # about so many standard errors of a family's squared length
HOPELESS = 1.5  # noise that hides a deviation of this size hides a TV of a half
OUTLYING = 5.0  # deviations from the median, past which a function's value is a stray draw's
QUARTILES = 2 * float(ndtri(0.75))  # apart, in a normal variable's standard deviations


@dataclass(frozen=True)
class Part:
    """`deviation` is the standard deviation of this part of f, and `form` is D of it.

    `pull` is E sum over i of w_i |d_i f|. If `strays` is below 1, that share of the draws accounts for all of it.
    """

    name: str
    deviation: Length
    form: float = 0.0
    pull: float = 0.0
    strays: float = 1.0


def departure(shapes: Shapes, evidence: Evidence, level: float, quick: bool = False) -> list[Part]:
    """The first part is that along the shapes, and if `quick` the only one.

    `evidence` has at least FOLDS rows, in the order of its run.
    """
    model = shapes.near.model
    fields, gradients, values = shapes.at(evidence.spins)
    fit = _Fit(model, evidence, fields, level / PARTS)
    parts = [fit.along(gradients, values)]
    if quick:
        return parts

    del gradients  # the largest array here
    for name, sites in _families(model, len(evidence.spins)):
        parts.append(fit.over(name, sites))
    return parts


def departure_seconds(model: Model, draws: int, quick: bool = False) -> float:
    """Roughly, on one core."""
    listed = 0
    if not quick:
        listed = sum(sites.size for _, sites in _families(model, draws) if sites.shape[1] > 2)
    return 0.002 + draws * (3 * sweep_seconds(model) + 1e-7 * model.n + 4e-10 * listed)


def _families(model: Model, draws: int) -> Iterator[tuple[str, Sites]]:
    """The name and the sites of each family of terms that can be afforded."""
    n = model.n
    if n <= MOST_TERMS:
        yield "the fields", single_sites(n)

    for terms in model.terms:
        is_every_pair = terms.order == 2 and len(terms.values) == math.comb(n, 2)
        if _is_affordable(n, terms, draws) and not is_every_pair:
            yield f"the terms of order {terms.order}", terms.sites

    if 0 < math.comb(n, 2) <= MOST_TERMS:
        later, earlier = np.tril_indices(n, -1)
        yield "all pairs", np.stack([earlier, later], axis=1).astype(np.int32)


def _is_affordable(n: int, terms: Terms, draws: int) -> bool:
    if len(terms.values) > MOST_TERMS:
        return False
    return are_dense_pairs(n, terms) or terms.entries * draws <= MOST_WORK


class _Fit:
    """`_flips` are the w_i and `_residuals` the w_i x_i, less what the parts so far explain. Both carry the weights."""

    def __init__(self, model: Model, evidence: Evidence, fields: Singles, level: float) -> None:
        self._model = model
        self._evidence = evidence
        self._level = level
        self._draws = evidence.spins
        self._folds = folds_of(len(self._draws))

        self._flips: Singles = 1 - np.multiply(self._draws, np.tanh(fields))
        if evidence.weights is not None:
            self._flips *= evidence.weights[:, None].astype(np.float32)
        self._residuals: Singles = np.multiply(self._flips, self._draws)

        # On a hot model, the ratio of a polynomial's variance to its D is 1 / its order.
        self._least_ratio = 1 / (2 * max(2, model.max_order))

    def along(self, gradients: Singles, values: Singles) -> Part:
        """Solved exactly, in a basis in which D is the identity and the covariance is diagonal."""
        form, scores = self._form_and_scores(gradients)
        basis = _orthonormal(form)
        variances, rotation = np.linalg.eigh(basis.T @ self._covariance(values) @ basis)
        variances = np.maximum(variances, self._least_ratio)
        basis = basis @ rotation

        sizes = scores @ basis  # (FOLDS, directions)
        least_noise = float(variances.sum()) / len(self._draws)
        deviation = length_of((sizes * variances) @ sizes.T, least_noise, self._level, HINT)
        if not deviation.value:
            return Part("its shape", deviation)

        mean = sizes.mean(axis=0)
        ratio = float(variances @ mean**2 / (mean @ mean))
        gradient = np.tensordot((basis @ mean).astype(np.float32), gradients, 1)
        part = self._part("its shape", deviation, ratio, gradient, slice(None))

        # Stray draws are blamed only if they are far fewer than a tilt of that size would move.
        tv_of_tilt = math.erf(deviation.value / math.sqrt(8))
        if part.strays < tv_of_tilt / 2:
            self._drop_strays(gradient, part.strays)
        else:
            self._residuals -= self._flips * gradient
        return part

    def over(self, name: str, sites: Sites) -> Part:
        """D is taken to be diagonal in the terms. If the part stands out, it is measured along its own direction."""
        rows = len(self._draws)
        count, order = sites.shape
        noise = math.sqrt(STANDS_OUT * math.sqrt(2 * count) / (rows * order))
        if order > 2 and noise > HOPELESS:  # such scores are dear, too
            return Part(name, Length(0.0, 0.0, noise))

        diagonal = self._flips.mean(axis=0, dtype=np.float64)[sites].sum(axis=1)
        scales = np.sqrt(np.maximum(diagonal, 1 / rows))
        sizes = np.array([self._scores(sites, fold) / scales for fold in self._folds], np.float32)
        products = (sizes @ sizes.T).astype(np.float64)
        length = length_of(products, count / rows, self._level, hint=self._level)
        as_if_hot = Part(name, length.scaled(math.sqrt(1 / order)))
        if not length.value:
            return as_if_hot

        # The earlier folds give the direction, and the later ones its D and its variance.
        direction = _direction(sizes[: FOLDS // 2].mean(axis=0, dtype=np.float64), length.value)
        later = slice(self._folds[FOLDS // 2].start, None)
        gradient = _gradient(sites, direction / scales, self._draws[later])
        form = float(np.vdot(self._flips[later] * gradient, gradient)) / len(gradient)
        if not form > 0:
            return as_if_hot

        stretch = float(direction @ direction) / form  # the diagonal D over the true one
        values = np.einsum("tn,tn->t", gradient, self._draws[later]) / order
        ratio = max(self._least_ratio, float(_unstrayed(values).var()) / form)
        part = self._part(name, length.scaled(math.sqrt(stretch * ratio)), ratio, gradient, later)

        coefficients = stretch * sizes.mean(axis=0, dtype=np.float64) / scales
        self._residuals -= self._flips * _gradient(sites, coefficients, self._draws)
        return part

    def _form_and_scores(self, gradients: Singles) -> tuple[Floats, Floats]:
        """D between the functions, of shape (functions, functions); and their scores (FOLDS, functions)."""
        functions = len(gradients)
        form = np.zeros((functions, functions))
        scores = np.empty((FOLDS, functions))
        for k, fold in enumerate(self._folds):
            flat = gradients[:, fold].reshape(functions, -1).astype(np.float64)
            form += (flat * self._flips[fold].ravel()) @ flat.T / len(self._draws)
            scores[k] = flat @ self._residuals[fold].ravel() / (fold.stop - fold.start)
        return form, scores

    def _drop_strays(self, gradient: Singles, share: float) -> None:
        scores = np.einsum("tn,tn->t", self._residuals, gradient)
        strays = np.argsort(-scores)[: round(share * len(scores))]
        self._flips[strays] = 0.0
        self._residuals[strays] = 0.0

    def _part(
        self, name: str, deviation: Length, ratio: float, gradient: Singles, rows: slice
    ) -> Part:
        """`gradient` is of a multiple of the part, at those `rows`. `ratio` is its variance over its D."""
        flips = self._flips[rows]
        form = deviation.value**2 / ratio
        total_form_of_multiple = max(float(np.vdot(flips * gradient, gradient)), 1e-300)
        scale = math.sqrt(form * len(flips) / total_form_of_multiple)
        pull = scale * float(np.vdot(flips, np.abs(gradient))) / len(flips)

        scores = np.einsum("tn,tn->t", self._residuals[rows], gradient, dtype=np.float64)
        return Part(name, deviation, form, pull, _stray_share(scores, deviation.value))

    def _scores(self, sites: Sites, rows: slice) -> Floats:
        """Of each term, over these rows."""
        draws = self._draws[rows]
        residuals = self._residuals[rows]
        count, order = sites.shape
        if order == 1:
            return np.asarray(residuals.mean(axis=0, dtype=np.float64))
        if order == 2 and 20 * count >= math.comb(self._model.n, 2):
            products = residuals.T @ draws.astype(np.float32)
            i, j = sites.T
            return np.asarray((products[i, j] + products[j, i]) / len(draws))
        return term_sums(sites, draws, (residuals * draws).astype(np.float64)) / len(draws)

    def _covariance(self, values: Singles) -> Floats:
        kept = np.array([_unstrayed(each) for each in values])
        return np.atleast_2d(np.cov(kept, aweights=self._evidence.weights, bias=True))


def _orthonormal(form: Floats) -> Floats:
    """Columns b with b' form b = 1, less the functions that are constant or repeat others."""
    scales = 1 / np.sqrt(np.where(form.diagonal() > 0, form.diagonal(), np.inf))
    values, vectors = np.linalg.eigh(form * scales * scales[:, None])
    kept = values > 1e-5
    return np.asarray(scales[:, None] * vectors[:, kept] / np.sqrt(values[kept]))


def _direction(sizes: Floats, length: float) -> Floats:
    """The entries that stand out of the noise, if they hold most of the `length`; otherwise all of them."""
    standing_out = denoised(sizes)
    return standing_out if standing_out @ standing_out > length**2 / 2 else sizes


def _gradient(sites: Sites, coefficients: Floats, draws: Spins) -> Singles:
    """Shape (draws, n): of the polynomial that has these terms, all of one order."""
    order = sites.shape[1]
    if order == 1:
        return np.tile(coefficients.astype(np.float32), (len(draws), 1))
    polynomial = without_field(draws.shape[1], Terms(sites, coefficients))
    return Neighbourhoods(polynomial).fields_by_order(draws)[order]


def _unstrayed(values: Singles) -> Floats:
    """Clipped to within OUTLYING standard deviations of the median, as judged by the quartiles."""
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    reach = OUTLYING * (high - low) / QUARTILES if high > low else np.inf
    return np.clip(values.astype(np.float64), middle - reach, middle + reach)


def _stray_share(scores: Floats, deviation: float) -> float:
    """The least share of the draws without which the mean score is zero; or 1 if the scores are too noisy to say.

    A few draws that are far off move the mean as much as a small tilt of all of them, whose TV is far larger.
    """
    low, high = np.quantile(scores, [0.25, 0.75])
    if scores.mean() < deviation * (high - low) / QUARTILES / 2:
        return 1.0
    return float(np.mean(np.cumsum(np.sort(scores)) > 0))
