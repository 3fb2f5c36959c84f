"""The cost of each Markov chain at a measured accuracy in TV.

A chain needs ln(n / epsilon) relaxation times. A block may be as large as keeps the measured error of a step
within the paper's budget, epsilon / 10T.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ....sampler.baselines.glauber import update_sites
from ....sampler.baselines.product_block import ProductBlockParameters, product_rejection
from ....sampler.block import BlockParameters, coefficient_count
from ....sampler.high_accuracy.ising_block import (
    CENTERING_SAMPLES,
    REJECTION_CONSTANT,
    SHORT_RGD_STEPS,
    STEP_SHARE,
    Resample,
    centering_step_count,
    trial_count,
    update_blocks,
)
from ....sampler.high_accuracy.rejection import IsingBlockParameters, ising_rejection
from ....sampler.improved.metropolis_block import metropolis_block_defaults, metropolis_step
from ....sampler.model import Model, Spins
from ....sampler.runtime.runs import Cost, Meter
from . import synthetic
from .records import Point
from .relaxation import refreshed, relaxation_rate

# One synthetic block holds at most this many coefficients.
MOST_COEFFICIENTS = 5e7
# The blocks of the chains that are advanced together hold at most this many numbers.
MOST_BLOCK_WORK = 3e7

# The search for the largest block starts from the last size's, times this power of the growth in n.
# Its first stride is this factor, which is squared until the answer is bracketed. It ends within PRECISION.
GUESSED_POWER = 0.58
FIRST_STRIDE = 1.12
PRECISION = 1.03

STEPS: dict[str, Resample[Any]] = {
    "ising-block": ising_rejection,
    "product-block": product_rejection,
    "metropolis-block": metropolis_step,
}


@dataclass(frozen=True)
class Known:
    """What the last size showed: where the next search starts, and what is carried past the real instances."""

    n: int = 1
    block_size: int = 2
    mixing_rate: float = 0.5
    restriction_work: float = 0.0


class _Step(NamedTuple):
    """One step of a chain: the e-folds of memory that it erases, and its counted cost."""

    rate: float
    cost: Cost


class _Block(NamedTuple):
    size: int
    step_error: float


def glauber_point(model: Model, epsilon: float, repeat: int, rng: np.random.Generator) -> Point:
    n = model.n
    stride = max(1, n // 4)

    def advance(states: Spins) -> Spins:
        return update_sites(model, states, stride, rng, Meter())

    rate = relaxation_rate(model, advance, rng) / stride
    meter = Meter()
    update_sites(model, np.ones((4, n), np.int8), _steps_needed(n, epsilon, rate), rng, meter)
    return Point(
        sampler="glauber",
        n=n,
        epsilon=epsilon,
        repeat=repeat,
        cost=meter.total(),
        scaled_steps=1 / rate,
        extrapolated=False,
        block_size=1,
        mixing_rate=rate / refreshed(n, 1),
    )


def extrapolated_glauber(point: Point, n: int, order: int) -> Point:
    """At a larger n with the same mixing rate. An update's work grows as a site's number of terms."""
    assert point.mixing_rate is not None
    relaxation_time = 1 / (point.mixing_rate * refreshed(n, 1))
    steps = math.ceil(relaxation_time * math.log(n / point.epsilon))
    growth = (n / point.n) ** (order - 1)
    work = round(steps * point.cost.work / point.cost.steps * growth)
    cost = Cost(steps=steps, rounds=steps, depth=steps, work=work)
    return replace(point, n=n, cost=cost, scaled_steps=relaxation_time, extrapolated=True)


def metropolis_point(model: Model, epsilon: float, repeat: int, rng: np.random.Generator) -> Point:
    """It has no step error, so its default block stands and only the mixing is measured."""
    parameters = metropolis_block_defaults(model, epsilon, steps=1)
    step = _on_real_instance("metropolis-block", model, parameters, rng)
    return Point(
        sampler="metropolis-block",
        n=model.n,
        epsilon=epsilon,
        repeat=repeat,
        cost=_whole_run(step, model.n, epsilon),
        scaled_steps=1 / step.rate,
        extrapolated=False,
        block_size=parameters.block_size,
        mixing_rate=step.rate / refreshed(model.n, parameters.block_size),
    )


def rejection_point(
    sampler: str,
    betas: Mapping[int, float],
    n: int,
    model: Model | None,
    epsilon: float,
    known: Known,
    repeat: int,
    rng: np.random.Generator,
) -> tuple[Point, Known] | None:
    """None if the block that the budget allows is too large to hold. `model` is None past the real instances."""
    ising = sampler == "ising-block"
    largest_block = _largest_block(betas, n, ising, epsilon, known, rng)
    if largest_block is None:
        return None
    size = largest_block.size

    # Count one rejection step on a block alone. An update also chooses the block and restricts H to it.
    block = synthetic.synthetic_block(betas, n, size, rng)
    parameters = _parameters(ising, block, n, _step_budget(n, size, epsilon, known), rng)
    meter = Meter()
    STEPS[sampler](synthetic.as_block(block), np.ones((1, size), np.int8), parameters, rng, meter)

    # The work of the restriction is taken to grow as n^p.
    restriction_scale = n ** max(betas)
    if model:
        step = _on_real_instance(sampler, model, parameters, rng)
        mixing_rate = step.rate / refreshed(n, size)
        restriction_work = (step.cost.work - meter.work) / restriction_scale
        now_known = Known(n, size, mixing_rate, restriction_work)
    else:
        meter.read(round(known.restriction_work * restriction_scale))
        meter.stage(n, math.ceil(math.log2(n)))  # choosing the block
        step = _Step(known.mixing_rate * refreshed(n, size), meter.total())
        now_known = replace(known, n=n, block_size=size)

    # The bias is about exp(-(ln c)^2 / 4 Var psi), and Var psi grows as s^3, or as s^2 for the product proposal.
    budget = _step_budget(n, size, epsilon, now_known)
    power = 1 / 3 if ising else 1 / 2
    logarithmic_factor = (-math.log(budget)) ** power
    point = Point(
        sampler=sampler,
        n=n,
        epsilon=epsilon,
        repeat=repeat,
        cost=_whole_run(step, n, epsilon),
        scaled_steps=1 / step.rate / logarithmic_factor,
        extrapolated=model is None,
        block_size=size,
        step_error=largest_block.step_error,
        step_budget=budget,
        mixing_rate=now_known.mixing_rate,
    )
    return point, now_known


def _step_budget(n: int, size: int, epsilon: float, known: Known) -> float:
    """epsilon / 10T, for the T steps that blocks of this size need at the known mixing rate."""
    return STEP_SHARE * epsilon * known.mixing_rate * refreshed(n, size) / math.log(n / epsilon)


def _largest_block(
    betas: Mapping[int, float],
    n: int,
    ising: bool,
    epsilon: float,
    known: Known,
    rng: np.random.Generator,
) -> _Block | None:
    """Of up to n / 2 sites, whose step keeps to the budget. None if memory, and not the budget, would set its size."""
    errors = {1: 0.0}

    def fits_memory(size: int) -> bool:
        return math.comb(size, min(max(betas), size // 2)) <= MOST_COEFFICIENTS

    def fits_budget(size: int) -> bool:
        budget = _step_budget(n, size, epsilon, known)
        error = synthetic.step_error(betas, n, size, ising, budget, rng)
        errors[size] = error.bias
        return error.bias <= budget and error.width <= synthetic.WIDEST

    most = largest(fits_memory, guess=1, most=n // 2, precision=1.0)
    memory_binds = most < n // 2
    guess = round(known.block_size * (n / known.n) ** GUESSED_POWER) if known.n > 1 else 4
    if memory_binds and guess > most:
        return None
    size = largest(fits_budget, min(guess, most), most)
    if memory_binds and size == most:
        return None
    return _Block(size, errors[size])


def largest(
    fits: Callable[[int], bool], guess: int, most: int, precision: float = PRECISION
) -> int:
    """The largest size up to `most` that fits, to within `precision`. Size 1 always fits. `guess` only saves time."""
    low = 1  # fits
    high = most + 1  # does not
    stride = FIRST_STRIDE
    size = guess
    while high > max(low + 1, low * precision):
        size = min(high - 1, max(low + 1, size))
        if fits(size):
            low = size
        else:
            high = size

        if high > most:  # every size so far has fitted
            size = round(low * stride)
        elif low == 1:  # none has
            size = round(high / stride)
        else:
            size = round(math.sqrt(low * high))
        stride = min(2.0, stride**2)
    return low


def _parameters(
    ising: bool, block: Model, n: int, budget: float, rng: np.random.Generator
) -> BlockParameters:
    has_remainder = block.max_order >= (3 if ising else 2)
    constant = REJECTION_CONSTANT if has_remainder else 1.0
    shared: dict[str, Any] = {
        "steps": 1,
        "block_size": block.n,
        "rejection_constant": constant,
        "trials": trial_count(1 / constant, -math.log(budget)),
        "centering_steps": centering_step_count(n) if has_remainder else 0,
        "centering_samples": CENTERING_SAMPLES,
    }
    if not ising:
        return ProductBlockParameters(**shared)
    rgd_steps = synthetic.rgd_steps_for(block, budget / (2 * constant), rng)
    return IsingBlockParameters(rgd_steps=rgd_steps, centering_rgd_steps=SHORT_RGD_STEPS, **shared)


def _on_real_instance(
    sampler: str, model: Model, parameters: BlockParameters, rng: np.random.Generator
) -> _Step:
    resample = STEPS[sampler]
    together = max(1, int(MOST_BLOCK_WORK // coefficient_count(model, parameters.block_size)))

    def advance(states: Spins) -> Spins:
        for start in range(0, len(states), together):
            group = states[start : start + together]
            update_blocks(resample, model, group, parameters, rng, Meter())
        return states

    meter = Meter()
    update_blocks(resample, model, np.ones((1, model.n), np.int8), parameters, rng, meter)
    return _Step(relaxation_rate(model, advance, rng), meter.total())


def _steps_needed(n: int, epsilon: float, rate: float) -> int:
    return math.ceil(math.log(n / epsilon) / rate)


def _whole_run(step: _Step, n: int, epsilon: float) -> Cost:
    steps = _steps_needed(n, epsilon, step.rate)
    each = step.cost
    return Cost(steps, steps * each.rounds, steps * each.depth, steps * each.work)
