"""Beyond the paper: Picard iteration on the couplings alone.

Plain Picard spends most of its sweeps on the on-site drift tanh(y), which reads no coupling. Here a round freezes
the cavity field c = grad H(m) - (1 - q) xi''(q) m along the path. That leaves a scalar recursion
y' = y + time_step tanh(y + c) + noise for each site, which Newton's method solves with prefix scans.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..algorithm import Algorithm
from ..layout import gradient_work
from ..low_accuracy.asl import TimeGrid, grid_defaults, overlap_schedule
from ..low_accuracy.picard_asl import integrate, sample_by_sweeps
from ..low_accuracy.tap_amp import onsager, own_overlap, tap_iterations
from ..model import Floats, Model
from ..polynomial import coupling_gradient
from ..runtime.compiled import compiled
from ..runtime.elementary import tanh_of
from ..runtime.limits import with_overrides
from ..runtime.runs import Meter, tree_depth

SPLIT_CONSTANT = 1.5  # rounds for each of TAP-AMP's iterations; more leave the verdicts as they are
NEWTON_STEPS = 2  # a third moves the end of the path less than the next round does


@dataclass(frozen=True, kw_only=True)
class SplitParameters(TimeGrid):
    """steps: updates of the cavity field. newton_steps: on the on-site recursion, before the first and after each."""

    steps: int
    newton_steps: int


def split_sweeps(
    model: Model, noise: Floats, parameters: SplitParameters, meter: Meter
) -> Iterator[Floats]:
    """The path after each round. Their fixed point is the Euler path whose means solve the TAP equations."""
    n, points, chains = noise.shape
    field = model.field[:, None, None]
    overlap = np.repeat(overlap_schedule(model, parameters)[:-1], chains)
    brownian = np.zeros((n, points + 1, chains))
    integrate(brownian, noise, noise, 0.0)
    meter.stage(n * points, tree_depth(points))

    def solved(path: Floats, cavity: Floats) -> Floats:
        for _ in range(parameters.newton_steps):
            means = tanh_of(path[:, :-1] + cavity)
            path = _newton(path, means, noise, brownian, parameters.time_step)
            meter.stage(5 * n * points, 1 + tree_depth(points))
        return path

    cavity = field
    path = solved(brownian, cavity)
    for _ in range(parameters.steps):
        one_point = Meter()
        mean = tanh_of(path[:, :-1] + cavity).reshape(n, -1)
        one_point.stage(2 * n)
        q = own_overlap(mean, one_point) if field.any() else overlap
        cavity = coupling_gradient(model, mean, one_point, parameters.tolerance)
        cavity -= np.multiply(onsager(model, q), mean, out=mean)  # fresh arrays cost page faults
        cavity = cavity.reshape(noise.shape)
        cavity += field
        meter.parallel(one_point, points)

        path = solved(path, cavity)
        meter.step()
        yield path


@compiled
def _newton(
    path: Floats, means: Floats, noise: Floats, brownian: Floats, time_step: float
) -> Floats:
    """Solve the recursion with tanh linearized about `path`: a composition of affine maps, so a prefix scan.

    The scan's result is then clipped to |y - B| <= t, where every solution lies, which keeps Newton from overshooting.
    """
    n, points, chains = noise.shape
    new = np.zeros_like(path)
    linear = np.empty(chains)
    for i in range(n):
        linear[:] = 0.0
        for k in range(points):
            reach = (k + 1) * time_step
            for c in range(chains):
                mean = means[i, k, c]
                centre = brownian[i, k + 1, c]
                drift = mean + (1 - mean * mean) * (linear[c] - path[i, k, c])
                moved = linear[c] + time_step * drift + noise[i, k, c]
                linear[c] = min(max(moved, -1e150), 1e150)  # short of overflow, on any horizon
                new[i, k + 1, c] = min(max(moved, centre - reach), centre + reach)
    return new


def split_asl_defaults(model: Model, epsilon: float, **given: Any) -> SplitParameters:
    """The time grid of `asl_defaults`, with rounds that grow as TAP-AMP's iterations do."""
    grid = grid_defaults(epsilon)
    steps = math.ceil(SPLIT_CONSTANT * tap_iterations(model, epsilon))
    return with_overrides(SplitParameters, given, steps=steps, newton_steps=NEWTON_STEPS, **grid)


def split_asl_work(model: Model, parameters: SplitParameters) -> float:
    gradients = parameters.steps * gradient_work(model, tolerance=parameters.tolerance)
    solving = (1 + parameters.steps) * 5 * model.n * (1 + parameters.newton_steps)
    return parameters.time_points * (gradients + solving)


sample_split_asl = partial(sample_by_sweeps, split_sweeps)
ALGORITHM = Algorithm("w2", split_asl_defaults, sample_split_asl, split_asl_work)
