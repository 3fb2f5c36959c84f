"""The high-accuracy sampler, block dynamics with rejection sampling: the paper's Algorithm 1."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sampler.block import Block, coefficient_count, restriction
from sampler.chunks import Progress, run_in_chunks
from sampler.cost import Diagnostics, Meter, Sample, tree_depth
from sampler.limits import require_integer
from sampler.model import Model, Seed, Spins
from sampler.parameters import BlockParameters, IsingBlockParameters
from sampler.product import product_draws
from sampler.rejection import ising_rejection

CHAINS = 128  # that advance together, at least: they share the cache and the interpreter's overhead

P = TypeVar("P", bound=BlockParameters)
Resample = Callable[[Block, Spins, P, np.random.Generator, Meter], tuple[Spins, Diagnostics]]
Watch = Callable[[Spins, NDArray[np.int64], Block], None] | None


def sample_ising_block(
    model: Model,
    draws: int,
    parameters: IsingBlockParameters,
    rng: Seed = None,
    progress: Progress = None,
    *,
    watch: Watch = None,
) -> Sample:
    """Start from the field's product measure, then resample a random block `steps` times.

    `watch` is shown the states, the sites and the block after each update, and must change none of them.
    """
    return block_dynamics(ising_rejection, model, draws, parameters, rng, progress, watch)


def block_dynamics(
    resample: Resample[P], model: Model, draws: int, parameters: P, rng: Seed, progress: Progress, watch: Watch
) -> Sample:
    size = parameters.block_size
    require_integer("block_size", size, 1, model.n)

    def sample_chunk(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        states = product_draws(model.field, chains, rng, meter)
        return states, update_blocks(resample, model, states, parameters, rng, meter, watch)

    numbers = 5 * model.n + 2 * coefficient_count(model, size) + (6 * size + 4 * parameters.centering_samples) * size
    return run_in_chunks(sample_chunk, model.n, draws, 8 * numbers, rng, progress, CHAINS)


def update_blocks(
    resample: Resample[P],
    model: Model,
    states: Spins,
    parameters: P,
    rng: np.random.Generator,
    meter: Meter,
    watch: Watch = None,
) -> Diagnostics:
    """Advance `states` in place by `steps` block updates."""
    totals: dict[str, float] = {}
    for _ in range(parameters.steps):
        sites = random_blocks(model.n, parameters.block_size, len(states), rng, meter)
        block = restriction(model, states, sites, meter)
        spins, seen = resample(block, np.take_along_axis(states, sites, 1), parameters, rng, meter)
        np.put_along_axis(states, sites, spins, 1)
        meter.step()
        totals = {name: totals.get(name, 0) + value for name, value in vars(seen).items() if value is not None}
        if watch:
            watch(states, sites, block)
    return Diagnostics(
        **{name: total / (1 if name == "failures" else parameters.steps) for name, total in totals.items()}
    )


def random_blocks(n: int, size: int, chains: int, rng: np.random.Generator, meter: Meter) -> NDArray[np.int64]:
    """A uniform subset for each chain, ascending. Shared blocks would make the draws depend on each other."""
    meter.stage(n, tree_depth(n))
    return np.sort(np.argpartition(rng.random((chains, n)), size - 1, axis=1)[:, :size], axis=1)
