"""Lee's sampler (2023), the paper's baseline: the same block dynamics, with independent spins as the proposal."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..algorithm import Algorithm
from ..block import Block, Chains, distinct, repeated, subset_tables
from ..high_accuracy.centering import centering_field
from ..high_accuracy.ising_block import (
    block_dynamics,
    block_work,
    choose_block_size,
    rejection_defaults,
)
from ..high_accuracy.rejection import Proposer, RejectionParameters, rejection_step
from ..model import Floats, Model
from ..runtime.elementary import tanh_of
from ..runtime.limits import with_overrides
from ..runtime.noise import independent_spins
from ..runtime.runs import Meter
from ..theory import log_accuracy, pair_deviation

PRODUCT_CONSTANT = 0.75  # for product blocks, whose bias is then certified on the grid
# With the pairs in it, psi has a wider range. A larger c costs work, and no rounds.
PRODUCT_REJECTION_CONSTANT = 12.0


@dataclass(frozen=True, kw_only=True)
class ProductBlockParameters(RejectionParameters):
    """A product proposal is drawn exactly, so it needs nothing more."""


def product_proposer(
    block: Block, parameters: RejectionParameters, rng: np.random.Generator, meter: Meter
) -> Proposer:
    def draw(field: Floats, chains: Chains, copies: int, meter: Meter) -> Floats:
        meter.stage(field.shape[1])
        return independent_spins(tanh_of(field[chains]), copies, rng)

    block = pairs_in_remainder(block)
    return Proposer(block, centering_field(block, draw, parameters, meter), draw)


def pairs_in_remainder(block: Block) -> Block:
    """The same polynomial with A = 0, so that the rejection step answers for the pairs too."""
    chains, size = block.linear.shape
    sites, _, firsts = subset_tables(size, 2, max(2, block.remainder_sites.shape[1]))
    lower, higher = sites[: firsts[3], :2].T
    quadratic = distinct(block.quadratic)
    pairs = quadratic.reshape(len(quadratic), -1).take(higher * size + lower, axis=1)
    remainder = np.hstack([pairs, block.remainder[: len(pairs)]])
    if len(remainder) < chains:
        remainder = repeated(remainder, chains)

    no_pairs = repeated(np.zeros((1, size, size)), chains)
    return Block(block.linear, no_pairs, remainder, sites)


def product_block_defaults(model: Model, epsilon: float, **given: Any) -> ProductBlockParameters:
    """Parameters for a TV distance of `epsilon`, with blocks of Theta(sqrt(n / log(n / epsilon)))."""
    constant = PRODUCT_CONSTANT / max(0.1, pair_deviation(model) * math.sqrt(model.n))
    scaling = constant * math.sqrt(model.n / log_accuracy(model, epsilon))
    size = choose_block_size(model, scaling, math.inf, given)
    values = rejection_defaults(model, epsilon, size, 2, PRODUCT_REJECTION_CONSTANT, given)
    return with_overrides(ProductBlockParameters, given, **values)


sample_product_block = partial(block_dynamics, partial(rejection_step, product_proposer))
ALGORITHM = Algorithm("tv", product_block_defaults, sample_product_block, block_work)
