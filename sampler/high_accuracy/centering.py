"""The centering field, which takes R's linear part into the proposal: the paper's Algorithm 6."""

import numpy as np

from ..block import Block, BlockParameters, mean_remainder_gradient
from ..model import Floats
from ..runtime.runs import Meter, tree_depth
from .rgd import Proposal


def centering_field(
    block: Block, propose: Proposal, parameters: BlockParameters, meter: Meter
) -> Floats:
    """Iterate z <- the mean of grad R over K proposals with field b + z, from z = 0. Of shape (chains, s)."""
    chains, size = block.linear.shape
    samples = parameters.centering_samples
    z = np.zeros((chains, size))
    for _ in range(parameters.centering_steps):
        one_sample = Meter()
        draws = propose(block.linear + z, np.arange(chains), samples, one_sample)
        z = mean_remainder_gradient(block, draws, one_sample)

        meter.parallel(one_sample, samples)
        meter.stage(samples * size, tree_depth(samples))
    return z
