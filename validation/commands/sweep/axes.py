"""How a sweep's table is read: its axes, and its lines along them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .cells import varying
from .records import Row

Place = Any  # on an axis: a number, a name, or None for a cell that has no such axis

TEMPERATURES = ("sk_beta", "inverse_temperature", "scale")
PLANE_FILL = 0.6  # of a grid of two betas, from which it is drawn as one


def place_of(row: Row, axis: str) -> Place:
    """An axis is one of the row's own, or a beta of its mixture such as "beta_3"."""
    if axis.startswith("beta_"):
        return row.mixture.get(int(axis.removeprefix("beta_")), 0.0)
    place = row.axes.get(axis)
    if axis == "betas" and isinstance(place, str):
        return ", ".join(f"beta_{term}" for term in place.split())
    return place


def are_numbers(places: Sequence[Place]) -> bool:
    return all(isinstance(place, int | float) for place in places)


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


def is_temperature(axis: str) -> bool:
    return axis in TEMPERATURES or axis.startswith("beta_")


def _beta_axes(rows: Sequence[Row]) -> list[str]:
    """One if the mixtures lie on a ray or differ in one beta, two if they fill a plane, and otherwise none."""
    axes = [f"beta_{order}" for order in sorted({order for row in rows for order in row.mixture})]
    mixtures = np.array(list(lines_of(rows, axes)))
    counts = {axis: len(points_of(rows, axis)) for axis in axes}
    changing = [axis for axis in axes if counts[axis] > 1]
    if changing and np.linalg.matrix_rank(mixtures, 1e-3 * mixtures.max()) == 1:
        return changing[:1]
    are_filled = len(mixtures) >= PLANE_FILL * math.prod(counts.values())
    changing.sort(key=lambda axis: -counts[axis])
    return changing if are_filled and len(changing) <= 2 else []
