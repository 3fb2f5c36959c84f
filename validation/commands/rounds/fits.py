"""Powers of n fitted to the points, and the sizes at which one sampler overtakes another."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import stdtrit

from ....sampler.registry import ALGORITHMS
from .records import Basis, Crossing, Exponent, Points

# The paper's powers of n, for the number of steps.
CLAIMED = {"ising-block": 1 / 3, "product-block": 1 / 2, "glauber": 1.0, "picard-asl": 0.0}
# `ising-block` is held against each of these.
RIVALS = ("glauber", "product-block", "picard-glauber", "metropolis-block")
# Below this n a block is a quarter of the sites or more, far from the paper's s = o(n).
SMALLEST_BLOCK_FIT = 256
FEWEST_SIZES = 3


def exponents_of(points: Points, basis: Basis) -> dict[str, Exponent]:
    """Of steps less their logarithm, and of rounds, depth and work as they are, for each sampler with enough sizes."""
    exponents = {}
    for sampler in ALGORITHMS:
        own = _worth_fitting([point for point in points if point.sampler == sampler])
        sizes = [point.n for point in own]
        if len(set(sizes)) < FEWEST_SIZES:
            continue
        steps = _power_of(sizes, [point.scaled_steps for point in own])
        rounds = _power_of(sizes, [point.cost.rounds for point in own])
        depth, _ = _power_of(sizes, [point.cost.depth for point in own])
        work, _ = _power_of(sizes, [float(point.cost.work) for point in own])
        span = min(sizes), max(sizes)
        exponents[sampler] = Exponent(
            *steps, *rounds, depth, work, CLAIMED.get(sampler), span, basis
        )
    return exponents


def _worth_fitting(points: Points) -> Points:
    has_measured_blocks = any(point.step_error is not None for point in points)
    if not has_measured_blocks:
        # An extrapolated point would only read back our own formula.
        return [point for point in points if not point.extrapolated]
    largest_sizes = sorted({point.n for point in points})[-FEWEST_SIZES:]
    smallest = min(SMALLEST_BLOCK_FIT, *largest_sizes)
    return [point for point in points if point.n >= smallest]


def _power_of(sizes: list[int], values: list[float]) -> tuple[float, tuple[float, float]]:
    """The slope of a least-squares line through the logarithms, and its 95% interval."""
    centred = np.log(sizes) - np.log(sizes).mean()
    weights = centred / (centred @ centred)
    logs = np.log(values) - np.log(values).mean()
    slope = float(weights @ logs)
    freedom = len(sizes) - 2
    error = np.linalg.norm(weights) * np.linalg.norm(logs - slope * centred) / math.sqrt(freedom)

    # Small counts such as 2, 4 and 8 may lie on a line by chance. Rounding gave each of them a variance of 1/12.
    if all(float(value).is_integer() for value in values):
        error = max(error, np.linalg.norm(weights / values) / math.sqrt(12))
    margin = float(stdtrit(freedom, 0.975) * error)
    return slope, (slope - margin, slope + margin)


def typical(points: Points, sampler: str, field: str, axis: str = "n") -> dict[float, float]:
    """The geometric mean of a cost over the repeats, at each n or epsilon, in ascending order."""
    logs: dict[float, list[float]] = {}
    for point in points:
        if point.sampler == sampler:
            place = getattr(point, axis)
            logs.setdefault(place, []).append(math.log(getattr(point.cost, field)))
    return {place: math.exp(np.mean(logs[place])) for place in sorted(logs)}


def crossings_of(tuned: Points, budgeted: Points) -> tuple[Crossing, ...]:
    """With each rival: by the `tuned` points if they have both samplers, and otherwise by those under the budget."""
    found = [
        crossing_of(tuned, rival, "tuned") or crossing_of(budgeted, rival, "budget")
        for rival in RIVALS
    ]
    return tuple(filter(None, found))


def crossing_of(points: Points, rival: str, basis: Basis) -> Crossing | None:
    """Where `ising-block` falls below the rival in rounds for good. None if they have no size in common."""

    def log_ratios(cost: str) -> dict[float, float]:
        ours = typical(points, "ising-block", cost)
        theirs = typical(points, rival, cost)
        return {n: math.log(ours[n] / theirs[n]) for n in ours if n in theirs}

    by_size = log_ratios("rounds")
    if not by_size:
        return None
    rounds = list(by_size.values())
    last_behind = max((index for index, ratio in enumerate(rounds) if ratio >= 0), default=-1)
    where = {-1: "below", len(rounds) - 1: "never"}.get(last_behind, "within")
    index: float = max(0, last_behind)
    if where == "within":
        index += rounds[last_behind] / (rounds[last_behind] - rounds[last_behind + 1])

    def at_the_crossing(logs: Iterable[float]) -> float:
        return math.exp(np.interp(index, range(len(rounds)), list(logs)))

    n = round(at_the_crossing(map(math.log, by_size)))
    return Crossing(
        rival=rival,
        where=where,
        n=n,
        work_ratio=at_the_crossing(log_ratios("work").values()),
        rounds_ratio=at_the_crossing(rounds),
        extrapolated=n > max(point.n for point in points if not point.extrapolated),
        basis=basis,
    )
