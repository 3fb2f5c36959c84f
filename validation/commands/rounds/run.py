"""`pspin rounds`: plans the measurements, runs them side by side, and fits the results."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ....sampler.runtime.limits import require_positive
from ....sampler.runtime.runs import side_by_side
from ...defaults import DEFAULT_EPSILON, DEFAULT_MAX_WORK
from ...instance import DEFAULT_BETAS
from ...progress import Tracker, silent
from ...record import command_line
from ..forecast import announce_on_all_cores
from ..tuning.run import require_max_work
from . import budgeted, tuned
from .fits import crossings_of, exponents_of, tuned_points
from .records import Floor, FrontierPoint, Point, RoundsReport, SweepCount
from .study import Study, checked_mixture

EFFORT = 6.0
# The measurements under the budget take this long for one repeat up to n = 1024.
BUDGET_SECONDS = 40.0

Task = Callable[[], list[Any]]


class _Measurements(NamedTuple):
    frontier: list[FrontierPoint]
    points: list[Point]
    epsilon_points: list[Point]
    sweep_counts: list[SweepCount]
    floors: list[Floor]


def rounds(
    betas: Mapping[int, float] | None = None,
    *,
    epsilon: float = DEFAULT_EPSILON["tv"],
    max_n: int = 1024,
    repeats: int = 1,
    seed: int = 0,
    at: Sequence[int] = (),
    effort: float = EFFORT,
    max_work: float = DEFAULT_MAX_WORK,
    track: Tracker = silent,
) -> RoundsReport:
    """Costs at n = 32, 64, ... up to `max_n`, each on `repeats` instances, for a TV distance of `epsilon`.

    Every sampler is also tuned, on one instance of each size that `effort` allows. A search takes about that many
    seconds of one core at most, and keeps within `max_work` times the work of `glauber`. With `at` they are tuned at
    those sizes, and nothing else is measured.
    These defaults take an hour or more; the command's are for a smaller study.
    """
    mixture = checked_mixture(betas or DEFAULT_BETAS)
    study = Study(betas=mixture, epsilon=epsilon, max_n=max_n, repeats=repeats, seed=seed)
    require_positive("effort", effort)
    require_max_work(max_work)

    only_tune = bool(at)
    tuned_sizes = sorted(set(at)) if only_tune else study.sizes_worth_tuning(effort)
    found = _measure(study, tuned_sizes, only_tune, effort, max_work, track)

    frontier = sorted(found.frontier, key=lambda point: point.n)
    best_points = tuned_points(frontier)
    notes = tuned.notes_on(best_points, study, tuned_sizes)
    if not only_tune:
        notes += budgeted.notes_on(found.points, study)

    budget_exponents = exponents_of(found.points, "budget")
    command = command_line(
        "rounds",
        (),
        beta=mixture,
        epsilon=epsilon,
        max_work=max_work,
        max_n=max_n,
        repeats=repeats,
        seed=seed,
        at=list(at),
        effort=effort,
    )
    return RoundsReport(
        kind="rounds",
        command=command,
        betas=mixture,
        seed=seed,
        epsilon=epsilon,
        w2_epsilon=study.targets["w2"],
        exponents=budget_exponents | exponents_of(best_points, "tuned"),
        crossings=crossings_of(best_points, found.points),
        points=tuple(found.points),
        epsilon_points=tuple(found.epsilon_points),
        sweep_counts=tuple(found.sweep_counts),
        floors=tuple(found.floors),
        notes=tuple(sorted(notes)),
        frontier=tuple(frontier),
        budget_exponents=budget_exponents,
        max_work=max_work if math.isfinite(max_work) else None,
    )


def _measure(
    study: Study,
    tuned_sizes: list[int],
    only_tune: bool,
    effort: float,
    max_work: float,
    track: Tracker,
) -> _Measurements:
    models = [tuned.instance_at(study, n) for n in reversed(tuned_sizes)]
    seconds = tuned.planned_seconds(models, effort)
    if only_tune:
        budget = budgeted.Tasks()
        curve_n = None
    else:
        budget = budgeted.tasks_for(study)
        curve_n = study.epsilon_n
        seconds += study.repeats * BUDGET_SECONDS * math.sqrt(study.max_n / 1024)
    announce_on_all_cores("this study", seconds, share_in_parallel=0.95)

    limits = tuned.limits_for(study, models, effort, max_work, track)
    searches = tuned.tasks_for(study, models, limits, curve_n)
    groups: list[Sequence[Task]] = [
        searches,
        budget.points,
        budget.epsilon_points,
        budget.sweep_counts,
        budget.floors,
    ]
    return _Measurements(*_run_together(groups, track))


def _run_together(groups: list[Sequence[Task]], track: Tracker) -> list[list[Any]]:
    """For each group, its tasks' results joined. Each task has its own random numbers, so the cores change nothing."""
    tasks = [task for group in groups for task in group]
    with track("measuring", len(tasks)) as advance:
        results = iter(side_by_side(tasks, advance))

    joined = []
    for group in groups:
        own_results = itertools.islice(results, len(group))
        joined.append([found for result in own_results for found in result])
    return joined
