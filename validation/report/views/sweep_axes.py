"""The axes along which a sweep is read, and the betas along them at which something is known to happen."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oracle.laws.transitions import dynamical_factor, static_factor
from sampler.regime import RGD_THRESHOLD, TAP_THRESHOLD
from validation.commands.sweep.places import varying
from validation.commands.sweep.records import Row
from validation.report.views.parts import number

Place = float | str | None
Mixture = dict[int, float]

VERDICTS = ("pass", "consistent", "inconclusive", "fail", "error")
TEMPERATURES = ("sk_beta", "inverse_temperature", "scale")
PROVED = {"ising-block": RGD_THRESHOLD, "picard-asl": TAP_THRESHOLD}  # SK betas
PLANE_FILL = 0.6  # of a grid of two betas, from which it is drawn as one
REACH = 10.0  # times the largest beta, up to which a transition is looked for


@dataclass(frozen=True)
class Axis:
    name: str
    of: Callable[[Row], Place]


@dataclass(frozen=True)
class Mark:
    """A proof holds below its `place`, and a transition is at it."""

    name: str
    place: float
    is_proof: bool = False


def by_sampler(rows: Sequence[Row]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[str(row.axes["sampler"])].append(row)
    return found


def axes_of(rows: Sequence[Row]) -> list[Axis]:
    """Of one sampler's rows, with the temperature first, or else the longest. The disorder is no axis."""
    names = [name for name in varying([row.axes for row in rows]) if name != "disorder_seed"]
    names.sort(
        key=lambda name: (name not in TEMPERATURES, -len({row.axes.get(name) for row in rows}))
    )
    betas = _beta_axes(rows) if "betas" in names else []
    rest = [name for name in names if not (betas and name in ("betas", "scale"))]
    return [*betas, *(_plain_axis(name) for name in rest)]


def lines_of(rows: Sequence[Row], others: Sequence[Axis]) -> dict[tuple[Place, ...], list[Row]]:
    """The rows that share their places on the `others`, in the order of those places."""
    lines = defaultdict(list)
    for row in rows:
        lines[tuple(axis.of(row) for axis in others)].append(row)
    return {
        places: lines[places]
        for places in sorted(lines, key=lambda places: tuple(map(rank, places)))
    }


def points_of(rows: Sequence[Row], axis: Axis) -> dict[Place, list[Row]]:
    return {place: own for (place,), own in lines_of(rows, [axis]).items()}


def worst_verdict(rows: Sequence[Row]) -> str:
    return max((row.found.verdict for row in rows), key=VERDICTS.index)


def rank(place: Place) -> tuple[int, Any]:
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


def marks_along(line: Sequence[Row], axis: Axis) -> list[Mark]:
    """For dense disorder whose betas change along the axis. With a field, only RGD's proof is known to hold."""
    places = {place: row for row in line if isinstance(place := axis.of(row), float | int)}
    if len(places) < 2 or any(row.axes["betas"] is None for row in line):
        return []
    low = min(places)
    high = max(places)
    first = places[low].mixture
    last = places[high].mixture
    if first == last:
        return []

    def mixture_at(place: float) -> Mixture:
        share = (place - low) / (high - low)
        return {
            p: (1 - share) * first.get(p, 0.0) + share * last.get(p, 0.0)
            for p in first.keys() | last.keys()
        }

    has_field = any(row.axes["field"] for row in line)
    marks = [] if has_field else list(_transitions(mixture_at, REACH * high))
    if first.keys() | last.keys() == {2}:
        sampler = str(line[0].axes["sampler"])
        for name in [sampler] if sampler in PROVED else PROVED:
            if name == "ising-block" or not has_field:
                marks.append(
                    Mark(f"{name} is proved", high * PROVED[name] / (math.sqrt(2) * last[2]), True)
                )
    return marks


def _transitions(mixture_at: Callable[[float], Mixture], most: float) -> Iterator[Mark]:
    dynamical, static = (
        _crossing(factor, mixture_at, most) for factor in (dynamical_factor, static_factor)
    )
    if dynamical and static and static < 1.005 * dynamical:
        yield Mark("dynamical and static transition", static)
        return
    if dynamical:
        yield Mark("dynamical transition", dynamical)
    if static:
        yield Mark("static transition", static)


def _crossing(
    factor: Callable[[Mixture], float], mixture_at: Callable[[float], Mixture], most: float
) -> float | None:
    """The place at which the mixture is critical as it is, by bisection."""
    hot = 0.0
    cold = most
    if not factor(mixture_at(cold)) < 1 < factor(mixture_at(hot)):
        return None
    while cold - hot > 1e-4 * cold:
        middle = (hot + cold) / 2
        hot, cold = (hot, middle) if factor(mixture_at(middle)) < 1 else (middle, cold)
    return cold


def _plain_axis(name: str) -> Axis:
    if name == "betas":
        return Axis(name, lambda row: _spelled_out(row.axes["betas"]))
    return Axis(
        "SK beta" if name == "sk_beta" else name.removeprefix("set_"),
        lambda row: row.axes.get(name),
    )


def _spelled_out(betas: Place) -> Place:
    return ", ".join(f"beta_{each}" for each in betas.split()) if isinstance(betas, str) else None


def _beta_axes(rows: Sequence[Row]) -> list[Axis]:
    """One if the mixtures lie on a line, two if they fill a plane, and otherwise none."""
    if any(row.axes["betas"] is None for row in rows):
        return []
    orders = sorted({order for row in rows for order in row.mixture})
    table = np.unique([[row.mixture.get(order, 0.0) for order in orders] for row in rows], axis=0)
    counts = {
        order: len(set(column))
        for order, column in zip(orders, table.T, strict=True)
        if np.ptp(column)
    }
    if len(table) > 1 and np.linalg.matrix_rank(table - table[0], 1e-3 * table.max()) == 1:
        is_ray = np.linalg.matrix_rank(table, 1e-3 * table.max()) == 1
        return [_beta_axis(min(counts))] if is_ray or len(counts) == 1 else []
    if len(counts) == 2 and len(table) >= PLANE_FILL * math.prod(counts.values()):
        return [_beta_axis(order) for order in counts]
    return []


def _beta_axis(order: int) -> Axis:
    return Axis(f"beta_{order}", lambda row: row.mixture.get(order, 0.0))
