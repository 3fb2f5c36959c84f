"""Accuracy against cost on one real instance, for every sampler, by one yardstick and one search.

Where there is a table of all the states the yardstick is a bound: a certificate, or the distance's interval.
"""

import math
from typing import NamedTuple

import numpy as np

from ....oracle.certificates.budget import Certificate
from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.model import Model, Spins
from ....sampler.runtime.limits import InputError
from ...samplers import Configured, configure, stream
from ...verdicts.probes.certificates import certificate_for
from ...verdicts.yardsticks import has_dynamics
from ..tuning.run import CERTIFICATE, Tuning, best_run, glauber_work
from ..tuning.search import (
    TRY_SHARE,
    Limits,
    cheapest_twin,
    length_of,
    searched,
    with_length,
)
from ..tuning.yardsticks import (
    FEWEST_DRAWS,
    ByEstimate,
    ByInterval,
    Yardstick,
    yardstick_for,
)
from .records import FrontierPoint, Mark, YardstickName

# A curve has points at these multiples of the tuned length.
SHARES = (0.25, 0.5, 2.0)
# An interval may take this many draws.
MOST_DRAWS = 20_000_000
# Rounds that are random have their mean and their largest over this many draws.
COUNTED_DRAWS = 1000


class _Error(NamedTuple):
    by: YardstickName
    value: float
    low: float
    high: float


def unit_of_work(model: Model, metric: Metric, epsilon: float, limits: Limits) -> int:
    """That of `glauber`, tuned as the others will be."""
    truth = Truth(model, sources=("table",))
    yardstick = _yardstick(truth, metric, epsilon)
    certify = isinstance(yardstick, ByInterval)
    return glauber_work(truth, metric, epsilon, yardstick, limits, certify)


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
    truth = Truth(model, sources=("table",))
    yardstick = _yardstick(truth, usual.algorithm.metric, epsilon)
    if isinstance(yardstick, ByInterval):
        tuning = best_run(truth, usual, {}, yardstick, limits)
    else:
        tuning = Tuning(searched(truth, usual, {}, yardstick, limits), yardstick.name)

    runs: list[tuple[Configured, Mark]] = []
    if curve:
        runs.append((usual, "default"))
    if tuning.run:
        runs.append((tuning.run, "tuned"))
    if curve and tuning.run:
        runs += [(run, "") for run in _at_other_lengths(tuning.run)]

    rng = stream(limits.seed, "frontier", name)
    measure = None if tuning.by == CERTIFICATE else yardstick
    return [_measured(truth, run, mark, measure, limits, rng) for run, mark in runs]


def _at_other_lengths(run: Configured) -> list[Configured]:
    own = length_of(run)
    lengths = {math.ceil(share * own) for share in SHARES} - {own}
    return [with_length(run, length) for length in sorted(lengths)]


def _yardstick(truth: Truth, metric: Metric, epsilon: float) -> Yardstick:
    return yardstick_for(truth, metric, epsilon, MOST_DRAWS if has_dynamics(truth) else 0)


def _measured(
    truth: Truth,
    run: Configured,
    mark: Mark,
    yardstick: Yardstick | None,
    limits: Limits,
    rng: np.random.Generator,
) -> FrontierPoint:
    """With no `yardstick` the error is the certificate's, and the draws serve only to count the cost."""
    model = truth.model
    twin = cheapest_twin(run)
    wanted = max(yardstick.draws, yardstick.confirming_draws) if yardstick else 0
    affordable = int(TRY_SHARE * limits.effort / (1e-9 * twin.work(model)))
    sample = twin.run(model, max(FEWEST_DRAWS, min(wanted, affordable)), rng)
    error = _error_of(truth, run, sample.draws, yardstick, rng)

    # A twin has the same draws, but not the same cost.
    counted = sample if twin is run else run.run(model, COUNTED_DRAWS, rng)
    return FrontierPoint(
        sampler=run.name,
        n=model.n,
        metric=run.algorithm.metric,
        epsilon=run.epsilon,
        mark=mark,
        cost=counted.cost,
        error=error.value,
        error_range=(error.low, error.high),
        parameters=run.parameter_values(),
        mean_rounds=counted.diagnostics.mean_rounds,
        yardstick=error.by,
        most_work=limits.work if math.isfinite(limits.work) else None,
    )


def _error_of(
    truth: Truth,
    run: Configured,
    spins: Spins,
    yardstick: Yardstick | None,
    rng: np.random.Generator,
) -> _Error:
    if isinstance(yardstick, ByEstimate):
        estimate = yardstick.estimate(spins, rng)
        return _Error("estimate", estimate.value, low=estimate.low, high=estimate.high)
    if isinstance(yardstick, ByInterval):
        interval = yardstick.interval(spins, rng)
        return _Error("interval", interval.upper, low=interval.lower, high=interval.upper)
    certificate = certificate_for(truth, run.parameters)
    if not isinstance(certificate, Certificate):
        return _Error("certificate", 1.0, low=0.0, high=1.0)
    return _Error("certificate", certificate.upper, low=certificate.lower, high=certificate.upper)
