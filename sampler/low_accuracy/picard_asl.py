"""The low-accuracy sampler, Picard iteration on stochastic localization: the paper's Algorithm 4."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algorithm import Algorithm
from ..kernels.paths import integrate
from ..model import Floats, Model, Seed, Spins
from ..polynomial import WIDE_TILE
from ..runtime.limits import with_overrides
from ..runtime.runs import (
    ChunkSampler,
    Diagnostics,
    Meter,
    Progress,
    Sample,
    run_in_chunks,
    tree_depth,
)
from ..theory import strength
from .asl import (
    LocalizationParameters,
    TimeGrid,
    asl_work,
    brownian_increments,
    grid_defaults,
    overlap_schedule,
    sign_rounding,
)
from .tap_amp import tap_amp, tap_defaults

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
    """Fix the Brownian motion B, sweep the whole path R times, and round its end to signs."""
    overlaps = overlap_schedule(model, parameters)

    def run(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        noise = brownian_increments(model.n, chains, parameters, rng, meter)
        sweeps = picard_sweeps(model, noise, overlaps, parameters, meter)
        return swept_signs(sweeps, meter)

    return in_chunks(run, model, draws, parameters, rng, progress)


def picard_sweeps(
    model: Model, noise: Floats, overlaps: Floats, parameters: PicardParameters, meter: Meter
) -> Iterator[Floats]:
    """The path y after each sweep, in one array of shape (n, K + 1, chains). Their fixed point is `euler_path`.

    `noise`, of shape (n, K, chains), has B's increments, and `overlaps` has q*(kh).
    """
    n, points, chains = noise.shape
    path = np.zeros((n, points + 1, chains))
    for sweep in range(parameters.steps):
        # m_k <- TAP-AMP(y_k), at all the time points side by side.
        one_point = Meter()
        means = _unsettled_means(model, path, sweep, overlaps, parameters, one_point)
        meter.parallel(one_point, points)

        # y_k <- h (m_0 + ... + m_(k-1)) + B_k, a prefix sum.
        integrate(path, means, noise, parameters.time_step)
        meter.stage(n * points, tree_depth(points))

        meter.step()
        yield path


def swept_signs(sweeps: Iterator[Floats], meter: Meter) -> tuple[Spins, Diagnostics]:
    """Round the last path's end, and note the share of its signs that the last sweep changed."""
    ends = deque((path[:, -1:].copy() for path in sweeps), maxlen=2)
    changed = 1.0
    if len(ends) == 2:
        before, last = ends
        changed = float(np.mean(before * last <= 0))
    return sign_rounding(ends[-1], meter), Diagnostics(last_change=changed)


def _unsettled_means(
    model: Model,
    path: Floats,
    sweep: int,
    overlaps: Floats,
    parameters: PicardParameters,
    meter: Meter,
) -> Floats:
    """TAP-AMP's means at the last time points, of shape (n, those points, chains).

    Each sweep settles one more point for good, so later sweeps pass over it. It is charged all the same.
    """
    n, _, chains = path.shape
    if sweep == 0:  # every chain's path is zero, so they share their means
        means = tap_amp(model, path[:, :-1, 0].copy(), overlaps, parameters, meter)
        return np.repeat(means[:, :, None], chains, axis=2)

    settled = min(sweep, len(overlaps) - 1)
    tilts = path[:, settled:-1].copy().reshape(n, -1)
    means = tap_amp(model, tilts, np.repeat(overlaps[settled:], chains), parameters, meter)
    return means.reshape(n, -1, chains)


def in_chunks(
    run: ChunkSampler, model: Model, draws: int, grid: TimeGrid, rng: Seed, progress: Progress
) -> Sample:
    """A sweep holds about ten arrays of a path's size, and wants enough time points to fill a tile."""
    bytes_per_draw = 80 * model.n * grid.time_points
    fewest = math.ceil(WIDE_TILE / grid.time_points)
    return run_in_chunks(run, model.n, draws, bytes_per_draw, rng, progress, fewest)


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
    unsettled = max(0.5, 1 - parameters.steps / parameters.time_points / 2)
    return parameters.steps * unsettled * asl_work(model, parameters)


ALGORITHM = Algorithm("w2", picard_asl_defaults, sample_picard_asl, picard_asl_work)
