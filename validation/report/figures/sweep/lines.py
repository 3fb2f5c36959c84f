"""A sweep along one axis: the distance and the rounds, with a point for each instance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from validation.commands.sweep.records import Found, Row
from validation.report.figures.plot import (
    GREY,
    VERDICT_COLOURS,
    VERMILION,
    label,
    new_axes,
    style_of,
)
from validation.report.figures.sweep.marks import add_key, style_of_mark
from validation.report.views.sweep import upper_bound
from validation.report.views.sweep_axes import VERDICTS, Axis, marks_along, points_of, shown

MARKERS = dict(zip(VERDICTS, "osDXP", strict=True))
MOST_TICKS = 12
WIDE = 12  # times the least place or value, from which the scale is logarithmic
SPREAD = 0.025  # of the axis, over which the instances at one place are spread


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
    numbers = [place for place in by_place if isinstance(place, float | int)]
    is_named = len(numbers) < len(by_place)
    places = list(range(len(by_place))) if is_named else numbers
    marks = marks_along(rows, axis)
    is_logarithmic = not (is_named or marks) and places[-1] > WIDE * places[0] > 0
    if is_logarithmic:
        axes.set_xscale("log")
    if is_named or len(places) <= MOST_TICKS:
        every = math.ceil(len(places) / MOST_TICKS)
        names = [label(shown(place), 26) for place in by_place]
        axes.set_xticks(
            places[::every],
            names[::every],
            rotation=25 if max(map(len, names)) > 8 else 0,
            fontsize=9,
        )
        axes.minorticks_off()
    for mark in marks:
        if mark.place <= places[-1] + 0.25 * (places[-1] - places[0]):
            axes.axvline(mark.place, **style_of_mark(mark))

    points = []
    for place, own in zip(places, by_place.values(), strict=True):
        width = SPREAD * (
            place * math.log(places[-1] / places[0])
            if is_logarithmic
            else places[-1] - places[0] or 1
        )
        offsets = width * ((np.arange(len(own)) + 0.5) / len(own) - 0.5)
        points += [
            _Point(place, place + offset, row.found)
            for offset, row in zip(offsets, own, strict=True)
        ]
    return points


def _means(axes: Axes, points: Sequence[_Point], value_of: Callable[[Found], float | None]) -> None:
    values: dict[float, list[float]] = {}
    for point in points:
        if (value := value_of(point.found)) is not None:
            values.setdefault(point.place, []).append(value)
    axes.plot(list(values), [np.mean(each) for each in values.values()], color=GREY, linewidth=1)


def _scatter(
    axes: Axes, points: Sequence[_Point], value_of: Callable[[Found], float | None], **style: object
) -> None:
    known = [(point.x, value) for point in points if (value := value_of(point.found)) is not None]
    if known:
        axes.plot(*zip(*known, strict=True), clip_on=False, **style)  # type: ignore[arg-type]


def _estimates(axes: Axes, points: Sequence[_Point], verdict: str) -> None:
    """A cell with no estimate is shown at its lower bound, or at zero."""
    for point in points:
        found = point.found
        if found.estimate is not None and found.estimate_error:
            low = max(found.lower or 0.0, found.estimate - found.estimate_error)
            high = min(found.upper or math.inf, found.estimate + found.estimate_error)
            axes.vlines(point.x, low, high, GREY, linewidth=1)
    style = {
        "color": VERDICT_COLOURS[verdict],
        "markeredgecolor": "black",
        "markeredgewidth": 0.5,
        "markersize": 7,
    }
    _scatter(
        axes,
        points,
        _height,
        linestyle="",
        marker=MARKERS[verdict],
        label=verdict,
        zorder=3,
        **style,
    )


def _height(found: Found) -> float:
    return found.estimate or found.lower or 0.0


def _target(axes: Axes, points: Sequence[_Point]) -> None:
    """Where the distances dwarf it, the scale is linear up to it and logarithmic above."""
    targets = {point.place: point.found.epsilon for point in points if point.found.epsilon}
    style = {"color": VERMILION, "linestyle": "--", "linewidth": 1.2, "label": "target"}
    if len(set(targets.values())) == 1:
        axes.axhline(max(targets.values()), **style)  # type: ignore[arg-type]
    elif targets:
        axes.plot(list(targets), list(targets.values()), **style)  # type: ignore[arg-type]
    highest = max(max(_height(point.found), upper_bound(point.found) or 0.0) for point in points)
    if targets and highest > WIDE * min(targets.values()):
        axes.set_yscale(
            "symlog", linthresh=10 ** math.floor(math.log10(min(targets.values()))), linscale=0.5
        )
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(top=1.5 * highest)
    axes.set_ylim(bottom=0)


def _flag(axes: Axes, points: Sequence[_Point], value_of: Callable[[Found], float | None]) -> None:
    ring = {
        "linestyle": "",
        "marker": "o",
        "markersize": 13,
        "markerfacecolor": "none",
        "color": GREY,
    }
    for other in dict.fromkeys(point.found.runs_as for point in points if point.found.runs_as):
        flagged = [point for point in points if point.found.runs_as == other]
        _scatter(
            axes, flagged, value_of, label=f"runs as {label(other.partition(',')[0], 40)}", **ring
        )
