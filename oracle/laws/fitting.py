"""The model that draws follow, by maximum pseudo-likelihood: each spin should have mean tanh of its local field.

Vectors over a model's coefficients are in the order of `all_coefficients`: the fields, and then the terms.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...sampler.model import Floats, Model, Spins, Terms
from ..cube import state_numbers
from .local import Neighbourhoods, are_dense_pairs
from .terms import all_coefficients, all_terms, term_sums

ITERATIONS = 25  # at most: of Newton's method for a few factors, and of L-BFGS for a whole model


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
    for _ in range(ITERATIONS):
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


def with_coefficients(model: Model, values: Floats) -> Model:
    """Terms whose new coefficient is zero are left out."""
    ends = np.cumsum([len(terms.values) for terms in all_terms(model)])
    field, *parts = np.split(values, ends[:-1])
    kept = [
        Terms(terms.sites[part != 0], part[part != 0])
        for terms, part in zip(model.terms, parts, strict=True)
        if part.any()
    ]
    return Model(field.copy(), tuple(kept), {})


def departures(model: Model, draws: Spins, fields: Floats) -> Factors:
    """For each coefficient alone: about the change that the draws ask for, and at least its standard error.

    `fields` are the local fields before any change.
    """
    means = np.tanh(fields)
    residuals: Floats = np.subtract(draws, means)
    # A site's sum of residuals varies as predicted, or as seen if that is more.
    variances = np.maximum((1 - means**2).sum(axis=0), np.square(residuals).sum(axis=0)) + 1
    groups = [terms.sites for terms in all_terms(model)]
    curvatures = np.concatenate([variances[sites].sum(axis=1) for sites in groups])
    deviations = np.concatenate([np.sqrt(variances)[sites].sum(axis=1) for sites in groups])
    return Factors(_slopes(model, draws, residuals) / curvatures, deviations / curvatures)


def refitted(model: Model, draws: Spins, spreads: Floats) -> Floats:
    """The best change in all the coefficients, if beforehand each was normal with its own of the `spreads`."""
    _, firsts, counts = np.unique(state_numbers(draws), return_index=True, return_counts=True)
    states = draws[firsts]
    given = all_coefficients(model)
    # A term of order p enters p local fields, so the pseudo-likelihood counts it p times.
    orders = np.concatenate([np.full(len(each.values), each.order) for each in all_terms(model)])
    scales = spreads / np.sqrt(orders)

    def loss_and_gradient(scaled: Floats) -> tuple[float, Floats]:
        changed = with_coefficients(model, given + scales * scaled)
        fields = Neighbourhoods(changed).local_fields(states)
        loss = scaled @ scaled / 2 - counts @ log_conditionals(fields, states)
        residuals: Floats = np.subtract(states, np.tanh(fields)) * counts[:, None]
        return float(loss), scaled - scales * _slopes(model, states, residuals)

    options: Any = {"maxiter": ITERATIONS, "gtol": 0.3, "ftol": 0.0}
    start = np.zeros(len(given))
    best = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options=options)
    return np.asarray(scales * best.x)


def _slopes(model: Model, draws: Spins, residuals: Floats) -> Floats:
    """The gradient of the log pseudo-likelihood in the coefficients. `residuals` are the spins less their means."""
    slopes = [residuals.sum(axis=0)]
    for terms in model.terms:
        if are_dense_pairs(model.n, terms):
            products = residuals.T.astype(np.float32) @ draws.astype(np.float32)
            slopes.append((products + products.T)[terms.sites[:, 0], terms.sites[:, 1]])
        else:
            slopes.append(term_sums(terms.sites, draws, residuals * draws))
    return np.concatenate(slopes)
