"""Glauber dynamics, the sequential reference: a heat-bath update of one random site at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.algorithm import Algorithm
from sampler.model import Floats, Model, Seed, Sites, Spins
from sampler.polynomial import layout_of
from sampler.product import product_draws, signs
from sampler.runtime.chunks import Progress, run_in_chunks
from sampler.runtime.compiled import compiled
from sampler.runtime.cost import Diagnostics, Meter, Sample
from sampler.runtime.layout import BySite
from sampler.runtime.parameters import Parameters, with_overrides
from sampler.scales import mixing_steps

NOISE = 2**16  # updates whose random numbers are drawn at once

Watch = Callable[[Spins, Sites, Floats, Spins], None] | None


@dataclass(frozen=True, kw_only=True)
class GlauberParameters(Parameters):
    """steps: single-site updates."""

    steps: int


def sample_glauber(
    model: Model,
    draws: int,
    parameters: GlauberParameters,
    rng: Seed = None,
    progress: Progress = None,
    *,
    watch: Watch = None,
) -> Sample:
    """Start from the field's product measure, then make `steps` single-site updates.

    `watch` is shown each batch of updates: the states before it, and each update's site, local field and new spin.
    """

    def sample_chunk(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        start = product_draws(model.field, chains, rng, meter)
        return update_sites(model, start, parameters.steps, rng, meter, watch), Diagnostics()

    return run_in_chunks(sample_chunk, model.n, draws, bytes_per_draw(model), rng, progress)


def bytes_per_draw(model: Model) -> int:
    """As if each draw held 256 updates' noise, so that one chain's updates run together."""
    return 56 * max(model.n, 256)


def update_sites(
    model: Model, start: Spins, steps: int, rng: np.random.Generator, meter: Meter, watch: Watch = None
) -> Spins:
    couplings, chains, (states, local) = layout_of(model).by_site, len(start), started(model, start, meter)
    for count in batches(model.n, chains, steps):
        before, (sites, thresholds) = signs(states) if watch else start, moves(model.n, (chains, count), rng)
        outcomes = np.empty((chains, count), np.int8)
        work = apply_updates(couplings, states, local, sites, thresholds, outcomes, False)
        if watch:
            watch(before, sites, thresholds, outcomes)
        meter.read(round(work / chains), rounds=count)
        meter.step(count)
    return signs(states)


def started(model: Model, start: Spins, meter: Meter) -> tuple[Floats, Floats]:
    """The states and their `local`, as `apply_updates` takes them."""
    pairs, states, local = (
        layout_of(model).by_site.pairs,
        start.astype(np.float64),
        np.tile(model.field, (len(start), 1)),
    )
    if len(pairs):
        local += states @ pairs
        meter.read(pairs.size)
    return states, local


def batches(n: int, chains: int, steps: int) -> Iterator[int]:
    size = max(n, NOISE // chains)
    return (min(size, steps - done) for done in range(0, steps, size))


def moves(n: int, shape: tuple[int, int], rng: np.random.Generator) -> tuple[NDArray[np.int32], Floats]:
    """Sites and thresholds. A spin with local field a is +1 with chance (1 + tanh a) / 2: when a > atanh(uniform).

    Random numbers are the main cost, so one serves for both: the whole part of n u, and its fraction.
    """
    scaled = rng.random(shape)
    scaled *= n
    sites = scaled.astype(np.int32)
    scaled -= sites
    scaled *= 2
    scaled -= 1
    with np.errstate(divide="ignore"):
        return sites, np.arctanh(scaled, out=scaled)


@compiled
def apply_updates(
    couplings: BySite, states: Floats, local: Floats, sites: Sites, thresholds: Floats, outcomes: Spins, guessed: bool
) -> int:
    """`local` holds the field plus the dense pairs' pull, and is brought up to date when a spin flips.

    Each threshold is replaced by the local field that met it. If the `outcomes` are `guessed`, the spins follow the
    guesses, and each guess is replaced by what its update would have decided.
    """
    pairs, triples, terms, values, starts, members = couplings
    n, work = states.shape[1], 0
    for chain in range(len(states)):
        x, pull = states[chain], local[chain]
        for step in range(sites.shape[1]):
            i = sites[chain, step]
            slope = pull[i]
            if len(triples):
                for j in range(1, n):
                    if j != i:
                        face, partial = triples[max(i, j) * (max(i, j) - 1) // 2 + min(i, j)], 0.0
                        for k in range(j):
                            partial += face[k] * x[k]
                        slope += partial * x[j]
                        work += j + 1
            if len(values):
                for entry in range(starts[i], starts[i + 1]):
                    term = members[entry]
                    product = values[term] * x[i]
                    for k in range(terms.shape[1]):
                        if terms[term, k] >= 0:
                            product *= x[terms[term, k]]
                            work += 1
                    slope += product
            up = slope > thresholds[chain, step]
            if (outcomes[chain, step] > 0 if guessed else up) != (x[i] > 0):
                x[i] = -x[i]
                if len(pairs):
                    change = 2 * x[i]
                    for j in range(n):
                        pull[j] += change * pairs[i, j]
                    work += n
            thresholds[chain, step], outcomes[chain, step] = slope, 1 if up else -1
    return work


def glauber_defaults(model: Model, epsilon: float, **given: Any) -> GlauberParameters:
    """Parameters for a TV distance of `epsilon`."""
    return with_overrides(GlauberParameters, given, steps=mixing_steps(model, epsilon, 1))


def glauber_seconds(model: Model, parameters: GlauberParameters) -> float:
    per_site = sum(t.sites.size * (0.1 if t.order == 2 else 0.5 if t.order == 3 else 5) for t in model.terms) / model.n
    return 1e-9 * parameters.steps * (30 + per_site)


ALGORITHM = Algorithm("tv", glauber_defaults, sample_glauber, glauber_seconds)
