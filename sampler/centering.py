"""The centering field, which takes R's linear part into the proposal: the paper's Algorithm 6."""

import numpy as np

from sampler.block import Block, mean_remainder_gradient
from sampler.cost import Meter, tree_depth
from sampler.model import Floats
from sampler.parameters import IsingBlockParameters
from sampler.rgd import Interaction, rgd


def centering_field(
    block: Block, interaction: Interaction, parameters: IsingBlockParameters, rng: np.random.Generator, meter: Meter
) -> Floats:
    """Iterate z <- the mean of grad R over draws from the Ising model with field b + z, from z = 0."""
    (chains, size), samples = block.linear.shape, parameters.centering_samples
    field = np.zeros((chains, size))
    for _ in range(parameters.centering_steps):
        branch, start = Meter(), np.zeros((chains, samples, size))
        steps = parameters.centering_rgd_steps
        draws = rgd(interaction, block.linear + field, np.arange(chains), start, steps, rng, branch)
        field = mean_remainder_gradient(block, draws, branch)
        meter.parallel(branch, samples)
        meter.stage(samples * size, tree_depth(samples))
    return field
