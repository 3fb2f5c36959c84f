"""Blocks of an instance that is never built, and what a rejection step sees on a block.

For a block and pinning chosen without looking at the disorder, the block's coefficients are independent
Gaussians with known variances. That is a typical pinning, not the worst.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ....sampler.baselines.product_block import product_proposer
from ....sampler.block import Block, restrict
from ....sampler.build import random_model
from ....sampler.high_accuracy.rejection import ising_proposer, log_density_ratio
from ....sampler.model import Floats, Model, coefficient_scale
from ....sampler.runtime.runs import Meter

# The proposals work on a batch of blocks, and this picks the only one.
FIRST = np.zeros(1, np.int64)

# A stand-in has the most of these sites that give it no more than so many coefficients of one order.
STAND_IN_SIZES = (16, 32, 64, 128)
STAND_IN_COEFFICIENTS = 5e4
# The draws that measure psi take this many steps of RGD. Their error moves its spread by under 1%.
PROPOSAL_STEPS = 8


def coefficient_variance(betas: Mapping[int, float], n: int, size: int, order: int) -> float:
    """Of a block's coefficient of this order. It sums the model's terms whose other sites are all pinned."""
    return sum(
        coefficient_scale(n, p, beta) ** 2 * math.comb(n - size, p - order)
        for p, beta in betas.items()
        if p >= order
    )


def left_variance(betas: Mapping[int, float], n: int, size: int, lowest: int) -> float:
    """Of a block's terms from the `lowest` order up, under fair coins."""
    orders = range(lowest, max(betas) + 1)
    return sum(math.comb(size, k) * coefficient_variance(betas, n, size, k) for k in orders)


def block_width(betas: Mapping[int, float], n: int, size: int) -> float:
    """Of A's spectrum, as in `theory.typical_width`."""
    return 4 * math.sqrt(coefficient_variance(betas, n, size, 2)) * (math.sqrt(size) - 0.9)


def stand_in_size(betas: Mapping[int, float]) -> int:
    return max(n for n in STAND_IN_SIZES if math.comb(n, max(betas)) <= STAND_IN_COEFFICIENTS)


def stand_in_model(
    betas: Mapping[int, float], field: float, n: int, rng: np.random.Generator
) -> Model:
    """A small instance in which each order gives a site's local field the variance that it has at n."""
    held = min(n, stand_in_size(betas))

    def variance(sites: int, order: int) -> float:
        return coefficient_scale(sites, order, 1.0) ** 2 * math.comb(sites - 1, order - 1)

    own = {p: beta * math.sqrt(variance(n, p) / variance(held, p)) for p, beta in betas.items()}
    return random_model(held, own, field, rng)


def synthetic_block(
    betas: Mapping[int, float],
    n: int,
    size: int,
    rng: np.random.Generator,
    field: float = 0.0,
    lowest: int = 2,
) -> Model:
    """The block as a model of its own: b is its field, A its pairs, and R the rest. Few sites stand for a large one.

    Its fields have the same law, its A the same width, and each order from the `lowest` up the same variance in all.
    """
    held = min(size, stand_in_size(betas))
    own = {}
    for order in range(2, min(size, max(betas)) + 1):
        gain = math.sqrt(math.comb(size, order) / math.comb(held, order))
        if order < lowest:
            gain = (math.sqrt(size) - 0.9) / (math.sqrt(held) - 0.9)
        deviation = gain * math.sqrt(coefficient_variance(betas, n, size, order))
        own[order] = deviation / coefficient_scale(held, order, 1.0)
    fields = rng.normal(field, math.sqrt(coefficient_variance(betas, n, size, 1)), held)
    return random_model(held, own, fields, rng)


def as_block(model: Model) -> Block:
    return restrict(model, np.ones((1, model.n)), np.arange(model.n)[None])


def orders_from(model: Model, lowest: int, highest: float = math.inf) -> Model:
    """The model's terms of these orders alone, with no field."""
    kept = tuple(terms for terms in model.terms if lowest <= terms.order <= highest)
    return Model(np.zeros(model.n), kept, model.betas)


def psi_draws(
    block: Block, lowest: int, parameters: Any, draws: int, rng: np.random.Generator
) -> Floats:
    """psi at the sampler's own proposals, after its centering. They leave out the orders from the `lowest` up."""
    if lowest == 2:
        block, centering, propose, _ = product_proposer(block, parameters, rng, Meter())
    else:
        steps = replace(parameters, rgd_steps=PROPOSAL_STEPS)
        block, centering, propose, _ = ising_proposer(block, steps, rng, Meter())
    spins = propose(block.linear + centering, FIRST, draws, Meter())
    return np.ravel(log_density_ratio(block, centering, FIRST, spins, Meter()))


def normal_bias(variances: Floats, constant: float) -> Floats:
    """`lemma_bias` for a normal psi. Over the disorder psi is normal at each state, so this reaches into its tail."""
    spread = np.sqrt(2 * variances.clip(min=1e-300))
    reach = math.log(constant) / spread
    return np.asarray(ndtr(spread - reach) - constant * np.exp(-variances) * ndtr(-reach))


def lemma_bias(psi: Floats, constant: float) -> float:
    """The rejection lemma's bound E(R - c)+ / E R for R = exp(psi(U) - psi(V)), over all pairs of the draws."""
    psi = np.sort(psi - np.median(psi)).clip(-300, 300)
    of_u = np.exp(psi)
    of_v = np.exp(-psi)

    # For each U, the V with R > c are the first so many of the sorted draws.
    partners = np.searchsorted(psi, psi - math.log(constant))
    sums_of_first = np.append(0, np.cumsum(of_v))
    excess = of_u * sums_of_first[partners] - constant * partners
    return max(0.0, float(excess.sum() / (of_u.sum() * of_v.sum())))
