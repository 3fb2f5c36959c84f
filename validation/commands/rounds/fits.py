"""Powers of n fitted to the points, and the sizes at which one sampler overtakes another."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....sampler.model import Floats
from ....sampler.registry import ALGORITHMS
from .records import Basis, Crossing, Exponent, FrontierPoint, Point

# The paper's powers of n, for the number of steps.
CLAIMED = {"ising-block": 1 / 3, "product-block": 1 / 2, "glauber": 1.0, "picard-asl": 0.0}
# `ising-block` is held against each of these.
RIVALS = ("glauber", "product-block", "picard-glauber", "metropolis-block")
# Below this n a block is a quarter of the sites or more, far from the paper's s = o(n).
SMALLEST_BLOCK_FIT = 256
FEWEST_SIZES = 3


class _Power(NamedTuple):
    """With its 95% confidence interval."""

    value: float
    interval: tuple[float, float]


def tuned_points(frontier: Sequence[FrontierPoint]) -> list[Point]:
    """Their steps are as they ran, with nothing divided out."""
    return [
        Point(
            sampler=point.sampler,
            n=point.n,
            epsilon=point.epsilon,
            repeat=0,
            cost=point.cost,
            scaled_steps=point.cost.steps,
            extrapolated=False,
            block_size=int(point.parameters.get("block_size", 0)) or None,
        )
        for point in frontier
        if point.mark == "tuned"
    ]


def exponents_of(points: Sequence[Point], basis: Basis) -> dict[str, Exponent]:
    """For each sampler that was measured at enough sizes."""
    exponents = {}
    for sampler in ALGORITHMS:
        if fit := exponent_of([point for point in points if point.sampler == sampler]):
            exponents[sampler] = replace(fit, basis=basis)
    return exponents


def exponent_of(points: Sequence[Point]) -> Exponent | None:
    """Of steps less their logarithm, and of rounds, depth and work as they are. None with fewer than three sizes."""
    points = _worth_fitting(points)
    sizes = [point.n for point in points]
    if len(set(sizes)) < FEWEST_SIZES:
        return None

    steps = _power_of(sizes, [point.scaled_steps for point in points])
    rounds = _power_of(sizes, [point.cost.rounds for point in points])
    depth = _power_of(sizes, [point.cost.depth for point in points])
    work = _power_of(sizes, [float(point.cost.work) for point in points])
    return Exponent(
        steps=steps.value,
        steps_interval=steps.interval,
        rounds=rounds.value,
        rounds_interval=rounds.interval,
        depth=depth.value,
        work=work.value,
        claimed=CLAIMED.get(points[0].sampler),
        sizes=(min(sizes), max(sizes)),
    )


def _worth_fitting(points: Sequence[Point]) -> list[Point]:
    has_measured_blocks = any(point.step_error is not None for point in points)
    if not has_measured_blocks:
        # An extrapolated point would only read back our own formula.
        return [point for point in points if not point.extrapolated]
    largest_sizes = sorted({point.n for point in points})[-FEWEST_SIZES:]
    smallest = min(SMALLEST_BLOCK_FIT, *largest_sizes)
    return [point for point in points if point.n >= smallest]


def _power_of(sizes: list[int], values: list[float]) -> _Power:
    """The slope of a least-squares line through the logarithms."""
    from scipy import stats  # takes half a second, and every report imports this file

    slope = 0.0
    error = _error_from_rounding(sizes, values)
    if len(set(values)) > 1:
        line = stats.linregress(np.log(sizes), np.log(values))
        slope = float(line.slope)
        error = max(error, float(line.stderr))
    margin = float(stats.t.isf(0.025, len(sizes) - 2)) * error
    return _Power(slope, (slope - margin, slope + margin))


def _error_from_rounding(sizes: list[int], values: list[float]) -> float:
    """The slope's standard error if each count was rounded to a whole number, which has variance 1/12.

    Small counts such as 2, 4 and 8 may lie on a line by chance, and their scatter then shows no error at all.
    """
    if not all(float(value).is_integer() for value in values):
        return 0.0
    centred = np.log(sizes) - np.log(sizes).mean()
    weights = centred / (centred @ centred)  # the slope is weights @ log(values)
    return float(np.linalg.norm(weights / values)) / math.sqrt(12)


def typical(
    points: Sequence[Point], sampler: str, field: str, axis: str = "n"
) -> dict[float, float]:
    """The geometric mean of a cost over the repeats, at each n or epsilon, in ascending order."""
    logs: dict[float, list[float]] = {}
    for point in points:
        if point.sampler == sampler:
            place = getattr(point, axis)
            logs.setdefault(place, []).append(math.log(getattr(point.cost, field)))
    return {place: math.exp(np.mean(logs[place])) for place in sorted(logs)}


def crossings_of(tuned: Sequence[Point], budgeted: Sequence[Point]) -> tuple[Crossing, ...]:
    """With each rival: by the `tuned` points if they have both samplers, and otherwise by those under the budget."""
    crossings = []
    for rival in RIVALS:
        if crossing := crossing_of(tuned, rival):
            crossings.append(replace(crossing, basis="tuned"))
        elif crossing := crossing_of(budgeted, rival):
            crossings.append(replace(crossing, basis="budget"))
    return tuple(crossings)


def crossing_of(points: Sequence[Point], rival: str) -> Crossing | None:
    """None if the rival and `ising-block` have no size in common."""
    rounds_ratios = _ratios(points, rival, "rounds")
    if not rounds_ratios:
        return None
    log_sizes = np.log(list(rounds_ratios))
    log_rounds = np.log(list(rounds_ratios.values()))
    log_work = np.log(list(_ratios(points, rival, "work").values()))
    where, place = _last_fall_below_zero(log_rounds)

    def at_the_crossing(logs: Floats) -> float:
        return math.exp(np.interp(place, range(len(logs)), logs))

    n = round(at_the_crossing(log_sizes))
    largest_real = max(point.n for point in points if not point.extrapolated)
    return Crossing(
        rival=rival,
        where=where,
        n=n,
        work_ratio=at_the_crossing(log_work),
        rounds_ratio=at_the_crossing(log_rounds),
        extrapolated=n > largest_real,
    )


def _ratios(points: Sequence[Point], rival: str, field: str) -> dict[float, float]:
    """A cost of `ising-block` over the rival's, at each n that both have."""
    ours = typical(points, "ising-block", field)
    theirs = typical(points, rival, field)
    return {n: ours[n] / theirs[n] for n in ours if n in theirs}


def _last_fall_below_zero(values: Floats) -> tuple[str, float]:
    """A `Crossing.where`, and the fractional index at which the values turn negative for good."""
    not_negative = np.flatnonzero(values >= 0)
    if not len(not_negative):
        return "below", 0.0
    last = not_negative[-1]
    if last == len(values) - 1:
        return "never", float(last)
    return "within", last + values[last] / (values[last] - values[last + 1])
