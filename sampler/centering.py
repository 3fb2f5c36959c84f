"""The centering field, which takes R's linear part into the proposal: the paper's Algorithm 6."""

import numpy as np

from sampler.block import Block
from sampler.cost import Meter, tree_depth
from sampler.model import Floats
from sampler.parameters import BlockParameters
from sampler.remainder import mean_remainder_gradient
from sampler.rgd import Proposal


def centering_field(block: Block, propose: Proposal, parameters: BlockParameters, meter: Meter) -> Floats:
    """Iterate z <- the mean of grad R over proposals with field b + z, from z = 0."""
    (chains, size), samples = block.linear.shape, parameters.centering_samples
    field = np.zeros((chains, size))
    for _ in range(parameters.centering_steps):
        branch = Meter()
        draws = propose(block.linear + field, np.arange(chains), samples, branch)
        field = mean_remainder_gradient(block, draws, branch)
        meter.parallel(branch, samples)
        meter.stage(samples * size, tree_depth(samples))
    return field
