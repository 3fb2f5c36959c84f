"""The searches that tune every sampler on one instance of each size, all under the same limit on work."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ....oracle.laws.local import sweep_work
from ....sampler.algorithm import Metric
from ....sampler.model import Model
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.limits import require_integer, require_memory
from ....sampler.runtime.runs import side_by_side, thread_count
from ...progress import Tracker
from ..tuning.search import Limits
from .frontier import frontier, unit_of_work
from .records import FrontierPoint, Point
from .study import Study

# A search takes about as long as this many sweeps, if its effort lets it.
SEARCH_SWEEPS = 1e6

# Each site of each term takes this much memory in the model, and in each thread's oracle.
BYTES_PER_ENTRY = 40
BYTES_PER_THREAD = 64

LimitsByCase = dict[tuple[int, Metric], Limits]


def instance_at(study: Study, n: int) -> Model:
    require_integer("a size to tune at", n, study.order)
    entries = sum(order * math.comb(n, order) for order in study.betas)
    bytes_each = BYTES_PER_ENTRY + thread_count() * BYTES_PER_THREAD
    require_memory(f"tuning at n = {n}", entries * bytes_each)
    return study.instance(n, repeat=0)


def planned_seconds(models: list[Model], effort: float) -> float:
    each_sampler = sum(min(effort, SEARCH_SWEEPS * (1e-9 * sweep_work(model))) for model in models)
    return len(ALGORITHMS) * each_sampler


def limits_for(
    study: Study, models: list[Model], effort: float, max_work: float, track: Tracker
) -> LimitsByCase:
    """For each n and metric. A limit on work is a multiple of `glauber`'s, which is therefore tuned first."""
    unlimited = Limits(effort, seed=study.seed)
    cases = list(itertools.product(models, study.targets))
    if math.isinf(max_work):
        return {(model.n, metric): unlimited for model, metric in cases}

    tasks = [
        partial(unit_of_work, model, metric, study.targets[metric], unlimited)
        for model, metric in cases
    ]
    with track("tuning glauber", len(tasks)) as advance:
        units = side_by_side(tasks, advance)
    return {
        (model.n, metric): replace(unlimited, work=max_work * unit)
        for (model, metric), unit in zip(cases, units, strict=True)
    }


def tasks_for(
    study: Study, models: list[Model], limits: LimitsByCase, curve_n: int | None
) -> list[Callable[[], list[FrontierPoint]]]:
    """At `curve_n`, each sampler also gets a curve of its error against its cost."""
    tasks: list[Callable[[], list[FrontierPoint]]] = []
    for model in models:
        for name, algorithm in ALGORITHMS.items():
            epsilon = study.targets[algorithm.metric]
            own_limits = limits[model.n, algorithm.metric]
            tasks.append(partial(frontier, name, model, epsilon, own_limits, model.n == curve_n))
    return tasks


def notes_on(points: list[Point], study: Study, sizes: list[int]) -> list[str]:
    """On each sampler that has no tuned point at some of the `sizes`."""
    reached = {(point.sampler, point.n) for point in points}
    notes = []
    for sampler in ALGORITHMS:
        if sampler == "rgd" and study.order > 2:  # it takes only pairwise models
            continue
        missing = [str(n) for n in sizes if (sampler, n) not in reached]
        if missing:
            notes.append(
                f"{sampler} was not tuned at n = {', '.join(missing)}: no try within the limits met the target."
            )
    return notes
