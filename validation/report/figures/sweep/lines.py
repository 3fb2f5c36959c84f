"""A sweep along one axis: the distance and the rounds, with a point for each instance."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....commands.sweep.records import Found, Row
from ...views.sweep import other_algorithm, upper_bound
from ...views.sweep_axes import VERDICTS, Mark, are_numbers, marks_along, points_of, shown, title_of
from ..plot import GREEN, GREY, VERDICT_COLOURS, VERMILION, label, new_axes, style_of

ValueOf = Callable[[Found], float | None]

MARKERS = dict(zip(VERDICTS, "osDPX", strict=True))
DASHES = {"ising-block is proved": "-", "picard-asl is proved": "--", "dynamical transition": ":"}
MOST_TICKS = 12
WIDE = 12  # times the least place or value, from which the scale is logarithmic
SPREAD = 0.025  # of the axis, over which the instances at one place are spread
OVERHANG = 0.25  # of the axis, by which a mark may lie past its last place


class _Point(NamedTuple):
    """The instances at one `place` stand side by side, each at its own `x`."""

    place: float
    x: float
    found: Found


def distance(sampler: str, rows: Sequence[Row], axis: str) -> Figure:
    metric = next((row.found.metric.upper() for row in rows if row.found.metric), "distance")
    title = f"{sampler}: distance from the Gibbs measure"
    figure, axes = new_axes(title, title_of(axis), metric, 4.2)
    points = _placed(axes, rows, axis)
    _means_and_rings(axes, points, lambda found: found.estimate)

    # The error bars are cut off at the bounds. All go in one call, since a call for each is slow in a large sweep.
    bars = [
        (x, max(found.lower or 0, value - error), min(found.upper or math.inf, value + error))
        for _, x, found in points
        if (value := found.estimate) is not None and (error := found.estimate_error)
    ]
    xs, lows, highs = np.reshape(bars, (-1, 3)).T
    axes.vlines(xs, lows, highs, GREY, linewidth=1)

    dot = {"markersize": 7, "markeredgecolor": "black", "markeredgewidth": 0.5, "zorder": 3}
    for verdict, marker in MARKERS.items():
        own = [point for point in points if point.found.verdict == verdict]
        colour = VERDICT_COLOURS[verdict]
        _scatter(axes, own, _height, label=verdict, marker=marker, color=colour, **dot)
    bound = {"color": "black", "markersize": 5, "zorder": 2}
    _scatter(axes, points, lambda found: found.lower or None, marker="^", label="at least", **bound)
    _scatter(axes, points, upper_bound, marker="v", label="at most", **bound)
    _target(axes, points)
    add_key(figure)
    return figure


def rounds(sampler: str, rows: Sequence[Row], axis: str) -> Figure:
    figure, axes = new_axes(f"{sampler}: rounds of one draw", title_of(axis), "rounds")
    points = _placed(axes, rows, axis)
    _means_and_rings(axes, points, lambda found: found.rounds)
    _scatter(axes, points, lambda found: found.rounds, **style_of(sampler))
    counts = [row.found.rounds for row in rows if row.found.rounds]
    if max(counts) > WIDE * min(counts):
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * max(counts))
    add_key(figure)
    return figure


def _placed(axes: Axes, rows: Sequence[Row], axis: str) -> list[_Point]:
    """Sets up the x-axis with its marks. Names stand at 0, 1, 2, ..."""
    by_place = points_of(rows, axis)
    is_named = not are_numbers(list(by_place))
    places = list(range(len(by_place)) if is_named else by_place)
    first = places[0]
    last = places[-1]

    marks = marks_along(rows, axis)
    is_logarithmic = not (is_named or marks) and last > WIDE * first > 0
    if is_logarithmic:
        axes.set_xscale("log")
    if is_named or len(places) <= MOST_TICKS:
        every = math.ceil(len(places) / MOST_TICKS)
        names = [label(shown(place), 26) for place in by_place]
        rotation = 25 if max(map(len, names)) > 8 else 0
        axes.set_xticks(places[::every], names[::every], rotation=rotation, fontsize=9)
        axes.minorticks_off()
    for mark in marks:
        if mark.place <= last + OVERHANG * (last - first):
            axes.axvline(mark.place, **style_of_mark(mark))

    points = []
    for place, own in zip(places, by_place.values(), strict=True):
        # The length of the whole axis, at the scale that it has at this place.
        length = place * math.log(last / first) if is_logarithmic else last - first
        for index, row in enumerate(own):
            offset = SPREAD * (length or 1) * ((index + 0.5) / len(own) - 0.5)
            points.append(_Point(place, place + offset, row.found))
    return points


def _scatter(axes: Axes, points: Sequence[_Point], value_of: ValueOf, **style: Any) -> None:
    dots = [(x, value) for _, x, found in points if (value := value_of(found)) is not None]
    if dots:
        style |= {"linestyle": "", "clip_on": False}
        axes.plot(*zip(*dots, strict=True), **style)


def _means_and_rings(axes: Axes, points: Sequence[_Point], value_of: ValueOf) -> None:
    """A line joins the means at each place. A ring goes round each cell that runs as another algorithm."""
    values: dict[float, list[float]] = {}
    for place, _, found in points:
        if (value := value_of(found)) is not None:
            values.setdefault(place, []).append(value)
    axes.plot(list(values), [np.mean(each) for each in values.values()], color=GREY, linewidth=1)

    ring = {"marker": "o", "markersize": 13, "markerfacecolor": "none", "color": GREY}
    for other in sorted({other_algorithm(point.found) for point in points} - {""}):
        flagged = [point for point in points if other_algorithm(point.found) == other]
        _scatter(axes, flagged, value_of, label=f"runs as {label(other, 40)}", **ring)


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


def style_of_mark(mark: Mark) -> dict[str, Any]:
    return {
        "color": GREEN if mark.is_proof else "black",
        "linestyle": DASHES.get(mark.name, "-."),
        "linewidth": 2.0 if mark.is_proof else 1.2,
        "label": f"{mark.name} left of this" if mark.is_proof else mark.name,
    }


def add_key(figure: Figure) -> None:
    """A legend that names each thing once, in as many columns as fit."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        inches = 0.6 + 0.058 * max(map(len, entries))  # for a symbol, and for each letter
        columns = max(1, int(figure.get_figwidth() / inches))
        style: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "fontsize": 8.5}
        figure.legend(entries.values(), entries, ncols=columns, **style)
