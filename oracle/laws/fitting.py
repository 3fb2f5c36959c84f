"""The model that draws follow, by maximum pseudo-likelihood: each spin should have mean tanh of its local field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...sampler.model import Floats, Model, Sites, Spins, Terms
from .local import Neighbourhoods, are_dense_pairs
from .terms import all_coefficients, single_sites, term_sums

ITERATIONS = 45  # at most, of L-BFGS, for a whole model
NEWTON_STEPS = 25  # at most, for a few factors
# The precision of a pull towards the start, which keeps frozen spins from giving infinite couplings.
PRIOR = 0.25
MOST_SCREENED_SITES = 2048  # up to it, all pairs are screened for those that the model lacks


@dataclass(frozen=True, eq=False)
class Fit:
    """`sites` has a group for each order, the fields first. The vectors run over all groups. `errors` are rough."""

    sites: tuple[Sites, ...]
    given: Floats
    fitted: Floats
    errors: Floats

    def model(self, values: Floats) -> Model:
        """With these coefficients."""
        return _model_of(self.sites, values)


class Factors(NamedTuple):
    values: Floats
    errors: Floats


def factors_of(
    draws: Spins,
    parts: Sequence[Floats],
    fixed: Floats | float = 0.0,
    weights: Floats | None = None,
    count: float | None = None,
) -> Factors:
    """The factors c for which `fixed` + sum of c_k `parts[k]` are the best local fields, by Newton's method.

    All have the shape of `draws`, whose rows are worth `count` independent ones. Their `weights` have mean 1.
    The standard errors allow for the sites of one draw depending on each other.
    """
    rows = len(draws)
    worth = (np.ones(rows) if weights is None else weights) * (count or rows) / rows
    margins = np.stack([(part * draws).astype(np.float32) for part in parts])  # (parts, draws, n)
    flat = margins.reshape(len(parts), -1)
    weighted = (margins * worth[:, None].astype(np.float32)).reshape(flat.shape)
    fixed_margins = (fixed * draws).astype(np.float32).ravel()
    ridge = np.diag(1e-9 + 1e-7 * np.einsum("kt,kt->k", weighted, flat, dtype=np.float64))

    factors = np.zeros(len(parts))
    for _ in range(NEWTON_STEPS):
        means = np.tanh(fixed_margins + factors.astype(np.float32) @ flat)
        curvature = (weighted * (1 - means**2)) @ flat.T + ridge
        step = np.linalg.solve(curvature, weighted @ (1 - means))
        relative_size = float(np.abs(step).max() / (1 + np.abs(factors).max()))
        factors += step / max(1.0, relative_size)
        if step @ curvature @ step < 0.01:  # a tenth of a standard error
            break

    # The sandwich estimate, from one score for each draw, is never let below that for independent sites.
    scores = np.einsum("ktn,tn->kt", margins, (1 - means).reshape(draws.shape), dtype=np.float64)
    inverse = np.linalg.inv(curvature)
    sandwich = inverse @ (scores * worth) @ scores.T @ inverse
    return Factors(factors, np.sqrt(np.maximum(np.diag(sandwich), np.diag(inverse))))


def log_conditionals(fields: Floats, draws: Spins) -> Floats:
    """For each draw, the sum over the sites of the log-probability of its spin given the others."""
    log_odds = 2 * fields * draws
    log_chances = np.minimum(log_odds, 0) - np.log1p(np.exp(-np.abs(log_odds)))
    return np.asarray(log_chances.sum(axis=1))


def fit_seconds(model: Model) -> float:
    """Roughly, for each draw."""

    def nanoseconds(terms: Terms) -> float:
        return 0.1 * model.n**2 if are_dense_pairs(model.n, terms) else terms.entries

    return 1e-9 * ITERATIONS * (30 * model.n + sum(map(nanoseconds, model.terms)))


def fitted(model: Model, draws: Spins, shares: Floats, count: float) -> Fit:
    """Every field and term of `model` is free, and so is any other pair that the draws ask for.

    `shares` sum to 1, and the draws are worth `count` independent ones.
    """
    terms = _with_missed_pairs(model, draws, shares, count)
    sites = (single_sites(model.n), *(group.sites for group in terms))
    given = all_coefficients(Model(model.field, terms, {}))
    spins = draws.astype(np.float64)

    # A term of order p enters p local fields. The search runs on coefficients times sqrt(p), which evens that out.
    scales = np.sqrt(np.concatenate([np.full(len(group), group.shape[1]) for group in sites]))

    def loss_and_gradient(scaled: Floats) -> tuple[float, Floats]:
        values = scaled / scales
        fields = Neighbourhoods(_model_of(sites, values)).local_fields(draws)
        residuals = (spins - np.tanh(fields)) * shares[:, None]
        pull = PRIOR / count * (values - given)
        loss = pull @ (values - given) / 2 - shares @ log_conditionals(fields, draws)
        gradient = pull - _slopes(terms, draws, spins, residuals)
        return float(loss), gradient / scales

    options: Any = {"maxiter": ITERATIONS, "gtol": 0.02 / math.sqrt(count), "ftol": 0.0}
    best = minimize(loss_and_gradient, given * scales, jac=True, method="L-BFGS-B", options=options)
    values = best.x / scales
    errors = _errors(_model_of(sites, values), sites, draws, shares, count)
    return Fit(sites, given, values, errors)


def _model_of(sites: tuple[Sites, ...], values: Floats) -> Model:
    """The first group is the field. Terms whose coefficient is zero are left out."""
    ends = np.cumsum([len(group) for group in sites])
    field, *parts = np.split(values, ends[:-1])
    terms = []
    for group, part in zip(sites[1:], parts, strict=True):
        kept = part != 0
        if kept.any():
            terms.append(Terms(group[kept], part[kept]))
    return Model(field.copy(), tuple(terms), {})


def _slopes(terms: tuple[Terms, ...], draws: Spins, spins: Floats, residuals: Floats) -> Floats:
    """The gradient of the log pseudo-likelihood, in the fields and then in the terms. `spins` are `draws` as floats."""
    slopes = [residuals.sum(axis=0)]
    for group in terms:
        if are_dense_pairs(draws.shape[1], group):
            products = residuals.T @ spins
            slopes.append((products + products.T)[group.sites[:, 0], group.sites[:, 1]])
        else:
            slopes.append(term_sums(group.sites, draws, residuals * spins))
    return np.concatenate(slopes)


def _errors(
    model: Model, sites: tuple[Sites, ...], draws: Spins, shares: Floats, count: float
) -> Floats:
    """A coefficient is known as well as its spins are free, and its product varies apart from the other terms."""
    means = np.tanh(Neighbourhoods(model).local_fields(draws))
    freedom = shares @ (1 - means**2)  # each spin's mean variance, given the others
    information = np.concatenate(
        [freedom[group].mean(axis=1) * np.sqrt(freedom[group].min(axis=1)) for group in sites]
    )
    return np.asarray(1 / np.sqrt(count * information + PRIOR))


def _with_missed_pairs(
    model: Model, draws: Spins, shares: Floats, count: float
) -> tuple[Terms, ...]:
    """The model's terms, and at zero up to n more pairs: those that best explain what its local fields leave over."""
    n = model.n
    if not 2 <= n <= MOST_SCREENED_SITES:
        return model.terms
    no_pairs = Terms(np.empty((0, 2), np.int32), np.empty(0))
    pairs = next((group for group in model.terms if group.order == 2), no_pairs)

    scores = _pair_scores(model, draws, shares, count)
    scores[pairs.sites[:, 0], pairs.sites[:, 1]] = 0
    strongest = np.argsort(-scores, axis=None)[:n]
    # The largest of n^2 standard Gaussians is about sqrt(4 ln n).
    missed = strongest[scores.flat[strongest] > math.sqrt(4 * math.log(n)) + 0.5]
    if not len(missed):
        return model.terms

    missed_sites = np.stack(np.divmod(missed, n), axis=1).astype(np.int32)
    sites = np.vstack([pairs.sites, missed_sites])
    values = np.append(pairs.values, np.zeros(len(missed)))
    order = np.lexsort(sites.T)
    others = [group for group in model.terms if group.order != 2]
    return Terms(sites[order], values[order]), *others


def _pair_scores(model: Model, draws: Spins, shares: Floats, count: float) -> Floats:
    """Above the diagonal of (n, n): how far each site's residual follows the other's spin, in rough standard errors."""
    spins = draws.astype(np.float64)
    residuals = spins - np.tanh(Neighbourhoods(model).local_fields(draws))
    products = (residuals * shares[:, None]).T @ (spins - shares @ spins)
    spread = np.sqrt(shares @ residuals**2)
    scores = np.abs(products + products.T) * math.sqrt(count) / (spread[:, None] + spread + 1e-9)
    return np.asarray(np.triu(scores, 1))
