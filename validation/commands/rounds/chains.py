"""The cost of each Markov chain at a measured accuracy in TV.

A chain needs ln(n / epsilon) relaxation times. A block may be as large as keeps the measured error of a step
within the paper's budget, epsilon / 10T.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sampler.baselines.glauber import update_sites
from sampler.baselines.product_block import ProductBlockParameters, product_rejection
from sampler.block import coefficient_count
from sampler.high_accuracy.ising_block import Resample, update_blocks
from sampler.high_accuracy.rejection import ising_rejection
from sampler.improved.metropolis_block import metropolis_block_defaults, metropolis_step
from sampler.model import Model, Spins
from sampler.planning.block_defaults import (
    CENTERING_SAMPLES,
    REJECTION_CONSTANT,
    SHORT_RGD_STEPS,
    STEP_SHARE,
    centering_step_count,
    trial_count,
)
from sampler.planning.block_parameters import BlockParameters, IsingBlockParameters
from sampler.runtime.cost import Cost, Meter
from validation.commands.rounds import synthetic
from validation.commands.rounds.records import Point
from validation.commands.rounds.relaxation import refreshed, relaxation_rate

MOST_COEFFICIENTS = 5e7  # in one synthetic block
FIRST_STRIDE = 1.12  # of the search, which doubles its stride until the answer is bracketed
PRECISION = 1.03
MOST_BLOCK_WORK = 3e7  # numbers in the blocks of the chains that are advanced together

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


def glauber_point(model: Model, epsilon: float, repeat: int, rng: np.random.Generator) -> Point:
    n = model.n
    stride = max(1, model.n // 4)
    rate = (
        relaxation_rate(
            model, lambda states: update_sites(model, states, stride, rng, Meter()), rng
        )
        / stride
    )
    steps = math.ceil(math.log(n / epsilon) / rate)
    meter = Meter()
    update_sites(model, np.ones((4, n), np.int8), steps, rng, meter)
    return Point(
        "glauber",
        n,
        epsilon,
        repeat,
        meter.total(),
        1 / rate,
        False,
        1,
        mixing_rate=rate / refreshed(n, 1),
    )


def extrapolated_glauber(point: Point, n: int, order: int) -> Point:
    assert point.mixing_rate is not None
    scaled = 1 / (point.mixing_rate * refreshed(n, 1))
    steps = math.ceil(scaled * math.log(n / point.epsilon))
    work = round(steps * point.cost.work / point.cost.steps * (n / point.n) ** (order - 1))
    return replace(
        point, n=n, cost=Cost(steps, steps, steps, work), scaled_steps=scaled, extrapolated=True
    )


def metropolis_point(model: Model, epsilon: float, repeat: int, rng: np.random.Generator) -> Point:
    """It has no step error, so its default block stands and only the mixing is measured."""
    parameters = metropolis_block_defaults(model, epsilon, steps=1)
    rate, step = _on_real_instance("metropolis-block", model, parameters, rng)
    cost = _times(step, math.ceil(math.log(model.n / epsilon) / rate))
    size = parameters.block_size
    return Point(
        "metropolis-block",
        model.n,
        epsilon,
        repeat,
        cost,
        1 / rate,
        False,
        size,
        mixing_rate=rate / refreshed(model.n, size),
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
    errors = {1: 0.0}

    def budget(size: int) -> float:
        return STEP_SHARE * epsilon * known.mixing_rate * refreshed(n, size) / math.log(n / epsilon)

    def fits(size: int) -> bool:
        error = synthetic.step_error(betas, n, size, ising, budget(size), rng)
        errors[size] = error.bias
        return error.bias <= budget(size) and error.width <= synthetic.WIDEST

    most = largest(
        lambda size: math.comb(size, min(max(betas), size // 2)) <= MOST_COEFFICIENTS,
        1,
        n // 2,
        1.0,
    )
    guess = round(known.block_size * (n / known.n) ** 0.58) if known.n > 1 else 4
    if guess > most < n // 2 or (size := largest(fits, min(guess, most), most)) == most < n // 2:
        return None
    block = synthetic.synthetic_block(betas, n, size, rng)
    parameters = _parameters(ising, block, n, budget(size), rng)
    alone = Meter()
    STEPS[sampler](synthetic.as_block(block), np.ones((1, size), np.int8), parameters, rng, alone)
    if model:
        rate, step = _on_real_instance(sampler, model, parameters, rng)
        known = Known(
            n, size, rate / refreshed(n, size), (step.work - alone.work) / n ** max(betas)
        )
    else:
        alone.read(round(known.restriction_work * n ** max(betas)))
        alone.stage(n, math.ceil(math.log2(n)))  # choosing the block
        rate = known.mixing_rate * refreshed(n, size)
        step = alone.total()
        known = replace(known, n=n, block_size=size)
    cost = _times(step, math.ceil(math.log(n / epsilon) / rate))
    # The bias is about exp(-(ln c)^2 / 4 Var psi), and Var psi grows as s^3, or as s^2 for the product proposal.
    scaled = 1 / rate / (-math.log(budget(size))) ** (1 / 3 if ising else 1 / 2)
    return Point(
        sampler,
        n,
        epsilon,
        repeat,
        cost,
        scaled,
        not model,
        size,
        errors[size],
        budget(size),
        known.mixing_rate,
    ), known


def largest(
    fits: Callable[[int], bool], guess: int, most: int, precision: float = PRECISION
) -> int:
    """The largest size up to `most` that fits, to within `precision`. Size 1 always fits. `guess` only saves time."""
    low = 1
    high = most + 1
    stride = FIRST_STRIDE
    size = guess
    while high > max(low + 1, low * precision):
        size = min(high - 1, max(low + 1, size))
        low, high = (size, high) if fits(size) else (low, size)
        bracketed = low > 1 and high <= most
        size = round(
            math.sqrt(low * high) if bracketed else low * stride if high > most else high / stride
        )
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
        "centering_steps": centering_step_count(n) * has_remainder,
        "centering_samples": CENTERING_SAMPLES,
    }
    if not ising:
        return ProductBlockParameters(**shared)
    rgd_steps = synthetic.rgd_steps_for(block, budget / (2 * constant), rng)
    return IsingBlockParameters(rgd_steps=rgd_steps, centering_rgd_steps=SHORT_RGD_STEPS, **shared)


def _on_real_instance(
    sampler: str, model: Model, parameters: BlockParameters, rng: np.random.Generator
) -> tuple[float, Cost]:
    """The relaxation rate for each step, and the counted cost of one."""
    group = max(1, int(MOST_BLOCK_WORK // coefficient_count(model, parameters.block_size)))

    def advance(states: Spins) -> Spins:
        for start in range(0, len(states), group):
            update_blocks(
                STEPS[sampler], model, states[start : start + group], parameters, rng, Meter()
            )
        return states

    meter = Meter()
    update_blocks(STEPS[sampler], model, np.ones((1, model.n), np.int8), parameters, rng, meter)
    return relaxation_rate(model, advance, rng), meter.total()


def _times(step: Cost, steps: int) -> Cost:
    return Cost(steps, steps * step.rounds, steps * step.depth, steps * step.work)
