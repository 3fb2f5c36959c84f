"""Paired rejection sampling with an Ising proposal: the paper's Algorithm 2."""

import math

import numpy as np

from sampler.block import Block, Chains, remainder_values
from sampler.centering import centering_field
from sampler.cost import Diagnostics, Meter, tree_depth
from sampler.model import Floats, Spins
from sampler.parameters import IsingBlockParameters
from sampler.rgd import factorize, rgd


def rejection_step(
    block: Block, current: Spins, parameters: IsingBlockParameters, rng: np.random.Generator, meter: Meter
) -> tuple[Spins, Diagnostics]:
    """The first accepted of L trials, for each chain. On FAILURE the block keeps its `current` spins.

    The trials are independent, so running them only up to the first acceptance gives the same law as
    running them side by side. They are charged side by side.
    """
    chains, size = current.shape
    interaction = factorize(block.quadratic, meter)
    centering = centering_field(block, interaction, parameters, rng, meter)
    field = block.linear + centering

    result, waiting, tried = current.copy(), np.arange(chains), 0
    for _ in range(parameters.trials):
        branch = Meter()
        pair = rgd(interaction, field, waiting, np.zeros((len(waiting), 2, size)), parameters.rgd_steps, rng, branch)
        psi = log_density_ratio(block, centering, waiting, pair, branch)
        log_chance = np.minimum(0, psi[:, 0] - psi[:, 1] - math.log(parameters.rejection_constant))
        accepted = rng.random(len(waiting)) < np.exp(log_chance)
        result[waiting[accepted]] = pair[accepted, 0]
        tried, waiting = tried + len(waiting), waiting[~accepted]
        if not len(waiting):
            break
    meter.parallel(branch, 2 * parameters.trials)
    meter.stage(parameters.trials, 1 + tree_depth(parameters.trials))  # accept, then pick the first
    failures = len(waiting)
    return result, Diagnostics((chains - failures) / tried, failures / chains, float(interaction.width.mean()))


def log_density_ratio(block: Block, centering: Floats, chains: Chains, spins: Floats, meter: Meter) -> Floats:
    """psi(y) = R(y) - <centering, y>: the log of the block's law over the proposal's, up to a constant."""
    linear: Floats = np.einsum("cks,cs->ck", spins, centering[chains])
    return remainder_values(block, chains, spins, meter) - linear
