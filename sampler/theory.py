"""What the theory says of a model: its mixture xi, the overlap q*(t), its scales, and the paper's hypotheses.

The samplers' defaults are made of these scales. tests/validation/verdicts/test_defaults.py holds them to a grid.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dspmv
from scipy.sparse import coo_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh

from .model import Floats, Model, Terms, coefficient_scale
from .runtime.limits import require_positive
from .runtime.runs import one_blas_thread

# The trapezoid rule converges geometrically for tanh^2 under a Gaussian; this grid reaches rounding error.
_NODES = np.linspace(-9, 9, 361)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_MOST_ITERATIONS = 10_000  # reached only next to a critical point

MIXING_CONSTANT = 0.8  # the exact mixing error is below epsilon / 2 on the grid

SECH_LIPSCHITZ = 4 / (3 * math.sqrt(3))
DENSE_SHARE = 0.75  # of all the terms of an order
RGD_THRESHOLD = 0.25
# The beta that solves gamma(2, beta) = 1.
TAP_THRESHOLD = (math.sqrt(2 + SECH_LIPSCHITZ) - 1) / (1 + SECH_LIPSCHITZ)


def xi(betas: Mapping[int, float], t: ArrayLike, derivative: int = 0) -> Floats:
    """xi(t) = sum of beta_p^2 t^p, or one of its derivatives."""
    total = np.zeros(np.shape(t))
    for order in range(max(betas, default=0), derivative - 1, -1):
        total *= np.asarray(t)
        total += betas.get(order, 0.0) ** 2 * math.perm(order, derivative)
    return total


def next_overlap(betas: Mapping[int, float], overlap: Floats, times: ArrayLike) -> Floats:
    """State evolution: q <- E tanh(v + sqrt(v) W)^2, with v = t + xi'(q)."""
    variance = np.asarray(xi(betas, overlap, 1) + np.asarray(times))[..., None]
    return np.asarray(np.tanh(variance + np.sqrt(variance) * _NODES) ** 2 @ _WEIGHTS)


def asymptotic_overlap(betas: Mapping[int, float], times: ArrayLike) -> Floats:
    """q*(t) at zero field: the limit of state evolution, from q = 0."""
    overlap = np.zeros(np.shape(times))
    for _ in range(_MOST_ITERATIONS):
        previous = overlap
        overlap = next_overlap(betas, overlap, times)
        if np.abs(overlap - previous).max(initial=0) < 1e-14:
            break
    return overlap


def mixing_steps(model: Model, epsilon: float, size: int) -> int:
    """Theta((n / s) log(n / epsilon)) updates, of `size` sites each."""
    sweeps = MIXING_CONSTANT / (1 - strength(model)) * log_accuracy(model, epsilon)
    return math.ceil(sweeps * model.n / size)


def log_accuracy(model: Model, epsilon: float) -> float:
    """ln(n / epsilon)."""
    require_positive("epsilon in TV", epsilon, 1)
    return math.log(model.n) - math.log(epsilon)


def strength(model: Model) -> float:
    """sqrt(xi''(1)), which for SK is beta. Capped, since no default can make up for a low temperature."""
    return min(0.75, max(0.01, math.sqrt(xi(model.betas, 1.0, 2))))


def remainder_strength(model: Model) -> float:
    """sqrt(xi'''(1)). Without a remainder only its cost limits a block; the floor keeps the paper's scaling."""
    return max(0.1, math.sqrt(xi(model.betas, 1.0, 3)))


def pair_deviation(model: Model) -> float:
    """The standard deviation of an entry of a block's A."""
    return math.sqrt(xi(model.betas, 1.0, 2) / model.n)


def typical_width(model: Model, size: int) -> float:
    """The semicircle's width, with a finite-size correction fitted to small blocks."""
    return 4 * pair_deviation(model) * (math.sqrt(size) - 0.9)


def left_variance(model: Model, size: int, lowest_order: int) -> float:
    """The variance of a typical block's terms from `lowest_order` up: of psi, for a proposal that leaves those out."""
    return sum(
        coefficient_scale(model.n, p, beta) ** 2
        * math.comb(size, inside)
        * math.comb(model.n - size, p - inside)
        for p, beta in model.betas.items()
        for inside in range(lowest_order, p + 1)
    )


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


@one_blas_thread()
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
        side = "below" if sk.beta < RGD_THRESHOLD else "not below"
        yield f"SK beta is {side} 1/4, the proved range of RGD."
        if sk.beta < TAP_THRESHOLD:
            yield "It is below 0.3753, the proved range of picard-asl."
        else:
            yield "It is not below 0.3753: outside the paper's theorem for picard-asl."
        if sk.gamma >= 1:
            yield "This instance has gamma >= 1: outside the paper's Lipschitz bound for TAP-AMP."
    else:
        yield "The mixed-model theorems need C(beta) below a constant that the paper leaves open."
    if has_field:
        yield "A field is outside the low-accuracy theorem: TAP-AMP uses the iterate's own overlap."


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
