"""`pspin rounds`: plans the measurements, runs them side by side, and fits the results."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from oracle.laws.local import sweep_seconds
from sampler.algorithm import Metric
from sampler.build import random_model, stand_in
from sampler.model import Model
from sampler.registry import ALGORITHMS
from sampler.runtime.chunks import side_by_side, thread_count
from sampler.runtime.limits import (
    InputError,
    require_integer,
    require_memory,
    require_number,
    require_positive,
)
from validation.commands.forecast import announce_on_all_cores
from validation.commands.rounds import chains, localization
from validation.commands.rounds.fits import crossing_of, exponent_of, tuned_points
from validation.commands.rounds.frontier import frontier, unit_of_work
from validation.commands.rounds.records import (
    Basis,
    Crossing,
    Exponent,
    Floor,
    Point,
    RoundsReport,
    SweepCount,
)
from validation.commands.tuning.run import require_max_work
from validation.commands.tuning.search import Limits
from validation.instance import DEFAULT_BETAS
from validation.progress import Tracker, silent
from validation.record import command_line
from validation.samplers import DEFAULT_EPSILON, stream

Task = Callable[[], list[Any]]

SMALLEST_N = 32
MOST_ORDER = 4
EFFORT = 300.0
MAX_WORK = 300.0  # docs/methods.md gives the reason
SEARCH_SWEEPS = 1e6
# with less effort, hardly any sampler gets a try that could meet its target
FEWEST_SEARCH_SWEEPS = 3e5
BUDGET_SECONDS = 40.0  # for one repeat up to n = 1024
# for each site of each term: in the model, and in a thread's oracle
BYTES_PER_ENTRY, BYTES_PER_THREAD = 40, 64
RIVALS = ("glauber", "product-block", "picard-glauber", "metropolis-block")
MOST_REAL_COEFFICIENTS = 3e6
MOST_REAL_N = 1024
REJECTION_SAMPLERS = ("ising-block", "product-block")
LOCALIZATION_SAMPLERS = ("picard-asl", "split-asl", "asl")
TV_EPSILONS = (0.1, 0.01, 0.001)
W2_EPSILONS = (0.4, 0.2, 0.1)
EPSILON_N = 64
# horizon, K
GRIDS = ((2.0, 40), (4.0, 40), (8.0, 20), (8.0, 40), (8.0, 80), (8.0, 160), (16.0, 80))
FLOOR_SIZES = (6, 9, 12)
FLOOR_SCALES = (0.5, 1.0, 2.0)


def rounds(
    betas: Mapping[int, float] | None = None,
    *,
    epsilon: float = DEFAULT_EPSILON["tv"],
    max_n: int = 4096,
    repeats: int = 2,
    seed: int = 0,
    at: Sequence[int] = (),
    effort: float = EFFORT,
    max_work: float = MAX_WORK,
    track: Tracker = silent,
) -> RoundsReport:
    """Costs at n = 32, 64, ... up to `max_n`, each on `repeats` instances, for a TV distance of `epsilon`.

    Every sampler is also tuned, on one instance of each size that `effort` allows. A search takes about that many
    seconds of one core at most, and keeps within `max_work` times the work of `glauber`. With `at` they are tuned at
    those sizes, and nothing else is measured.
    These defaults take an hour or more; the command's are for a smaller study.
    """
    mixture = dict(random_model(SMALLEST_N // 2, betas or DEFAULT_BETAS).betas)
    if not mixture or max(mixture) > MOST_ORDER:
        raise InputError(
            f"rounds needs a positive beta and no order above {MOST_ORDER}: real instances must fit in memory"
        )
    # a smaller budget is too far in the tail to measure
    require_number("epsilon", epsilon, min(TV_EPSILONS), 0.5)
    require_integer("max_n", max_n, 4 * SMALLEST_N, 2**16)
    require_integer("repeats", repeats, 1, 100)
    require_integer("the seed", seed, 0)
    require_positive("effort", effort)
    require_max_work(max_work)
    sizes = [SMALLEST_N << k for k in range((max_n // SMALLEST_N).bit_length())]
    real = [
        n
        for n in sizes
        if n <= MOST_REAL_N and math.comb(n, max(mixture)) <= MOST_REAL_COEFFICIENTS
    ]
    at_one_n = min(EPSILON_N, real[-1])
    tuned_sizes = sorted(set(at)) or [
        n for n in (SMALLEST_N // 2, *real) if _is_worth_tuning(mixture, n, effort)
    ]
    models = [_instance(mixture, n, seed) for n in tuned_sizes[::-1]]
    budgeted = (
        [[]] * 4
        if at
        else _under_the_budget(mixture, sizes, real, at_one_n, epsilon, repeats, seed)
    )
    announce_on_all_cores("this study", _seconds(models, effort, 0 if at else repeats, max_n), 0.95)
    targets: dict[Metric, float] = {"tv": epsilon, "w2": DEFAULT_EPSILON["w2"]}
    limits = _limits(models, targets, Limits(effort, seed=seed), max_work, track)
    tuning: list[Task] = [
        partial(
            frontier,
            name,
            model,
            targets[a.metric],
            limits[model.n, a.metric],
            not at and model.n == at_one_n,
        )
        for model in models
        for name, a in ALGORITHMS.items()
    ]
    found, points, epsilon_points, counts, floors = _run([tuning, *budgeted], track)

    found.sort(key=lambda point: point.n)
    tuned = tuned_points(found)
    notes = []
    for name in ALGORITHMS.keys() - {"rgd"} if max(mixture) > 2 else ALGORITHMS:
        if missing := [
            str(n) for n in tuned_sizes if not any((p.sampler, p.n) == (name, n) for p in tuned)
        ]:
            notes.append(
                f"{name} was not tuned at n = {', '.join(missing)}: no try within the limits met the target."
            )
    for name in () if at else REJECTION_SAMPLERS:
        if (reached := max((p.n for p in points if p.sampler == name), default=0)) < sizes[-1]:
            notes.append(
                f"{name} stops at n = {reached}: beyond it one block's coefficients would not fit in memory."
            )
    if any(
        p.sampler != "asl" and p.block_size is None and p.scaled_steps >= localization.MOST_SWEEPS
        for p in points
    ):
        notes.append(
            f"Some sweeps never agreed with the sequential path, and are shown as {localization.MOST_SWEEPS}."
        )
    options = {
        "max_n": max_n,
        "repeats": repeats,
        "seed": seed,
        "at": list(at) or None,
        "effort": effort,
    }
    return RoundsReport(
        kind="rounds",
        command=command_line(
            "rounds", (), beta=mixture, epsilon=epsilon, max_work=max_work, **options
        ),
        betas=mixture,
        seed=seed,
        epsilon=epsilon,
        w2_epsilon=DEFAULT_EPSILON["w2"],
        exponents=_exponents(points, "budget") | _exponents(tuned, "tuned"),
        crossings=tuple(filter(None, (_crossing(tuned, points, rival) for rival in RIVALS))),
        points=tuple(points),
        epsilon_points=tuple(epsilon_points),
        sweep_counts=tuple(counts),
        floors=tuple(floors),
        notes=tuple(sorted(notes)),
        frontier=tuple(found),
        budget_exponents=_exponents(points, "budget"),
        max_work=max_work if math.isfinite(max_work) else None,
    )


def _is_worth_tuning(betas: Mapping[int, float], n: int, effort: float) -> bool:
    return n <= EPSILON_N or FEWEST_SEARCH_SWEEPS * sweep_seconds(stand_in(n, betas, 0.0)) <= effort


def _instance(betas: Mapping[int, float], n: int, seed: int) -> Model:
    require_integer("a size to tune at", n, max(betas))
    entries = sum(order * math.comb(n, order) for order in betas)
    require_memory(
        f"tuning at n = {n}", entries * (BYTES_PER_ENTRY + thread_count() * BYTES_PER_THREAD)
    )
    return random_model(n, betas, rng=stream(seed, "instance", f"{n} 0"))


def _seconds(models: list[Model], effort: float, repeats: int, max_n: int) -> float:
    """A search takes about as long as so many sweeps, if its effort lets it."""
    searches = sum(min(effort, SEARCH_SWEEPS * sweep_seconds(model)) for model in models)
    return len(ALGORITHMS) * searches + repeats * BUDGET_SECONDS * math.sqrt(max_n / 1024)


def _limits(
    models: list[Model],
    targets: Mapping[Metric, float],
    unlimited: Limits,
    max_work: float,
    track: Tracker,
) -> dict[tuple[int, Metric], Limits]:
    cases = list(itertools.product(models, targets))
    units = [1] * len(cases)
    if math.isfinite(max_work):
        with track("tuning glauber", len(cases)) as advance:
            tasks = (
                partial(unit_of_work, model, metric, targets[metric], unlimited)
                for model, metric in cases
            )
            units = side_by_side(tasks, advance)
    return {
        (model.n, metric): replace(unlimited, work=max_work * unit)
        for (model, metric), unit in zip(cases, units, strict=True)
    }


def _under_the_budget(
    betas: Mapping[int, float],
    sizes: list[int],
    real: list[int],
    at_one_n: int,
    epsilon: float,
    repeats: int,
    seed: int,
) -> list[list[Task]]:
    """Against n, epsilon and the time grid; and the floor."""
    require_memory(
        "the largest blocks", thread_count() * 100 * min(chains.MOST_COEFFICIENTS, sizes[-1] ** 2)
    )
    names = (*REJECTION_SAMPLERS, "glauber", "metropolis-block", *LOCALIZATION_SAMPLERS)
    targets = list(zip(TV_EPSILONS, W2_EPSILONS, strict=True))
    return [
        [
            partial(_series, name, betas, sizes, real, epsilon, k, seed)
            for name in names
            for k in range(repeats)
        ],
        [
            partial(_series, name, betas, [at_one_n], real, tv, 0, seed, w2)
            for name in names
            for tv, w2 in targets
        ],
        [partial(_grids, betas, seed)],
        [partial(_floors, betas, n, seed) for n in FLOOR_SIZES],
    ]


def _exponents(points: list[Point], basis: Basis) -> dict[str, Exponent]:
    """A sampler with fewer than three sizes has none."""
    fits = {name: exponent_of([p for p in points if p.sampler == name]) for name in ALGORITHMS}
    return {name: replace(fit, basis=basis) for name, fit in fits.items() if fit}


def _crossing(tuned: list[Point], budgeted: list[Point], rival: str) -> Crossing | None:
    if found := crossing_of(tuned, rival):
        return replace(found, basis="tuned")
    found = crossing_of(budgeted, rival)
    return replace(found, basis="budget") if found else None


def _run(plan: list[list[Task]], track: Tracker) -> list[list[Any]]:
    """Each task has its own random numbers, so the results do not depend on the cores."""
    with track("measuring", sum(map(len, plan))) as advance:
        results = iter(side_by_side((task for group in plan for task in group), advance))
    return [[found for _ in group for found in next(results)] for group in plan]


def _series(
    name: str,
    betas: Mapping[int, float],
    sizes: list[int],
    real: list[int],
    epsilon: float,
    repeat: int,
    seed: int,
    w2_epsilon: float = DEFAULT_EPSILON["w2"],
) -> list[Point]:
    points: list[Point] = []
    known = chains.Known()
    for n in sizes:
        rng = stream(seed, name, f"{n} {repeat} {epsilon}")
        model = (
            random_model(n, betas, rng=stream(seed, "instance", f"{n} {repeat}"))
            if n in real
            else None
        )
        if name in REJECTION_SAMPLERS:
            if not (
                found := chains.rejection_point(name, betas, n, model, epsilon, known, repeat, rng)
            ):
                break
            points.append(found[0])
            known = found[1]
        elif name == "glauber":
            points.append(
                chains.glauber_point(model, epsilon, repeat, rng)
                if model
                else chains.extrapolated_glauber(points[-1], n, max(betas))
            )
        elif model and name == "metropolis-block":
            points.append(chains.metropolis_point(model, epsilon, repeat, rng))
        elif model:
            points.append(localization.localization_point(name, model, w2_epsilon, repeat, rng))
    return points


def _grids(betas: Mapping[int, float], seed: int) -> list[SweepCount]:
    model = random_model(SMALLEST_N, betas, rng=stream(seed, "grids"))
    counts = []
    for name in ("picard-asl", "split-asl"):
        for horizon, points in GRIDS:
            grid = {"horizon": horizon, "step_size": horizon / points}
            rng = stream(seed, "grid", f"{horizon} {points}")
            sweeps = localization.sweeps_needed(name, model, DEFAULT_EPSILON["w2"], grid, rng)
            counts.append(SweepCount(name, model.n, points, horizon, sweeps))
    return counts


def _floors(betas: Mapping[int, float], n: int, seed: int) -> list[Floor]:
    return [
        localization.floor_at(betas, n, scale, stream(seed, "floor", str(n)))
        for scale in FLOOR_SCALES
    ]
