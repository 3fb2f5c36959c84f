"""A block's remainder R: its values, and its gradient."""

import math

import numpy as np

from .block import Block, Chains
from .kernels.remainder_sums import evaluate, mean_gradient
from .model import Floats
from .runtime.cost import Meter
from .runtime.shared_rows import distinct


def remainder_values(block: Block, chains: Chains, spins: Floats, meter: Meter) -> Floats:
    """R at `spins` (len(chains), copies, s): one round, charged for one copy."""
    meter.read(_multiplications(block))
    return evaluate(distinct(block.remainder), block.remainder_sites, chains, spins)


def mean_remainder_gradient(block: Block, spins: Floats, meter: Meter) -> Floats:
    """The gradient of R averaged over the copies in `spins` (chains, copies, s), charged for one copy."""
    meter.read(2 * _multiplications(block))
    by_site = np.ascontiguousarray(spins.swapaxes(1, 2))
    return mean_gradient(distinct(block.remainder), block.remainder_sites, by_site)


def _multiplications(block: Block) -> int:
    """R has every subset of the block, from the size of its first term up."""
    size = block.linear.shape[1]
    sites = block.remainder_sites
    if not len(sites):
        return 0
    lowest = int(np.count_nonzero(sites[0] >= 0))
    return sum(k * math.comb(size, k) for k in range(lowest, sites.shape[1] + 1))
