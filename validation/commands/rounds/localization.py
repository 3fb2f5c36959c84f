"""The sweeps that parallel localization needs to agree with the sequential path, and the floor under both."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from sampler.build import random_model
from sampler.improved.split_asl import split_sweeps
from sampler.low_accuracy.asl import brownian_increments, euler_path, overlap_schedule
from sampler.low_accuracy.picard_asl import PicardParameters, picard_sweeps
from sampler.model import Floats, Model
from sampler.runtime.cost import Meter
from validation.commands.rounds.records import Floor, Point
from validation.samplers import Overrides, configure
from validation.verdicts.probes.exact_ladder import tap_fixed_point, tap_floor
from validation.verdicts.truth.known import Truth

AGREEMENT = 0.025  # of y_T / T, in the root mean square: an eighth of the default epsilon
SPINS = 768  # over all paths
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
    noise = brownian_increments(model.n, max(2, SPINS // model.n), parameters, rng, meter)
    is_picard = isinstance(parameters, PicardParameters)
    end = euler_path(
        model,
        noise,
        overlaps,
        parameters if is_picard else tap_fixed_point(model, parameters),
        meter,
    )[:, -1]
    sweeps: Iterator[Floats] = (picard_sweeps if is_picard else split_sweeps)(
        model, noise, overlaps, parameters, meter
    )
    before = math.sqrt(np.mean(end**2))
    goal = AGREEMENT * parameters.horizon
    for done, path in enumerate(sweeps):
        error = max(1e-300, math.sqrt(np.mean((path[:, -1] - end) ** 2)))
        if error <= goal:
            return done + math.log(before / goal) / math.log(before / error)
        before = error
    return float(MOST_SWEEPS)


def localization_point(
    sampler: str, model: Model, epsilon: float, repeat: int, rng: np.random.Generator
) -> Point:
    run = configure(sampler, model, epsilon, {})
    if sampler == "asl":
        steps = float(run.parameters.time_points)
    else:
        steps = sweeps_needed(sampler, model, epsilon, {}, rng)
        run = replace(run, parameters=replace(run.parameters, steps=math.ceil(steps)))
    return Point(sampler, model.n, epsilon, repeat, run.run(model, 1, rng).cost, steps, False)


def floor_at(betas: Mapping[int, float], n: int, scale: float, rng: np.random.Generator) -> Floor:
    mixture = {order: scale * beta for order, beta in betas.items()}
    rows = []
    for _ in range(FLOOR_INSTANCES):
        floor, error = tap_floor(Truth(random_model(n, mixture, rng=rng)), FLOOR_PATHS, rng)
        rows.append((floor.low or 0.0, floor.high, error))
    return Floor(n, scale, *np.sqrt(np.square(rows).mean(axis=0)).tolist())
