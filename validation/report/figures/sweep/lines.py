"""A sweep along one axis: the distance and the rounds, with a point for each instance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....commands.sweep.records import Found, Row
from ...views.sweep import algorithm_name, upper_bound
from ...views.sweep_axes import VERDICTS, Axis, Place, is_number, points_of, shown
from ...views.sweep_marks import marks_along
from ..plot import (
    GREY,
    VERDICT_COLOURS,
    VERMILION,
    label,
    new_axes,
    style_of,
)
from .marks import add_key, style_of_mark

ValueOf = Callable[[Found], float | None]

MARKERS = dict(zip(VERDICTS, "osDXP", strict=True))
MOST_TICKS = 12
WIDE = 12  # times the least place or value, from which the scale is logarithmic
SPREAD = 0.025  # of the axis, over which the instances at one place are spread
OVERHANG = 0.25  # of the axis, by which a mark may lie past its last place


@dataclass(frozen=True)
class _Point:
    """The instances at one `place` stand side by side, each at its own `x`."""

    place: float
    x: float
    found: Found


def distance(sampler: str, rows: Sequence[Row], axis: Axis) -> Figure:
    metric = next((row.found.metric.upper() for row in rows if row.found.metric), "distance")
    figure, axes = new_axes(f"{sampler}: distance from the Gibbs measure", axis.name, metric, 4.2)
    points = _placed(axes, rows, axis)
    _means(axes, points, lambda found: found.estimate)
    _error_bars(axes, points)
    for verdict in VERDICTS:
        own = [point for point in points if point.found.verdict == verdict]
        _estimates(axes, own, verdict)
    bound = {"linestyle": "", "color": "black", "markersize": 5, "zorder": 2}
    _scatter(axes, points, lambda found: found.lower or None, marker="^", label="at least", **bound)
    _scatter(axes, points, upper_bound, marker="v", label="at most", **bound)
    _target(axes, points)
    _flag(axes, points, lambda found: found.estimate)
    add_key(figure)
    return figure


def rounds(sampler: str, rows: Sequence[Row], axis: Axis) -> Figure:
    figure, axes = new_axes(f"{sampler}: rounds of one draw", axis.name, "rounds")
    points = _placed(axes, rows, axis)
    _means(axes, points, lambda found: found.rounds)
    _scatter(axes, points, lambda found: found.rounds, **style_of(sampler) | {"linestyle": ""})
    _flag(axes, points, lambda found: found.rounds)
    counts = [point.found.rounds for point in points if point.found.rounds]
    if max(counts) > WIDE * min(counts):
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * max(counts))
    add_key(figure)
    return figure


def _placed(axes: Axes, rows: Sequence[Row], axis: Axis) -> list[_Point]:
    """Sets up the x-axis with its marks. Names stand at 0, 1, 2, ..."""
    by_place = points_of(rows, axis)
    places = [place for place in by_place if is_number(place)]
    is_named = len(places) < len(by_place)
    if is_named:
        places = list(range(len(by_place)))
    first = places[0]
    last = places[-1]

    marks = marks_along(rows, axis)
    is_logarithmic = not (is_named or marks) and last > WIDE * first > 0
    if is_logarithmic:
        axes.set_xscale("log")
    if is_named or len(places) <= MOST_TICKS:
        _set_ticks(axes, places, list(by_place))
    for mark in marks:
        if mark.place <= last + OVERHANG * (last - first):
            axes.axvline(mark.place, **style_of_mark(mark))

    points = []
    for place, own in zip(places, by_place.values(), strict=True):
        # The length of the whole axis, at the scale that it has at this place.
        length = place * math.log(last / first) if is_logarithmic else last - first
        points += _side_by_side(own, place, width=SPREAD * (length or 1))
    return points


def _set_ticks(axes: Axes, positions: Sequence[float], places: Sequence[Place]) -> None:
    every = math.ceil(len(places) / MOST_TICKS)
    names = [label(shown(place), 26) for place in places]
    rotation = 25 if max(map(len, names)) > 8 else 0
    axes.set_xticks(positions[::every], names[::every], rotation=rotation, fontsize=9)
    axes.minorticks_off()


def _side_by_side(rows: Sequence[Row], place: float, width: float) -> list[_Point]:
    points = []
    for index, row in enumerate(rows):
        offset = width * ((index + 0.5) / len(rows) - 0.5)
        points.append(_Point(place, place + offset, row.found))
    return points


def _means(axes: Axes, points: Sequence[_Point], value_of: ValueOf) -> None:
    values: dict[float, list[float]] = {}
    for point in points:
        value = value_of(point.found)
        if value is not None:
            values.setdefault(point.place, []).append(value)
    axes.plot(list(values), [np.mean(each) for each in values.values()], color=GREY, linewidth=1)


def _scatter(axes: Axes, points: Sequence[_Point], value_of: ValueOf, **style: Any) -> None:
    xs = []
    ys = []
    for point in points:
        value = value_of(point.found)
        if value is not None:
            xs.append(point.x)
            ys.append(value)
    if xs:
        axes.plot(xs, ys, clip_on=False, **style)


def _error_bars(axes: Axes, points: Sequence[_Point]) -> None:
    """Cut off at the bounds. All go in one call, since a call for each is slow in a large sweep."""
    xs = []
    lows = []
    highs = []
    for point in points:
        found = point.found
        if found.estimate is not None and found.estimate_error:
            xs.append(point.x)
            lows.append(max(found.lower or 0.0, found.estimate - found.estimate_error))
            highs.append(min(found.upper or math.inf, found.estimate + found.estimate_error))
    if xs:
        axes.vlines(xs, lows, highs, GREY, linewidth=1)


def _estimates(axes: Axes, points: Sequence[_Point], verdict: str) -> None:
    _scatter(
        axes,
        points,
        _height,
        label=verdict,
        linestyle="",
        marker=MARKERS[verdict],
        markersize=7,
        color=VERDICT_COLOURS[verdict],
        markeredgecolor="black",
        markeredgewidth=0.5,
        zorder=3,
    )


def _height(found: Found) -> float:
    """A cell with no estimate is shown at its lower bound, or at zero."""
    return found.estimate or found.lower or 0.0


def _target(axes: Axes, points: Sequence[_Point]) -> None:
    """Where the distances dwarf it, the scale is linear up to it and logarithmic above."""
    targets = {point.place: point.found.epsilon for point in points if point.found.epsilon}
    style: dict[str, Any] = {"color": VERMILION, "linestyle": "--", "linewidth": 1.2}
    if len(set(targets.values())) == 1:
        axes.axhline(max(targets.values()), label="target", **style)
    elif targets:
        axes.plot(list(targets), list(targets.values()), label="target", **style)

    least = min(targets.values(), default=math.inf)
    highest = max(max(_height(point.found), upper_bound(point.found) or 0.0) for point in points)
    if highest > WIDE * least:
        power_of_ten = 10 ** math.floor(math.log10(least))
        axes.set_yscale("symlog", linthresh=power_of_ten, linscale=0.5)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(top=1.5 * highest)
    axes.set_ylim(bottom=0)


def _flag(axes: Axes, points: Sequence[_Point], value_of: ValueOf) -> None:
    """A ring goes round each cell in which the sampler runs as another algorithm."""
    ring = {"marker": "o", "markersize": 13, "markerfacecolor": "none", "color": GREY}
    for other in dict.fromkeys(point.found.runs_as for point in points if point.found.runs_as):
        flagged = [point for point in points if point.found.runs_as == other]
        name = f"runs as {label(algorithm_name(other), 40)}"
        _scatter(axes, flagged, value_of, label=name, linestyle="", **ring)
