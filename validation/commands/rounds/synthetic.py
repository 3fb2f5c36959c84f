"""One block of an instance that is never built, and the error of a rejection step on it.

For a block and pinning chosen without looking at the disorder, the block's coefficients are independent
Gaussians with known variances. That is a typical pinning, not the worst.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sampler.baselines.product_block import product_proposal
from sampler.block import Block, restrict
from sampler.build import random_model
from sampler.high_accuracy.rgd import Interaction, factorize, rgd, rgd_proposal
from sampler.model import Floats, Model, coefficient_scale
from sampler.planning.block_defaults import (
    CENTERING_SAMPLES,
    REJECTION_CONSTANT,
    SHORT_RGD_STEPS,
    centering_step_count,
)
from sampler.polynomial import gradient, hamiltonian
from sampler.runtime.cost import Meter

FIRST = np.zeros(1, np.int64)
# of RGD, for the draws that measure psi: their error moves its spread by under 1%
PROPOSAL_STEPS = 8
MODE_CHAINS = 60
MODE_STEPS = 60
WIDEST = 0.9  # RGD is proved to mix below a spectral width of 1
WORK = 1.5e10  # multiply-adds for one measurement, short of its fewest draws
FEWEST_DRAWS = 1500
MOST_DRAWS = 20_000
MOST_BLOCKS = 12


@dataclass(frozen=True)
class StepError:
    """`bias` is the rejection lemma's bound E(R - c)+ / E R, averaged over blocks; `width` is A's mean width."""

    bias: float
    width: float


def coefficient_variance(betas: Mapping[int, float], n: int, size: int, order: int) -> float:
    return sum(
        coefficient_scale(n, p, beta) ** 2 * math.comb(n - size, p - order)
        for p, beta in betas.items()
        if p >= order
    )


def synthetic_block(
    betas: Mapping[int, float], n: int, size: int, rng: np.random.Generator
) -> Model:
    """The block as a model of its own: b is its field, A its pairs, and R the rest."""
    own = {
        order: math.sqrt(coefficient_variance(betas, n, size, order))
        / coefficient_scale(size, order, 1.0)
        for order in range(2, min(size, max(betas)) + 1)
    }
    return random_model(
        size, own, rng.normal(0, math.sqrt(coefficient_variance(betas, n, size, 1)), size), rng
    )


def as_block(model: Model) -> Block:
    return restrict(model, np.ones((1, model.n)), np.arange(model.n)[None])


def orders_from(model: Model, lowest: int, highest: float = math.inf) -> Model:
    return Model(
        np.zeros(model.n),
        tuple(t for t in model.terms if lowest <= t.order <= highest),
        model.betas,
    )


def interaction_of(model: Model) -> Interaction:
    return factorize(gradient(orders_from(model, 2, 2), np.eye(model.n))[None], Meter())


def step_error(
    betas: Mapping[int, float],
    n: int,
    size: int,
    ising: bool,
    budget: float,
    rng: np.random.Generator,
) -> StepError:
    """With the Ising proposal or the product one. The smaller the `budget`, the further into the tail it looks."""
    each = sum(
        order * math.comb(size, order) for order in range(2, max(betas) + 1)
    ) + 400 * size * (1 + 7 * ising)
    # a pair that rare has each of its two draws in a tail of about the root
    wanted = 30 / math.sqrt(budget)
    draws = int(max(FEWEST_DRAWS, min(MOST_DRAWS, wanted, WORK / each)))
    found = [
        _one_block(synthetic_block(betas, n, size, rng), n, ising, draws, rng)
        for _ in range(int(max(1, min(MOST_BLOCKS, WORK / 4 / (each * draws)))))
    ]
    return StepError(*np.mean(found, axis=0).tolist())


def lemma_bias(psi: Floats, constant: float) -> float:
    """E(R - c)+ / E R for R = exp(psi(U) - psi(V)), over all pairs of the draws."""
    psi = np.sort(psi - np.median(psi)).clip(-300, 300)
    partners = np.searchsorted(psi, psi - math.log(constant))
    excess = np.exp(psi) * np.append(0, np.cumsum(np.exp(-psi)))[partners] - constant * partners
    return max(0.0, float(excess.sum() / (np.exp(psi).sum() * np.exp(-psi).sum())))


def rgd_steps_for(model: Model, tolerance: float, rng: np.random.Generator) -> int:
    """From the measured autocorrelation of RGD's softest mode, the top eigenvector of A."""
    interaction = interaction_of(model)
    field = model.field[None].copy()
    softest = np.linalg.eigh(interaction.matrix[0])[1][:, -1]
    spins = rgd_proposal(interaction, PROPOSAL_STEPS, rng)(field, FIRST, MODE_CHAINS, Meter())
    modes = []
    for _ in range(MODE_STEPS):
        spins = rgd(interaction, field, FIRST, spins, 1, rng, Meter())
        modes.append(spins[0] @ softest)
    centred = np.array(modes) - np.mean(modes)
    memory = float(np.mean(centred[1:] * centred[:-1])) / max(1e-300, float(np.mean(centred**2)))
    return math.ceil(math.log(model.n / tolerance) / -math.log(min(0.99, max(0.01, memory))))


def _one_block(
    model: Model, n: int, ising: bool, draws: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The sampler's centering and proposals, with R evaluated by matrix products, which many draws make faster."""
    remainder = orders_from(model, 3 if ising else 2)
    width = 0.0
    rough = propose = product_proposal(rng)
    if ising:
        interaction = interaction_of(model)
        rough, propose = (
            rgd_proposal(interaction, steps, rng) for steps in (SHORT_RGD_STEPS, PROPOSAL_STEPS)
        )
        width = float(interaction.width[0])
    if not remainder.terms:
        return 0.0, width
    centering = np.zeros(model.n)
    for _ in range(centering_step_count(n)):
        centering = gradient(
            remainder, rough((model.field + centering)[None], FIRST, CENTERING_SAMPLES, Meter())[0]
        ).mean(axis=0)
    spins = propose((model.field + centering)[None], FIRST, draws, Meter())[0]
    return lemma_bias(hamiltonian(remainder, spins) - spins @ centering, REJECTION_CONSTANT), width
