"""The centering field, which takes R's linear part into the proposal: the paper's Algorithm 6."""

import math
from dataclasses import dataclass

import numpy as np

from sampler.block import Block
from sampler.high_accuracy.rgd import Proposal
from sampler.model import Floats
from sampler.remainder import mean_remainder_gradient
from sampler.runtime.cost import Meter, tree_depth
from sampler.runtime.parameters import Parameters

CENTERING_SAMPLES = 16  # sampling noise then adds about 3/16 to Var psi


@dataclass(frozen=True, kw_only=True)
class BlockParameters(Parameters):
    """steps (T): block updates. block_size (s). The centering iteration's T, where 0 turns it off, and its K."""

    steps: int
    block_size: int
    centering_steps: int
    centering_samples: int


def centering_field(
    block: Block, propose: Proposal, parameters: BlockParameters, meter: Meter
) -> Floats:
    """Iterate z <- the mean of grad R over proposals with field b + z, from z = 0."""
    chains, size = block.linear.shape
    samples = parameters.centering_samples
    field = np.zeros((chains, size))
    for _ in range(parameters.centering_steps):
        branch = Meter()
        draws = propose(block.linear + field, np.arange(chains), samples, branch)
        field = mean_remainder_gradient(block, draws, branch)
        meter.parallel(branch, samples)
        meter.stage(samples * size, tree_depth(samples))
    return field


def centering_step_count(n: int, has_field: bool = False) -> int:
    """Theta(log n). The map contracts so strongly that a second step matters only in a strong field."""
    return math.ceil(math.log(n) / (4 if has_field else 8))
