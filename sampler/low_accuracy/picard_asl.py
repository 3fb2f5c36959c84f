"""The low-accuracy sampler, Picard iteration on stochastic localization: the paper's Algorithm 4."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..algorithm import Algorithm
from ..model import Floats, Model, Seed, Spins
from ..polynomial import WIDE_TILE
from ..runtime.compiled import compiled
from ..runtime.limits import with_overrides
from ..runtime.noise import signs
from ..runtime.runs import CHUNK_BYTES, Diagnostics, Meter, Progress, Sample, tree_depth
from ..theory import strength
from .asl import (
    LocalizationParameters,
    Mean,
    TimeGrid,
    asl_work,
    grid_defaults,
    run_on_noise,
    tap_mean,
)
from .tap_amp import tap_defaults

# The sweeps' signs then differ from the sequential ones by less than epsilon / 4.
SWEEP_CONSTANT = 1.4

P = TypeVar("P", bound=TimeGrid)
Sweeps = Callable[[Model, Floats, P, Meter], Iterator[Floats]]


@dataclass(frozen=True, kw_only=True)
class PicardParameters(LocalizationParameters):
    """steps (R): Picard sweeps."""

    steps: int


def sample_picard_asl(
    model: Model,
    draws: int,
    parameters: PicardParameters,
    rng: Seed = None,
    progress: Progress = None,
    mean: Mean = tap_mean,
) -> Sample:
    """Fix the Brownian motion B, sweep the whole path R times, and round its end to signs."""
    sweeps = partial(picard_sweeps, mean=mean)
    return sample_by_sweeps(sweeps, model, draws, parameters, rng, progress)


def sample_by_sweeps(
    sweeps: Sweeps[P],
    model: Model,
    draws: int,
    parameters: P,
    rng: Seed = None,
    progress: Progress = None,
) -> Sample:
    """Draw B's increments, let `sweeps` improve the path, and round the end of the last one."""
    # A sweep holds about ten arrays of a path's size, and wants enough time points to fill a tile.
    in_cache = CHUNK_BYTES / (80 * model.n * parameters.time_points)
    together = max(
        1, int(np.clip(math.ceil(WIDE_TILE / parameters.time_points), in_cache, 8 * in_cache))
    )

    def last_ends(noise: Floats, meter: Meter) -> Floats:
        """Of the last two sweeps, or of the only one."""
        paths = sweeps(model, np.ascontiguousarray(noise), parameters, meter)
        return np.array(deque((path[:, -1].copy() for path in paths), maxlen=2))

    def run(noise: Floats, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        first, *others = np.array_split(noise, math.ceil(noise.shape[2] / together), axis=2)
        parts = [last_ends(first, meter), *(last_ends(part, Meter(meter.stop)) for part in others)]
        ends = np.concatenate(parts, axis=2)
        changed = float(np.mean(ends[0] * ends[1] <= 0)) if len(ends) == 2 else 1.0
        meter.stage(model.n)
        return signs(ends[-1].T), Diagnostics(last_change=changed)

    return run_on_noise(run, model, draws, parameters, rng, progress)


def picard_sweeps(
    model: Model, noise: Floats, parameters: PicardParameters, meter: Meter, mean: Mean = tap_mean
) -> Iterator[Floats]:
    """The path y after each sweep, in one array of shape (n, K + 1, chains). They converge to `euler_steps`.

    `noise`, of shape (n, K, chains), has B's increments. Each sweep settles one more point for good,
    so later sweeps pass over it. It is charged all the same.
    """
    n, points, chains = noise.shape
    path = np.zeros((n, points + 1, chains))
    for sweep in range(parameters.steps):
        settled = min(sweep, points - 1)
        different = 1 if sweep == 0 and mean is tap_mean else chains  # as in `euler_steps`

        # m_k <- the mean at y_k, at all the time points side by side.
        one_point = Meter()
        tilts = path[:, settled:-1, :different].copy().reshape(n, -1)
        times = np.arange(settled, points).repeat(different)
        means = mean(model, tilts, times, parameters, one_point).reshape(n, -1, different)
        means = means if different == chains else np.repeat(means, chains, 2)
        meter.parallel(one_point, points)

        # y_k <- h (m_0 + ... + m_(k-1)) + B_k, a prefix sum.
        integrate(path, means, noise, parameters.time_step)
        meter.stage(n * points, tree_depth(points))

        meter.step()
        yield path


@compiled
def integrate(path: Floats, means: Floats, noise: Floats, time_step: float) -> None:
    """y' = y + time_step * mean + noise, in place, over the last steps of the path: as many as have `means`."""
    n, points, chains = noise.shape
    first = points - means.shape[1]
    for i in range(n):
        for k in range(first, points):
            last = path[i, k]
            following = path[i, k + 1]
            mean = means[i, k - first]
            kick = noise[i, k]
            for chain in range(chains):
                following[chain] = last[chain] + time_step * mean[chain] + kick[chain]


def picard_asl_defaults(model: Model, epsilon: float, **given: Any) -> PicardParameters:
    """As `asl_defaults`, with R = O(Lipschitz constant * horizon + log(1 / epsilon)) sweeps."""
    values = grid_defaults(epsilon)
    grid = TimeGrid(**{name: given.get(name, value) for name, value in values.items()})
    lipschitz = 1 + strength(model) ** 2 / 2
    sweeps = SWEEP_CONSTANT * lipschitz * grid.horizon + math.log(2 / epsilon)
    return with_overrides(
        PicardParameters,
        given,
        steps=min(grid.time_points, math.ceil(sweeps)),
        **values,
        **tap_defaults(model, epsilon),
    )


def picard_asl_work(model: Model, parameters: PicardParameters) -> float:
    """All chains share the means of the first sweep, which leaves it little to do."""
    unsettled = max(0.5, 1 - parameters.steps / parameters.time_points / 2)
    return asl_work(model, parameters, (parameters.steps - 1) * unsettled + 0.3)


ALGORITHM = Algorithm("w2", picard_asl_defaults, sample_picard_asl, picard_asl_work)
