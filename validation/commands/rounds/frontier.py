"""Accuracy against cost on one real instance, for every sampler, by one yardstick and one search.

Where there is a table of all the states the yardstick is a bound: a certificate, or the distance's interval.
"""

import math

import numpy as np

from oracle.certificates.budget import Certificate
from sampler.algorithm import Metric
from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.commands.rounds.records import FrontierPoint, Mark
from validation.commands.tuning.run import CERTIFICATE, best_run, glauber_work
from validation.commands.tuning.search import (
    TRY_SHARE,
    Limits,
    cheapest_twin,
    length_of,
    searched,
    with_length,
)
from validation.commands.tuning.yardsticks import (
    FEWEST_DRAWS,
    LEVEL,
    ByEstimate,
    ByInterval,
    Yardstick,
    yardstick_for,
)
from validation.samplers import Configured, configure, stream
from validation.verdicts.probes.certificates import certificate_for
from validation.verdicts.truth.enumerated import Table
from validation.verdicts.truth.known import Truth

SHARES = (0.25, 0.5, 2.0)  # of the tuned length
MOST_DRAWS = 20_000_000  # for an interval
COUNTED_DRAWS = 1000  # over which random rounds have their mean and their largest


def unit_of_work(model: Model, metric: Metric, epsilon: float, limits: Limits) -> int:
    """That of `glauber`, tuned as the others will be."""
    truth = Truth(model, sources=(Table,))
    yardstick = _yardstick(truth, metric, epsilon)
    return glauber_work(
        truth, metric, epsilon, yardstick, limits, isinstance(yardstick, ByInterval)
    )


def frontier(
    name: str, model: Model, epsilon: float, limits: Limits, curve: bool
) -> list[FrontierPoint]:
    """The tuned point; and for a `curve` the default one, and the tuned parameters at other lengths.

    Each point is measured on fresh draws, so a tuned one may land on either side of its target.
    """
    try:
        usual = configure(name, model, epsilon, {})
    except InputError:  # it does not take this kind of model
        return []
    truth = Truth(model, sources=(Table,))
    rng = stream(limits.seed, "frontier", name)
    yardstick = _yardstick(truth, usual.algorithm.metric, epsilon)
    if isinstance(yardstick, ByInterval):
        best, by = best_run(truth, usual, {}, yardstick, limits)
    else:
        best = searched(truth, usual, {}, yardstick, limits)
        by = yardstick.name
    runs: list[tuple[Configured, Mark]] = [(best, "tuned")] if best else []
    if curve:
        lengths = (
            {math.ceil(share * length_of(best)) for share in SHARES} - {length_of(best)}
            if best
            else set()
        )
        runs = [
            (usual, "default"),
            *runs,
            *((with_length(best or usual, length), "") for length in sorted(lengths)),
        ]
    return [
        _measured(truth, run, mark, None if by == CERTIFICATE else yardstick, limits, rng)
        for run, mark in runs
    ]


def _yardstick(truth: Truth, metric: Metric, epsilon: float) -> Yardstick:
    return yardstick_for(truth, metric, epsilon, MOST_DRAWS if truth.has("dynamics") else 0)


def _measured(
    truth: Truth,
    run: Configured,
    mark: Mark,
    yardstick: Yardstick | None,
    limits: Limits,
    rng: np.random.Generator,
) -> FrontierPoint:
    model = truth.model
    metric = run.algorithm.metric
    twin = cheapest_twin(run)
    affordable = int(TRY_SHARE * limits.effort / twin.seconds(model))
    sample = twin.run(
        model, max(FEWEST_DRAWS, min(yardstick.draws if yardstick else 0, affordable)), rng
    )
    if isinstance(yardstick, ByEstimate):
        estimate = yardstick.estimate(sample.draws, LEVEL, rng)
        low = estimate.low
        error = estimate.value
        high = estimate.high
    elif isinstance(yardstick, ByInterval):
        low, error = low, high = yardstick.interval(sample.draws, rng)
    else:
        found = certificate_for(truth, run.parameters)
        low, error = low, high = (
            (found.lower, found.upper) if isinstance(found, Certificate) else (0.0, 1.0)
        )
    counted = sample if twin is run else run.run(model, COUNTED_DRAWS, rng)
    return FrontierPoint(
        sampler=run.name,
        n=model.n,
        metric=metric,
        epsilon=run.epsilon,
        mark=mark,
        cost=counted.cost,
        error=error,
        error_range=(low, high),
        parameters=run.parameter_values(),
        mean_rounds=counted.diagnostics.mean_rounds,
        yardstick="estimate"
        if isinstance(yardstick, ByEstimate)
        else "interval"
        if yardstick
        else "certificate",
        most_work=limits.work if math.isfinite(limits.work) else None,
    )
