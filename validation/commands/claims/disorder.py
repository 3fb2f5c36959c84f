"""Claims about the Gaussian disorder: the covariance of H, and the sizes of a block's A and R."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import stats

from ....oracle.laws.terms import energies_at
from ....sampler.block import restrict
from ....sampler.build import random_model
from ....sampler.high_accuracy.ising_block import random_blocks
from ....sampler.model import Floats, Model, coefficient_scale
from ....sampler.polynomial import gradient
from ....sampler.runtime.runs import Meter
from ....sampler.theory import regime_of, xi
from ..rounds.synthetic import coefficient_variance
from .records import Outcome, Setting, holds, not_applicable

INSTANCES = 3000
BLOCKS = 40
HESSIAN_INSTANCES = 30


def covariance(setting: Setting) -> Outcome:
    """H(x) + H(x') and H(x) - H(x') are Gaussian with known variances, so their squares have exact laws."""
    betas = setting.model.betas
    n = setting.small.n
    rng = setting.rng("covariance")

    # State d differs from state 0 in d sites. `values` has shape (instance, state).
    states = np.where(np.tri(n + 1, n, -1), -1, 1).astype(np.int8)
    models = (random_model(n, betas, rng=rng) for _ in range(INSTANCES))
    values = np.array([energies_at(model, states) for model in models])
    covariances = np.array([_exact_covariance(betas, n, distance) for distance in range(n + 1)])
    variance = covariances[0]

    # Over its variance, each sum of squares is chi-squared. The slack is for a variance of zero.
    squared_sums = np.square(values[:, :1] + values).sum(axis=0)
    squared_differences = np.square(values[:, :1] - values).sum(axis=0)
    squares = np.concatenate([squared_sums, squared_differences])
    variances = 2 * np.concatenate([variance + covariances, variance - covariances])
    low, high = stats.chi2.interval(1 - setting.alpha / len(squares), INSTANCES)
    slack = 1e-9 * INSTANCES * variance
    agrees = (low * variances - slack <= squares) & (squares <= high * variances + slack)

    limit = n * float(xi(betas, 1.0))
    note = (
        "Held at every overlap to the exact finite-n form, whose variance is the bound shown. "
        f"The paper's n xi(1) = {limit:.3g} is only its limit."
    )
    measured = float(np.mean(values[:, 0] ** 2))
    scope = f"{INSTANCES:,} instances with n = {n}"
    return Outcome(holds(agrees.all()), note, measured, float(variance), "estimate", scope)


def _exact_covariance(betas: Mapping[int, float], n: int, distance: int) -> float:
    """Of H at two states that differ in `distance` sites: a term with k of those sites has the sign (-1)^k."""
    total = 0.0
    for p, beta in betas.items():
        signed = (
            (-1) ** k * math.comb(distance, k) * math.comb(n - distance, p - k)
            for k in range(p + 1)
        )
        total += coefficient_scale(n, p, beta) ** 2 * sum(signed)
    return total


def proposal_norm(setting: Setting) -> Outcome:
    """The theorem leaves its constant open, so no norm can refute it. Its proof's Gaussian bound can fail."""
    betas = setting.model.betas
    n = setting.large_n
    rng = setting.rng("norm")
    model = random_model(n, betas, rng=rng)
    size = max(2, int((n / math.log(n)) ** (2 / 3)))
    pinnings = rng.choice([-1, 1], (BLOCKS, n))
    blocks = restrict(model, pinnings, random_blocks(n, size, BLOCKS, rng, Meter()))
    norm = float(np.abs(np.linalg.eigvalsh(blocks.quadratic)).max())

    deviation = math.sqrt(coefficient_variance(betas, n, size, 2))
    tail = math.sqrt(math.log(2 * BLOCKS / setting.alpha))
    allowed = 2 * deviation * (math.sqrt(size) + tail)
    constant = regime_of(model).c_beta / (4 * norm)

    scope = f"{BLOCKS} random blocks of {size} at n = {n}"
    if norm > allowed:
        note = "The norm is above what Gaussian couplings allow."
        return Outcome("fail", note, norm, allowed, "exact", scope)
    side = (
        "above 1/4, so the theorem does not hold at this C(beta) and n"
        if norm > 0.25
        else "below 1/4"
    )
    note = (
        f"The norm is {side}. The constant is the largest C(beta) that would keep these blocks at 1/4. "
        "The worst pinning is not searched."
    )
    return Outcome("measured", note, norm, 0.25, "exact", scope, constant)


def remainder_hessian(setting: Setting) -> Outcome:
    """Three block sizes and two n, each held to the exact mean s (s - 1) Gamma_2 by a t test over instances."""
    if setting.model.max_order < 3:
        return not_applicable("The model has no order above 2, so there is no remainder.")
    betas = setting.model.betas
    rng = setting.rng("hessian")
    # Pairs (n, s): a small and a large block, and the large one again at about half the n.
    most = min(64, max(12, setting.large_n // 2))
    large = max(6, most // 4)
    shapes = [(most, max(5, most // 8)), (most, large), (max(12, most // 2), large)]

    ratios = np.empty((len(shapes), HESSIAN_INSTANCES))
    constant = 0.0
    for row, (n, size) in enumerate(shapes):
        gamma_2 = sum(  # the variance of one entry off the diagonal
            math.comb(size - 2, order - 2) * coefficient_variance(betas, n, size, order)
            for order in range(3, max(betas) + 1)
        )
        for column in range(HESSIAN_INSTANCES):
            model = random_model(n, betas, rng=rng)
            state = rng.choice([-1.0, 1.0], (1, n))
            (sites,) = random_blocks(n, size, 1, rng, Meter())
            state[0, sites] = rng.choice([-1.0, 1.0], size)
            # On the block, H's Hessian is A plus R's.
            hessian = hessians(model, state)[0][np.ix_(sites, sites)]
            squared_norm = np.square(hessian - restrict(model, state, [sites]).quadratic).sum()
            ratios[row, column] = squared_norm / (size * (size - 1) * gamma_2)
            constant = max(constant, squared_norm * n**2 / (regime_of(model).c_beta ** 2 * size**3))

    critical = stats.t.isf(setting.alpha / (2 * len(shapes)), HESSIAN_INSTANCES - 1)  # two-sided
    agrees = (np.abs(ratios.mean(axis=1) - 1) <= critical * stats.sem(ratios, axis=1)).all()
    note = "Measured over its exact mean s (s - 1) Gamma_2, which is twice the paper's trace. The constant is C_1."
    scope = f"(n, s) = {', '.join(map(str, shapes))}"
    return Outcome(
        holds(agrees), note, float(ratios.mean()), 1.0, "estimate", scope, float(constant)
    )


def hessians(model: Model, points: Floats) -> Floats:
    """Of H at `points` (count, n). A difference is exact, since the gradient is linear in each coordinate."""
    own_site = np.eye(model.n, dtype=bool)
    up, down = (gradient(model, np.where(own_site, spin, points[:, None])) for spin in (1.0, -1.0))
    return (up - down) / 2
