"""Claims about the Gaussian disorder: the covariance of H, and the sizes of a block's A and R."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import stats

from ....oracle.laws.terms import energies_at
from ....sampler.block import Block, restrict
from ....sampler.build import random_model
from ....sampler.high_accuracy.ising_block import random_blocks
from ....sampler.model import Floats, Model, coefficient_scale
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
    n = setting.small.model.n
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
    return Outcome(
        holds(agrees.all()),
        note,
        measured=float(np.mean(values[:, 0] ** 2)),
        bound=float(variance),
        kind="estimate",
        scope=f"{INSTANCES:,} instances with n = {n}",
    )


def proposal_norm(setting: Setting) -> Outcome:
    """The theorem leaves its constant open, so no norm can refute it. Its proof's Gaussian bound can fail."""
    betas = setting.model.betas
    n = setting.large_n
    rng = setting.rng("norm")
    model = random_model(n, betas, rng=rng)
    size = max(2, int((n / math.log(n)) ** (2 / 3)))
    blocks = _blocks(model, size, BLOCKS, rng)
    norm = float(np.abs(np.linalg.eigvalsh(blocks.quadratic)).max())

    deviation = math.sqrt(coefficient_variance(betas, n, size, 2))
    tail = math.sqrt(math.log(2 * BLOCKS / setting.alpha))
    allowed = 2 * deviation * (math.sqrt(size) + tail)
    constant = regime_of(model).c_beta / (4 * norm)

    scope = f"{BLOCKS} random blocks of {size} at n = {n}"
    remark = (
        "The constant is the largest C(beta) that would keep these blocks at 1/4. "
        "The worst pinning is not searched."
    )
    if norm > allowed:
        note = f"The norm is above what Gaussian couplings allow. {remark}"
        return Outcome("fail", note, norm, allowed, "exact", scope)
    if norm > 0.25:
        note = (
            f"The norm is above 1/4, so the theorem does not hold at this C(beta) and n. {remark}"
        )
    else:
        note = f"The norm is below 1/4. {remark}"
    return Outcome("measured", note, norm, 0.25, "exact", scope, constant)


def remainder_hessian(setting: Setting) -> Outcome:
    """Three block sizes and two n, each held to the exact mean s (s - 1) Gamma_2 by a t test over instances."""
    if setting.model.max_order < 3:
        return not_applicable("The model has no order above 2, so there is no remainder.")
    betas = setting.model.betas
    rng = setting.rng("hessian")
    shapes = _hessian_shapes(setting.large_n)
    # The test is two-sided, for each shape.
    critical = stats.t.isf(setting.alpha / (2 * len(shapes)), HESSIAN_INSTANCES - 1)

    mean_ratios = []
    constants = []
    agreements = []
    for n, size in shapes:
        squared_norms = []
        for _ in range(HESSIAN_INSTANCES):
            model = random_model(n, betas, rng=rng)
            block = _blocks(model, size, 1, rng)
            spins = rng.choice([-1.0, 1.0], (1, size))
            squared_norms.append(np.square(hessians(block, spins)).sum())

        ratios = np.array(squared_norms) / (size * (size - 1) * _gamma_2(betas, n, size))
        agreements.append(abs(ratios.mean() - 1) <= critical * stats.sem(ratios))
        mean_ratios.append(ratios.mean())
        papers_scale = regime_of(model).c_beta ** 2 * size**3 / n**2
        constants.append(max(squared_norms) / papers_scale)

    note = "Measured over its exact mean s (s - 1) Gamma_2, which is twice the paper's trace. The constant is C_1."
    return Outcome(
        holds(all(agreements)),
        note,
        measured=float(np.mean(mean_ratios)),
        bound=1.0,
        kind="estimate",
        scope=f"(n, s) = {', '.join(map(str, shapes))}",
        constant=float(max(constants)),
    )


def _hessian_shapes(large_n: int) -> list[tuple[int, int]]:
    """Pairs (n, s): a small and a large block, and the large one again at about half the n."""
    n = min(64, max(12, large_n // 2))
    small = max(5, n // 8)
    large = max(6, n // 4)
    return [(n, small), (n, large), (max(12, n // 2), large)]


def _gamma_2(betas: Mapping[int, float], n: int, size: int) -> float:
    """The variance of one entry of R's Hessian, off the diagonal."""
    return sum(
        math.comb(size - 2, order - 2) * coefficient_variance(betas, n, size, order)
        for order in range(3, max(betas) + 1)
    )


def hessians(block: Block, spins: Floats) -> Floats:
    """The Hessian of the first chain's R at each of `spins`, of shape (state, s).

    On the cube, the entry (i, j) is y_i y_j times the sum of the terms that have both sites.
    """
    states, size = spins.shape
    # A term of a lower order has its sites filled up with the index s, where the spin is 1.
    padded = np.hstack([spins, np.ones((states, 1))])
    terms = block.remainder[0] * padded[:, block.remainder_sites].prod(axis=2)  # (state, term)

    has_site = (block.remainder_sites[:, :, None] == np.arange(size)).any(axis=1)  # (term, site)
    members = has_site.astype(np.float64)
    sums = (members.T * terms[:, None, :]) @ members  # (state, site, site)
    off_diagonal = 1 - np.eye(size)
    return np.asarray(sums * spins[:, :, None] * spins[:, None, :] * off_diagonal)


def _blocks(model: Model, size: int, count: int, rng: np.random.Generator) -> Block:
    """Random blocks, each under a random pinning of the other sites."""
    pinnings = rng.choice([-1, 1], (count, model.n))
    sites = random_blocks(model.n, size, count, rng, Meter())
    return restrict(model, pinnings, sites)


def _exact_covariance(betas: Mapping[int, float], n: int, distance: int) -> float:
    """Of H at two states that differ in `distance` sites."""
    return sum(
        coefficient_scale(n, order, beta) ** 2 * _krawtchouk(n, order, distance)
        for order, beta in betas.items()
    )


def _krawtchouk(n: int, order: int, distance: int) -> int:
    """The sum of x^J x'^J over all J of this order, for states that differ in `distance` sites."""
    total = 0
    for flipped in range(order + 1):
        count = math.comb(distance, flipped) * math.comb(n - distance, order - flipped)
        total += -count if flipped % 2 else count
    return total
