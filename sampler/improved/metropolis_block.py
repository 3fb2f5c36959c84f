"""Beyond the paper: block dynamics with a Metropolis step in place of the rejection trials.

RGD is reversible for the Ising proposal, so a few steps from the block's current spins, accepted with chance
min(1, exp(psi(new) - psi(old))), keep the Gibbs measure exactly. There is no bias, RGD error or FAILURE to budget
for, and blocks can be larger. What remains is the mixing, which only small models can certify.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algorithm import Algorithm
from ..block import Block, BlockParameters
from ..high_accuracy.centering import centering_field
from ..high_accuracy.ising_block import (
    CENTERING_SAMPLES,
    SHORT_RGD_STEPS,
    block_dynamics,
    block_work,
    choose_block_size,
    rgd_contraction,
)
from ..high_accuracy.rejection import log_density_ratio
from ..high_accuracy.rgd import factorize, rgd, rgd_proposal
from ..model import Floats, Model, Spins
from ..runtime.limits import MOST, require_integer, with_overrides
from ..runtime.runs import Diagnostics, Meter
from ..theory import mixing_steps, remainder_strength, typical_width, xi

METROPOLIS_VARIANCE = 0.15  # of psi: about four moves in five are then accepted


@dataclass(frozen=True, kw_only=True)
class MetropolisBlockParameters(BlockParameters):
    """rgd_steps: from the block's current spins to the proposal."""

    rgd_steps: int


def metropolis_step(
    block: Block,
    current: Spins,
    parameters: MetropolisBlockParameters,
    rng: np.random.Generator,
    meter: Meter,
) -> tuple[Spins, Diagnostics]:
    """New spins for each chain's block, from its `current` ones of shape (chains, s)."""
    interaction = factorize(block.quadratic, meter)
    # Its draws start afresh: a field that depended on the current spins would break reversibility.
    propose_afresh = rgd_proposal(interaction, parameters.rgd_steps, rng)
    centering = centering_field(block, propose_afresh, parameters, meter)

    chains = np.arange(len(current))
    old = current[:, None].astype(np.float64)
    new = rgd(interaction, block.linear + centering, chains, old, parameters.rgd_steps, rng, meter)

    one_state = Meter()
    both = np.concatenate([new, old], axis=1)
    psi_new, psi_old = log_density_ratio(block, centering, chains, both, one_state).T
    meter.parallel(one_state, 2)

    accepted = accept(psi_new - psi_old, rng)
    meter.stage(1)
    spins = np.where(accepted[:, None], new[:, 0].astype(np.int8), current)
    seen = Diagnostics(acceptance=float(accepted.mean()), width=float(interaction.width.mean()))
    return spins, seen


def accept(log_ratio: Floats, rng: np.random.Generator) -> NDArray[np.bool_]:
    """True with chance min(1, exp(log_ratio))."""
    return rng.random(log_ratio.shape) < np.exp(np.minimum(0, log_ratio))


def metropolis_block_defaults(
    model: Model, epsilon: float, **given: Any
) -> MetropolisBlockParameters:
    """Parameters for a TV distance of `epsilon`. The block does not shrink with epsilon: there is no bias to bound."""
    # Var psi is about s^3 / 6 times (remainder_strength / n)^2.
    size_cubed = 6 * METROPOLIS_VARIANCE * (model.n / remainder_strength(model)) ** 2
    size = choose_block_size(model, size_cubed ** (1 / 3), 1.0, given)
    rgd_steps = given.get("rgd_steps", SHORT_RGD_STEPS)
    require_integer("rgd_steps", rgd_steps, 1, MOST)

    variance = math.comb(size, 3) * float(xi(model.betas, 1.0, 3)) / model.n**2
    acceptance = max(0.05, math.erfc(math.sqrt(variance) / 2))  # exact when psi is Gaussian
    refreshed = acceptance * (1 - rgd_contraction(typical_width(model, size)) ** rgd_steps)
    needs_centering = model.field.any() and min(size, model.max_order) >= 3
    return with_overrides(
        MetropolisBlockParameters,
        given,
        steps=math.ceil(mixing_steps(model, epsilon, size) / refreshed),
        block_size=size,
        rgd_steps=rgd_steps,
        centering_steps=1 if needs_centering else 0,
        centering_samples=CENTERING_SAMPLES,
    )


sample_metropolis_block = partial(block_dynamics, metropolis_step)
ALGORITHM = Algorithm("tv", metropolis_block_defaults, sample_metropolis_block, block_work)
