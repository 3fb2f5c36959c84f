"""Glauber dynamics, the sequential reference: a heat-bath update of one site at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algorithm import Algorithm
from ..kernels.scan import RUN, Scan
from ..kernels.updates import apply_updates, split
from ..layout import gradient_work, layout_of
from ..model import Floats, Model, Seed, Sites, Spins
from ..runtime import noise
from ..runtime.lanes import LANES
from ..runtime.limits import InputError, Parameters, with_overrides
from ..runtime.noise import product_draws, signs
from ..runtime.runs import ChunkSampler, Diagnostics, Meter, Progress, Sample, run_in_chunks
from ..theory import mixing_steps

NOISE = 2**16  # updates whose random numbers are drawn at once
SWEPT_TOGETHER = 256  # chains, at least: they share the reading of the couplings

Watch = Callable[[Spins, Sites, Floats, Spins], None] | None


@dataclass(frozen=True, kw_only=True)
class GlauberParameters(Parameters):
    """steps: single-site updates. order: "random", or "sweep" for the sites 0, 1, ..., n - 1, again and again."""

    steps: int
    order: str = "random"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order not in ("random", "sweep"):
            raise InputError(f"order must be random or sweep; got {self.order!r}")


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
    A sweep keeps no fields, so there each is the update's threshold, which the field passed if the spin is +1.
    """

    update = sweep_sites if parameters.order == "sweep" else update_sites

    def run(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        start = product_draws(model.field, chains, rng, meter)
        return update(model, start, parameters.steps, rng, meter, watch), Diagnostics()

    return in_chunks(run, model, draws, parameters, rng, progress)


def in_chunks(
    run: ChunkSampler,
    model: Model,
    draws: int,
    parameters: GlauberParameters,
    rng: Seed,
    progress: Progress,
) -> Sample:
    """In random order a draw is sized as if it held 256 updates' noise, so that one chain's updates run together."""
    if parameters.order == "sweep":
        return run_in_chunks(
            run, model.n, draws, 32 * model.n, rng, progress, SWEPT_TOGETHER, LANES
        )
    return run_in_chunks(run, model.n, draws, 56 * max(model.n, 256), rng, progress)


def sweep_sites(
    model: Model,
    start: Spins,
    steps: int,
    rng: np.random.Generator,
    meter: Meter,
    watch: Watch = None,
) -> Spins:
    """Update the sites in turn, from site 0. Each update reads all its site's terms."""
    chains = Scan(model, start)
    for first, thresholds in runs_of_sites(model, len(start), steps, rng):
        before = chains.spins if watch else start
        chains.update(first, thresholds)
        if watch:
            sites, by_chain = by_chains(first, thresholds, len(start))
            watch(before, sites, by_chain, chains.spins[:, sites[0]])
        meter.step(thresholds.shape[1])
    meter.read(steps * evaluation_work(model), rounds=steps)
    return chains.spins


def runs_of_sites(
    model: Model, chains: int, steps: int, rng: np.random.Generator
) -> Iterator[tuple[int, Floats]]:
    """The first site of each run in a sweep, and the run's thresholds, as `Scan.update` takes them."""
    tiles = math.ceil(chains / LANES)
    has_dense_pairs = len(layout_of(model).by_site.pairs) > 0
    longest = RUN if has_dense_pairs else max(RUN, NOISE // (tiles * LANES))
    done = 0
    while done < steps:
        first = done % model.n
        count = min(longest, model.n - first, steps - done)
        yield first, noise.thresholds((tiles, count, LANES), rng)
        done += count


def by_chains(first: int, thresholds: Floats, chains: int) -> tuple[Sites, Floats]:
    """One of `runs_of_sites`, as its sites and thresholds, each of shape (chains, sites)."""
    sites = np.arange(first, first + thresholds.shape[1], dtype=np.int32)
    by_lane = thresholds.swapaxes(1, 2).reshape(-1, len(sites))
    return np.tile(sites, (chains, 1)), by_lane[:chains]


def evaluation_work(model: Model) -> int:
    """Of a local field that is summed afresh, in the mean over the sites."""
    return sum(terms.entries * (terms.order - 1) for terms in model.terms) // model.n


def update_sites(
    model: Model,
    start: Spins,
    steps: int,
    rng: np.random.Generator,
    meter: Meter,
    watch: Watch = None,
) -> Spins:
    """Update sites at random, from the states `start` of shape (chains, n)."""
    couplings = layout_of(model).by_site
    chains = len(start)
    states, local = started(model, start, meter)
    for count in batches(model.n, chains, steps):
        before = signs(states) if watch else start
        sites, thresholds = moves(model.n, (chains, count), rng)
        outcomes = np.empty((chains, count), np.int8)
        work = apply_updates(couplings, states, local, sites, thresholds, outcomes, False)
        if watch:
            watch(before, sites, thresholds, outcomes)
        meter.read(round(work / chains), rounds=count)
        meter.step(count)
    return signs(states)


def started(model: Model, start: Spins, meter: Meter) -> tuple[Floats, Floats]:
    """The states and their `local`, as `apply_updates` takes them."""
    pairs = layout_of(model).by_site.pairs
    states = start.astype(np.float64)
    local = np.tile(model.field, (len(start), 1))
    if len(pairs):
        local += states @ pairs
        meter.read(pairs.size)
    return states, local


def batches(n: int, chains: int, steps: int) -> Iterator[int]:
    size = max(n, NOISE // chains)
    return (min(size, steps - done) for done in range(0, steps, size))


def moves(
    n: int, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[NDArray[np.int32], Floats]:
    """Sites and thresholds. A spin with local field a is +1 with chance (1 + tanh a) / 2: when a > atanh(uniform).

    Random numbers are the main cost, so one serves for both: the whole part of n u, and its fraction.
    """
    numbers = rng.random(shape)
    return split(n, numbers.ravel()).reshape(shape), numbers


def glauber_defaults(model: Model, epsilon: float, **given: Any) -> GlauberParameters:
    """Parameters for a TV distance of `epsilon`."""
    steps = mixing_steps(model, epsilon, 1)
    return with_overrides(GlauberParameters, given, steps=steps, order="random")


def glauber_work(model: Model, parameters: GlauberParameters) -> float:
    """An update's own cost, and its local field. In a sweep the chains share the reading of the couplings."""
    update = 20 + gradient_work(model, by_site=True) / model.n
    return parameters.steps * update / (4 if parameters.order == "sweep" else 1)


ALGORITHM = Algorithm("tv", glauber_defaults, sample_glauber, glauber_work)
