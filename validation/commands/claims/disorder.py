"""Claims about the Gaussian disorder: the covariance of H, and the sizes of a block's A and R."""

import math

import numpy as np
from scipy import stats

from oracle.laws.terms import energies_at
from sampler.block import Block, restrict
from sampler.build import random_model
from sampler.high_accuracy.ising_block import random_blocks
from sampler.mixture import xi
from sampler.model import Floats, Model, coefficient_scale
from sampler.regime import regime_of
from sampler.runtime.cost import Meter
from validation.commands.claims.records import Outcome, Setting, holds, not_applicable
from validation.commands.rounds.synthetic import coefficient_variance

INSTANCES = 3000
BLOCKS = 40
HESSIAN_INSTANCES = 30


def covariance(setting: Setting) -> Outcome:
    """H(x) + H(x') and H(x) - H(x') are Gaussian with known variances, so their squares have exact laws."""
    betas = setting.model.betas
    n = setting.small.model.n
    rng = setting.rng("covariance")
    # state d differs from state 0 in d sites
    states = np.where(np.tri(n + 1, n, -1), -1, 1).astype(np.int8)
    values = np.array(
        [energies_at(random_model(n, betas, rng=rng), states) for _ in range(INSTANCES)]
    )
    known = np.array(
        [
            sum(coefficient_scale(n, p, b) ** 2 * _krawtchouk(n, p, d) for p, b in betas.items())
            for d in range(n + 1)
        ]
    )
    squares = np.concatenate(
        [np.square(values[:, :1] + sign * values).sum(axis=0) for sign in (1, -1)]
    )
    variances = 2 * np.concatenate([known[0] + known, known[0] - known])
    low, high = stats.chi2.interval(1 - setting.alpha / len(squares), INSTANCES)
    slack = 1e-9 * INSTANCES * known[0]
    limit = n * float(xi(betas, 1.0))
    agrees = ((low * variances - slack <= squares) & (squares <= high * variances + slack)).all()
    note = (
        f"Held at every overlap to the exact finite-n form, whose variance is the bound shown. "
        f"The paper's n xi(1) = {limit:.3g} is only its limit."
    )
    return Outcome(
        holds(agrees),
        note,
        float(np.mean(values[:, 0] ** 2)),
        float(known[0]),
        "estimate",
        f"{INSTANCES:,} instances with n = {n}",
    )


def proposal_norm(setting: Setting) -> Outcome:
    """The theorem leaves its constant open, so no norm can refute it. Its proof's Gaussian bound can fail."""
    betas = setting.model.betas
    n = setting.large_n
    rng = setting.rng("norm")
    model = random_model(n, betas, rng=rng)
    size = max(2, int((n / math.log(n)) ** (2 / 3)))
    norm = float(np.abs(np.linalg.eigvalsh(_blocks(model, size, BLOCKS, rng).quadratic)).max())
    deviation = math.sqrt(coefficient_variance(betas, n, size, 2))
    allowed = 2 * deviation * (math.sqrt(size) + math.sqrt(math.log(2 * BLOCKS / setting.alpha)))
    constant = regime_of(model).c_beta / (4 * norm)
    scope = f"{BLOCKS} random blocks of {size} at n = {n}"
    note = "The constant is the largest C(beta) that would keep these blocks at 1/4. The worst pinning is not searched."
    if norm > allowed:
        return Outcome(
            "fail",
            f"The norm is above what Gaussian couplings allow. {note}",
            norm,
            allowed,
            "exact",
            scope,
        )
    side = (
        "above 1/4, so the theorem does not hold at this C(beta) and n"
        if norm > 0.25
        else "below 1/4"
    )
    return Outcome("measured", f"The norm is {side}. {note}", norm, 0.25, "exact", scope, constant)


def remainder_hessian(setting: Setting) -> Outcome:
    """Three block sizes and two n, each held to the exact mean s (s - 1) Gamma_2 by a t test over instances."""
    betas = setting.model.betas
    rng = setting.rng("hessian")
    if setting.model.max_order < 3:
        return not_applicable("The model has no order above 2, so there is no remainder.")
    top = setting.model.max_order
    n = min(64, setting.large_n // 2 if setting.large_n >= 24 else 12)
    shapes = [(n, max(5, n // 8)), (n, max(6, n // 4)), (max(12, n // 2), max(6, n // 4))]
    ratios = []
    constants = []
    agrees = True
    for sites, size in shapes:
        squares = []
        for _ in range(HESSIAN_INSTANCES):
            model = random_model(sites, betas, rng=rng)
            squares.append(
                np.square(
                    hessians(_blocks(model, size, 1, rng), rng.choice([-1.0, 1.0], (1, size)))
                ).sum()
            )
        gamma = sum(
            math.comb(size - 2, k - 2) * coefficient_variance(betas, sites, size, k)
            for k in range(3, top + 1)
        )
        ratio = np.array(squares) / (size * (size - 1) * gamma)
        agrees &= abs(ratio.mean() - 1) <= stats.t.isf(
            setting.alpha / 6, len(ratio) - 1
        ) * stats.sem(ratio)
        ratios.append(ratio.mean())
        constants.append(max(squares) / (regime_of(model).c_beta ** 2 * size**3 / sites**2))
    note = "Measured over its exact mean s (s - 1) Gamma_2, which is twice the paper's trace. The constant is C_1."
    return Outcome(
        holds(agrees),
        note,
        float(np.mean(ratios)),
        1.0,
        "estimate",
        f"(n, s) = {', '.join(map(str, shapes))}",
        float(max(constants)),
    )


def hessians(block: Block, spins: Floats) -> Floats:
    """The Hessian of the first chain's R at each of `spins`: on the cube, a term times y_i y_j."""
    size = spins.shape[1]
    terms = block.remainder[0] * np.hstack([spins, np.ones((len(spins), 1))])[
        :, block.remainder_sites
    ].prod(axis=2)
    members = (block.remainder_sites[:, :, None] == np.arange(size)).any(axis=1).astype(np.float64)
    sums = (members.T * terms[:, None, :]) @ members
    return np.asarray(sums * spins[:, :, None] * spins[:, None, :] * (1 - np.eye(size)))


def _blocks(model: Model, size: int, count: int, rng: np.random.Generator) -> Block:
    return restrict(
        model,
        rng.choice([-1, 1], (count, model.n)),
        random_blocks(model.n, size, count, rng, Meter()),
    )


def _krawtchouk(n: int, order: int, distance: int) -> int:
    """The sum of x^J x'^J over all J of this order, for states that differ in `distance` sites."""
    return sum(
        (1 - 2 * (k % 2)) * math.comb(distance, k) * math.comb(n - distance, order - k)
        for k in range(order + 1)
    )
