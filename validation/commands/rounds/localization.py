"""The sweeps that parallel localization needs to agree with the sequential path, and the floor under both."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....oracle.truth.known import Truth
from ....sampler.build import random_model
from ....sampler.low_accuracy.asl import brownian_increments
from ....sampler.model import Model
from ....sampler.runtime.runs import Meter
from ...samplers import Overrides, configure, stream
from ...verdicts.probes.error_by_source import tap_floor
from ...verdicts.probes.ladder import sequential, swept_paths, tap_path
from .records import Floor, Point, SweepCount
from .study import Series, Study

PARALLEL = ("picard-asl", "split-asl")
# Two paths agree when their y_T / T differ by this in the root mean square: an eighth of the default epsilon.
AGREEMENT = 0.025
# The paths hold this many spins in all.
SPINS = 768
MOST_SWEEPS = 200
# Sweeps are counted on these time grids, each a horizon T and a number of time points K.
GRIDS = ((2.0, 40), (4.0, 40), (8.0, 20), (8.0, 40), (8.0, 80), (8.0, 160), (16.0, 80))

# The floor is measured at these n, with the mixture multiplied by each of these scales.
FLOOR_SIZES = (6, 9, 12)
FLOOR_SCALES = (0.5, 1.0, 2.0)
FLOOR_INSTANCES = 4
FLOOR_PATHS = 1500


def sweeps_needed(
    sampler: str, model: Model, epsilon: float, overrides: Overrides, rng: np.random.Generator
) -> float:
    """A fraction, by geometric interpolation between the last two sweeps."""
    parameters = configure(sampler, model, epsilon, {**overrides, "steps": MOST_SWEEPS}).parameters
    noise = brownian_increments(model.n, max(2, SPINS // model.n), parameters, rng, Meter())
    end = tap_path(model, noise, sequential(model, parameters))[:, -1]
    goal = AGREEMENT * parameters.horizon * math.sqrt(end.size)
    last_error = float(np.linalg.norm(end))  # of the path that stays at zero
    for earlier_sweeps, path in enumerate(swept_paths(model, noise, parameters)):
        error = max(1e-300, float(np.linalg.norm(path[:, -1] - end)))
        if error <= goal:
            return earlier_sweeps + math.log(last_error / goal) / math.log(last_error / error)
        last_error = error
    return float(MOST_SWEEPS)


def points(series: Series) -> Iterator[Point]:
    """On real instances only. A parallel sampler gets just the sweeps that it needs."""
    for model in filter(None, map(series.instance, series.sizes)):
        rng = series.rng(model.n)
        run = configure(series.sampler, model, series.epsilon, {})
        steps = float(run.parameters.time_points)
        if series.sampler in PARALLEL:
            steps = sweeps_needed(series.sampler, model, series.epsilon, {}, rng)
            run = replace(run, parameters=replace(run.parameters, steps=math.ceil(steps)))
        cost = run.run(model, 1, rng).cost
        yield Point(run.name, model.n, run.epsilon, series.repeat, cost, steps, extrapolated=False)


def sweep_counts(study: Study) -> Iterator[SweepCount]:
    model = random_model(study.sizes[0], study.betas, rng=stream(study.seed, "grids"))
    for sampler, (horizon, time_points) in itertools.product(PARALLEL, GRIDS):
        grid = {"horizon": horizon, "step_size": horizon / time_points}
        rng = stream(study.seed, "grid", f"{horizon} {time_points}")
        sweeps = sweeps_needed(sampler, model, study.targets["w2"], grid, rng)
        yield SweepCount(sampler, model.n, time_points, horizon, sweeps)


def floors(study: Study, n: int) -> Iterator[Floor]:
    for scale in FLOOR_SCALES:
        rng = stream(study.seed, "floor", str(n))
        mixture = {order: scale * beta for order, beta in study.betas.items()}
        rows = []
        for _ in range(FLOOR_INSTANCES):
            floor, error = tap_floor(Truth(random_model(n, mixture, rng=rng)), FLOOR_PATHS, rng)
            rows.append((floor.low or 0.0, floor.high, error))
        low, high, tap_error = np.sqrt(np.square(rows).mean(axis=0)).tolist()
        yield Floor(n, scale, low, high, tap_error)
