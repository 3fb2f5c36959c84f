"""The high-accuracy sampler, block dynamics with rejection sampling: the paper's Algorithm 1."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sampler.algorithm import Algorithm
from sampler.block import Block, coefficient_count, restriction
from sampler.high_accuracy.centering import CENTERING_SAMPLES, BlockParameters, centering_step_count
from sampler.high_accuracy.rejection import (
    REJECTION_CONSTANT,
    IsingBlockParameters,
    RejectionParameters,
    ising_rejection,
    trial_count,
)
from sampler.high_accuracy.rgd import SHORT_RGD_STEPS, WatchRgd, rgd_contraction
from sampler.model import Model, Seed, Spins
from sampler.product import product_draws
from sampler.runtime.chunks import Progress, run_in_chunks, thread_count
from sampler.runtime.cost import Diagnostics, Meter, Sample, tree_depth
from sampler.runtime.lanes import LANES
from sampler.runtime.limits import require_integer, require_memory, require_number
from sampler.runtime.parameters import MOST, with_overrides
from sampler.scales import (
    left_variance,
    log_accuracy,
    mixing_steps,
    pair_deviation,
    remainder_strength,
    typical_width,
)

# gives blocks of 3 at n = 12 and TV 1e-6, whose rejection bias is certified to be zero
BLOCK_CONSTANT = 1.6
# RGD is proved to mix below a width of 1; typical blocks leave room for the worst
WIDEST_BLOCK = 0.6
# rare wide blocks set RGD's error; with this margin about 19 instances in 20 are certified
WIDTH_TAIL = 1.3
LARGEST_BLOCK = 2**18  # coefficients; beyond it a step's time goes into cache misses
STEP_SHARE = 0.1  # the paper's epsilon_step = epsilon / 10T
CHAINS = 256  # that advance together: they share the cache and the interpreter's overhead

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
    """Start from the field's product measure, then resample a random block `steps` times.

    `watch` is shown the states, the sites and the block after each update, and must change none of them.
    `watch_rgd` is shown the steps of RGD behind the proposals.
    """
    return block_dynamics(
        partial(ising_rejection, watch=watch_rgd), model, draws, parameters, rng, progress, watch
    )


def block_dynamics(
    resample: Resample[P],
    model: Model,
    draws: int,
    parameters: P,
    rng: Seed,
    progress: Progress,
    watch: Watch,
) -> Sample:
    size = parameters.block_size
    require_integer("block_size", size, 1, model.n)

    def sample_chunk(
        chains: int, rng: np.random.Generator, meter: Meter
    ) -> tuple[Spins, Diagnostics]:
        states = product_draws(model.field, chains, rng, meter)
        return states, update_blocks(resample, model, states, parameters, rng, meter, watch)

    coefficients = 2 * coefficient_count(model, size) + 6 * size**2
    shared = size == model.n
    paired = min(LANES, 2 * math.ceil(getattr(parameters, "rejection_constant", 1) / 3))
    copies = max(paired, parameters.centering_samples * bool(parameters.centering_steps))
    numbers = 5 * model.n + 3 * copies * size + coefficients * (not shared)
    require_memory(f"a block of {size:,} sites", 8 * thread_count() * coefficients)
    return run_in_chunks(
        sample_chunk, model.n, draws, 8 * numbers, rng, progress, CHAINS * (1 + shared)
    )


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
    chains = np.arange(len(states))[:, None]
    for _ in range(parameters.steps):
        sites = random_blocks(model.n, parameters.block_size, len(states), rng, meter)
        block = restriction(model, states, sites, meter)
        states[chains, sites], seen = resample(block, states[chains, sites], parameters, rng, meter)
        meter.step()
        totals = {
            name: totals.get(name, 0) + value
            for name, value in vars(seen).items()
            if value is not None
        }
        if watch:
            watch(states, sites, block)
    return Diagnostics(
        **{
            name: total / (1 if name == "failures" else parameters.steps)
            for name, total in totals.items()
        }
    )


def random_blocks(
    n: int, size: int, chains: int, rng: np.random.Generator, meter: Meter
) -> NDArray[np.int64]:
    """A uniform subset for each chain, ascending. Shared blocks would make the draws depend on each other."""
    meter.stage(n, tree_depth(n))
    if size == n:
        return np.tile(np.arange(n), (chains, 1))
    return np.sort(np.argpartition(rng.random((chains, n)), size - 1, axis=1)[:, :size], axis=1)


def ising_block_defaults(model: Model, epsilon: float, **given: Any) -> IsingBlockParameters:
    """Parameters for a TV distance of `epsilon`, with blocks of Theta((n / log(n / epsilon))^(2/3))."""
    scaling = BLOCK_CONSTANT * (
        model.n / (remainder_strength(model) * log_accuracy(model, epsilon))
    ) ** (2 / 3)
    values = rejection_defaults(
        model,
        epsilon,
        choose_block_size(model, scaling, WIDEST_BLOCK, given),
        3,
        REJECTION_CONSTANT,
        given,
    )
    size = values["block_size"]
    log_step = math.log(values["steps"] / STEP_SHARE) - math.log(epsilon)
    widest = typical_width(model, size) + WIDTH_TAIL * math.sqrt(log_step) * pair_deviation(model)
    decay = -math.log(rgd_contraction(widest * (size > 1)))
    rgd_steps = math.ceil((log_step + math.log(2 * size * values["rejection_constant"])) / decay)
    return with_overrides(
        IsingBlockParameters,
        given,
        rgd_steps=rgd_steps,
        centering_rgd_steps=SHORT_RGD_STEPS,
        **values,
    )


def rejection_defaults(
    model: Model,
    epsilon: float,
    size: int,
    lowest_order: int,
    usual: float,
    given: Mapping[str, Any],
) -> dict[str, Any]:
    """For a proposal that leaves the orders from `lowest_order` up to the rejection step, whose c is `usual`."""
    steps = given.get("steps", mixing_steps(model, epsilon, size))
    require_integer("steps", steps, 1, MOST)
    has_remainder = min(size, model.max_order) >= lowest_order
    constant = given.get("rejection_constant", usual if has_remainder else 1.0)
    require_number("rejection_constant", constant, 1, 1e6)
    acceptance = min(1 / constant, 0.5) if has_remainder else 1 / constant
    return {
        "steps": steps,
        "block_size": size,
        "rejection_constant": constant,
        "trials": trial_count(acceptance, math.log(steps / STEP_SHARE) - math.log(epsilon)),
        "centering_steps": centering_step_count(model.n, bool(model.field.any()))
        if has_remainder
        else 0,
        "centering_samples": CENTERING_SAMPLES,
    }


def choose_block_size(model: Model, scaling: float, widest: float, given: Mapping[str, Any]) -> int:
    """`scaling`, or less where A would be too wide for RGD or R too large to hold."""
    size = max(1, min(model.n // 2, int(scaling), math.isqrt(LARGEST_BLOCK)))
    while size > 1 and (
        typical_width(model, size) > widest or coefficient_count(model, size) > LARGEST_BLOCK
    ):
        size -= 1
    chosen = given.get("block_size", size)
    require_integer("block_size", chosen, 1, model.n)
    return int(chosen)


def block_seconds(
    model: Model, parameters: BlockParameters, rgd_steps: float, evaluations: float
) -> float:
    """For updates that each take so many steps of RGD, and so many evaluations of R."""
    size = parameters.block_size
    shared = parameters.block_size == model.n
    restricting = (
        sum(terms.entries * (0.4 if terms.order <= 3 else 5) for terms in model.terms)
        * size
        / model.n
    )
    factoring = size**2 * (18 + size / 6 * (size > 128)) if rgd_steps else 6 * size**2
    in_lanes = (
        0.07 * evaluations if shared else min(0.4 * evaluations, 0.07 * max(LANES, evaluations))
    )
    remainder = in_lanes * (
        coefficient_count(model, size) - size**2 + size**2 / 2 * (not rgd_steps)
    )
    spins = size * (3 * evaluations + rgd_steps * (6 + size * (0.11 if shared else 0.2)))
    return (
        1e-9
        * parameters.steps
        * (800 + (restricting + factoring) / (256 if shared else 1) + spins + remainder)
    )


def usual_proposals(model: Model, parameters: RejectionParameters, lowest_order: int) -> float:
    """A pair's mean ratio is exp(Var psi), which shortens the wait for an acceptance."""
    gain = math.exp(min(1.0, left_variance(model, parameters.block_size, lowest_order)))
    return 2 * min(max(1.0, parameters.rejection_constant / gain), parameters.trials)


def ising_block_seconds(model: Model, parameters: IsingBlockParameters) -> float:
    proposals = usual_proposals(model, parameters, 3)
    averaged = parameters.centering_steps * parameters.centering_samples
    rgd_steps = proposals * parameters.rgd_steps + averaged * parameters.centering_rgd_steps
    return block_seconds(model, parameters, rgd_steps, proposals + averaged / 2)


ALGORITHM = Algorithm("tv", ising_block_defaults, sample_ising_block, ising_block_seconds)
