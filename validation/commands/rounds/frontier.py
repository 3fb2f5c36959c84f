"""Every sampler tuned on one instance of each size, by one yardstick and one search, under one limit on work.

Where there is a table of all the states the yardstick is a bound: a certificate, or the distance's interval.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ....oracle.certificates.budget import Certificate
from ....oracle.laws.local import sweep_work
from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.build import stand_in
from ....sampler.model import Model
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.limits import InputError
from ....sampler.runtime.runs import side_by_side
from ...progress import Tracker
from ...samplers import configure, stream
from ...verdicts.budget import has_dynamics
from ...verdicts.probes.certificates import certificate_for
from ..tuning.run import CERTIFICATE, best_run, glauber_work
from ..tuning.search import TRY_SHARE, Limits, cheapest_twin
from ..tuning.yardstick import FEWEST_DRAWS, Yardstick
from .records import FrontierPoint
from .study import Study

# With effort for fewer sweeps than this, hardly any sampler gets a try that could meet its target.
FEWEST_SWEEPS = 3e5
# An interval may take this many draws.
MOST_DRAWS = 20_000_000
# Rounds that are random have their mean and their largest over this many draws.
COUNTED_DRAWS = 1000

Search = Iterator[FrontierPoint]


def samplers_for(study: Study) -> list[str]:
    """`rgd` takes only pairwise models."""
    return [name for name in ALGORITHMS if name != "rgd" or list(study.betas) == [2]]


def sizes_worth_tuning(study: Study, effort: float) -> list[int]:
    """Three small ones, and those beyond that the `effort` allows."""
    first, second, *larger = study.sizes
    most = 1e9 * effort / FEWEST_SWEEPS
    real = filter(study.is_real, larger)
    afforded = [n for n in real if sweep_work(stand_in(n, study.betas, 0.0)) <= most]
    return [first // 2, first, second, *afforded]


def searches(
    study: Study, sizes: list[int], effort: float, max_work: float, track: Tracker
) -> list[Search]:
    """The largest first. The limit on their work is a multiple of `glauber`'s, which is therefore tuned here."""

    def of_one_target(model: Model, metric: Metric) -> list[Search]:
        epsilon = study.targets[metric]
        limits = Limits(1e9 * effort, seed=study.seed)
        if math.isfinite(max_work):
            truth, yardstick = _yardstick(model, metric, epsilon)
            unit = glauber_work(truth, yardstick, limits, yardstick.is_bound)
            limits = replace(limits, work=max_work * unit)
        names = [name for name in samplers_for(study) if ALGORITHMS[name].metric == metric]
        return [tuned_point(name, model, epsilon, limits) for name in names]

    models = [study.instance(n, repeat=0) for n in reversed(sizes)]
    tasks = [partial(of_one_target, model, metric) for model in models for metric in study.targets]
    with track("tuning glauber", len(tasks)) as advance:
        return [search for own in side_by_side(tasks, advance) for search in own]


def _yardstick(model: Model, metric: Metric, epsilon: float) -> tuple[Truth, Yardstick]:
    truth = Truth(model, sources=("table",))
    return truth, Yardstick(truth, metric, epsilon, MOST_DRAWS if has_dynamics(truth) else 0)


def tuned_point(name: str, model: Model, epsilon: float, limits: Limits) -> Iterator[FrontierPoint]:
    """If any try meets the target. It is measured on fresh draws, so it may land on either side of it."""
    try:
        usual = configure(name, model, epsilon, {})
    except InputError:  # it does not take this model
        return
    truth, yardstick = _yardstick(model, usual.algorithm.metric, epsilon)
    run, by = best_run(truth, usual, {}, yardstick, limits, yardstick.is_bound)
    if run is None:
        return

    # Under a certificate the draws serve only to count the cost.
    rng = stream(limits.seed, "frontier", name)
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
    yield FrontierPoint(
        sampler=name,
        n=model.n,
        metric=run.algorithm.metric,
        epsilon=epsilon,
        cost=counted.cost,
        error=error,
        error_range=(low, high),
        parameters=run.parameter_values(),
        mean_rounds=counted.diagnostics.mean_rounds,
        yardstick=kind,
        most_work=limits.work if math.isfinite(limits.work) else None,
    )
