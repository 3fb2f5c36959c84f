"""Beyond the paper: Glauber dynamics, solved by fixed-point iteration on its own noise.

Every update in a window has a guessed outcome. One round recomputes them all, each from the guesses before it. Up to
and including the first that changed they are then final, and the window slides on. So the draws are `glauber`'s own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.algorithm import Algorithm
from sampler.baselines import glauber
from sampler.baselines.glauber import GlauberParameters, Watch, glauber_defaults, glauber_seconds
from sampler.kernels.updates import apply_updates
from sampler.model import Floats, Model, Seed, Sites, Spins
from sampler.polynomial import layout_of
from sampler.product import product_draws, signs
from sampler.runtime.chunks import CHUNK_BYTES, Progress
from sampler.runtime.compiled import compiled
from sampler.runtime.cost import Diagnostics, Meter, Sample, tree_depth
from sampler.runtime.layout import BySite
from sampler.runtime.limits import require_memory
from sampler.runtime.parameters import with_overrides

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
    in_turn = parameters.order == "sweep"
    require_memory(
        f"a window of {window:,} updates",
        32 * window * min(draws, CHUNK_BYTES // (32 * model.n) + 600),
    )

    def sample_chunk(
        chains: int, rng: np.random.Generator, meter: Meter
    ) -> tuple[Spins, Diagnostics]:
        start = product_draws(model.field, chains, rng, meter)
        batches = (_in_turn if in_turn else _at_random)(model, chains, parameters.steps, rng)
        states, rounds, evaluations = _solved(
            model, start, batches, parameters.steps, window, meter, watch
        )
        # In random order each site's last writer has to be found, and the state gathered from them.
        each = glauber.evaluation_work(model) + model.n * (not in_turn)
        meter.read(int(evaluations.max()) * each, rounds=int(rounds.max()))
        # for the first change, after a comparison; and for those writers
        searches = 1 if in_turn else 2
        meter.stage(0, int(rounds.max()) * (searches * tree_depth(window) + 1))
        return states, Diagnostics(mean_rounds=float(rounds.mean()))

    return glauber.in_chunks(sample_chunk, model, draws, parameters, rng, progress)


def _at_random(model: Model, chains: int, steps: int, rng: np.random.Generator) -> Batches:
    return (
        glauber.moves(model.n, (chains, count), rng)
        for count in glauber.batches(model.n, chains, steps)
    )


def _in_turn(model: Model, chains: int, steps: int, rng: np.random.Generator) -> Batches:
    return (
        glauber.by_chains(*run, chains) for run in glauber.runs_of_sites(model, chains, steps, rng)
    )


def _solved(
    model: Model,
    start: Spins,
    batches: Batches,
    steps: int,
    window: int,
    meter: Meter,
    watch: Watch,
) -> tuple[Spins, NDArray[np.int64], NDArray[np.int64]]:
    """The noise comes in `glauber`'s batches. What every chain has passed is dropped."""
    couplings = layout_of(model).by_site
    chains = len(start)
    states, local = glauber.started(model, start, Meter())
    # That first product only speeds this simulation up. Every evaluation is charged as if it started from nothing.
    shown = states.copy()
    shown_local = local.copy()
    sites, thresholds, guesses = (
        np.empty((chains, 0), kind) for kind in (np.int32, np.float64, np.int8)
    )
    final, rounds, evaluations = np.zeros((3, chains), np.int64)
    for new_sites, new_thresholds in batches:
        count = new_sites.shape[1]
        first = signs(model.field[new_sites] - new_thresholds)  # as if there were no couplings
        held = (sites, new_sites), (thresholds, new_thresholds), (guesses, first)
        sites, thresholds, guesses = (np.ascontiguousarray(np.hstack(pair)) for pair in held)
        steps = steps - count
        _iterate(
            couplings,
            states,
            local,
            sites,
            thresholds,
            guesses,
            final,
            window,
            not steps,
            rounds,
            evaluations,
        )
        passed = int(final.min())
        if watch and passed:
            before, done, fields, outcomes = (
                signs(shown),
                *(each[:, :passed].copy() for each in (sites, thresholds, guesses)),
            )
            apply_updates(couplings, shown, shown_local, done, fields, outcomes.copy(), True)
            watch(before, done, fields, outcomes)
        sites = sites[:, passed:]
        thresholds = thresholds[:, passed:]
        guesses = guesses[:, passed:]
        final = final - passed
        meter.step(count)
    return signs(states), rounds, evaluations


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
            where = sites[chain : chain + 1, low:high].copy()
            fields = thresholds[chain : chain + 1, low:high].copy()
            outcomes = guesses[chain : chain + 1, low:high].copy()
            apply_updates(couplings, own.copy(), pull.copy(), where, fields, outcomes, True)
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


def picard_glauber_seconds(model: Model, parameters: PicardGlauberParameters) -> float:
    """A round settles about 3 sqrt(n) updates."""
    return glauber_seconds(model, GlauberParameters(steps=parameters.steps)) * (
        3 + min(parameters.window, parameters.steps) / (3 * math.sqrt(model.n))
    )


ALGORITHM = Algorithm("tv", picard_glauber_defaults, sample_picard_glauber, picard_glauber_seconds)
