"""Lee's sampler (2023), the paper's baseline: the same block dynamics, with independent spins as the proposal."""

import numpy as np

from sampler.block import Block, Chains
from sampler.build import subsets
from sampler.centering import centering_field
from sampler.chunks import Progress
from sampler.cost import Diagnostics, Meter, Sample
from sampler.ising_block import Watch, block_dynamics
from sampler.model import Floats, Model, Seed, Spins
from sampler.parameters import ProductBlockParameters
from sampler.rejection import paired_trials
from sampler.rgd import Proposal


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
    block: Block, current: Spins, parameters: ProductBlockParameters, rng: np.random.Generator, meter: Meter
) -> tuple[Spins, Diagnostics]:
    block, propose = pairs_in_remainder(block), product_proposal(rng)
    return paired_trials(
        block, centering_field(block, propose, parameters, meter), propose, current, parameters, rng, meter
    )


def pairs_in_remainder(block: Block) -> Block:
    """The same polynomial with A = 0, so that the rejection step answers for the pairs too."""
    pairs, higher = subsets(block.linear.shape[1], 2), block.remainder_sites
    sites = np.full((len(pairs) + len(higher), max(2, higher.shape[1])), -1, np.int32)
    sites[: len(pairs), :2], sites[len(pairs) :, : higher.shape[1]] = pairs, higher
    remainder = np.hstack([block.quadratic[:, pairs[:, 0], pairs[:, 1]], block.remainder])
    return Block(block.linear, np.zeros_like(block.quadratic), np.ascontiguousarray(remainder), sites)


def product_proposal(rng: np.random.Generator) -> Proposal:
    def propose(field: Floats, chains: Chains, copies: int, meter: Meter) -> Floats:
        meter.stage(field.shape[1])
        return np.copysign(
            1.0, np.tanh(field[chains])[:, None] - rng.uniform(-1, 1, (len(chains), copies, field.shape[1]))
        )

    return propose
