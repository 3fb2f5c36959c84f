"""A sampler tuned on one instance. All have one yardstick and one search, under one limit on work.

Where there is a table of all the states the yardstick is a bound: a certificate, or the distance's interval.
"""

from dataclasses import replace

from ....oracle.certificates.budget import Certificate
from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.model import Model
from ...samplers import Configured, stream
from ...verdicts.budget import has_dynamics
from ...verdicts.probes.certificates import certificate_for
from ..tuning.run import CERTIFICATE, best_run, glauber_work
from ..tuning.search import TRY_SHARE, Limits, cheapest_twin
from ..tuning.yardstick import FEWEST_DRAWS, Yardstick
from .records import FrontierPoint
from .study import StudyCell

# An interval may take this many draws.
MOST_DRAWS = 20_000_000
# Rounds that are random have their mean and their largest over this many draws.
COUNTED_DRAWS = 1000

_units: dict[object, int] = {}


def _yardstick(truth: Truth, metric: Metric, epsilon: float) -> Yardstick:
    return Yardstick(truth, metric, epsilon, MOST_DRAWS if has_dynamics(truth) else 0)


def _unit_of_work(cell: StudyCell, truth: Truth, metric: Metric, limits: Limits) -> int:
    """That of `glauber`, tuned. A worker keeps it for the other samplers."""
    key = cell.truth_identity, metric, cell.epsilon, limits
    if key not in _units:
        yardstick = _yardstick(truth, metric, cell.epsilon)
        _units[key] = glauber_work(truth, yardstick, limits, yardstick.is_bound)
    return _units[key]


def tuned_point(cell: StudyCell, model: Model, usual: Configured) -> FrontierPoint | None:
    """None if no try meets the target. It is measured on fresh draws, so it may land on either side of it."""
    truth = Truth(model, sources=("table",))
    name = usual.name
    epsilon = usual.epsilon
    metric = usual.algorithm.metric
    limits = Limits(1e9 * cell.effort, seed=cell.model.disorder_seed or 0)
    if cell.max_work:
        limits = replace(limits, work=cell.max_work * _unit_of_work(cell, truth, metric, limits))
    yardstick = _yardstick(truth, metric, epsilon)
    run, by = best_run(truth, usual, cell.overrides, yardstick, limits, yardstick.is_bound)
    if run is None:
        return None

    # Under a certificate the draws serve only to count the cost.
    rng = stream(limits.seed, "frontier", usual.base or "function")
    twin = cheapest_twin(run)
    is_certified = by == CERTIFICATE
    wanted = 0 if is_certified else max(yardstick.draws, yardstick.confirming_draws)
    affordable = int(TRY_SHARE * limits.effort / twin.work(model))
    sample = twin.run(model, max(FEWEST_DRAWS, min(wanted, affordable)), rng)
    certificate = certificate_for(truth, run.parameters) if is_certified else None
    if isinstance(certificate, Certificate):
        kind = "certificate"
        low, error, high = certificate.lower, certificate.upper, certificate.upper
    else:
        kind = "interval" if yardstick.is_bound else "estimate"
        low, error, high = yardstick.measure(sample.draws, rng)

    # A twin has the same draws, but not the same cost.
    counted = sample if twin is run else run.run(model, COUNTED_DRAWS, rng)
    return FrontierPoint(
        sampler=name,
        n=model.n,
        repeat=cell.repeat,
        metric=metric,
        epsilon=epsilon,
        cost=counted.cost,
        error=error,
        error_range=(low, high),
        parameters=run.parameter_values(),
        mean_rounds=counted.diagnostics.mean_rounds,
        yardstick=kind,
        most_work=limits.work if cell.max_work else None,
    )
