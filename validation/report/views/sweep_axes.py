"""The axes along which a sweep is read."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np

from ...commands.sweep.places import varying
from ...commands.sweep.records import Row
from .parts import number

Place = float | str | None

VERDICTS = ("pass", "consistent", "inconclusive", "fail", "error")
TEMPERATURES = ("sk_beta", "inverse_temperature", "scale")
PLANE_FILL = 0.6  # of a grid of two betas, from which it is drawn as one


@dataclass(frozen=True)
class Axis:
    name: str
    of: Callable[[Row], Place]


def by_sampler(rows: Sequence[Row]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[str(row.axes["sampler"])].append(row)
    return found


def axes_of(rows: Sequence[Row]) -> list[Axis]:
    """Of one sampler's rows, with the temperature first, or else the longest. The disorder is no axis."""

    def priority(name: str) -> tuple[bool, int]:
        places = {row.axes.get(name) for row in rows}
        return name not in TEMPERATURES, -len(places)

    names = [name for name in varying([row.axes for row in rows]) if name != "disorder_seed"]
    names.sort(key=priority)
    betas = _beta_axes(rows) if "betas" in names else []
    if betas:  # which stand for these two
        names = [name for name in names if name not in ("betas", "scale")]
    return [*betas, *map(_plain_axis, names)]


def lines_of(rows: Sequence[Row], others: Sequence[Axis]) -> dict[tuple[Place, ...], list[Row]]:
    """The rows that share their places on the `others`, in the order of those places."""
    lines = defaultdict(list)
    for row in rows:
        lines[tuple(axis.of(row) for axis in others)].append(row)
    in_order = sorted(lines, key=lambda places: tuple(map(_rank, places)))
    return {places: lines[places] for places in in_order}


def points_of(rows: Sequence[Row], axis: Axis) -> dict[Place, list[Row]]:
    return {place: own for (place,), own in lines_of(rows, [axis]).items()}


def worst_verdict(rows: Sequence[Row]) -> str:
    return max((row.found.verdict for row in rows), key=VERDICTS.index)


def is_number(place: Place) -> TypeGuard[float]:
    return isinstance(place, float | int)


def _rank(place: Place) -> tuple[int, Any]:
    """No place comes first, then numbers, then names."""
    if place is None:
        return 0, 0
    return (2, place) if isinstance(place, str) else (1, place)


def shown(place: Place) -> str:
    return place if isinstance(place, str) else number(place)


def named(axes: Sequence[Axis], places: Sequence[Place]) -> str:
    said = (
        f"{axis.name} = {shown(place)}"
        for axis, place in zip(axes, places, strict=True)
        if place is not None
    )
    return ", ".join(said)


def _plain_axis(name: str) -> Axis:
    if name == "betas":
        return Axis(name, lambda row: _spelled_out(row.axes["betas"]))
    title = "SK beta" if name == "sk_beta" else name.removeprefix("set_")
    return Axis(title, lambda row: row.axes.get(name))


def _spelled_out(betas: Place) -> Place:
    return ", ".join(f"beta_{each}" for each in betas.split()) if isinstance(betas, str) else None


def _beta_axes(rows: Sequence[Row]) -> list[Axis]:
    """One if the mixtures lie on a line, two if they fill a plane, and otherwise none."""
    if any(row.axes["betas"] is None for row in rows):
        return []
    orders = sorted({order for row in rows for order in row.mixture})
    mixtures = np.unique([_betas(row, orders) for row in rows], axis=0)
    return [_beta_axis(order) for order in _spanning_orders(orders, mixtures)]


def _betas(row: Row, orders: Sequence[int]) -> list[float]:
    return [row.mixture.get(order, 0.0) for order in orders]


def _spanning_orders(orders: Sequence[int], mixtures: np.ndarray) -> list[int]:
    """Those whose betas serve as axes. The distinct `mixtures` have a row each, and a column for each order."""
    counts = [len(set(betas)) for betas in mixtures.T]
    changing = [order for order, count in zip(orders, counts, strict=True) if count > 1]
    if not changing:
        return []

    scale = mixtures.max()
    if _is_one_direction(mixtures - mixtures[0], scale):
        is_ray = _is_one_direction(mixtures, scale)
        return changing[:1] if is_ray or len(changing) == 1 else []
    fills_a_plane = len(changing) == 2 and len(mixtures) >= PLANE_FILL * math.prod(counts)
    return changing if fills_a_plane else []


def _is_one_direction(vectors: np.ndarray, scale: float) -> bool:
    """Whether the rows are all multiples of one, to a thousandth of the `scale`."""
    return bool(np.linalg.matrix_rank(vectors, 1e-3 * scale) == 1)


def _beta_axis(order: int) -> Axis:
    return Axis(f"beta_{order}", lambda row: row.mixture.get(order, 0.0))
