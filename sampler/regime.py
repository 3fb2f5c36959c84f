"""Where a model stands against the paper's hypotheses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dspmv
from scipy.sparse import coo_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh

from .model import Model, Terms

SECH_LIPSCHITZ = 4 / (3 * math.sqrt(3))
DENSE_SHARE = 0.75  # of all the terms of an order
RGD_THRESHOLD = 0.25
# The beta that solves gamma(2, beta) = 1.
TAP_THRESHOLD = (math.sqrt(2 + SECH_LIPSCHITZ) - 1) / (1 + SECH_LIPSCHITZ)


@dataclass(frozen=True)
class SkRegime:
    """beta = sqrt(2) beta_2, the norm of beta A, and gamma(A, beta), which is below 1 if TAP-AMP contracts.

    RGD on the whole model is proved for beta below `rgd_threshold`, and Picard below `tap_threshold`.
    """

    beta: float
    coupling_norm: float
    gamma: float
    rgd_threshold: float = RGD_THRESHOLD
    tap_threshold: float = TAP_THRESHOLD


@dataclass(frozen=True)
class Regime:
    """The paper's C(beta) and D(beta), and `sk` for a pairwise model. `notes` says what its theorems cover."""

    c_beta: float
    d_beta: float
    has_field: bool
    sk: SkRegime | None
    notes: tuple[str, ...]
    dense: bool = True


def regime_of(model: Model) -> Regime:
    weights = {p: beta * math.sqrt(p**3 * math.log(p)) for p, beta in model.betas.items()}
    sk = _sk_regime(model) if model.max_order == 2 else None
    has_field = bool(model.field.any())
    dense = all(
        len(terms.values) >= DENSE_SHARE * math.comb(model.n, terms.order) for terms in model.terms
    )
    c_beta = sum(weights.values())
    d_beta = sum(weight * 2 ** (p / 2) for p, weight in weights.items())
    notes = tuple(_notes(sk, dense, has_field))
    return Regime(float(c_beta), float(d_beta), has_field, sk, notes, dense)


def _notes(sk: SkRegime | None, dense: bool, has_field: bool) -> Iterator[str]:
    if not dense:
        yield (
            "The model is sparse, and so outside the paper's dense setting: its theorems, TAP-AMP and "
            "the default parameters all assume that every term is present and weak."
        )
        return
    if sk:
        yield from _sk_notes(sk)
    else:
        yield "The mixed-model theorems need C(beta) below a constant that the paper leaves open."
    if has_field:
        yield "A field is outside the low-accuracy theorem: TAP-AMP uses the iterate's own overlap."


def _sk_notes(sk: SkRegime) -> Iterator[str]:
    side = "below" if sk.beta < RGD_THRESHOLD else "not below"
    yield f"SK beta is {side} 1/4, the proved range of RGD."
    if sk.beta < TAP_THRESHOLD:
        yield "It is below 0.3753, the proved range of picard-asl."
    else:
        yield "It is not below 0.3753: outside the paper's theorem for picard-asl."
    if sk.gamma >= 1:
        yield "This instance has gamma >= 1: outside the paper's Lipschitz bound for TAP-AMP."


def _sk_regime(model: Model) -> SkRegime:
    beta = math.sqrt(2) * model.betas.get(2, 0.0)
    (pairs,) = model.terms
    matrix = _matrix_of(model.n, pairs)
    if model.n <= 512:
        extremes = np.linalg.eigvalsh(matrix @ np.eye(model.n))
    elif pairs.values.any():
        start = np.random.default_rng(0).standard_normal(model.n)
        extremes = eigsh(matrix, k=1, v0=start, tol=1e-6, return_eigenvectors=False)
    else:
        extremes = np.zeros(1)
    norm = float(np.abs(extremes).max())
    return SkRegime(beta, norm, norm + (1 + SECH_LIPSCHITZ) * beta**2)


def _matrix_of(n: int, pairs: Terms) -> LinearOperator:
    """If every pair is there, the coefficients are the triangle that BLAS packs, but for its diagonal."""
    if len(pairs.values) == math.comb(n, 2):
        triangle = np.insert(pairs.values, np.cumsum(np.arange(n)), 0.0)
        return LinearOperator(
            (n, n), lambda x: dspmv(n, 1.0, triangle, x.ravel()), dtype=np.float64
        )
    upper = coo_array((pairs.values, (pairs.sites[:, 0], pairs.sites[:, 1])), shape=(n, n))
    return aslinearoperator((upper + upper.T).tocsr())
