"""The high-accuracy sampler, block dynamics with rejection sampling: the paper's Algorithm 1."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..algorithm import Algorithm
from ..block import Block, BlockParameters, coefficient_count, restriction
from ..layout import gradient_work, is_dense, stays_packed
from ..model import Model, Seed, Spins
from ..runtime.arrays import Indices
from ..runtime.lanes import LANES
from ..runtime.limits import MOST, require_integer, require_memory, require_number, with_overrides
from ..runtime.noise import product_draws
from ..runtime.runs import (
    Diagnostics,
    Meter,
    Progress,
    Sample,
    blended,
    run_in_chunks,
    thread_count,
    tree_depth,
)
from ..theory import (
    log_accuracy,
    mixing_steps,
    pair_deviation,
    remainder_strength,
    typical_width,
)
from .rejection import IsingBlockParameters, RejectionParameters, ising_proposer, rejection_step
from .rgd import WatchRgd

# This gives blocks of 3 at n = 12 and TV 1e-6, whose rejection bias is certified to be zero.
BLOCK_CONSTANT = 1.6
# RGD is proved to mix below a width of 1; typical blocks leave room for the worst.
WIDEST_BLOCK = 0.6
# Rare wide blocks set RGD's error; with this margin about 19 instances in 20 are certified.
WIDTH_TAIL = 1.3
LARGEST_BLOCK = 2**18  # coefficients; beyond it a step's time goes into cache misses
STEP_SHARE = 0.1  # the paper's epsilon_step = epsilon / 10T
CENTERING_SAMPLES = 16  # sampling noise then adds about 3/16 to Var psi
# ln c covers the range of psi at the default blocks, and a third of the trials succeed.
REJECTION_CONSTANT = 3.0
FAILURE_SHARE = 0.01  # of epsilon_step, as in the paper's proof
# For where RGD's error cannot bias a draw: in centering, and in a Metropolis move.
SHORT_RGD_STEPS = 3
CHAINS = 512  # that advance together: they share the cache and the interpreter's overhead
BRANCH_SHARE = 1 / 5  # of the steps; at the defaults a branch then redraws nine sites in ten

P = TypeVar("P", bound=BlockParameters)
# What makes one block sampler differ from another: new spins for each chain's block, from its current ones.
Resample = Callable[[Block, Spins, P, np.random.Generator, Meter], tuple[Spins, Diagnostics]]
Watch = Callable[[Spins, Indices, Block], None] | None


def sample_ising_block(
    model: Model,
    draws: int,
    parameters: IsingBlockParameters,
    rng: Seed = None,
    progress: Progress = None,
    *,
    watch: Watch = None,
    watch_rgd: WatchRgd = None,
    branches: int = 1,
) -> Sample:
    """Block dynamics in which Algorithm 2 resamples each block.

    `watch` is shown the states, the sites and the block after each update, and must change none of them.
    `watch_rgd` is shown the steps of RGD behind the proposals.
    """
    resample = partial(rejection_step, partial(ising_proposer, watch=watch_rgd))
    return block_dynamics(resample, model, draws, parameters, rng, progress, watch, branches)


def block_dynamics(
    resample: Resample[P],
    model: Model,
    draws: int,
    parameters: P,
    rng: Seed = None,
    progress: Progress = None,
    watch: Watch = None,
    branches: int = 1,
) -> Sample:
    """Each draw is a chain of its own: X^(0) from the field's product measure, then T block updates.

    With `branches`, so many successive draws share all but the last steps of one chain. Their law is the same.
    """
    require_integer("block_size", parameters.block_size, 1, model.n)

    def run(rows: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        states = product_draws(model.field, rows // branches, rng, meter)
        if branches > 1:
            return branched(resample, model, states, parameters, branches, rng, meter)
        return states, update_blocks(resample, model, states, parameters, rng, meter, watch)

    # A chain holds its state, its proposals, and a block's coefficients unless the block is the whole model.
    size = parameters.block_size
    coefficients = 2 * coefficient_count(model, size) + 6 * size**2
    require_memory(f"a block of {size:,} sites", 8 * thread_count() * coefficients)
    constant = parameters.rejection_constant if isinstance(parameters, RejectionParameters) else 1
    averaged = parameters.centering_samples if parameters.centering_steps else 0
    numbers = 5 * model.n + 3 * size * max(averaged, min(LANES, 2 * math.ceil(constant / 3)))
    each = 8 * (numbers + coefficients * (size < model.n)) // branches
    return run_in_chunks(run, model.n, draws, each, rng, progress, CHAINS * branches, branches)


def branched(
    resample: Resample[P],
    model: Model,
    states: Spins,
    parameters: P,
    branches: int,
    rng: np.random.Generator,
    meter: Meter,
) -> tuple[Spins, Diagnostics]:
    """Shape (chains * branches, n). The cost and the diagnostics are those of each chain's last branch."""
    own = replace(parameters, steps=math.ceil(BRANCH_SHARE * parameters.steps))
    shared = replace(parameters, steps=parameters.steps - own.steps)
    before = update_blocks(resample, model, states, shared, rng, meter)
    ends = [states.copy() for _ in range(branches)]
    for end in ends:
        charged = meter if end is ends[-1] else Meter(meter.stop)
        after = update_blocks(resample, model, end, own, rng, charged)

    seen = blended(before, after, BRANCH_SHARE)
    if before.failures is not None and after.failures is not None:
        seen = replace(seen, failures=before.failures + after.failures)
    return np.stack(ends, axis=1).reshape(-1, model.n), seen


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
    mean = Diagnostics()
    for step in range(parameters.steps):
        sites = random_blocks(model.n, parameters.block_size, len(states), rng, meter)
        block = restriction(model, states, sites, meter)
        spins, seen = resample(block, states[chains, sites], parameters, rng, meter)
        states[chains, sites] = spins

        meter.step()
        mean = blended(mean, seen, 1 / (step + 1))
        if watch:
            watch(states, sites, block)
    return replace(mean, failures=mean.failures and mean.failures * parameters.steps)


def random_blocks(
    n: int, size: int, chains: int, rng: np.random.Generator, meter: Meter
) -> Indices:
    """A uniform subset S for each chain, ascending: shape (chains, size).

    Shared blocks would make the draws depend on each other.
    """
    meter.stage(n, tree_depth(n))
    if size == n:
        return np.tile(np.arange(n), (chains, 1))
    # Each random key carries its site in its lowest bits, since sorting values is quicker than sorting places.
    mask = (1 << n.bit_length()) - 1
    keys = rng.integers(-(2**63), 2**63, (chains, n)) & ~mask | np.arange(n)
    return np.sort(np.partition(keys, size - 1, axis=1)[:, :size] & mask, axis=1)


def ising_block_defaults(model: Model, epsilon: float, **given: Any) -> IsingBlockParameters:
    """Parameters for a TV distance of `epsilon`, with blocks of Theta((n / log(n / epsilon))^(2/3)).

    The trials and the steps of RGD keep each update within the paper's epsilon_step = epsilon / 10T.
    """
    scaled_n = model.n / (remainder_strength(model) * log_accuracy(model, epsilon))
    size = choose_block_size(model, BLOCK_CONSTANT * scaled_n ** (2 / 3), WIDEST_BLOCK, given)
    values = rejection_defaults(model, epsilon, size, 3, REJECTION_CONSTANT, given)

    # Enough steps of RGD for 2 s c contraction^k <= epsilon_step, in a block that is rarely wide.
    log_step_accuracy = math.log(values["steps"] / STEP_SHARE) - math.log(epsilon)
    tail = WIDTH_TAIL * math.sqrt(log_step_accuracy) * pair_deviation(model)
    widest = typical_width(model, size) + tail if size > 1 else 0.0
    log_needed = log_step_accuracy + math.log(2 * size * values["rejection_constant"])
    values["rgd_steps"] = math.ceil(log_needed / -math.log(rgd_contraction(widest)))
    return with_overrides(
        IsingBlockParameters, given, centering_rgd_steps=SHORT_RGD_STEPS, **values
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

    acceptance = 1 / constant
    centering_steps = 0
    if has_remainder:
        acceptance = min(acceptance, 0.5)
        centering_steps = centering_step_count(model.n, bool(model.field.any()))
    return {
        "steps": steps,
        "block_size": size,
        "rejection_constant": constant,
        "trials": trial_count(acceptance, math.log(steps / STEP_SHARE) - math.log(epsilon)),
        "centering_steps": centering_steps,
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


def centering_step_count(n: int, has_field: bool = False) -> int:
    """Theta(log n). The map contracts so strongly that a second step matters only in a strong field."""
    return math.ceil(math.log(n) / (4 if has_field else 8))


def trial_count(acceptance: float, log_step_accuracy: float) -> int:
    """The least L with (1 - acceptance)^L <= FAILURE_SHARE epsilon_step, given ln(1 / epsilon_step)."""
    if acceptance >= 1:
        return 1
    log_failure = math.log(FAILURE_SHARE) - log_step_accuracy
    return math.ceil(log_failure / math.log1p(-acceptance))


def rgd_contraction(width: float) -> float:
    """Roughly, the share of its error that a step leaves. It sets defaults, and is no bound."""
    return min(0.9, max(1e-300, width / (1 + width / 2)))


def block_work(model: Model, parameters: BlockParameters) -> float:
    """For any block sampler. The factors are measured nanoseconds, and 500 is an update's overhead."""
    size = parameters.block_size
    rgd_steps = getattr(parameters, "rgd_steps", 0)
    proposals = 1.0
    if isinstance(parameters, RejectionParameters):
        proposals = min(parameters.rejection_constant, 2 * parameters.trials)
    averaged = parameters.centering_steps * parameters.centering_samples

    n, top = model.n, model.max_order
    reading = 2 * gradient_work(model, by_site=True) * size / n
    if top in (3, 4) and is_dense(n, model.terms[-1]) and not stays_packed(n, model.terms[-1]):
        reading = n * math.comb(n, top - 1) * (0.1 * (top - 2) * size / n + 3 / CHAINS)
    set_up = reading + size**2 * (8 + size / 14)
    # Without steps of RGD, which are counted below, a spin pays for its own noise and for the pairs in R.
    spins = size * (proposals + averaged) * (3 if rgd_steps else 22)
    steps = proposals * rgd_steps + averaged * min(rgd_steps, SHORT_RGD_STEPS)
    terms = coefficient_count(model, size) - size**2
    each = set_up + steps * size * (8 + size / 7) + 1.5 * terms
    if size == n:  # the chains share one A and one R, and fill the lanes together
        each = set_up / CHAINS + steps * size * (6 + size / 9)
    return parameters.steps * (500 + spins + each + 0.2 * terms * (max(2, proposals) + averaged))


ALGORITHM = Algorithm("tv", ising_block_defaults, sample_ising_block, block_work)
