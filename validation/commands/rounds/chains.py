"""The cost of a Markov chain under the paper's error budget, on a real instance or at any n.

A chain needs ln(n / epsilon) relaxation times. A block may be as large as keeps the error of a step within
epsilon / 10T. Past the real instances, small stand-ins give the blocks and the relaxation time.
"""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from ....sampler.baselines.glauber import GlauberParameters, sample_glauber, update_sites
from ....sampler.baselines.product_block import product_proposer
from ....sampler.block import coefficient_count, restrict
from ....sampler.high_accuracy.ising_block import (
    REJECTION_CONSTANT,
    STEP_SHARE,
    Resample,
    centering_step_count,
    random_blocks,
    rgd_contraction,
    trial_count,
    update_blocks,
)
from ....sampler.high_accuracy.rejection import ising_proposer, rejection_step
from ....sampler.model import Floats, Model, Spins
from ....sampler.runtime.runs import Cost, Meter, tree_depth
from ...samplers import Configured, configure
from ..tuning.search import with_length
from . import synthetic
from .records import Point, Prediction
from .study import StudyCell

RESAMPLE: dict[str, Resample[Any]] = {
    "ising-block": partial(rejection_step, ising_proposer),
    "product-block": partial(rejection_step, product_proposer),
}
# The lowest order that each proposal leaves to the rejection step.
LOWEST = {"ising-block": 3, "product-block": 2}
# The widest spectrum that a block may have. RGD is proved to mix below a width of 1.
WIDEST = 0.9
# Var psi is measured by so many draws on each block. The blocks hold so many terms of psi in all, since the
# roughest of them give most of the error.
BLOCK_COUNTS = (6, 48)
TERMS = 6000
DRAWS = 512
# The lemma's bound itself is counted on real blocks, over all the pairs of this many draws.
TAIL_DRAWS = 2048
# A stand-in's blocks have at least so many sites. Fewer would take longer, and mix no differently.
FEWEST_SITES = 4
USUAL_RATE = 0.85  # of mixing, on a hot model: a first guess

# The chains whose relaxation is watched hold this many spins in all, so that the overlap's noise is about 0.007.
SPINS = 20_000
# The blocks of the chains that are advanced together hold at most this many numbers.
MOST_BLOCK_WORK = 3e7
# The rate is read between these two overlaps, within so many sweeps.
START = 0.7
END = 0.15
MOST_SWEEPS = 60


def budget_point(
    cell: StudyCell, model: Model | None, rng: np.random.Generator
) -> tuple[Point, Configured]:
    """With the run that it stands for. On a real `model` it also has what the stand-ins predict."""
    recipe = cell.model
    small = synthetic.stand_in_model(recipe.mixture, recipe.field, recipe.n, rng)
    guess, run = _Chain(cell, small, False).point(rng)
    if model is None:
        return guess, run
    point, run = _Chain(cell, model, True).point(rng)
    return replace(point, predicted=Prediction(guess.block_size or 1, guess.cost)), run


def likely_run(cell: StudyCell) -> Configured:
    """From sizes alone, for a forecast."""
    chain = _Chain(cell, cell.model.sized, True)
    return chain.run(chain.largest_block(np.ones(1), USUAL_RATE)[0], USUAL_RATE)


@dataclass(frozen=True)
class _Chain:
    """The cell's sampler, watched on `model`: the cell's own instance if it `is_real`, and else a stand-in."""

    cell: StudyCell
    model: Model
    is_real: bool

    def point(self, rng: np.random.Generator) -> tuple[Point, Configured]:
        """Var psi and the mixing rate change slowly with the size, so they are measured at a first guess."""
        cell = self.cell
        shares = np.ones(1)
        guess, _ = self.largest_block(shares, USUAL_RATE)
        run = self.run(guess, USUAL_RATE)
        if left := self._left_variance(guess):
            shares = np.var(self._psi(run, guess, DRAWS, rng), axis=1, ddof=1) / left
        rate = self._mixing_rate(run, rng)

        size, step_error = self.largest_block(shares, rate)
        run = self.run(size, rate)
        budget = self._budget(size, rate)
        scaled_steps = 1 / (rate * _refreshed(cell.model.n, size))
        counted = None
        if self._left_variance(size):
            # The bias is about exp(-(ln c)^2 / 4 Var psi), and Var psi grows as s^lowest.
            scaled_steps /= (-math.log(budget)) ** (1 / LOWEST[run.name])
            if self.is_real:
                tails = self._psi(run, size, TAIL_DRAWS, rng)
                counted = fmean(synthetic.lemma_bias(psi, REJECTION_CONSTANT) for psi in tails)

        steps = math.ceil(self._steps(size, rate))
        step = self._step_cost(run, size, rng)
        point = Point(
            sampler=run.name,
            n=cell.model.n,
            epsilon=cell.epsilon,
            repeat=cell.repeat,
            cost=Cost(steps, steps * step.rounds, steps * step.depth, steps * step.work),
            scaled_steps=scaled_steps,
            extrapolated=not self.is_real,
            block_size=size,
            step_error=step_error,
            step_budget=budget,
            mixing_rate=rate,
            counted_step_error=counted,
        )
        return point, run

    def _steps(self, size: int, rate: float) -> float:
        n = self.cell.model.n
        return math.log(n / self.cell.epsilon) / (rate * _refreshed(n, size))

    def _budget(self, size: int, rate: float) -> float:
        return STEP_SHARE * self.cell.epsilon / self._steps(size, rate)

    def _left_variance(self, size: int) -> float:
        recipe = self.cell.model
        lowest = LOWEST.get(self.cell.sampler.name)
        return synthetic.left_variance(recipe.mixture, recipe.n, size, lowest) if lowest else 0.0

    def largest_block(self, shares: Floats, rate: float) -> tuple[int, float]:
        """Its size, up to n / 2, and its step's error. `shares` has each block's Var psi over that under coins."""
        recipe = self.cell.model
        runs_rgd = self.cell.sampler.name == "ising-block"
        most = recipe.n // 2 if self.cell.sampler.name in LOWEST else 1

        def bias(size: int) -> float:
            variances = shares * self._left_variance(size)
            return float(synthetic.normal_bias(variances, REJECTION_CONSTANT).mean())

        def is_too_large(size: int) -> bool:
            is_wide = runs_rgd and synthetic.block_width(recipe.mixture, recipe.n, size) > WIDEST
            return is_wide or bias(size) > self._budget(size, rate)

        size = 1 + bisect(range(2, most + 1), False, key=is_too_large)
        return size, bias(size)

    def _psi(
        self, run: Configured, size: int, draws: int, rng: np.random.Generator
    ) -> list[Floats]:
        """On each of some blocks. A real one is pinned at a state of the chain."""
        recipe = self.cell.model
        lowest = LOWEST[run.name]
        count = int(np.clip(TERMS / math.comb(size, lowest), *BLOCK_COUNTS))
        if self.is_real:
            states = _settled(self.model, count, rng)
            sites = random_blocks(recipe.n, size, count, rng, Meter())
            blocks = [restrict(self.model, states[[k]], sites[[k]]) for k in range(count)]
        else:
            law = recipe.mixture, recipe.n, size, rng, recipe.field, lowest
            blocks = [synthetic.as_block(synthetic.synthetic_block(*law)) for _ in range(count)]
        return [synthetic.psi_draws(each, lowest, run.parameters, draws, rng) for each in blocks]

    def run(self, size: int, rate: float) -> Configured:
        """With each step within the budget. A stand-in's block is the same share of its sites."""
        cell = self.cell
        n = cell.model.n
        budget = self._budget(size, rate)
        has_remainder = self._left_variance(size) > 0
        constant = REJECTION_CONSTANT if has_remainder else 1.0
        centering_steps = centering_step_count(n, bool(cell.model.field))
        contraction = rgd_contraction(synthetic.block_width(cell.model.mixture, n, size))
        given = {
            "block_size": max(min(size, FEWEST_SITES), round(size * self.model.n / n)),
            "rejection_constant": constant,
            "trials": trial_count(1 / constant, -math.log(budget)),
            "centering_steps": centering_steps if has_remainder else 0,
            "rgd_steps": math.ceil(math.log(budget / (2 * constant * size), contraction)),
        }
        run = configure(cell.sampler.name, self.model, cell.epsilon, given)
        return with_length(run, math.ceil(self._steps(size, rate))) if self.is_real else run

    def _mixing_rate(self, run: Configured, rng: np.random.Generator) -> float:
        """As a share of the rate of independent spins."""
        model = self.model
        if run.name == "glauber":
            updates = model.n // 4
            move = partial(update_sites, model, steps=updates, rng=rng, meter=Meter())
            return mixing_rate(model, move, updates * _refreshed(model.n, 1), rng)

        parameters = replace(run.parameters, steps=1)
        together = max(1, int(MOST_BLOCK_WORK // coefficient_count(model, parameters.block_size)))

        def advance(states: Spins) -> Spins:
            for start in range(0, len(states), together):
                group = states[start : start + together]
                update_blocks(RESAMPLE[run.name], model, group, parameters, rng, Meter())
            return states

        return mixing_rate(model, advance, _refreshed(model.n, parameters.block_size), rng)

    def _step_cost(self, run: Configured, size: int, rng: np.random.Generator) -> Cost:
        """It is counted. From a stand-in the rounds carry over, and the depth and the work are scaled up."""
        recipe = self.cell.model
        n = recipe.n
        held = self.model.n
        steps = 4 * held if run.name == "glauber" else 1
        cost = with_length(run, steps).run(self.model, 1, rng).cost
        step = Cost(1, cost.rounds // steps, cost.depth // steps, cost.work // steps)
        if self.is_real:
            return step

        def terms(sites: int) -> int:
            return sum(math.comb(sites - 1, order - 1) for order in recipe.mixture)

        if run.name == "glauber":
            return replace(step, work=step.work * terms(n) // terms(held))
        parameters = run.parameters
        depth = step.depth + tree_depth(n) - tree_depth(held)
        averaged = parameters.centering_steps * parameters.centering_samples
        orders = range(LOWEST[run.name], max(recipe.mixture) + 1)
        remainder = sum(order * math.comb(size, order) for order in orders)
        work = size * terms(n) + 2 * (averaged + parameters.trials) * (remainder + size)
        if run.name == "ising-block":
            depth += tree_depth(size) ** 2 - tree_depth(parameters.block_size) ** 2
            of_centering = averaged * parameters.centering_rgd_steps
            work += size**3 + 2 * size**2 * (
                of_centering + 2 * parameters.trials * parameters.rgd_steps
            )
        return replace(step, depth=depth, work=work)


def _refreshed(n: int, size: int) -> float:
    """E-folds of memory that one update would erase if the spins were independent."""
    return -math.log1p(-size / n)


def _settled(model: Model, chains: int, rng: np.random.Generator) -> Spins:
    """A rate is read well after the start, so a few sweeps make that stationary enough."""
    sweeps = GlauberParameters(steps=4 * model.n, order="sweep")
    return sample_glauber(model, chains, sweeps, rng).draws


def mixing_rate(
    model: Model, advance: Callable[[Spins], Spins], refreshed: float, rng: np.random.Generator
) -> float:
    """The decay of the overlap with a stationary start, over the e-folds that `advance` would have `refreshed`.

    The overlap that a chain keeps for ever, through nonzero means, is read off an independent chain and removed.
    """
    start = _settled(model, max(16, SPINS // model.n), rng)
    lasting = float(np.mean(start * np.roll(start, 1, axis=0)))

    states = start.copy()
    overlaps = [1.0]
    while overlaps[-1] > END and len(overlaps) * refreshed <= MOST_SWEEPS:
        states = advance(states)
        overlap = float(np.mean(states * start))
        overlaps.append((overlap - lasting) / max(1e-9, 1 - lasting))

    last = len(overlaps) - 1
    last_high = max(move for move, overlap in enumerate(overlaps) if overlap >= START)
    first = min(last - 1, last_high)
    if overlaps[last] > END:  # one move's decay would be lost in the noise
        first = min(first, last // 2)
    e_folds = math.log(overlaps[first] / max(0.01, overlaps[last]))
    return max(1e-4, e_folds / ((last - first) * refreshed))
