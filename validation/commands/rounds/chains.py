"""The cost of each Markov chain at a measured accuracy in TV.

A chain needs ln(n / epsilon) relaxation times. A block may be as large as keeps the measured error of a step
within the paper's budget, epsilon / 10T.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....sampler.baselines.glauber import GlauberParameters, sample_glauber, update_sites
from ....sampler.baselines.product_block import product_rejection
from ....sampler.block import BlockParameters, coefficient_count
from ....sampler.high_accuracy.ising_block import (
    REJECTION_CONSTANT,
    STEP_SHARE,
    Resample,
    centering_step_count,
    trial_count,
    update_blocks,
)
from ....sampler.high_accuracy.rejection import ising_rejection
from ....sampler.improved.metropolis_block import metropolis_block_defaults, metropolis_step
from ....sampler.model import Model, Spins
from ....sampler.runtime.runs import Cost, Meter
from ...samplers import configure
from . import synthetic
from .records import Point
from .study import Series

# One synthetic block holds at most this many coefficients, of so many bytes each.
MOST_COEFFICIENTS = 5e7
COEFFICIENT_BYTES = 100
# The blocks of the chains that are advanced together hold at most this many numbers.
MOST_BLOCK_WORK = 3e7
# The largest block is found to within this factor.
PRECISION = 1.03

# The chains whose relaxation is watched hold this many spins in all, so that the overlap's noise is about 0.007.
SPINS = 20_000
# The rate is read between these two overlaps, within MOST_MOVES moves.
START = 0.7
END = 0.15
MOST_MOVES = 300


def glauber_points(series: Series) -> Iterator[Point]:
    """Past the real instances the mixing rate is kept, and an update's work grows as a site's number of terms."""
    mixing_rate = math.nan
    work_for_a_term = math.nan
    for n in series.sizes:
        rng = series.rng(n)
        model = series.instance(n)
        terms = n ** (max(series.study.betas) - 1)
        if model:
            advance = partial(update_sites, model, steps=n // 4, rng=rng, meter=Meter())
            mixing_rate = relaxation_rate(model, advance, rng) / (n // 4) / _refreshed(n, 1)
            whole_run = GlauberParameters(steps=math.ceil(n * math.log(n / series.epsilon)))
            work = sample_glauber(model, 4, whole_run, rng).cost.work
            work_for_a_term = work / whole_run.steps / terms
        step = Cost(steps=1, rounds=1, depth=1, work=round(work_for_a_term * terms))
        yield _point(series, n, 1, mixing_rate, step)


def metropolis_points(series: Series) -> Iterator[Point]:
    """It has no step error, so its default block stands and only the mixing is measured."""
    for model in filter(None, map(series.instance, series.sizes)):
        parameters = metropolis_block_defaults(model, series.epsilon, steps=1)
        mixing_rate, step = _block_step(metropolis_step, model, parameters, series.rng(model.n))
        yield _point(series, model.n, parameters.block_size, mixing_rate, step)


def rejection_points(series: Series) -> Iterator[Point]:
    """They end where the block that the budget allows is too large to hold.

    Past the real instances the mixing rate is kept, and the work of restricting H to a block grows as n^p.
    """
    betas = series.study.betas
    ising = series.sampler == "ising-block"
    resample: Resample[Any] = ising_rejection if ising else product_rejection
    size = None
    mixing_rate = 0.5  # a guess, for the first size
    restriction_work = 0.0
    for n in series.sizes:
        rng = series.rng(n)
        largest = _largest_block(series, n, size, mixing_rate, rng)
        if largest is None:
            return
        size, step_error = largest

        # Count one rejection step on a block alone. An update also chooses the block and restricts H to it.
        block = synthetic.synthetic_block(betas, n, size, rng)
        parameters = _parameters(series, block, n, _budget(series, n, size, mixing_rate), rng)
        meter = Meter()
        resample(synthetic.as_block(block), np.ones((1, size), np.int8), parameters, rng, meter)
        if model := series.instance(n):
            mixing_rate, step = _block_step(resample, model, parameters, rng)
            restriction_work = (step.work - meter.work) / n ** max(betas)
        else:
            meter.read(round(restriction_work * n ** max(betas)))
            meter.stage(n, math.ceil(math.log2(n)))
            step = meter.total()

        # The bias is about exp(-(ln c)^2 / 4 Var psi), and Var psi grows as s^3, or as s^2 for the product proposal.
        budget = _budget(series, n, size, mixing_rate)
        logarithm = (-math.log(budget)) ** (1 / 3 if ising else 1 / 2)
        point = _point(series, n, size, mixing_rate, step)
        scaled_steps = point.scaled_steps / logarithm
        yield replace(point, scaled_steps=scaled_steps, step_error=step_error, step_budget=budget)


def _point(series: Series, n: int, size: int, mixing_rate: float, step: Cost) -> Point:
    """Of a whole run, whose every `step` updates so many sites."""
    relaxation_time = 1 / (mixing_rate * _refreshed(n, size))
    steps = math.ceil(relaxation_time * math.log(n / series.epsilon))
    return Point(
        sampler=series.sampler,
        n=n,
        epsilon=series.epsilon,
        repeat=series.repeat,
        cost=Cost(steps, steps * step.rounds, steps * step.depth, steps * step.work),
        scaled_steps=relaxation_time,
        extrapolated=not series.study.is_real(n),
        block_size=size,
        mixing_rate=mixing_rate,
    )


def _refreshed(n: int, size: int) -> float:
    """E-folds of memory that one update would erase if the spins were independent. A mixing rate is a share of it."""
    return -math.log1p(-size / n)


def _budget(series: Series, n: int, size: int, mixing_rate: float) -> float:
    """epsilon / 10T, for the T steps that blocks of this size need."""
    steps = math.log(n / series.epsilon) / (mixing_rate * _refreshed(n, size))
    return STEP_SHARE * series.epsilon / steps


def _largest_block(
    series: Series, n: int, last_size: int | None, mixing_rate: float, rng: np.random.Generator
) -> tuple[int, float] | None:
    """Its size, up to n / 2, and the error of its step. None if memory, and not the budget, would set its size."""
    betas = series.study.betas
    errors = {1: 0.0}

    def is_too_large(size: int) -> bool:
        budget = _budget(series, n, size, mixing_rate)
        error = synthetic.step_error(betas, n, size, series.sampler == "ising-block", budget, rng)
        errors[size] = error.bias
        return error.bias > budget or error.width > synthetic.WIDEST

    def is_held(size: int) -> bool:
        return math.comb(size, min(max(betas), size // 2)) <= MOST_COEFFICIENTS

    # When n doubles, the size grows by about half, and at most doubles. Only if it does not is every size searched.
    if last_size and not is_held(3 * last_size // 2):
        return None
    sizes = {round(n / 2 / PRECISION**k) for k in range(int(math.log(n / 2, PRECISION)))}
    held = sorted(filter(is_held, sizes - {1}))
    near = [size for size in held if last_size and last_size <= size <= 2.2 * last_size]
    fitting = near[: bisect(near, False, key=is_too_large)]
    if not fitting or fitting[-1] == near[-1] != held[-1]:
        fitting = held[: bisect(held, False, key=is_too_large)]
    size = max(fitting, default=1)
    return None if size == held[-1] != n // 2 else (size, errors[size])


def _parameters(
    series: Series, block: Model, n: int, budget: float, rng: np.random.Generator
) -> BlockParameters:
    """For one step on this block of a model of n sites, within the `budget`."""
    ising = series.sampler == "ising-block"
    has_remainder = block.max_order >= (3 if ising else 2)
    constant = REJECTION_CONSTANT if has_remainder else 1.0
    given = {
        "steps": 1,
        "block_size": block.n,
        "rejection_constant": constant,
        "trials": trial_count(1 / constant, -math.log(budget)),
        "centering_steps": centering_step_count(n) if has_remainder else 0,
    }
    if ising:
        given["rgd_steps"] = synthetic.rgd_steps_for(block, budget / (2 * constant), rng)
    parameters: BlockParameters = configure(series.sampler, block, series.epsilon, given).parameters
    return parameters


def _block_step(
    resample: Resample[Any], model: Model, parameters: BlockParameters, rng: np.random.Generator
) -> tuple[float, Cost]:
    """On a real instance: its mixing rate, and its counted cost."""
    together = max(1, int(MOST_BLOCK_WORK // coefficient_count(model, parameters.block_size)))

    def advance(states: Spins) -> Spins:
        for start in range(0, len(states), together):
            group = states[start : start + together]
            update_blocks(resample, model, group, parameters, rng, Meter())
        return states

    meter = Meter()
    update_blocks(resample, model, np.ones((1, model.n), np.int8), parameters, rng, meter)
    rate = relaxation_rate(model, advance, rng)
    return rate / _refreshed(model.n, parameters.block_size), meter.total()


def relaxation_rate(
    model: Model, advance: Callable[[Spins], Spins], rng: np.random.Generator
) -> float:
    """The decay of the overlap with a stationary start, in e-folds for each call of `advance`.

    The overlap that a chain keeps for ever, through nonzero means, is read off an independent chain and removed.
    """
    # The rate is read well after the start, so a few sweeps make that stationary enough.
    chains = max(16, SPINS // model.n)
    start = sample_glauber(model, chains, GlauberParameters(steps=4 * model.n), rng).draws
    lasting = float(np.mean(start * np.roll(start, 1, axis=0)))

    states = start.copy()
    overlaps = [1.0]
    while overlaps[-1] > END and len(overlaps) <= MOST_MOVES:
        states = advance(states)
        overlap = float(np.mean(states * start))
        overlaps.append((overlap - lasting) / max(1e-9, 1 - lasting))

    last = len(overlaps) - 1
    last_high = max(move for move, overlap in enumerate(overlaps) if overlap >= START)
    first = min(last - 1, last_high)
    e_folds = math.log(overlaps[first] / max(0.01, overlaps[last]))
    return max(1e-6, e_folds / (last - first))
