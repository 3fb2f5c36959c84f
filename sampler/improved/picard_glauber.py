"""Beyond the paper: Glauber dynamics, solved by fixed-point iteration on its own noise.

Every update in a window has a guessed outcome. One round recomputes them all, each from the guesses before it. Up to
and including the first that changed they are then final, and the window slides on. So the draws are `glauber`'s own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..algorithm import Algorithm
from ..baselines import glauber
from ..baselines.glauber import GlauberParameters, Watch, glauber_defaults, glauber_work
from ..kernels.updates import apply_updates
from ..layout import BySite, layout_of
from ..model import Floats, Model, Seed, Sites, Spins
from ..runtime.compiled import compiled
from ..runtime.limits import require_memory, with_overrides
from ..runtime.noise import product_draws, signs
from ..runtime.runs import CHUNK_BYTES, Diagnostics, Meter, Progress, Sample, tree_depth

WINDOW = 2  # times n

Batches = Iterator[tuple[Sites, Floats]]  # sites and thresholds, with a row for each chain


@dataclass(frozen=True, kw_only=True)
class PicardGlauberParameters(GlauberParameters):
    """window: the updates that one round recomputes. It changes the cost, and never the draws."""

    window: int


def sample_picard_glauber(
    model: Model,
    draws: int,
    parameters: PicardGlauberParameters,
    rng: Seed = None,
    progress: Progress = None,
    *,
    watch: Watch = None,
) -> Sample:
    """With the same `rng`, the draws of `sample_glauber`. The cost is that of the draw with the most rounds."""
    window = min(parameters.window, parameters.steps)
    most_chains = min(draws, CHUNK_BYTES // (32 * model.n) + 600)
    require_memory(f"a window of {window:,} updates", 32 * window * most_chains)
    in_turn = parameters.order == "sweep"
    updates_of = _in_turn if in_turn else _at_random

    def run(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        start = product_draws(model.field, chains, rng, meter)
        batches = updates_of(model, chains, parameters.steps, rng)
        solution = _solved(model, start, batches, parameters.steps, window, meter, watch)
        _charge(model, solution, window, in_turn, meter)
        return solution.spins, Diagnostics(mean_rounds=float(solution.rounds.mean()))

    return glauber.in_chunks(run, model, draws, parameters, rng, progress)


class _Solution(NamedTuple):
    """For each chain: its draw, its rounds, and how many local fields those computed."""

    spins: Spins
    rounds: NDArray[np.int64]
    evaluations: NDArray[np.int64]


class _Updates(NamedTuple):
    """Those that some chain has yet to pass. Each array has shape (chains, updates)."""

    sites: Sites
    thresholds: Floats
    guesses: Spins

    def followed_by(self, more: "_Updates") -> "_Updates":
        return _Updates(
            np.ascontiguousarray(np.hstack([self.sites, more.sites])),
            np.ascontiguousarray(np.hstack([self.thresholds, more.thresholds])),
            np.ascontiguousarray(np.hstack([self.guesses, more.guesses])),
        )

    def after(self, count: int) -> "_Updates":
        return _Updates(self.sites[:, count:], self.thresholds[:, count:], self.guesses[:, count:])


def _charge(model: Model, solution: _Solution, window: int, in_turn: bool, meter: Meter) -> None:
    """A round evaluates its window, compares, and searches for the first change."""
    work = glauber.evaluation_work(model)
    searches = 1
    if not in_turn:  # each site's last writer has to be found, and the state gathered from them
        work += model.n
        searches += 1
    rounds = int(solution.rounds.max())
    meter.read(int(solution.evaluations.max()) * work, rounds=rounds)
    meter.stage(0, rounds * (searches * tree_depth(window) + 1))


def _at_random(model: Model, chains: int, steps: int, rng: np.random.Generator) -> Batches:
    for count in glauber.batches(model.n, chains, steps):
        yield glauber.moves(model.n, (chains, count), rng)


def _in_turn(model: Model, chains: int, steps: int, rng: np.random.Generator) -> Batches:
    for first, thresholds in glauber.runs_of_sites(model, chains, steps, rng):
        yield glauber.by_chains(first, thresholds, chains)


def _solved(
    model: Model,
    start: Spins,
    batches: Batches,
    steps: int,
    window: int,
    meter: Meter,
    watch: Watch,
) -> _Solution:
    """The noise comes in `glauber`'s batches. What every chain has passed is dropped."""
    couplings = layout_of(model).by_site
    chains = len(start)
    # This first product only speeds the simulation up. Every evaluation is charged as if it started from nothing.
    states, local = glauber.started(model, start, Meter())
    shown = states.copy()
    shown_local = local.copy()

    none = (chains, 0)
    held = _Updates(np.empty(none, np.int32), np.empty(none), np.empty(none, np.int8))
    final, rounds, evaluations = np.zeros((3, chains), np.int64)
    steps_left = steps
    for sites, thresholds in batches:
        count = sites.shape[1]
        steps_left -= count
        guesses = signs(model.field[sites] - thresholds)  # as if there were no couplings
        held = held.followed_by(_Updates(sites, thresholds, guesses))
        is_last = steps_left == 0
        _iterate(couplings, states, local, *held, final, window, is_last, rounds, evaluations)

        passed = int(final.min())
        if watch and passed:
            before = signs(shown)
            done = held.sites[:, :passed].copy()
            fields = held.thresholds[:, :passed].copy()
            outcomes = held.guesses[:, :passed].copy()
            apply_updates(couplings, shown, shown_local, done, fields, outcomes.copy(), True)
            watch(before, done, fields, outcomes)
        held = held.after(passed)
        final -= passed
        meter.step(count)
    return _Solution(signs(states), rounds, evaluations)


@compiled
def _iterate(
    couplings: BySite,
    states: Floats,
    local: Floats,
    sites: Sites,
    thresholds: Floats,
    guesses: Spins,
    final: NDArray[np.int64],
    window: int,
    to_the_end: bool,
    rounds: NDArray[np.int64],
    evaluations: NDArray[np.int64],
) -> None:
    """Each chain runs while its window is full. `states` follow its `final` updates, which are never decided again."""
    total = sites.shape[1]
    for chain in range(len(states)):
        own = states[chain : chain + 1]
        pull = local[chain : chain + 1]
        while final[chain] < total and (to_the_end or final[chain] + window <= total):
            low = final[chain]
            high = min(total, final[chain] + window)

            # Recompute the window from the guesses, on a copy of the state.
            where = sites[chain : chain + 1, low:high].copy()
            fields = thresholds[chain : chain + 1, low:high].copy()
            outcomes = guesses[chain : chain + 1, low:high].copy()
            apply_updates(couplings, own.copy(), pull.copy(), where, fields, outcomes, True)

            # The outcomes up to the first that changed are final.
            count = 1
            while count < high - low and outcomes[0, count - 1] == guesses[chain, low + count - 1]:
                count += 1
            guesses[chain, low:high] = outcomes[0]
            apply_updates(couplings, own, pull, where[:, :count].copy(), fields, outcomes, True)
            final[chain] += count
            rounds[chain] += 1
            evaluations[chain] += high - low


def picard_glauber_defaults(model: Model, epsilon: float, **given: Any) -> PicardGlauberParameters:
    """The steps of `glauber_defaults`, for a TV distance of `epsilon`."""
    steps = glauber_defaults(model, epsilon).steps
    return with_overrides(PicardGlauberParameters, given, steps=steps, window=WINDOW * model.n)


def picard_glauber_work(model: Model, parameters: PicardGlauberParameters) -> float:
    """A round settles about 3 sqrt(n) updates."""
    sequential = glauber_work(model, GlauberParameters(steps=parameters.steps))
    recomputations = min(parameters.window, parameters.steps) / (3 * math.sqrt(model.n))
    return sequential * (3 + recomputations)


ALGORITHM = Algorithm("tv", picard_glauber_defaults, sample_picard_glauber, picard_glauber_work)
