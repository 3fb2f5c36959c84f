"""Accuracy against cost on one real instance, for every sampler, by one yardstick and one search."""

import math

import numpy as np

from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.commands.rounds.records import FrontierPoint, Mark
from validation.commands.tuning.search import MOST_SECONDS, length_of, searched, with_length
from validation.commands.tuning.yardsticks import FEWEST_DRAWS, ByTemperature, distance_of, largest_shift
from validation.samplers import Configured, configure, stream
from validation.verdicts.truth.known import Truth

SHARES = (0.25, 0.5, 2.0)  # of the tuned length


def frontier(name: str, model: Model, epsilon: float, seed: int) -> list[FrontierPoint]:
    """Each point is measured on fresh draws, so a tuned one may land on either side of its target."""
    try:
        usual = configure(name, model, epsilon, {})
    except InputError:  # it does not take this kind of model
        return []
    truth, rng = Truth(model, sources=()), stream(seed, "frontier", name)
    yardstick = ByTemperature(truth, largest_shift(usual.algorithm.metric, epsilon, model.n))
    runs: list[tuple[Configured, Mark]] = [(usual, "default")]
    if best := searched(truth, usual, {}, yardstick, seed):
        lengths = {math.ceil(share * length_of(best)) for share in SHARES} - {length_of(best)}
        runs += [(best, "tuned"), *((with_length(best, length), "") for length in sorted(lengths))]
    return [_measured(run, mark, yardstick, rng) for run, mark in runs]


def _measured(run: Configured, mark: Mark, yardstick: ByTemperature, rng: np.random.Generator) -> FrontierPoint:
    model, metric = yardstick.truth.model, run.algorithm.metric
    sample = run.run(model, max(FEWEST_DRAWS, min(yardstick.draws, int(MOST_SECONDS / run.seconds(model)))), rng)
    shift, error = yardstick.shift(sample.draws)
    low, middle, high = (distance_of(metric, max(0.0, shift + k * error), model.n) for k in (-1, 0, 1))
    values = run.parameter_values()
    return FrontierPoint(
        run.name,
        model.n,
        metric,
        run.epsilon,
        mark,
        sample.cost,
        middle,
        (low, high),
        values,
        sample.diagnostics.mean_rounds,
    )
