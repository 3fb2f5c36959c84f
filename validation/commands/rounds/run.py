"""`pspin rounds`: plans the measurements, runs them side by side, and fits the results."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from ...verdicts.budget import require_room
from ..forecast import announce_on_all_cores
from ..sizes import dense_sizes
from ..tuning.run import require_max_work
from . import chains, frontier, localization, synthetic
from .fits import crossings_of, exponents_of
from .records import Point, Points, RoundsReport
from .study import SMALLEST_N, Series, Study

# How each sampler's cost is measured under the paper's error budget.
UNDER_THE_BUDGET: dict[str, Callable[[Series], Iterator[Point]]] = {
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

# The fields of the report that tasks fill. A task does its work as it is iterated over, with its own random numbers.
MEASURED = ("frontier", "points", "epsilon_points", "sweep_counts", "floors")
Task = tuple[str, Iterator[Any]]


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
        require_room(dense_sizes(n, mixture).model, 1)

    sizes = sorted(set(at)) or frontier.sizes_worth_tuning(study, effort)
    tasks = [] if at else _under_the_budget(study)
    work = 1e9 * effort * len(sizes) * len(frontier.samplers_for(study))
    work += 0 if at else repeats * len(study.sizes) * synthetic.WORK
    announce_on_all_cores("if each search uses its whole effort, this study", 1e-9 * work, 0.95)

    searches = frontier.searches(study, sizes, effort, max_work, track)
    tasks = [("frontier", search) for search in searches] + tasks
    with track("measuring", len(tasks)) as advance:
        results = side_by_side((partial(tuple, task) for _, task in tasks), advance)
    found: dict[str, Any] = dict.fromkeys(MEASURED, ())
    for (field, _), result in zip(tasks, results, strict=True):
        found[field] += result
    tuned = found["frontier"] = tuple(sorted(found["frontier"], key=lambda point: point.n))
    points = found["points"]

    asked = {"beta": mixture, "epsilon": epsilon, "max_work": max_work, "max_n": max_n}
    asked |= {"repeats": repeats, "seed": seed, "at": list(at), "effort": effort}
    return RoundsReport(
        kind="rounds",
        command=command_line("rounds", (), **asked),
        betas=mixture,
        seed=seed,
        epsilon=epsilon,
        w2_epsilon=study.targets["w2"],
        max_work=max_work if math.isfinite(max_work) else None,
        exponents=exponents_of(tuned, "tuned"),
        budget_exponents=exponents_of(points, "budget"),
        crossings=crossings_of(tuned, points),
        notes=tuple(sorted(_notes(study, sizes, tuned, points))),
        **found,
    )


def _under_the_budget(study: Study) -> list[Task]:
    coefficients = min(chains.MOST_COEFFICIENTS, study.sizes[-1] ** 2)
    require_memory("the largest blocks", thread_count() * chains.COEFFICIENT_BYTES * coefficients)

    tasks: list[Task] = [("sweep_counts", localization.sweep_counts(study))]
    for sampler, measure in UNDER_THE_BUDGET.items():
        metric = ALGORITHMS[sampler].metric
        for repeat in range(study.repeats):
            series = Series(study, sampler, study.sizes, study.targets[metric], repeat)
            tasks.append(("points", measure(series)))
        for epsilon in EPSILONS[metric]:
            series = Series(study, sampler, study.sizes[1:2], epsilon, repeat=0)
            tasks.append(("epsilon_points", measure(series)))
    return tasks + [("floors", localization.floors(study, n)) for n in localization.FLOOR_SIZES]


def _notes(study: Study, sizes: list[int], tuned: Points, points: Points) -> Iterator[str]:
    """On whatever is missing from the results."""
    for sampler in frontier.samplers_for(study):
        if missing := set(sizes) - {point.n for point in tuned if point.sampler == sampler}:
            where = ", ".join(map(str, sorted(missing)))
            yield f"{sampler} was not tuned at n = {where}: no try within the limits met the target."
    for sampler in ("ising-block", "product-block"):
        reached = max((point.n for point in points if point.sampler == sampler), default=0)
        if points and reached < study.sizes[-1]:
            yield f"{sampler} stops at n = {reached}: beyond it one block's coefficients would not fit in memory."
    most = localization.MOST_SWEEPS
    if most in (point.scaled_steps for point in points if point.sampler in localization.PARALLEL):
        yield f"Some sweeps never agreed with the sequential path, and are shown as {most}."
