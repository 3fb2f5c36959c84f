"""Claims behind the high-accuracy sampler: mixing, the rejection lemma and the centering map."""

import itertools
import math

import numpy as np
from scipy.special import rel_entr, softmax

from oracle.certificates.block_chain import exact_kernel
from oracle.certificates.step_error import accepted_law, remainder_gradients, remainder_of
from oracle.cube import all_spins, product_law
from oracle.distances.exact import total_variation
from oracle.distances.intervals import tv_interval
from oracle.laws.enumeration import energies
from sampler.block import restrict
from sampler.build import model_from_terms
from sampler.high_accuracy.rgd import factorize, rgd
from sampler.model import Floats
from sampler.product import signs
from sampler.runtime.cost import Meter
from validation.commands.claims.disorder import hessians
from validation.commands.claims.records import Outcome, Setting, holds, not_applicable
from validation.commands.rounds.synthetic import as_block, orders_from, synthetic_block

KL_STEPS = 30
RGD_DRAWS = 200_000
RGD_STEPS = 16
CONSTANTS = (1.0, 1.1, 1.5, 3.0)
CENTERING_BLOCK = 7
CENTERING_FIELDS = 200
ROUNDING = 1e-12


def kl_contraction(setting: Setting) -> Outcome:
    """Any kernel that keeps the measure has a ratio of at most 1, and the paper leaves alpha open.

    So it is measured.
    """
    truth = setting.small
    n = truth.model.n
    size = max(1, truth.model.n // 3)
    ratios = [0.0]
    if truth.law.min() < 1e-200:
        return not_applicable(
            "The temperature is so low that some states have no probability in floating point."
        )
    kernel = exact_kernel(truth.energies, size)
    corners = np.arange(2**n)
    for law in (
        product_law(truth.model.field),
        1.0 * (corners == truth.law.argmin()),
        1.0 * (corners == truth.law.argmax()),
    ):
        before = float(rel_entr(law, truth.law).sum())
        for _ in range(KL_STEPS):
            if before < 1e-9:
                break
            law = kernel.step(law)[0]
            ratios.append((after := float(rel_entr(law, truth.law).sum())) / before)
            before = after
    worst = max(ratios)
    scope = f"{setting.small_scope}, blocks of {size}, from three starts"
    note = "The worst ratio of KL after a step to KL before it. The constant is alpha."
    alpha = -math.log(max(worst, 1e-300)) * n / size
    return Outcome(
        "measured" if worst <= 1 + 1e-6 else "fail", note, worst, 1.0, "exact", scope, alpha
    )


def rgd_mixing(setting: Setting) -> Outcome:
    """A gap of 1 - w bounds TV by sqrt(1 / pi(start) - 1) w^t / 2, which the draws must not be shown to exceed."""
    model = setting.small.model
    rng = setting.rng("rgd")
    size = max(2, model.n // 2)
    block = restrict(model, np.ones((1, model.n)), np.arange(size)[None])
    interaction = factorize(block.quadratic, Meter())
    pairs = itertools.combinations(range(size), 2)
    if (width := float(interaction.width[0])) >= 1:
        return not_applicable(
            f"The block's spectral width is {width:.3g}. The theorem needs it below 1."
        )
    terms: dict[tuple[int, ...], float] = {pair: block.quadratic[0][pair] for pair in pairs}
    terms |= {(site,): field for site, field in enumerate(block.linear[0])}
    law = softmax(energies(model_from_terms(size, terms)))
    spins = np.tile(all_spins(size)[law.argmin()], (1, RGD_DRAWS, 1))
    excess = []
    for step in range(1, RGD_STEPS + 1):
        spins = rgd(interaction, block.linear, np.zeros(1, np.int64), spins, 1, rng, Meter())
        bound = min(1.0, math.sqrt(1 / max(law.min(), 1e-300) - 1) / 2 * width**step)
        excess.append(
            (tv_interval(law, signs(spins[0]), setting.alpha / RGD_STEPS, rng).lower, bound)
        )
    measured, bound = max(excess, key=lambda pair: pair[0] / max(pair[1], 1e-300))
    note = f"A lower confidence bound on TV, at the step where it is nearest the bound, for width w = {width:.3g}."
    return Outcome(
        holds(measured <= bound),
        note,
        measured,
        bound,
        "bound",
        f"a block of {size} in {setting.small_scope}",
    )


def rejection_bias(setting: Setting) -> Outcome:
    table, lowest, scope = _rejection_block(setting)
    found = []
    for constant in CONSTANTS:
        weights, ratios = _pairs(table, lowest)
        bound = float((weights * np.maximum(ratios - constant, 0)).sum() / (weights * ratios).sum())
        found.append(
            (
                total_variation(accepted_law(table[None], constant, lowest)[0][0], softmax(table)),
                bound,
                constant,
            )
        )
    measured, bound, constant = max(found, key=lambda row: row[0] / (row[1] + ROUNDING))
    return Outcome(
        holds(measured <= bound + ROUNDING),
        f"Nearest its bound at c = {constant:g}.",
        measured,
        bound,
        "exact",
        scope,
    )


def rejection_acceptance(setting: Setting) -> Outcome:
    table, lowest, scope = _rejection_block(setting)
    chances = {
        constant: float(accepted_law(table[None], constant, lowest)[1][0]) for constant in CONSTANTS
    }
    constant = min(chances, key=lambda constant: constant * chances[constant])
    note = f"A lower bound, nearest at c = {constant:g}. From c = 2 on, 1 / c holds too."
    return Outcome(
        holds(chances[constant] >= 1 / (2 * constant)),
        note,
        chances[constant],
        1 / (2 * constant),
        "exact",
        scope,
    )


def centering_contraction(setting: Setting) -> Outcome:
    """The Jacobian of the map is Cov(grad R, y). The proof bounds its norm by 4/3 of the largest Hessian's."""
    if setting.model.max_order < 3:
        return not_applicable("The model has no order above 2, so the centering field is zero.")
    spins = all_spins(CENTERING_BLOCK)
    rng = setting.rng("centering")
    for n in (2**power for power in range(4, 21)):
        model = synthetic_block(setting.model.betas, n, CENTERING_BLOCK, rng)
        block = as_block(model)
        hessian = float(np.linalg.norm(hessians(block, spins), axis=(1, 2)).max())
        if hessian <= 0.01 and np.linalg.norm(block.quadratic[0], 2) <= 0.25:
            break
    else:
        return not_applicable(
            "No n up to a million gives a block with |A| <= 1/4 and a Hessian of at most 1/100."
        )
    gradients = remainder_gradients(remainder_of(energies(model)[None]))[0]
    norms = []
    for field in rng.normal(size=(CENTERING_FIELDS, CENTERING_BLOCK)) * rng.random(
        (CENTERING_FIELDS, 1)
    ):
        law = softmax(energies(orders_from(model, 2, 2)) + spins @ field)
        norms.append(float(np.linalg.norm((gradients.T * law) @ (spins - law @ spins), 2)))
    note = "The bound is the proof's, far below the 1/4 that it needs. The hypotheses first hold at this n."
    scope = f"a block of {CENTERING_BLOCK} at n = {n:,}, over {CENTERING_FIELDS} fields"
    return Outcome(
        holds(max(norms) <= 4 / 3 * hessian), note, max(norms), 4 / 3 * hessian, "exact", scope
    )


def _rejection_block(setting: Setting) -> tuple[Floats, int, str]:
    """H on the first sites. A pairwise model has no remainder for the Ising proposal, so it gets the product one."""
    size = min(8, setting.small.model.n)
    lowest = min(3, setting.model.max_order)
    proposal = "Ising" if lowest == 3 else "product"
    return (
        setting.small.energies[: 2**size],
        lowest,
        f"a block of {size} in {setting.small_scope}, {proposal} proposal",
    )


def _pairs(table: Floats, lowest: int) -> tuple[Floats, Floats]:
    psi = remainder_of(table[None], lowest)[0]
    proposal = softmax(table - psi)
    return np.outer(proposal, proposal), np.exp(np.minimum(600, psi[:, None] - psi))
