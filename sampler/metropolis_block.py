"""Beyond the paper: block dynamics with a Metropolis step in place of the rejection trials.

RGD is reversible for the Ising proposal, so a few steps from the block's current spins, accepted with chance
min(1, exp(psi(new) - psi(old))), keep the Gibbs measure exactly. There is no bias, RGD error or FAILURE to budget
for, and blocks can be larger. What remains is the mixing, which has to be measured.
"""

import numpy as np

from sampler.block import Block
from sampler.centering import centering_field
from sampler.chunks import Progress
from sampler.cost import Diagnostics, Meter, Sample
from sampler.ising_block import Watch, block_dynamics
from sampler.model import Model, Seed, Spins
from sampler.parameters import MetropolisBlockParameters
from sampler.rejection import accept, log_density_ratio
from sampler.rgd import factorize, rgd, rgd_proposal


def sample_metropolis_block(
    model: Model,
    draws: int,
    parameters: MetropolisBlockParameters,
    rng: Seed = None,
    progress: Progress = None,
    *,
    watch: Watch = None,
) -> Sample:
    return block_dynamics(metropolis_step, model, draws, parameters, rng, progress, watch)


def metropolis_step(
    block: Block, current: Spins, parameters: MetropolisBlockParameters, rng: np.random.Generator, meter: Meter
) -> tuple[Spins, Diagnostics]:
    interaction, chains, old = (
        factorize(block.quadratic, meter),
        np.arange(len(current)),
        current[:, None].astype(np.float64),
    )
    # Its draws start afresh: a field that depended on the current spins would break reversibility.
    centering = centering_field(block, rgd_proposal(interaction, parameters.rgd_steps, rng), parameters, meter)
    new, branch = rgd(interaction, block.linear + centering, chains, old, parameters.rgd_steps, rng, meter), Meter()
    psi = log_density_ratio(block, centering, chains, np.concatenate([new, old], axis=1), branch)
    meter.parallel(branch, 2)
    accepted = accept(psi[:, 0] - psi[:, 1], rng)
    meter.stage(1)
    spins = np.where(accepted[:, None], new[:, 0].astype(np.int8), current)
    return spins, Diagnostics(acceptance=float(accepted.mean()), width=float(interaction.width.mean()))
