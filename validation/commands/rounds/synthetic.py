"""One block of an instance that is never built, and the error of a rejection step on it.

For a block and pinning chosen without looking at the disorder, the block's coefficients are independent
Gaussians with known variances. That is a typical pinning, not the worst.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....sampler.baselines.product_block import product_proposal
from ....sampler.block import Block, restrict
from ....sampler.build import random_model
from ....sampler.high_accuracy.ising_block import (
    CENTERING_SAMPLES,
    REJECTION_CONSTANT,
    SHORT_RGD_STEPS,
    centering_step_count,
)
from ....sampler.high_accuracy.rgd import Interaction, factorize, rgd, rgd_proposal
from ....sampler.model import Floats, Model, coefficient_scale
from ....sampler.polynomial import gradient, hamiltonian
from ....sampler.runtime.runs import Meter

# The proposals work on a batch of blocks, and this picks the only one.
FIRST = np.zeros(1, np.int64)

# The draws that measure psi take this many steps of RGD. Their error moves its spread by under 1%.
PROPOSAL_STEPS = 8
# RGD's softest mode is watched in this many chains, for this many steps.
MODE_CHAINS = 60
MODE_STEPS = 60
# The widest spectrum that a block may have. RGD is proved to mix below a width of 1.
WIDEST = 0.9

# One measurement may take this many multiply-adds, but it always gets its fewest draws.
WORK = 1.5e10
FEWEST_DRAWS = 1500
MOST_DRAWS = 20_000
MOST_BLOCKS = 12


class StepError(NamedTuple):
    """`bias` is the rejection lemma's bound E(R - c)+ / E R, averaged over blocks; `width` is A's mean width."""

    bias: float
    width: float


def coefficient_variance(betas: Mapping[int, float], n: int, size: int, order: int) -> float:
    """Of a block's coefficient of this order. It sums the model's terms whose other sites are all pinned."""
    return sum(
        coefficient_scale(n, p, beta) ** 2 * math.comb(n - size, p - order)
        for p, beta in betas.items()
        if p >= order
    )


def synthetic_block(
    betas: Mapping[int, float], n: int, size: int, rng: np.random.Generator
) -> Model:
    """The block as a model of its own: b is its field, A its pairs, and R the rest."""

    def deviation(order: int) -> float:
        return math.sqrt(coefficient_variance(betas, n, size, order))

    orders = range(2, min(size, max(betas)) + 1)
    own_betas = {order: deviation(order) / coefficient_scale(size, order, 1.0) for order in orders}
    field = rng.normal(0, deviation(1), size)
    return random_model(size, own_betas, field, rng)


def as_block(model: Model) -> Block:
    return restrict(model, np.ones((1, model.n)), np.arange(model.n)[None])


def orders_from(model: Model, lowest: int, highest: float = math.inf) -> Model:
    """The model's terms of these orders alone, with no field."""
    kept = tuple(terms for terms in model.terms if lowest <= terms.order <= highest)
    return Model(np.zeros(model.n), kept, model.betas)


def interaction_of(model: Model) -> Interaction:
    # The gradient of the pairs at the unit vectors is their matrix, A.
    matrix = gradient(orders_from(model, 2, 2), np.eye(model.n))
    return factorize(matrix[None], Meter())


def step_error(
    betas: Mapping[int, float],
    n: int,
    size: int,
    ising: bool,
    budget: float,
    rng: np.random.Generator,
) -> StepError:
    """With the Ising proposal or the product one. The smaller the `budget`, the further into the tail it looks."""
    hamiltonian_work = sum(order * math.comb(size, order) for order in range(2, max(betas) + 1))
    passes = PROPOSAL_STEPS if ising else 1
    draw_work = hamiltonian_work + 400 * size * passes

    # A pair as rare as the budget has each of its two draws in a tail of about the budget's root.
    wanted = 30 / math.sqrt(budget)
    draws = int(max(FEWEST_DRAWS, min(MOST_DRAWS, wanted, WORK / draw_work)))
    blocks = int(max(1, min(MOST_BLOCKS, WORK / 4 / (draw_work * draws))))

    made = (synthetic_block(betas, n, size, rng) for _ in range(blocks))
    errors = [_one_block(block, n, ising, draws, rng) for block in made]
    bias, width = np.mean(errors, axis=0).tolist()
    return StepError(bias, width)


def lemma_bias(psi: Floats, constant: float) -> float:
    """E(R - c)+ / E R for R = exp(psi(U) - psi(V)), over all pairs of the draws."""
    psi = np.sort(psi - np.median(psi)).clip(-300, 300)
    of_u = np.exp(psi)
    of_v = np.exp(-psi)

    # For each U, the V with R > c are the first so many of the sorted draws.
    partners = np.searchsorted(psi, psi - math.log(constant))
    sums_of_first = np.append(0, np.cumsum(of_v))
    excess = of_u * sums_of_first[partners] - constant * partners
    return max(0.0, float(excess.sum() / (of_u.sum() * of_v.sum())))


def rgd_steps_for(model: Model, tolerance: float, rng: np.random.Generator) -> int:
    """From the measured autocorrelation of RGD's softest mode, the top eigenvector of A."""
    interaction = interaction_of(model)
    field = model.field[None].copy()
    softest = np.linalg.eigh(interaction.matrix[0]).eigenvectors[:, -1]

    propose = rgd_proposal(interaction, PROPOSAL_STEPS, rng)
    spins = propose(field, FIRST, MODE_CHAINS, Meter())
    modes = []
    for _ in range(MODE_STEPS):
        spins = rgd(interaction, field, FIRST, spins, 1, rng, Meter())
        modes.append(spins[0] @ softest)

    centred = np.array(modes) - np.mean(modes)  # (step, chain)
    variance = max(1e-300, float(np.mean(centred**2)))
    autocorrelation = float(np.mean(centred[1:] * centred[:-1])) / variance
    rate = -math.log(min(0.99, max(0.01, autocorrelation)))
    return math.ceil(math.log(model.n / tolerance) / rate)


def _one_block(
    model: Model, n: int, ising: bool, draws: int, rng: np.random.Generator
) -> StepError:
    """The sampler's centering and proposals, with R evaluated by matrix products, which many draws make faster."""
    if ising:
        interaction = interaction_of(model)
        propose_roughly = rgd_proposal(interaction, SHORT_RGD_STEPS, rng)
        propose = rgd_proposal(interaction, PROPOSAL_STEPS, rng)
        width = float(interaction.width[0])
    else:
        propose = product_proposal(rng)
        propose_roughly = propose
        width = 0.0

    remainder = orders_from(model, 3 if ising else 2)
    if not remainder.terms:
        return StepError(0.0, width)

    centering = np.zeros(model.n)
    for _ in range(centering_step_count(n)):
        field = model.field + centering
        (spins,) = propose_roughly(field[None], FIRST, CENTERING_SAMPLES, Meter())
        centering = gradient(remainder, spins).mean(axis=0)

    field = model.field + centering
    (spins,) = propose(field[None], FIRST, draws, Meter())
    psi = hamiltonian(remainder, spins) - spins @ centering
    return StepError(lemma_bias(psi, REJECTION_CONSTANT), width)
