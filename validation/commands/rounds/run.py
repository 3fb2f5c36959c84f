"""`pspin rounds`: plans the measurements, runs them side by side, and fits the results."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from ....sampler.algorithm import Metric
from ....sampler.build import random_model
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.limits import require_integer, require_memory, require_positive
from ....sampler.runtime.runs import side_by_side, thread_count
from ...defaults import DEFAULT_EPSILON, DEFAULT_MAX_WORK
from ...instance import DEFAULT_BETAS
from ...progress import Tracker, silent
from ...record import command_line
from ..forecast import announce_on_all_cores
from ..sizes import dense_sizes, require_room_to_judge
from ..tuning.run import require_max_work
from . import chains, frontier, localization, synthetic
from .fits import crossings_of, exponents_of, tuned_points
from .records import Point, RoundsReport
from .study import SMALLEST_N, Series, Study

# How each sampler's cost is measured under the paper's error budget.
UNDER_THE_BUDGET: dict[str, Callable[[Series], Iterable[Point]]] = {
    "ising-block": chains.rejection_points,
    "product-block": chains.rejection_points,
    "glauber": chains.glauber_points,
    "metropolis-block": chains.metropolis_points,
    "picard-asl": localization.points,
    "split-asl": localization.points,
    "asl": localization.points,
}
# Cost is measured against these targets, at twice the smallest n.
EPSILONS: dict[Metric, tuple[float, ...]] = {"tv": (0.1, 0.01, 0.001), "w2": (0.4, 0.2, 0.1)}

# By the field of the report that their results fill. Each has its own random numbers, so the cores change nothing.
Tasks = dict[str, list[Callable[[], Iterable[Any]]]]


def rounds(
    betas: Mapping[int, float] | None = None,
    *,
    epsilon: float = DEFAULT_EPSILON["tv"],
    max_n: int = 1024,
    repeats: int = 1,
    seed: int = 0,
    at: Sequence[int] = (),
    effort: float = 6.0,
    max_work: float = DEFAULT_MAX_WORK,
    track: Tracker = silent,
) -> RoundsReport:
    """Costs at n = 32, 64, ... up to `max_n`, each on `repeats` instances, for a TV distance of `epsilon`.

    Every sampler is also tuned, on one instance of each size that `effort` allows. A search takes about that many
    seconds of one core at most, and keeps within `max_work` times the work of `glauber`. With `at` they are tuned at
    those sizes, and nothing else is measured.
    """
    # Building a small model refuses a mixture that no model could have, and drops its zeros.
    mixture = dict(random_model(SMALLEST_N // 2, betas or DEFAULT_BETAS).betas)
    study = Study(betas=mixture, epsilon=epsilon, max_n=max_n, repeats=repeats, seed=seed)
    require_positive("effort", effort)
    require_max_work(max_work)
    for n in at:
        require_integer("a size to tune at", n, max(mixture))
        require_room_to_judge(dense_sizes(n, mixture), None)

    sizes = sorted(set(at)) or frontier.sizes_worth_tuning(study, effort)
    tasks = {} if at else _under_the_budget(study)
    work = frontier.planned_work(study, sizes, effort)
    work += 0 if at else repeats * len(study.sizes) * synthetic.WORK
    announce_on_all_cores("this study", 1e-9 * work, share_in_parallel=0.95)
    searches = frontier.searches(study, sizes, effort, max_work, track)
    found = _measured({"frontier": searches, **tasks}, track)

    points = found.get("points", ())
    tuned = tuned_points(found["frontier"])
    asked = {"epsilon": epsilon, "max_work": max_work, "max_n": max_n, "repeats": repeats}
    return RoundsReport(
        kind="rounds",
        command=command_line(
            "rounds", (), beta=mixture, **asked, seed=seed, at=list(at), effort=effort
        ),
        betas=mixture,
        seed=seed,
        epsilon=epsilon,
        w2_epsilon=study.targets["w2"],
        max_work=max_work if math.isfinite(max_work) else None,
        frontier=tuple(sorted(found["frontier"], key=lambda point: point.n)),
        exponents=exponents_of(tuned, "tuned"),
        crossings=crossings_of(tuned, points),
        points=points,
        budget_exponents=exponents_of(points, "budget"),
        epsilon_points=found.get("epsilon_points", ()),
        sweep_counts=found.get("sweep_counts", ()),
        floors=found.get("floors", ()),
        notes=tuple(sorted(_notes(study, sizes, tuned, points))),
    )


def _under_the_budget(study: Study) -> Tasks:
    coefficients = min(chains.MOST_COEFFICIENTS, study.sizes[-1] ** 2)
    require_memory("the largest blocks", thread_count() * chains.COEFFICIENT_BYTES * coefficients)

    tasks: Tasks = {"points": [], "epsilon_points": []}
    for sampler, measure in UNDER_THE_BUDGET.items():
        metric = ALGORITHMS[sampler].metric
        for repeat in range(study.repeats):
            series = Series(study, sampler, study.sizes, study.targets[metric], repeat)
            tasks["points"].append(partial(measure, series))
        for epsilon in EPSILONS[metric]:
            series = Series(study, sampler, study.sizes[1:2], epsilon, repeat=0)
            tasks["epsilon_points"].append(partial(measure, series))
    tasks["sweep_counts"] = [partial(localization.sweep_counts, study)]
    tasks["floors"] = [partial(localization.floors, study, n) for n in localization.FLOOR_SIZES]
    return tasks


def _measured(tasks: Tasks, track: Tracker) -> dict[str, tuple[Any, ...]]:
    def run(task: Callable[[], Iterable[Any]]) -> list[Any]:
        return list(task())

    every_task = [partial(run, task) for own in tasks.values() for task in own]
    with track("measuring", len(every_task)) as advance:
        results = iter(side_by_side(every_task, advance))
    return {
        field: tuple(itertools.chain.from_iterable(itertools.islice(results, len(own))))
        for field, own in tasks.items()
    }


def _notes(
    study: Study, sizes: list[int], tuned: list[Point], points: Sequence[Point]
) -> list[str]:
    """On whatever is missing from the results."""
    notes = []
    for sampler in frontier.samplers_for(study):
        missing = set(sizes) - {point.n for point in tuned if point.sampler == sampler}
        if missing:
            where = ", ".join(map(str, sorted(missing)))
            notes.append(
                f"{sampler} was not tuned at n = {where}: no try within the limits met the target."
            )
    for sampler in ("ising-block", "product-block"):
        reached = max((point.n for point in points if point.sampler == sampler), default=0)
        if points and reached < study.sizes[-1]:
            notes.append(
                f"{sampler} stops at n = {reached}: beyond it one block would not fit in memory."
            )
    most = localization.MOST_SWEEPS
    if any(
        point.scaled_steps == most for point in points if point.sampler in localization.PARALLEL
    ):
        notes.append(f"Some sweeps never agreed with the sequential path, and are shown as {most}.")
    return notes
