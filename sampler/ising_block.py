"""The high-accuracy sampler, block dynamics with rejection sampling: the paper's Algorithm 1."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sampler.block import Block, coefficient_count, restriction
from sampler.chunks import Progress, run_in_chunks
from sampler.cost import Diagnostics, Meter, Sample, tree_depth
from sampler.limits import require_integer
from sampler.model import Model, Seed, Spins
from sampler.parameters import IsingBlockParameters
from sampler.product import product_draws
from sampler.rejection import rejection_step


def sample_ising_block(
    model: Model,
    draws: int,
    parameters: IsingBlockParameters,
    rng: Seed = None,
    progress: Progress = None,
    *,
    watch: Callable[[Spins, NDArray[np.int64], Block], None] | None = None,
) -> Sample:
    """Start from the field's product measure, then resample a random block `steps` times.

    `watch` is shown the states, the sites and the block after each update, and must change none of them.
    """
    size = parameters.block_size
    require_integer("block_size", size, 1, model.n)

    def sample_chunk(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        states = product_draws(model.field, chains, rng, meter)
        totals = np.zeros(3)
        for _ in range(parameters.steps):
            sites = random_blocks(model.n, size, chains, rng, meter)
            block = restriction(model, states, sites, meter)
            spins, seen = rejection_step(block, np.take_along_axis(states, sites, 1), parameters, rng, meter)
            np.put_along_axis(states, sites, spins, 1)
            totals += np.array([seen.acceptance, seen.failures, seen.width])
            meter.step()
            if watch:
                watch(states, sites, block)
        acceptance, failures, width = totals.tolist()
        return states, Diagnostics(acceptance / parameters.steps, failures, width / parameters.steps)

    numbers = 5 * model.n + 2 * coefficient_count(model, size) + (6 * size + 4 * parameters.centering_samples) * size
    return run_in_chunks(sample_chunk, model.n, draws, 8 * numbers, rng, progress)


def random_blocks(n: int, size: int, chains: int, rng: np.random.Generator, meter: Meter) -> NDArray[np.int64]:
    """A uniform subset for each chain, ascending. Shared blocks would make the draws depend on each other."""
    meter.stage(n, tree_depth(n))
    return np.sort(np.argpartition(rng.random((chains, n)), size - 1, axis=1)[:, :size], axis=1)
