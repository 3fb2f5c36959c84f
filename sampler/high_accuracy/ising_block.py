"""The high-accuracy sampler, block dynamics with rejection sampling: the paper's Algorithm 1."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..algorithm import Algorithm
from ..block import Block, restriction
from ..model import Model, Seed, Spins
from ..planning.block_defaults import (
    REJECTION_CONSTANT,
    SHORT_RGD_STEPS,
    choose_block_size,
    rejection_defaults,
    rgd_step_count,
)
from ..planning.block_parameters import BlockParameters, IsingBlockParameters
from ..planning.block_resources import block_seconds, in_chunks, usual_proposals
from ..product import product_draws
from ..runtime.chunks import Progress
from ..runtime.cost import Diagnostics, Meter, Sample, added, over_steps, tree_depth
from ..runtime.limits import require_integer
from ..runtime.parameters import with_overrides
from ..scales import log_accuracy, remainder_strength
from .rejection import ising_rejection
from .rgd import WatchRgd

# This gives blocks of 3 at n = 12 and TV 1e-6, whose rejection bias is certified to be zero.
BLOCK_CONSTANT = 1.6
# RGD is proved to mix below a width of 1; typical blocks leave room for the worst.
WIDEST_BLOCK = 0.6
LOWEST_IN_REMAINDER = 3  # the proposal takes the orders below it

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
    watch_rgd: WatchRgd = None,
) -> Sample:
    """Block dynamics in which Algorithm 2 resamples each block.

    `watch` is shown the states, the sites and the block after each update, and must change none of them.
    `watch_rgd` is shown the steps of RGD behind the proposals.
    """
    resample = partial(ising_rejection, watch=watch_rgd)
    return block_dynamics(resample, model, draws, parameters, rng, progress, watch)


def block_dynamics(
    resample: Resample[P],
    model: Model,
    draws: int,
    parameters: P,
    rng: Seed,
    progress: Progress,
    watch: Watch,
) -> Sample:
    """Each draw is a chain of its own: X^(0) from the field's product measure, then T block updates."""
    require_integer("block_size", parameters.block_size, 1, model.n)

    def run(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        states = product_draws(model.field, chains, rng, meter)
        seen = update_blocks(resample, model, states, parameters, rng, meter, watch)
        return states, seen

    return in_chunks(run, model, draws, parameters, rng, progress)


def update_blocks(
    resample: Resample[P],
    model: Model,
    states: Spins,
    parameters: P,
    rng: np.random.Generator,
    meter: Meter,
    watch: Watch = None,
) -> Diagnostics:
    """Advance `states` (chains, n) in place: T times, pick S, pin the other spins, and resample X_S."""
    chains = np.arange(len(states))[:, None]
    totals = Diagnostics()
    for _ in range(parameters.steps):
        sites = random_blocks(model.n, parameters.block_size, len(states), rng, meter)
        block = restriction(model, states, sites, meter)
        spins, seen = resample(block, states[chains, sites], parameters, rng, meter)
        states[chains, sites] = spins

        meter.step()
        totals = added(totals, seen)
        if watch:
            watch(states, sites, block)
    return over_steps(totals, parameters.steps)


def random_blocks(
    n: int, size: int, chains: int, rng: np.random.Generator, meter: Meter
) -> NDArray[np.int64]:
    """A uniform subset S for each chain, ascending: shape (chains, size).

    Shared blocks would make the draws depend on each other.
    """
    meter.stage(n, tree_depth(n))
    if size == n:
        return np.tile(np.arange(n), (chains, 1))
    keys = rng.random((chains, n))
    smallest = np.argpartition(keys, size - 1, axis=1)[:, :size]
    return np.sort(smallest, axis=1)


def ising_block_defaults(model: Model, epsilon: float, **given: Any) -> IsingBlockParameters:
    """Parameters for a TV distance of `epsilon`, with blocks of Theta((n / log(n / epsilon))^(2/3)).

    The trials and the steps of RGD keep each update within the paper's epsilon_step = epsilon / 10T.
    """
    scaled_n = model.n / (remainder_strength(model) * log_accuracy(model, epsilon))
    size = choose_block_size(model, BLOCK_CONSTANT * scaled_n ** (2 / 3), WIDEST_BLOCK, given)
    values = rejection_defaults(
        model, epsilon, size, LOWEST_IN_REMAINDER, REJECTION_CONSTANT, given
    )
    rgd_steps = rgd_step_count(model, epsilon, size, values["steps"], values["rejection_constant"])
    return with_overrides(
        IsingBlockParameters,
        given,
        rgd_steps=rgd_steps,
        centering_rgd_steps=SHORT_RGD_STEPS,
        **values,
    )


def ising_block_seconds(model: Model, parameters: IsingBlockParameters) -> float:
    proposals = usual_proposals(model, parameters, LOWEST_IN_REMAINDER)
    averaged = parameters.centering_steps * parameters.centering_samples
    rgd_steps = proposals * parameters.rgd_steps + averaged * parameters.centering_rgd_steps
    return block_seconds(model, parameters, rgd_steps, proposals + averaged / 2)


ALGORITHM = Algorithm("tv", ising_block_defaults, sample_ising_block, ising_block_seconds)
