"""The low-accuracy sampler, Picard iteration on stochastic localization: the paper's Algorithm 4."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sampler.algorithm import Algorithm
from sampler.kernels.paths import integrate
from sampler.low_accuracy.asl import (
    LocalizationParameters,
    TimeGrid,
    asl_seconds,
    brownian_increments,
    grid_defaults,
    overlap_schedule,
    sign_rounding,
)
from sampler.low_accuracy.tap_amp import tap_amp, tap_defaults
from sampler.model import Floats, Model, Seed, Spins
from sampler.polynomial import WIDE_TILE
from sampler.runtime.chunks import Progress, run_in_chunks
from sampler.runtime.cost import Diagnostics, Meter, Sample, tree_depth
from sampler.runtime.parameters import with_overrides
from sampler.scales import strength

# the sweeps' signs then differ from the sequential ones by less than epsilon / 4
SWEEP_CONSTANT = 1.4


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
) -> Sample:
    """Fix the noise, sweep the whole path `steps` times, and round its end to signs."""
    overlaps = overlap_schedule(model, parameters)

    def sample_chunk(
        chains: int, rng: np.random.Generator, meter: Meter
    ) -> tuple[Spins, Diagnostics]:
        noise = brownian_increments(model.n, chains, parameters, rng, meter)
        return swept_signs(picard_sweeps(model, noise, overlaps, parameters, meter), meter)

    return run_in_chunks(
        sample_chunk,
        model.n,
        draws,
        80 * model.n * len(overlaps),
        rng,
        progress,
        -(-WIDE_TILE // len(overlaps)),
    )


def picard_sweeps(
    model: Model, noise: Floats, overlaps: Floats, parameters: PicardParameters, meter: Meter
) -> Iterator[Floats]:
    """The path after each sweep, in one array that is shaped as in `euler_path`, which is the sweeps' fixed point.

    Each sweep settles one more point for good, and later sweeps pass over it. The first guess is the same for all the
    chains, so they share its means. Every point is charged all the same.
    """
    n, points, chains = noise.shape
    path = np.zeros((n, points + 1, chains))
    for sweep in range(parameters.steps):
        branch = Meter()
        settled = min(sweep, points - 1)
        distinct = chains if sweep else 1
        tilts = path[:, settled:-1, :distinct].copy().reshape(n, -1)
        means = tap_amp(model, tilts, np.repeat(overlaps[settled:], distinct), parameters, branch)
        meter.parallel(branch, points)
        means = (
            means.reshape(n, -1, chains) if sweep else np.repeat(means[:, :, None], chains, axis=2)
        )
        integrate(path, means, noise, parameters.time_step)
        meter.stage(n * points, tree_depth(points))
        meter.step()
        yield path


def swept_signs(sweeps: Iterator[Floats], meter: Meter) -> tuple[Spins, Diagnostics]:
    """Round the last path, and note the share of its signs that the last sweep changed."""
    ends = deque((path[:, -1:].copy() for path in sweeps), maxlen=2)
    moved = float(np.mean(ends[0] * ends[-1] <= 0)) if len(ends) > 1 else 1.0
    return sign_rounding(ends[-1], meter), Diagnostics(last_change=moved)


def picard_asl_defaults(model: Model, epsilon: float, **given: Any) -> PicardParameters:
    """As `asl_defaults`, with R = O(Lipschitz constant * horizon + log(1 / epsilon)) sweeps."""
    values = grid_defaults(epsilon)
    grid = TimeGrid(**{name: given.get(name, value) for name, value in values.items()})
    sweeps = SWEEP_CONSTANT * (1 + strength(model) ** 2 / 2) * grid.horizon + math.log(2 / epsilon)
    return with_overrides(
        PicardParameters,
        given,
        steps=min(grid.time_points, math.ceil(sweeps)),
        **values,
        **tap_defaults(model, epsilon),
    )


def picard_asl_seconds(model: Model, parameters: PicardParameters) -> float:
    unsettled = max(0.5, 1 - parameters.steps / parameters.time_points / 2)
    return parameters.steps * unsettled * asl_seconds(model, parameters)


ALGORITHM = Algorithm("w2", picard_asl_defaults, sample_picard_asl, picard_asl_seconds)
