"""Powers of n fitted to the points, and the sizes at which one sampler overtakes another."""

import math
from collections.abc import Sequence

import numpy as np

from validation.commands.rounds.records import Crossing, Exponent, FrontierPoint, Point

CLAIMED = {"ising-block": 1 / 3, "product-block": 1 / 2, "glauber": 1.0, "picard-asl": 0.0}
# below it a block is a quarter of the sites or more, far from the paper's s = o(n)
SMALLEST_BLOCK_FIT = 256


def tuned_points(frontier: Sequence[FrontierPoint]) -> list[Point]:
    """Their steps are as they ran, with nothing divided out."""
    return [
        Point(
            p.sampler,
            p.n,
            p.epsilon,
            0,
            p.cost,
            p.cost.steps,
            False,
            int(p.parameters.get("block_size", 0)) or None,
        )
        for p in frontier
        if p.mark == "tuned"
    ]


def exponent_of(points: Sequence[Point]) -> Exponent | None:
    """Of steps less their logarithm, and of rounds, depth and work as they are. None with fewer than three sizes."""
    from scipy import stats  # takes half a second, and every report imports this file

    if any(point.step_error is not None for point in points):
        sizes = sorted({point.n for point in points})
        points = [point for point in points if point.n >= min(SMALLEST_BLOCK_FIT, sizes[-3:][0])]
    else:
        # those would only read back our own formula
        points = [point for point in points if not point.extrapolated]
    if len({point.n for point in points}) < 3:
        return None

    def fit(values: list[float]) -> tuple[float, tuple[float, float]]:
        if len(set(values)) == 1:
            return 0.0, (0.0, 0.0)
        line = stats.linregress(np.log([point.n for point in points]), np.log(values))
        margin = float(stats.t.isf(0.025, len(points) - 2) * line.stderr)
        return float(line.slope), (float(line.slope) - margin, float(line.slope) + margin)

    return Exponent(
        *fit([point.scaled_steps for point in points]),
        *fit([point.cost.rounds for point in points]),
        depth=fit([point.cost.depth for point in points])[0],
        work=fit([float(point.cost.work) for point in points])[0],
        claimed=CLAIMED.get(points[0].sampler),
        sizes=(min(point.n for point in points), max(point.n for point in points)),
    )


def typical(
    points: Sequence[Point], sampler: str, field: str, axis: str = "n"
) -> dict[float, float]:
    """The geometric mean of a cost over the repeats, at each n or epsilon, in ascending order."""
    own = [point for point in points if point.sampler == sampler]
    return {
        place: math.exp(
            np.mean([math.log(getattr(p.cost, field)) for p in own if getattr(p, axis) == place])
        )
        for place in sorted({getattr(point, axis) for point in own})
    }


def crossing_of(points: Sequence[Point], rival: str) -> Crossing | None:
    ours, theirs = (
        {field: typical(points, name, field) for field in ("rounds", "work")}
        for name in ("ising-block", rival)
    )
    sizes = [n for n in ours["rounds"] if n in theirs["rounds"]]
    if not sizes:
        return None
    rounds, work = (
        np.log([ours[field][n] / theirs[field][n] for n in sizes]) for field in ("rounds", "work")
    )
    behind = np.flatnonzero(rounds >= 0)
    if not len(behind) or behind[-1] == len(sizes) - 1:
        where, place = ("never", len(sizes) - 1.0) if len(behind) else ("below", 0.0)
    else:
        where = "within"
        place = behind[-1] + rounds[behind[-1]] / (rounds[behind[-1]] - rounds[behind[-1] + 1])
    n, work_ratio, rounds_ratio = (
        math.exp(np.interp(place, range(len(sizes)), v)) for v in (np.log(sizes), work, rounds)
    )
    real = max(point.n for point in points if not point.extrapolated)
    return Crossing(rival, where, round(n), work_ratio, rounds_ratio, round(n) > real)
