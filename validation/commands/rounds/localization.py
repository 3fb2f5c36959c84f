"""The sweeps that parallel localization needs to agree with the sequential path, and the floor under both."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....oracle.truth.known import Truth
from ....sampler.build import random_model
from ....sampler.improved.split_asl import split_sweeps
from ....sampler.low_accuracy.asl import brownian_increments, euler_path, overlap_schedule
from ....sampler.low_accuracy.picard_asl import PicardParameters, picard_sweeps
from ....sampler.model import Floats, Model
from ....sampler.runtime.runs import Meter
from ...samplers import Overrides, configure
from ...verdicts.probes.exact_ladder import tap_fixed_point, tap_floor
from .records import Floor, Point

# Two paths agree when their y_T / T differ by this in the root mean square: an eighth of the default epsilon.
AGREEMENT = 0.025
# The paths hold this many spins in all.
SPINS = 768
MOST_SWEEPS = 200

FLOOR_INSTANCES = 4
FLOOR_PATHS = 1500


def sweeps_needed(
    sampler: str, model: Model, epsilon: float, overrides: Overrides, rng: np.random.Generator
) -> float:
    """A fraction, by geometric interpolation between the last two sweeps."""
    parameters = configure(sampler, model, epsilon, {**overrides, "steps": MOST_SWEEPS}).parameters
    meter = Meter()
    overlaps = overlap_schedule(model, parameters)
    paths = max(2, SPINS // model.n)
    noise = brownian_increments(model.n, paths, parameters, rng, meter)

    if isinstance(parameters, PicardParameters):
        sequential = euler_path(model, noise, overlaps, parameters, meter)
        sweeps = picard_sweeps(model, noise, overlaps, parameters, meter)
    else:
        sequential = euler_path(model, noise, overlaps, tap_fixed_point(model, parameters), meter)
        sweeps = split_sweeps(model, noise, overlaps, parameters, meter)

    end = sequential[:, -1]
    goal = AGREEMENT * parameters.horizon
    last_error = _root_mean_square(end)  # of the path that stays at zero
    for earlier_sweeps, path in enumerate(sweeps):
        error = max(1e-300, _root_mean_square(path[:, -1] - end))
        if error <= goal:
            return earlier_sweeps + math.log(last_error / goal) / math.log(last_error / error)
        last_error = error
    return float(MOST_SWEEPS)


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))


def localization_point(
    sampler: str, model: Model, epsilon: float, repeat: int, rng: np.random.Generator
) -> Point:
    run = configure(sampler, model, epsilon, {})
    if sampler == "asl":
        steps = float(run.parameters.time_points)
    else:
        steps = sweeps_needed(sampler, model, epsilon, {}, rng)
        run = replace(run, parameters=replace(run.parameters, steps=math.ceil(steps)))
    cost = run.run(model, 1, rng).cost
    return Point(sampler, model.n, epsilon, repeat, cost, scaled_steps=steps, extrapolated=False)


def floor_at(betas: Mapping[int, float], n: int, scale: float, rng: np.random.Generator) -> Floor:
    mixture = {order: scale * beta for order, beta in betas.items()}
    rows = []
    for _ in range(FLOOR_INSTANCES):
        truth = Truth(random_model(n, mixture, rng=rng))
        floor, error = tap_floor(truth, FLOOR_PATHS, rng)
        rows.append((floor.low or 0.0, floor.high, error))
    low, high, tap_error = np.sqrt(np.square(rows).mean(axis=0)).tolist()
    return Floor(n, scale, low, high, tap_error)
