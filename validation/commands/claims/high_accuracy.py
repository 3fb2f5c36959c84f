"""Claims behind the high-accuracy sampler: mixing, the rejection lemma and the centering map."""

import math

import numpy as np
from scipy.special import rel_entr, softmax

from ....oracle.certificates.exact_law import block_states, exact_kernels
from ....oracle.certificates.step_error import accepted_law, remainder_gradients, remainder_of
from ....oracle.cube import all_spins, product_law
from ....oracle.distances.exact import total_variation
from ....oracle.distances.intervals import tv_interval
from ....oracle.laws.enumeration import energies, probabilities
from ....sampler.block import restrict
from ....sampler.high_accuracy.rgd import factorize, rgd
from ....sampler.model import Floats
from ....sampler.runtime.noise import signs
from ....sampler.runtime.runs import Meter
from ..rounds.synthetic import FIRST, orders_from, synthetic_block
from .disorder import hessians
from .records import Outcome, Setting, at_most, holds, not_applicable

KL_STEPS = 30
RGD_DRAWS = 200_000
RGD_STEPS = 16
# The rejection lemma is tried at these values of c.
CONSTANTS = (1.0, 1.1, 1.5, 3.0)
CENTERING_BLOCK = 7
CENTERING_FIELDS = 200


def kl_contraction(setting: Setting) -> Outcome:
    """Any kernel that keeps the measure has a ratio of at most 1, and the paper leaves alpha open."""
    model = setting.small
    gibbs = probabilities(model)
    if gibbs.min() < 1e-200:
        return not_applicable(
            "It is so cold that some states have no probability in floating point."
        )
    size = max(1, model.n // 3)
    (kernel,) = exact_kernels(energies(model), block_states(model.n, size))

    worst = 0.0
    extremes = np.arange(len(gibbs)) == np.array([[gibbs.argmin()], [gibbs.argmax()]])
    for law in (product_law(model.field), *extremes.astype(float)):
        for _ in range(KL_STEPS):
            before = rel_entr(law, gibbs).sum()
            if before < 1e-9:
                break
            law = kernel(law)[0]
            worst = max(worst, float(rel_entr(law, gibbs).sum() / before))

    note = "The worst ratio of KL after a step to KL before it. The constant is alpha."
    scope = f"{setting.small_scope}, blocks of {size}, from three starts"
    rate = -math.log(max(worst, 1e-300)) * model.n / size
    return Outcome(
        "measured" if worst <= 1 + 1e-6 else "fail", note, worst, 1.0, "exact", scope, rate
    )


def rgd_mixing(setting: Setting) -> Outcome:
    """A gap of 1 - w bounds TV by sqrt(1 / pi(start) - 1) w^t / 2, which the draws must not be shown to exceed."""
    model = setting.small
    size = max(2, model.n // 2)
    block = restrict(model, np.ones((1, model.n)), np.arange(size)[None])
    interaction = factorize(block.quadratic, Meter())
    width = float(interaction.width[0])
    if width >= 1:
        return not_applicable(f"The block's spectral width is {width:.3g}, and not below 1.")

    # Every chain starts from the least likely state of the Ising model with A and b.
    states = all_spins(size)
    law = softmax(((states @ block.quadratic[0] / 2 + block.linear[0]) * states).sum(axis=1))
    spins = np.tile(states[law.argmin()], (1, RGD_DRAWS, 1))
    bound_at_start = math.sqrt(1 / max(law.min(), 1e-300) - 1) / 2

    rng = setting.rng("rgd")
    note = f"A lower confidence bound on TV, at the step where it is nearest the bound, for width w = {width:.3g}."
    trials = []
    for step in range(1, RGD_STEPS + 1):
        spins = rgd(interaction, block.linear, FIRST, spins, 1, rng, Meter())
        interval = tv_interval(law, signs(spins[0]), setting.alpha / RGD_STEPS, rng)
        trials.append((interval.lower, min(1.0, bound_at_start * width**step), note))

    return at_most(trials, "bound", f"a block of {size} in {setting.small_scope}")


def rejection_bias(setting: Setting) -> Outcome:
    table, lowest, scope = _rejection_block(setting)
    (psi,) = remainder_of(table[None], lowest)
    proposal = softmax(table - psi)
    ratios = np.exp(np.minimum(600, psi[:, None] - psi))  # R, for each pair (U, V) of proposals
    mean_ratio = proposal @ ratios @ proposal

    trials = []
    for c in CONSTANTS:
        (law,), _ = accepted_law(table[None], c, lowest)
        bound = proposal @ np.maximum(ratios - c, 0) @ proposal / mean_ratio
        trials.append(
            (total_variation(law, softmax(table)), bound, f"Nearest its bound at c = {c:g}.")
        )
    return at_most(trials, "exact", scope, slack=1e-12)  # for rounding, where the bound is zero


def rejection_acceptance(setting: Setting) -> Outcome:
    table, lowest, scope = _rejection_block(setting)
    chances = {c: float(accepted_law(table[None], c, lowest)[1][0]) for c in CONSTANTS}
    c = min(chances, key=lambda c: c * chances[c])
    note = f"A lower bound, nearest at c = {c:g}. From c = 2 on, 1 / c holds too."
    return Outcome(holds(chances[c] >= 1 / (2 * c)), note, chances[c], 1 / (2 * c), "exact", scope)


def _rejection_block(setting: Setting) -> tuple[Floats, int, str]:
    """H at each state of the first sites, the lowest order that the proposal leaves out, and the scope.

    A pairwise model has no remainder for the Ising proposal, so it gets the product one.
    """
    size = min(8, setting.small.n)
    lowest = min(3, setting.model.max_order)
    proposal = "Ising" if lowest == 3 else "product"
    scope = f"a block of {size} in {setting.small_scope}, {proposal} proposal"
    return energies(setting.small)[: 2**size], lowest, scope


def centering_contraction(setting: Setting) -> Outcome:
    """The Jacobian of the map is Cov(grad R, y). The proof bounds its norm by 4/3 of the largest Hessian's."""
    if setting.model.max_order < 3:
        return not_applicable("The model has no order above 2, so the centering field is zero.")
    rng = setting.rng("centering")
    spins = all_spins(CENTERING_BLOCK)
    for n in (2**power for power in range(4, 21)):  # until a block meets the lemma's hypotheses
        block = synthetic_block(setting.model.betas, n, CENTERING_BLOCK, rng)
        pairs = orders_from(block, 2, 2)
        hessian = np.linalg.norm(hessians(orders_from(block, 3), spins), axis=(1, 2)).max()
        if hessian <= 0.01 and np.linalg.norm(hessians(pairs, spins[:1])[0], 2) <= 0.25:
            break
    else:
        return not_applicable(
            "No n up to a million gives |A| <= 1/4 and a Hessian of at most 1/100."
        )

    (gradients,) = remainder_gradients(remainder_of(energies(block)[None]))
    directions = rng.normal(size=(CENTERING_FIELDS, CENTERING_BLOCK))
    fields = directions * rng.random((CENTERING_FIELDS, 1))
    laws = softmax(energies(pairs) + fields @ spins.T, axis=1)
    norm = max(np.linalg.norm((gradients.T * law) @ (spins - law @ spins), 2) for law in laws)

    note = "The bound is the proof's, far below the 1/4 that it needs. The hypotheses first hold at this n."
    scope = f"a block of {CENTERING_BLOCK} at n = {n:,}, over {CENTERING_FIELDS} fields"
    return at_most([(float(norm), 4 / 3 * hessian, note)], "exact", scope)
