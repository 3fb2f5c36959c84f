"""The pictures of a sweep: lines along one axis, with a point for each instance, and maps of tiles over two or more."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from ...commands.sweep.records import Found, Row, SweepReport
from ...text import up
from ...verdicts.results import shows_an_error
from ..views.sweep import estimate_of, other_algorithm, upper_bound
from ..views.sweep_axes import (
    PROVED,
    VERDICTS,
    Mark,
    Place,
    are_numbers,
    axes_of,
    by_sampler,
    lines_of,
    marks_along,
    named,
    points_of,
    shown,
    title_of,
    worst_verdict,
)
from .plot import GREEN, GREY, VERDICT_COLOURS, VERMILION, Plot, label, new_axes, style_of

ValueOf = Callable[[Found], float | None]

MARKERS = dict(zip(VERDICTS, "osDPX", strict=True))
DASHES = {"ising-block is proved": "-", "picard-asl is proved": "--", "dynamical transition": ":"}
MOST_TICKS = 14
WIDE = 12  # times the least place or value, from which the scale is logarithmic
SPREAD = 0.025  # of the axis, over which the instances at one place are spread
OVERHANG = 0.25  # of the axis, by which a mark may lie past its last place
MOST_PANELS = 4
MOST_MARKED = 40  # rows
# In a larger panel the tiles hold no text.
MOST_WRITTEN_COLUMNS = 14
MOST_WRITTEN_ROWS = 16
LETTERS = dict(zip(VERDICTS, "PC?EF", strict=True))
OPEN_CONSTANT = " With an order above 2, the paper's proof holds only for betas below a constant that it leaves open."

# From a tile's rows, the number that colours it and its text.
Paint = Callable[[list[Row]], tuple[float, str]]


def sweep_plots(report: SweepReport) -> Iterator[Plot]:
    for index, (sampler, rows) in enumerate(by_sampler(report.rows).items(), 1):
        for name, caption, figure in _of_one_sampler(sampler, rows):
            yield Plot(f"{name}-{index}", caption, figure)


def _of_one_sampler(sampler: str, rows: Sequence[Row]) -> Iterator[tuple[str, str, Figure]]:
    axes = axes_of(rows) or ["disorder_seed"]
    has_rounds = any(row.found.rounds for row in rows)
    orders = {order for row in rows if row.axes["betas"] for order in row.mixture}
    proved = OPEN_CONSTANT if sampler in PROVED and orders - {2} else ""

    if len(axes) == 1:
        caption = "Each instance's estimate with its error, coloured by its verdict. Triangles are bounds."
        yield "distance", caption + proved, _distance(sampler, rows, axes[0])
        if has_rounds:
            yield "rounds", "The rounds of one draw (counted).", _rounds(sampler, rows, axes[0])
        return

    tiles = _Map(sampler, rows, axes)
    caption = "Each tile has the worst verdict of its instances"
    caption += ", and their largest estimate of the distance." if tiles.has_text else "."
    yield "verdicts", caption + proved, tiles.of_verdicts()
    if not tiles.has_text and any(row.found.estimate for row in rows):
        caption = "The largest estimate of the distance in each tile."
        yield "distance", caption, tiles.of_values("estimated distance", "estimate")
    if has_rounds:
        caption = "The most rounds of one draw in each tile (counted)."
        yield "rounds", caption, tiles.of_values("rounds", "rounds")


class _Point(NamedTuple):
    """The instances at one `place` stand side by side, each at its own `x`."""

    place: float
    x: float
    found: Found


def _distance(sampler: str, rows: Sequence[Row], axis: str) -> Figure:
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
    _add_key(figure)
    return figure


def _rounds(sampler: str, rows: Sequence[Row], axis: str) -> Figure:
    figure, axes = new_axes(f"{sampler}: rounds of one draw", title_of(axis), "rounds")
    points = _placed(axes, rows, axis)
    _means_and_rings(axes, points, lambda found: found.rounds)
    _scatter(axes, points, lambda found: found.rounds, **style_of(sampler))
    counts = [row.found.rounds for row in rows if row.found.rounds]
    if max(counts) > WIDE * min(counts):
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * max(counts))
    _add_key(figure)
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
        kept, names = _ticks([(place,) for place in by_place])
        rotation = 25 if max(map(len, names)) > 8 else 0
        axes.set_xticks([places[index] for index in kept], names, rotation=rotation, fontsize=9)
        axes.minorticks_off()
    for mark in marks:
        if mark.place <= last + OVERHANG * (last - first):
            axes.axvline(mark.place, **_style_of_mark(mark))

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


def _style_of_mark(mark: Mark) -> dict[str, Any]:
    return {
        "color": GREEN if mark.is_proof else "black",
        "linestyle": DASHES.get(mark.name, "-."),
        "linewidth": 2.0 if mark.is_proof else 1.2,
        "label": f"{mark.name} left of this" if mark.is_proof else mark.name,
    }


def _add_key(figure: Figure) -> None:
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


class _Map:
    """The tiles of one sampler's `rows`. Axes past the second give panels, or else are folded into the second."""

    def __init__(self, sampler: str, rows: Sequence[Row], axes: Sequence[str]) -> None:
        self._sampler = sampler
        self._rows = rows
        self._across = axes[0]
        has_panels = len(lines_of(rows, axes[2:])) <= MOST_PANELS
        self._upright = axes[1:2] if has_panels else axes[1:]
        self._apart = axes[2:] if has_panels else []
        self._xs = list(points_of(rows, self._across))
        self._ys = list(lines_of(rows, self._upright))
        self.has_text = len(self._xs) <= MOST_WRITTEN_COLUMNS and len(self._ys) <= MOST_WRITTEN_ROWS

    def of_verdicts(self) -> Figure:
        """Each tile has its worst verdict and its largest estimate."""

        def paint(rows: list[Row]) -> tuple[float, str]:
            verdict = worst_verdict(rows)
            return VERDICTS.index(verdict), "\n".join([LETTERS[verdict], *_worst_estimate(rows)])

        colours = ListedColormap([VERDICT_COLOURS[verdict] for verdict in VERDICTS])
        scale = ScalarMappable(Normalize(-0.5, len(VERDICTS) - 0.5), colours)
        what = "verdict and estimated distance" if self.has_text else "verdict"
        figure = self._figure(what, scale, paint)

        tiles = lines_of(self._rows, [self._across, *self._upright, *self._apart]).values()
        for verdict in sorted(set(map(worst_verdict, tiles)), key=VERDICTS.index):
            name = f"{LETTERS[verdict]}: {verdict}"  # an empty line gives the legend its entry
            figure.axes[-1].plot([], [], "s", color=VERDICT_COLOURS[verdict], label=name)
        _add_key(figure)
        return figure

    def of_values(self, what: str, column: str) -> Figure:
        """Each tile has its largest value in that column of the table."""

        def values(rows: Sequence[Row]) -> list[float]:
            return [value for row in rows if (value := getattr(row.found, column)) is not None]

        def paint(rows: list[Row]) -> tuple[float, str]:
            value = max(values(rows), default=math.nan)
            return value, f"{value / 1000:.0f}k" if value >= 1e4 else f"{value:.4g}"

        low = min(values(self._rows))
        high = max(values(self._rows))
        norm = LogNorm(low, high) if high > 20 * low > 0 else Normalize(0, high)
        scale = ScalarMappable(norm, "cividis")
        figure = self._figure(what, scale, paint)
        figure.colorbar(scale, ax=figure.axes, label=what)
        _add_key(figure)
        return figure

    def _figure(self, what: str, scale: ScalarMappable, paint: Paint) -> Figure:
        panels = lines_of(self._rows, self._apart)
        panel_width = max(2.6, 0.5 * min(len(self._xs), MOST_WRITTEN_COLUMNS))
        size = max(5.4, 1 + panel_width * len(panels)), min(7.5, 2.2 + 0.42 * len(self._ys))
        figure = Figure(figsize=size, layout="constrained")
        title = label(f"{self._sampler}: {what}", 58)
        figure.suptitle(title, x=0.02, ha="left", fontsize=11, fontweight="bold")

        (frames,) = figure.subplots(1, len(panels), sharey=True, squeeze=False)
        for axes, (places, rows) in zip(frames, panels.items(), strict=True):
            axes.set_title(label(named(self._apart, places), 40), fontsize=10)
            axes.set_xlabel(label(title_of(self._across)))
            axes.set_xticks(*_ticks([(place,) for place in self._xs]), fontsize=8)
            axes.set_yticks(*_ticks(self._ys), fontsize=8)
            self._fill(axes, rows, scale, paint)
        frames[0].set_ylabel(label(", ".join(map(title_of, self._upright))))
        return figure

    def _fill(self, axes: Axes, rows: list[Row], scale: ScalarMappable, paint: Paint) -> None:
        table = np.full((len(self._ys), len(self._xs)), np.nan)
        for height, line in lines_of(rows, self._upright).items():
            y = self._ys.index(height)
            if y < MOST_MARKED:
                self._mark(axes, y, line)
            for place, tile in points_of(line, self._across).items():
                x = self._xs.index(place)
                table[y, x], text = paint(tile)
                if self.has_text and not np.isnan(table[y, x]):
                    _write(axes, x, y, text, tile, scale.to_rgba(table[y, x : x + 1])[0])
        axes.imshow(scale.to_rgba(table), origin="lower", aspect="auto", interpolation="none")

    def _mark(self, axes: Axes, y: int, line: list[Row]) -> None:
        """Across one row of tiles, between the centres of the two that it lies between."""
        places = self._xs
        for mark in marks_along(line, self._across) if are_numbers(places) else []:
            left = places[0] - (places[1] - places[0]) / 2
            right = places[-1] + (places[-1] - places[-2]) / 2
            if left <= mark.place <= right:
                columns = [-0.5, *range(len(places)), len(places) - 0.5]
                x = float(np.interp(mark.place, [left, *places, right], columns))
                axes.plot([x, x], [y - 0.5, y + 0.5], solid_capstyle="butt", **_style_of_mark(mark))


def _write(axes: Axes, x: int, y: int, text: str, tile: list[Row], ground: Sequence[float]) -> None:
    """In black or white, as suits the `ground`. A star says that the sampler runs as another algorithm."""
    others = sorted({other_algorithm(row.found) for row in tile} - {""})
    for other in others:
        axes.plot([], [], " ", label=f"* runs as {label(other, 40)}")
    colour = "black" if np.mean(ground[:3]) > 0.5 else "white"
    text += "*" if others else ""
    axes.text(x, y, text, ha="center", va="center", fontsize=7.5, color=colour)


def _worst_estimate(rows: Sequence[Row]) -> list[str]:
    """If none shows an error, the highest of their upper ends."""
    estimates = [estimate for row in rows if (estimate := estimate_of(row.found))]
    if shown := [each.value for each in estimates if shows_an_error(each)]:
        return [f"{max(shown):.2g}"]
    return [f"<{up(max(each.value + each.error for each in estimates), 2)}"] if estimates else []


def _ticks(places: Sequence[tuple[Place, ...]]) -> tuple[range, list[str]]:
    kept = range(0, len(places), math.ceil(len(places) / MOST_TICKS))
    return kept, [label(", ".join(map(shown, places[index])), 32) for index in kept]
