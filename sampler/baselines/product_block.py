"""Lee's sampler (2023), the paper's baseline: the same block dynamics, with independent spins as the proposal."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..algorithm import Algorithm
from ..block import Block, Chains
from ..high_accuracy.centering import centering_field
from ..high_accuracy.ising_block import (
    Watch,
    block_dynamics,
    block_work,
    choose_block_size,
    rejection_defaults,
    usual_proposals,
)
from ..high_accuracy.rejection import RejectionParameters, paired_trials
from ..high_accuracy.rgd import Proposal
from ..model import Floats, Model, Seed, Sites, Spins
from ..runtime.elementary import tanh_of
from ..runtime.limits import with_overrides
from ..runtime.noise import independent_spins
from ..runtime.runs import Diagnostics, Meter, Progress, Sample
from ..runtime.shared_rows import distinct, repeated
from ..runtime.subsets import subsets
from ..theory import log_accuracy, pair_deviation

PRODUCT_CONSTANT = 0.75  # for product blocks, whose bias is then certified on the grid
# With the pairs in it, psi has a wider range. A larger c costs work, and no rounds.
PRODUCT_REJECTION_CONSTANT = 12.0


@dataclass(frozen=True, kw_only=True)
class ProductBlockParameters(RejectionParameters):
    """A product proposal is drawn exactly, so it needs nothing more."""


def sample_product_block(
    model: Model,
    draws: int,
    parameters: ProductBlockParameters,
    rng: Seed = None,
    progress: Progress = None,
    *,
    watch: Watch = None,
) -> Sample:
    return block_dynamics(product_rejection, model, draws, parameters, rng, progress, watch)


def product_rejection(
    block: Block,
    current: Spins,
    parameters: ProductBlockParameters,
    rng: np.random.Generator,
    meter: Meter,
) -> tuple[Spins, Diagnostics]:
    block = pairs_in_remainder(block)
    propose = product_proposal(rng)
    centering = centering_field(block, propose, parameters, meter)
    return paired_trials(block, centering, propose, current, parameters, rng, meter)


def pairs_in_remainder(block: Block) -> Block:
    """The same polynomial with A = 0, so that the rejection step answers for the pairs too."""
    chains, size = block.linear.shape
    pairs = _pairs(size)
    higher = block.remainder_sites
    sites = np.full((len(pairs) + len(higher), max(2, higher.shape[1])), -1, np.int32)
    sites[: len(pairs), :2] = pairs
    sites[len(pairs) :, : higher.shape[1]] = higher

    quadratic = distinct(block.quadratic)
    rows = len(quadratic)
    places = pairs[:, 1] * size + pairs[:, 0]
    remainder = np.empty((rows, len(sites)))
    remainder[:, : len(pairs)] = quadratic.reshape(rows, -1).take(places, axis=1)
    remainder[:, len(pairs) :] = block.remainder[:rows]
    if rows < chains:
        remainder = repeated(remainder, chains)

    no_pairs = repeated(np.zeros((1, size, size)), chains)
    return Block(block.linear, no_pairs, remainder, sites)


@lru_cache(maxsize=8)
def _pairs(size: int) -> Sites:
    return subsets(size, 2)


def product_proposal(rng: np.random.Generator) -> Proposal:
    def propose(field: Floats, chains: Chains, copies: int, meter: Meter) -> Floats:
        meter.stage(field.shape[1])
        return independent_spins(tanh_of(field[chains]), copies, rng)

    return propose


def product_block_defaults(model: Model, epsilon: float, **given: Any) -> ProductBlockParameters:
    """Parameters for a TV distance of `epsilon`, with blocks of Theta(sqrt(n / log(n / epsilon)))."""
    constant = PRODUCT_CONSTANT / max(0.1, pair_deviation(model) * math.sqrt(model.n))
    scaling = constant * math.sqrt(model.n / log_accuracy(model, epsilon))
    size = choose_block_size(model, scaling, math.inf, given)
    values = rejection_defaults(model, epsilon, size, 2, PRODUCT_REJECTION_CONSTANT, given)
    return with_overrides(ProductBlockParameters, given, **values)


def product_block_work(model: Model, parameters: ProductBlockParameters) -> float:
    averaged = parameters.centering_steps * parameters.centering_samples
    return block_work(model, parameters, 0, usual_proposals(model, parameters, 2) + averaged)


ALGORITHM = Algorithm("tv", product_block_defaults, sample_product_block, product_block_work)
