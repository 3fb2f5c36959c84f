"""Claims behind the high-accuracy sampler: mixing, the rejection lemma and the centering map."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr, softmax

from ....oracle.certificates.exact_law import block_states, exact_kernels
from ....oracle.certificates.step_error import accepted_law, remainder_gradients, remainder_of
from ....oracle.cube import all_spins, product_law
from ....oracle.distances.exact import total_variation
from ....oracle.distances.intervals import tv_interval
from ....oracle.laws.enumeration import energies
from ....sampler.block import Block, restrict
from ....sampler.build import model_from_terms
from ....sampler.high_accuracy.rgd import factorize, rgd
from ....sampler.model import Floats, Model
from ....sampler.runtime.noise import signs
from ....sampler.runtime.runs import Meter
from ..rounds.synthetic import FIRST, as_block, orders_from, synthetic_block
from .disorder import hessians
from .records import (
    Outcome,
    Setting,
    Trial,
    at_most,
    holds,
    not_applicable,
)

KL_STEPS = 30
RGD_DRAWS = 200_000
RGD_STEPS = 16
# The rejection lemma is tried at these values of c.
CONSTANTS = (1.0, 1.1, 1.5, 3.0)
CENTERING_BLOCK = 7
CENTERING_FIELDS = 200
ROUNDING = 1e-12


class _RejectionBlock(NamedTuple):
    """`table` has H at each state of the block. The proposal leaves out the terms from the order `lowest` on."""

    table: Floats
    lowest: int
    scope: str


class _CenteringBlock(NamedTuple):
    """A synthetic block of an instance of size `n`. `hessian` is the largest Frobenius norm of R's Hessian on it."""

    model: Model
    n: int
    hessian: float


def kl_contraction(setting: Setting) -> Outcome:
    """Any kernel that keeps the measure has a ratio of at most 1, and the paper leaves alpha open.

    So it is measured.
    """
    truth = setting.small
    gibbs = truth.law
    if gibbs.min() < 1e-200:
        return not_applicable(
            "The temperature is so low that some states have no probability in floating point."
        )
    n = truth.model.n
    size = max(1, n // 3)
    (kernel,) = exact_kernels(truth.energies, block_states(n, size))

    starts = (
        product_law(truth.model.field),
        _point_mass(gibbs.argmin(), n),
        _point_mass(gibbs.argmax(), n),
    )
    ratios = [0.0]
    for law in starts:
        before = _kl(law, gibbs)
        for _ in range(KL_STEPS):
            if before < 1e-9:
                break
            law = kernel(law)[0]
            after = _kl(law, gibbs)
            ratios.append(after / before)
            before = after

    worst = max(ratios)
    return Outcome(
        "measured" if worst <= 1 + 1e-6 else "fail",
        "The worst ratio of KL after a step to KL before it. The constant is alpha.",
        measured=worst,
        bound=1.0,
        kind="exact",
        scope=f"{setting.small_scope}, blocks of {size}, from three starts",
        constant=-math.log(max(worst, 1e-300)) * n / size,
    )


def _point_mass(state: np.intp, n: int) -> Floats:
    law = np.zeros(2**n)
    law[state] = 1.0
    return law


def _kl(law: Floats, other: Floats) -> float:
    return float(rel_entr(law, other).sum())


def rgd_mixing(setting: Setting) -> Outcome:
    """A gap of 1 - w bounds TV by sqrt(1 / pi(start) - 1) w^t / 2, which the draws must not be shown to exceed."""
    model = setting.small.model
    size = max(2, model.n // 2)
    block = restrict(model, np.ones((1, model.n)), np.arange(size)[None])
    interaction = factorize(block.quadratic, Meter())
    width = float(interaction.width[0])
    if width >= 1:
        return not_applicable(
            f"The block's spectral width is {width:.3g}. The theorem needs it below 1."
        )

    # Every chain starts from the least likely state.
    law = _ising_law(block, size)
    spins = np.tile(all_spins(size)[law.argmin()], (1, RGD_DRAWS, 1))
    bound_at_start = math.sqrt(1 / max(law.min(), 1e-300) - 1) / 2

    rng = setting.rng("rgd")
    note = f"A lower confidence bound on TV, at the step where it is nearest the bound, for width w = {width:.3g}."
    trials = []
    for step in range(1, RGD_STEPS + 1):
        spins = rgd(interaction, block.linear, FIRST, spins, 1, rng, Meter())
        interval = tv_interval(law, signs(spins[0]), setting.alpha / RGD_STEPS, rng)
        trials.append(Trial(interval.lower, min(1.0, bound_at_start * width**step), note))

    nearest = max(trials, key=lambda trial: trial.measured / max(trial.bound, 1e-300))
    return at_most(*nearest, "bound", f"a block of {size} in {setting.small_scope}")


def _ising_law(block: Block, size: int) -> Floats:
    """That of the first chain's A and b, without its R."""
    pairs = itertools.combinations(range(size), 2)
    terms: dict[tuple[int, ...], float] = {pair: block.quadratic[0][pair] for pair in pairs}
    terms |= {(site,): field for site, field in enumerate(block.linear[0])}
    return np.asarray(softmax(energies(model_from_terms(size, terms))))


def rejection_bias(setting: Setting) -> Outcome:
    block = _rejection_block(setting)
    chances, ratios = _pairs(block)
    mean_ratio = (chances * ratios).sum()

    trials = []
    for constant in CONSTANTS:
        mean_excess = (chances * np.maximum(ratios - constant, 0)).sum()
        law, _ = _accepted(block, constant)
        bias = total_variation(law, softmax(block.table))
        note = f"Nearest its bound at c = {constant:g}."
        trials.append(Trial(bias, float(mean_excess / mean_ratio), note))

    measured, bound, note = max(trials, key=lambda trial: trial.measured / (trial.bound + ROUNDING))
    return Outcome(holds(measured <= bound + ROUNDING), note, measured, bound, "exact", block.scope)


def rejection_acceptance(setting: Setting) -> Outcome:
    block = _rejection_block(setting)
    chances = {}
    for constant in CONSTANTS:
        _, chances[constant] = _accepted(block, constant)

    nearest = min(chances, key=lambda constant: constant * chances[constant])
    chance = chances[nearest]
    bound = 1 / (2 * nearest)
    note = f"A lower bound, nearest at c = {nearest:g}. From c = 2 on, 1 / c holds too."
    return Outcome(holds(chance >= bound), note, chance, bound, "exact", block.scope)


def centering_contraction(setting: Setting) -> Outcome:
    """The Jacobian of the map is Cov(grad R, y). The proof bounds its norm by 4/3 of the largest Hessian's."""
    if setting.model.max_order < 3:
        return not_applicable("The model has no order above 2, so the centering field is zero.")
    rng = setting.rng("centering")
    block = _centering_block(setting.model.betas, rng)
    if block is None:
        return not_applicable(
            "No n up to a million gives a block with |A| <= 1/4 and a Hessian of at most 1/100."
        )

    spins = all_spins(CENTERING_BLOCK)
    (gradients,) = remainder_gradients(remainder_of(energies(block.model)[None]))
    pair_energies = energies(orders_from(block.model, 2, 2))
    directions = rng.normal(size=(CENTERING_FIELDS, CENTERING_BLOCK))
    strengths = rng.random((CENTERING_FIELDS, 1))
    norms = []
    for field in directions * strengths:
        law = softmax(pair_energies + spins @ field)
        jacobian = (gradients.T * law) @ (spins - law @ spins)
        norms.append(float(np.linalg.norm(jacobian, 2)))

    note = "The bound is the proof's, far below the 1/4 that it needs. The hypotheses first hold at this n."
    scope = f"a block of {CENTERING_BLOCK} at n = {block.n:,}, over {CENTERING_FIELDS} fields"
    return at_most(max(norms), 4 / 3 * block.hessian, note, "exact", scope)


def _centering_block(
    betas: Mapping[int, float], rng: np.random.Generator
) -> _CenteringBlock | None:
    """At the first n, among the powers of two, where the block that is drawn meets the lemma's hypotheses."""
    spins = all_spins(CENTERING_BLOCK)
    for power in range(4, 21):
        n = 2**power
        model = synthetic_block(betas, n, CENTERING_BLOCK, rng)
        block = as_block(model)
        hessian = float(np.linalg.norm(hessians(block, spins), axis=(1, 2)).max())
        if hessian <= 0.01 and np.linalg.norm(block.quadratic[0], 2) <= 0.25:
            return _CenteringBlock(model, n, hessian)
    return None


def _rejection_block(setting: Setting) -> _RejectionBlock:
    """H on the first sites. A pairwise model has no remainder for the Ising proposal, so it gets the product one."""
    size = min(8, setting.small.model.n)
    lowest = min(3, setting.model.max_order)
    proposal = "Ising" if lowest == 3 else "product"
    scope = f"a block of {size} in {setting.small_scope}, {proposal} proposal"
    return _RejectionBlock(setting.small.energies[: 2**size], lowest, scope)


def _accepted(block: _RejectionBlock, constant: float) -> tuple[Floats, float]:
    """The exact law of an accepted draw, and the chance that a trial is accepted."""
    laws, chances = accepted_law(block.table[None], constant, block.lowest)
    return laws[0], float(chances[0])


def _pairs(block: _RejectionBlock) -> tuple[Floats, Floats]:
    """For each pair (U, V) of proposals, its probability and its ratio R = exp(psi(U) - psi(V))."""
    (psi,) = remainder_of(block.table[None], block.lowest)
    proposal = softmax(block.table - psi)
    log_ratios = np.minimum(600, psi[:, None] - psi)
    return np.outer(proposal, proposal), np.exp(log_ratios)
