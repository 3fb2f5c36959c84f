"""The model that draws follow, by maximum pseudo-likelihood: each spin should have mean tanh of its local field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from oracle.laws.local import Neighbourhoods, is_dense
from oracle.laws.terms import term_sums
from sampler.model import Floats, Model, Sites, Spins, Terms

ITERATIONS = 45
NEWTON_STEPS = 25
# the precision of a pull towards the start, which keeps frozen spins from giving infinite couplings
PRIOR = 0.25
MOST_SCREENED_SITES = 2048


@dataclass(frozen=True, eq=False)
class Fit:
    """`sites` has a group for each order, the fields first. The vectors run over all groups. `errors` are rough."""

    sites: tuple[Sites, ...]
    given: Floats
    fitted: Floats
    errors: Floats

    def model(self, values: Floats) -> Model:
        field, *parts = np.split(values, np.cumsum([len(group) for group in self.sites])[:-1])
        groups = zip(self.sites[1:], parts, strict=True)
        return Model(
            field.copy(),
            tuple(Terms(sites[own != 0], own[own != 0]) for sites, own in groups if own.any()),
            {},
        )


@dataclass(frozen=True)
class Factors:
    values: list[float]
    errors: list[float]


def factors_of(draws: Spins, parts: Sequence[Floats], fixed: Floats) -> Factors:
    """The factors c for which `fixed` + sum of c_k `parts[k]` are the best local fields, by Newton's method.

    All have the shape of `draws`. The standard errors allow for the sites of one draw depending on each other.
    """
    margins = np.stack([(part * draws).astype(np.float32) for part in parts])  # (parts, draws, n)
    flat = margins.reshape(len(parts), -1)
    start = (fixed * draws).astype(np.float32).ravel()
    floor = np.diag(1e-9 + 1e-7 * np.einsum("kt,kt->k", flat, flat, dtype=np.float64))
    factors = np.zeros(len(parts))
    for _ in range(NEWTON_STEPS):
        means = np.tanh(start + factors.astype(np.float32) @ flat)
        curvature = (flat * (1 - means**2)) @ flat.T + floor
        step = np.linalg.solve(curvature, flat @ (1 - means))
        factors += step / max(1.0, float(np.abs(step).max() / (1 + np.abs(factors).max())))
        if step @ curvature @ step < 0.01:
            break

    scores = np.einsum("ktn,tn->kt", margins, (1 - means).reshape(draws.shape), dtype=np.float64)
    inverse = np.linalg.inv(curvature)
    variances = np.maximum(np.diag(inverse @ scores @ scores.T @ inverse), np.diag(inverse))
    return Factors(factors.tolist(), np.sqrt(variances).tolist())


def log_conditionals(fields: Floats, draws: Spins) -> Floats:
    """For each draw, the sum over the sites of the log-probability of its spin given the others."""
    margins = 2 * fields * draws
    return np.asarray((np.minimum(margins, 0) - np.log1p(np.exp(-np.abs(margins)))).sum(axis=1))


def fit_seconds(model: Model) -> float:
    """Roughly, for each draw."""
    each = (
        0.1 * model.n**2 if t.order == 2 and is_dense(model.n, t) else t.entries
        for t in model.terms
    )
    return 1e-9 * ITERATIONS * (30 * model.n + sum(each))


def fitted(model: Model, draws: Spins, shares: Floats, count: float) -> Fit:
    """Every field and term of `model` is free, and so is any other pair that the draws ask for.

    `shares` sum to 1, and the draws are worth `count` independent ones.
    """
    n = model.n
    terms = _with_missed_pairs(model, draws, shares, count)
    sites = (np.arange(n, dtype=np.int32)[:, None], *(group.sites for group in terms))
    given = np.concatenate([model.field, *(group.values for group in terms)])
    spins = draws.astype(np.float64)
    shape = Fit(sites, given, given, given)
    orders = np.concatenate([np.full(len(each), each.shape[1]) for each in sites])

    def loss(scaled: Floats) -> tuple[float, Floats]:
        values = scaled / np.sqrt(orders)
        fields = Neighbourhoods(shape.model(values)).local_fields(draws)
        residuals = (spins - np.tanh(fields)) * shares[:, None]
        slopes = [residuals.sum(axis=0)]
        for group in terms:
            if group.order == 2 and is_dense(n, group):
                products = residuals.T @ spins
                slopes.append((products + products.T)[group.sites[:, 0], group.sites[:, 1]])
            else:
                slopes.append(term_sums(group.sites, draws, residuals * spins))
        pull = PRIOR / count * (values - given)
        value = float(pull @ (values - given) / 2 - shares @ log_conditionals(fields, draws))
        return value, (pull - np.concatenate(slopes)) / np.sqrt(orders)

    options: Any = {"maxiter": ITERATIONS, "gtol": 0.02 / math.sqrt(count), "ftol": 0.0}
    values = minimize(
        loss, given * np.sqrt(orders), jac=True, method="L-BFGS-B", options=options
    ).x / np.sqrt(orders)
    return Fit(sites, given, values, _errors(shape.model(values), sites, draws, shares, count))


def _errors(
    model: Model, sites: tuple[Sites, ...], draws: Spins, shares: Floats, count: float
) -> Floats:
    """A coefficient is known as well as its spins are free, and its product varies apart from the other terms."""
    freedom = shares @ (1 - np.tanh(Neighbourhoods(model).local_fields(draws)) ** 2)
    information = np.concatenate(
        [freedom[group].mean(axis=1) * np.sqrt(freedom[group].min(axis=1)) for group in sites]
    )
    return np.asarray(1 / np.sqrt(count * information + PRIOR))


def _with_missed_pairs(
    model: Model, draws: Spins, shares: Floats, count: float
) -> tuple[Terms, ...]:
    """The model's terms, and at zero up to n more pairs: those that best explain what its local fields leave over."""
    n = model.n
    spins = draws.astype(np.float64)
    if not 2 <= n <= MOST_SCREENED_SITES:
        return model.terms
    pairs = next(
        (group for group in model.terms if group.order == 2),
        Terms(np.empty((0, 2), np.int32), np.empty(0)),
    )
    residuals = spins - np.tanh(Neighbourhoods(model).local_fields(draws))
    products = (residuals * shares[:, None]).T @ (spins - shares @ spins)
    spread = np.sqrt(shares @ residuals**2)
    scores = np.triu(
        np.abs(products + products.T) * math.sqrt(count) / (spread[:, None] + spread + 1e-9), 1
    )
    scores[pairs.sites[:, 0], pairs.sites[:, 1]] = 0
    strongest = np.argsort(-scores, axis=None)[:n]
    extra = np.stack(
        np.divmod(strongest[scores.flat[strongest] > math.sqrt(4 * math.log(n)) + 0.5], n), axis=1
    )
    if not len(extra):
        return model.terms
    joined = np.vstack([pairs.sites, extra.astype(np.int32)])
    order = np.lexsort(joined.T)
    values = np.append(pairs.values, np.zeros(len(extra)))
    return (
        Terms(joined[order], values[order]),
        *(group for group in model.terms if group.order != 2),
    )
