"""The pictures of a sweep: lines along one axis, with a point for each instance, and maps over two or more."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from statistics import fmean
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...commands.sweep.axes import are_numbers, axes_of, by_sampler, lines_of, points_of
from ...commands.sweep.boundaries import boundary_of
from ...commands.sweep.ensembles import ensemble_of
from ...commands.sweep.records import VERDICTS, Found, Row, SweepReport
from ..views.sweep import other_algorithm, target_of, unseen_in_words, upper_bound
from ..views.sweep_axes import PROVED, marks_along, setting_of, title_of
from .plot import GREY, VERDICT_COLOURS, VERMILION, Plot, label, metric_name, new_axes, style_of
from .sweep_map import BOUNDARY, MOST_TICKS, Map, add_key, style_of_mark, ticks_of

ValueOf = Callable[[Found], float | None]

MARKERS = dict(zip(VERDICTS, "osDPX", strict=True))
WIDE = 12  # times the least place or value, from which the scale is logarithmic
SPREAD = 0.04  # of the axis, over which the instances at one place are spread
OVERHANG = 0.25  # of the axis, by which a mark may lie past its last place
OPEN_CONSTANT = " With an order above 2, the paper's proof holds only for betas below a constant that it leaves open."
LINE_CAPTION = (
    "Each instance's estimate is coloured by its verdict; one with no estimate or lower bound stands at the top. "
    "A bar is the 95% error of their mean, and is dotted where that is unresolved."
)
MAP_CAPTION = (
    "A tile's ground says how the mean estimated distance stands to the target. "
    "Its bar has the instances' verdicts. Errors are 95%, and hold the disorder's where there are several instances."
)


def sweep_plots(report: SweepReport) -> Iterator[Plot]:
    for index, (sampler, rows) in enumerate(by_sampler(report.rows).items(), 1):
        axes = axes_of(rows)
        setting = f"{sampler}, for {target_of(rows)}: {setting_of(rows, axes)}"
        pictures = _maps if len(axes) > 1 else _lines
        for name, caption, figure in pictures(sampler, rows, axes):
            yield Plot(f"{name}-{index}", f"{setting} {caption}", figure)


def _lines(sampler: str, rows: list[Row], axes: list[str]) -> Iterator[tuple[str, str, Figure]]:
    if any(_height(row.found) is not None for row in rows):
        figure = _distance(sampler, rows, axes[0] if axes else "sampler")
        yield "distance", LINE_CAPTION + _caveats(sampler, rows), figure
    if axes and _mean_rounds(rows):
        yield "rounds", f"The rounds of one draw ({_basis(rows)}).", _rounds(sampler, rows, axes[0])


def _maps(sampler: str, rows: list[Row], axes: list[str]) -> Iterator[tuple[str, str, Figure]]:
    tiles = Map(rows, axes)
    if any(row.found.metric for row in rows):
        figure = tiles.of_verdicts(f"{sampler}: distance, for {target_of(rows)}")
        yield "verdicts", MAP_CAPTION + _caveats(sampler, rows), figure
    if not tiles.has_text and any(_resolved_mean(each) for each in lines_of(rows, axes).values()):
        figure = tiles.of_values(f"{sampler}: estimated distance", _resolved_mean)
        yield "distance", "The mean estimated distance, where it is resolved.", figure
    if _mean_rounds(rows):
        figure = tiles.of_values(f"{sampler}: rounds of one draw", _mean_rounds)
        yield "rounds", f"The mean of the instances' rounds ({_basis(rows)}).", figure


def _resolved_mean(rows: Sequence[Row]) -> float | None:
    ensemble = ensemble_of(rows)
    return ensemble.mean if ensemble.resolved else None


def _basis(rows: Sequence[Row]) -> str:
    return ", or ".join(sorted({row.found.rounds_basis or "" for row in rows} - {""})) or "counted"


def _mean_rounds(rows: Sequence[Row]) -> float | None:
    counts = [row.found.rounds for row in rows if row.found.rounds]
    return fmean(counts) if counts else None


def _caveats(sampler: str, rows: Sequence[Row]) -> str:
    orders = {order for row in rows if row.axes["betas"] for order in row.mixture}
    proved = OPEN_CONSTANT if sampler in PROVED and orders - {2} else ""
    unseen = unseen_in_words(rows)
    return f" {unseen.capitalize()}.{proved}" if unseen else proved


class _Point(NamedTuple):
    """The instances at one `place` stand side by side, each at its own `x`."""

    place: float
    x: float
    row: Row


def _distance(sampler: str, rows: Sequence[Row], axis: str) -> Figure:
    metric = metric_name(next(row.found.metric for row in rows if row.found.metric))
    title = f"{sampler}: distance from the Gibbs measure"
    figure, axes = new_axes(title, title_of(axis), metric, 3.4)
    points = _placed(axes, rows, axis)
    _means(axes, points)
    _rings(axes, points, _height)
    boundary = boundary_of(rows, [axis])
    if boundary and boundary.low is not None and boundary.high is not None:
        axes.axvspan(boundary.low, boundary.high, color=BOUNDARY, alpha=0.08, label="boundary")

    is_single = len(points) == len({point.place for point in points})
    size = 7 if is_single else 4.5
    dot = {"markersize": size, "markeredgecolor": "black", "markeredgewidth": 0.4, "zorder": 3}
    for verdict, marker in MARKERS.items():
        own = [point for point in points if point.row.found.verdict == verdict]
        style = {"label": verdict, "marker": marker, "color": VERDICT_COLOURS[verdict], **dot}
        _scatter(axes, own, _height, **style)
        unmeasured = [point for point in own if _height(point.row.found) is None]
        _scatter(axes, unmeasured, lambda _: 1.0, transform=axes.get_xaxis_transform(), **style)
    if is_single:
        bound = {"color": GREY, "markersize": 5, "zorder": 2}
        _scatter(
            axes, points, lambda found: found.lower or None, marker="^", label="at least", **bound
        )
        _scatter(axes, points, upper_bound, marker="v", label="at most", **bound)
    _target(axes, points)
    add_key(figure)
    return figure


def _means(axes: Axes, points: Sequence[_Point]) -> None:
    """A line through the ensembles' means, which breaks where there is none, and their errors."""
    by_place = _by_place(points)
    ensembles = [ensemble_of(rows) for rows in by_place.values()]
    means = [math.nan if each.mean is None else each.mean for each in ensembles]
    axes.plot(list(by_place), means, "_-", color="black", linewidth=1, markersize=12, zorder=2.5)
    for is_resolved, line, name in ((True, "-", "error of the mean"), (False, ":", "unresolved")):
        bars = [
            (place, max(0.0, mean - each.error), mean + each.error)
            for place, mean, each in zip(by_place, means, ensembles, strict=True)
            if each.error and each.resolved == is_resolved
        ]
        if bars:  # all in one call, since a call for each is slow in a large sweep
            places, lows, highs = zip(*bars, strict=True)
            axes.vlines(places, lows, highs, "black", line, linewidth=1.3, label=name)  # type: ignore[arg-type]


def _by_place(points: Sequence[_Point]) -> dict[float, list[Row]]:
    return {place: [each.row for each in own] for place, own in groupby(points, itemgetter(0))}


def _rounds(sampler: str, rows: Sequence[Row], axis: str) -> Figure:
    figure, axes = new_axes(f"{sampler}: rounds of one draw", title_of(axis), "rounds", 3.4)
    points = _placed(axes, rows, axis)
    means = {place: _mean_rounds(own) or math.nan for place, own in _by_place(points).items()}
    axes.plot(list(means), list(means.values()), color=GREY, linewidth=1)
    _rings(axes, points, lambda found: found.rounds)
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
        kept, names = ticks_of([(place,) for place in by_place])
        rotation = 25 if max(map(len, names)) > 8 else 0
        axes.set_xticks([places[index] for index in kept], names, rotation=rotation, fontsize=9)
        axes.minorticks_off()
    for mark in marks:
        if mark.place <= last + OVERHANG * (last - first):
            axes.axvline(mark.place, **style_of_mark(mark, as_line=True))

    points = []
    for place, own in zip(places, by_place.values(), strict=True):
        # The length of the whole axis, at the scale that it has at this place.
        length = place * math.log(last / first) if is_logarithmic else last - first
        for index, row in enumerate(own):
            offset = SPREAD * (length or 1) * ((index + 0.5) / len(own) - 0.5)
            points.append(_Point(place, place + offset, row))
    return points


def _scatter(axes: Axes, points: Sequence[_Point], value_of: ValueOf, **style: Any) -> None:
    dots = [(x, value) for _, x, row in points if (value := value_of(row.found)) is not None]
    if dots:
        style |= {"linestyle": "", "clip_on": False}
        axes.plot(*zip(*dots, strict=True), **style)


def _rings(axes: Axes, points: Sequence[_Point], value_of: ValueOf) -> None:
    """Round each cell that runs as another algorithm."""
    ring = {"marker": "o", "markersize": 13, "markerfacecolor": "none", "color": GREY}
    for other in sorted({other_algorithm(point.row.found) for point in points} - {""}):
        flagged = [point for point in points if other_algorithm(point.row.found) == other]
        _scatter(axes, flagged, value_of, label=f"runs as {label(other, 40)}", **ring)


def _height(found: Found) -> float | None:
    """A cell with no estimate is shown at its lower bound, if it has one."""
    return (found.lower or None) if found.estimate is None else found.estimate


def _target(axes: Axes, points: Sequence[_Point]) -> None:
    """Where the distances dwarf it, the scale is linear up to it and logarithmic above."""
    targets = {point.place: point.row.found.epsilon for point in points if point.row.found.epsilon}
    style: dict[str, Any] = {"color": VERMILION, "linestyle": "--", "linewidth": 1.2}
    if len(set(targets.values())) == 1:
        axes.axhline(max(targets.values()), label="target", **style)
    elif targets:
        axes.plot(list(targets), list(targets.values()), label="target", **style)

    least = min(targets.values(), default=math.inf)
    highest = axes.dataLim.ymax
    if highest > WIDE * least:
        power_of_ten = 10 ** math.floor(math.log10(least))
        axes.set_yscale("symlog", linthresh=power_of_ten, linscale=0.5)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(top=1.5 * highest)
    axes.set_ylim(bottom=0)
