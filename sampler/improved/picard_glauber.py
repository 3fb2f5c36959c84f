"""Beyond the paper: Glauber dynamics, solved by fixed-point iteration on its own noise.

Every update in a window has a guessed outcome. One round recomputes them all, each from the guesses before it. Up to
and including the first that changed they are then final, and the window slides on. So the draws are `glauber`'s own.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algorithm import Algorithm
from ..baselines import glauber
from ..baselines.glauber import GlauberParameters, Watch, glauber_defaults, glauber_work
from ..kernels.updates import apply_updates
from ..layout import BySite, layout_of
from ..model import Floats, Model, Seed, Sites, Spins
from ..runtime.arrays import Indices
from ..runtime.compiled import compiled
from ..runtime.limits import require_memory, with_overrides
from ..runtime.noise import product_draws, signs
from ..runtime.runs import CHUNK_BYTES, Diagnostics, Meter, Progress, Sample, tree_depth

WINDOW = 2  # times n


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

    # A round evaluates its window, compares, and searches for the first change.
    work = glauber.evaluation_work(model)
    depth = 1 + tree_depth(window)
    if parameters.order == "random":  # it also finds each site's last writer, and gathers the state
        work += model.n
        depth += tree_depth(window)

    def run(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        start = product_draws(model.field, chains, rng, meter)
        spins, rounds, evaluations = _solved(model, start, parameters, window, rng, meter, watch)
        meter.read(int(evaluations.max()) * work, rounds=int(rounds.max()))
        meter.stage(0, int(rounds.max()) * depth)
        return spins, Diagnostics(mean_rounds=float(rounds.mean()))

    return glauber.in_chunks(run, model, draws, parameters, rng, progress)


def _solved(
    model: Model,
    start: Spins,
    parameters: GlauberParameters,
    window: int,
    rng: np.random.Generator,
    meter: Meter,
    watch: Watch,
) -> tuple[Spins, Indices, Indices]:
    """For each chain: its draw, its rounds, and how many local fields those computed."""
    couplings = layout_of(model).by_site
    chains = len(start)
    # This first product only speeds the simulation up. Every evaluation is charged as if it started from nothing.
    states, local = glauber.started(model, start, Meter())
    shown = states.copy(), local.copy()

    # The noise is `glauber`'s own, in its batches.
    steps_left = parameters.steps
    if parameters.order == "sweep":
        runs = glauber.runs_of_sites(model, chains, steps_left, rng)
        batches = (glauber.by_chains(*run, chains) for run in runs)
    else:
        counts = glauber.batches(model.n, chains, steps_left)
        batches = (glauber.moves(model.n, (chains, count), rng) for count in counts)

    # The sites, thresholds and guesses of the updates that some chain has yet to pass.
    held: Any = [np.empty((chains, 0), kind) for kind in (np.int32, np.float64, np.int8)]
    final, rounds, evaluations = np.zeros((3, chains), np.int64)
    for sites, thresholds in batches:
        steps_left -= sites.shape[1]
        guesses = signs(model.field[sites] - thresholds)  # as if there were no couplings
        pairs: Any = zip(held, (sites, thresholds, guesses), strict=True)
        sites, thresholds, guesses = held = [
            np.ascontiguousarray(np.hstack(pair)) for pair in pairs
        ]
        progress = final, window, steps_left == 0, rounds, evaluations
        _iterate(couplings, states, local, sites, thresholds, guesses, *progress)

        passed = int(final.min())
        if watch and passed:
            before = signs(shown[0])
            done, fields, outcomes = (each[:, :passed].copy() for each in held)
            apply_updates(couplings, *shown, done, fields, outcomes.copy(), True)
            watch(before, done, fields, outcomes)
        held = [each[:, passed:] for each in held]
        final -= passed
        meter.step(passed)
    return signs(states), rounds, evaluations


@compiled
def _iterate(
    couplings: BySite,
    states: Floats,
    local: Floats,
    sites: Sites,
    thresholds: Floats,
    guesses: Spins,
    final: Indices,
    window: int,
    to_the_end: bool,
    rounds: Indices,
    evaluations: Indices,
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
    """A round settles about 3 sqrt(n) updates. One that is recomputed draws no noise, and costs 0.4 of the first."""
    sequential = glauber_work(model, GlauberParameters(steps=parameters.steps))
    recomputations = min(parameters.window, parameters.steps) / (3 * math.sqrt(model.n))
    return sequential * (3 + 0.4 * recomputations)


ALGORITHM = Algorithm("tv", picard_glauber_defaults, sample_picard_glauber, picard_glauber_work)
