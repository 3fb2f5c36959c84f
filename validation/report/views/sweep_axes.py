"""How a sweep's table is read: its axes, its lines along them, and where on a line something is known to happen."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....oracle.laws.transitions import dynamical_factor, static_factor
from ....sampler.theory import RGD_THRESHOLD, TAP_THRESHOLD
from ...commands.sweep.cells import varying
from ...commands.sweep.records import Row
from .parts import number

Place = Any  # on an axis: a number, a name, or None for a cell that has no such axis

VERDICTS = ("pass", "consistent", "inconclusive", "error", "fail")  # best first
TEMPERATURES = ("sk_beta", "inverse_temperature", "scale")
PLANE_FILL = 0.6  # of a grid of two betas, from which it is drawn as one

PROVED = {"ising-block": RGD_THRESHOLD, "picard-asl": TAP_THRESHOLD}  # SK betas
REACH = 10.0  # times the last place, up to which a transition is looked for


@dataclass(frozen=True)
class Mark:
    """A proof holds below its `place`, and a transition is at it."""

    name: str
    place: float
    is_proof: bool = False


def place_of(row: Row, axis: str) -> Place:
    """An axis is one of the row's own, or a beta of its mixture such as "beta_3"."""
    if axis.startswith("beta_"):
        return row.mixture.get(int(axis.removeprefix("beta_")), 0.0)
    place = row.axes.get(axis)
    if axis == "betas" and isinstance(place, str):
        return ", ".join(f"beta_{term}" for term in place.split())
    return place


def title_of(axis: str) -> str:
    return "SK beta" if axis == "sk_beta" else axis.removeprefix("set_")


def shown(place: Place) -> str:
    return place if isinstance(place, str) else number(place)


def named(axes: Sequence[str], places: Sequence[Place]) -> str:
    pairs = [(axis, place) for axis, place in zip(axes, places, strict=True) if place is not None]
    return ", ".join(f"{title_of(axis)} = {shown(place)}" for axis, place in pairs)


def are_numbers(places: Sequence[Place]) -> bool:
    return all(isinstance(place, int | float) for place in places)


def worst_verdict(rows: Sequence[Row]) -> str:
    """An error on one instance does not hide that another failed."""
    return max((row.found.verdict for row in rows), key=VERDICTS.index)


def by_sampler(rows: Sequence[Row]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[str(row.axes["sampler"])].append(row)
    return found


def lines_of(rows: Sequence[Row], axes: Sequence[str]) -> dict[tuple[Place, ...], list[Row]]:
    """The rows that share their places on these `axes`, in order: no place first, then numbers, then names."""

    def rank(places: tuple[Place, ...]) -> list[tuple[bool, bool, Place]]:
        return [(place is not None, isinstance(place, str), place) for place in places]

    lines = defaultdict(list)
    for row in rows:
        lines[tuple(place_of(row, axis) for axis in axes)].append(row)
    return {places: lines[places] for places in sorted(lines, key=rank)}


def points_of(rows: Sequence[Row], axis: str) -> dict[Place, list[Row]]:
    return {place: own for (place,), own in lines_of(rows, [axis]).items()}


def axes_of(rows: Sequence[Row]) -> list[str]:
    """Of one sampler's rows, with the temperature first, or else the longest. The disorder is no axis."""
    axes = [axis for axis in varying([row.axes for row in rows]) if axis != "disorder_seed"]
    axes.sort(key=lambda axis: (axis not in TEMPERATURES, -len(points_of(rows, axis))))
    is_dense = all(row.axes["betas"] for row in rows)
    betas = _beta_axes(rows) if is_dense and "betas" in axes else []
    return betas + [axis for axis in axes if not (betas and axis in ("betas", "scale"))]


def _beta_axes(rows: Sequence[Row]) -> list[str]:
    """One if the mixtures lie on a ray or differ in one beta, two if they fill a plane, and otherwise none."""
    axes = [f"beta_{order}" for order in sorted({order for row in rows for order in row.mixture})]
    mixtures = np.array(list(lines_of(rows, axes)))
    counts = {axis: len(points_of(rows, axis)) for axis in axes}
    changing = [axis for axis in axes if counts[axis] > 1]
    if changing and np.linalg.matrix_rank(mixtures, 1e-3 * mixtures.max()) == 1:
        return changing[:1]
    are_filled = len(mixtures) >= PLANE_FILL * math.prod(counts.values())
    return changing if are_filled and len(changing) <= 2 else []


def marks_along(line: Sequence[Row], axis: str) -> list[Mark]:
    """For dense disorder whose betas change along the axis. With a field, only RGD's proof is known to hold."""
    points = points_of(line, axis)
    if not (are_numbers(list(points)) and all(row.axes["betas"] for row in line)):
        return []
    low = min(points)
    high = max(points)
    first = points[low][0].mixture
    last = points[high][0].mixture
    if first == last:
        return []

    def mixture_at(place: float) -> dict[int, float]:
        share = (place - low) / (high - low)
        return {p: (1 - share) * first.get(p, 0.0) + share * last.get(p, 0.0) for p in first | last}

    has_field = any(row.axes["field"] for row in line)
    marks = [] if has_field else _transitions(mixture_at, REACH * high)
    if list(first | last) == [2]:
        # A sampler gets its own proof, or both if it has none.
        sampler = line[0].axes["sampler"]
        for name in [str(sampler)] if sampler in PROVED else PROVED:
            if name == "ising-block" or not has_field:
                place = high * PROVED[name] / (math.sqrt(2) * last[2])
                marks.append(Mark(f"{name} is proved", place, is_proof=True))
    return marks


def _transitions(mixture_at: Callable[[float], dict[int, float]], reach: float) -> list[Mark]:
    """Where the mixture is critical as it is. Two that lie within half a percent get one mark."""
    places = np.linspace(0, reach, 100_001)
    marks = []
    for name, factor in (("dynamical", dynamical_factor), ("static", static_factor)):
        index = bisect(places, False, key=lambda place: factor(mixture_at(place)) < 1)
        if 0 < index < len(places):
            marks.append(Mark(f"{name} transition", float(places[index])))
    if len(marks) == 2 and marks[1].place < 1.005 * marks[0].place:
        return [Mark("dynamical and static transition", marks[1].place)]
    return marks
