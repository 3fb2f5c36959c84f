"""A sweep over two axes or more, as tiles. A third axis gives panels, or else is folded into the second."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from sampler.model import Floats
from validation.commands.sweep.records import Found, Row
from validation.report.figures.plot import VERDICT_COLOURS, label
from validation.report.figures.sweep.marks import add_key, style_of_mark
from validation.report.views.sweep_axes import (
    VERDICTS,
    Axis,
    Place,
    lines_of,
    marks_along,
    named,
    points_of,
    shown,
    worst_verdict,
)

MOST_TICKS = 14
MOST_WRITTEN = (14, 16)  # columns and rows of a panel whose tiles hold text
MOST_PANELS = 4
MOST_MARKED = 40  # rows
LETTERS = dict(zip(VERDICTS, "PC?FE", strict=True))
LIGHT = ("consistent", "inconclusive")


@dataclass(frozen=True, eq=False)
class Grid:
    """`panels[name][y]` is the line of rows at height y."""

    title: str
    x_axis: Axis
    y_label: str
    xs: list[Place]
    ys: list[tuple[Place, ...]]
    panels: dict[str, dict[int, list[Row]]]

    @property
    def is_written(self) -> bool:
        return len(self.xs) <= MOST_WRITTEN[0] and len(self.ys) <= MOST_WRITTEN[1]

    def tiles(self, panel: str) -> Iterator[tuple[int, int, list[Row]]]:
        columns = {place: x for x, place in enumerate(self.xs)}
        for y, line in self.panels[panel].items():
            for place, rows in points_of(line, self.x_axis).items():
                yield columns[place], y, rows

    def table(self, panel: str, value_of: Callable[[list[Row]], float]) -> Floats:
        table = np.full((len(self.ys), len(self.xs)), np.nan)
        for x, y, rows in self.tiles(panel):
            table[y, x] = value_of(rows)
        return table


def grid_of(title: str, rows: Sequence[Row], axes: Sequence[Axis]) -> Grid:
    has_panels = len(lines_of(rows, axes[2:])) <= MOST_PANELS
    upright = axes[1:2] if has_panels else axes[1:]
    apart = axes[2:] if has_panels else []
    heights = {places: y for y, places in enumerate(lines_of(rows, upright))}
    panels = {
        named(apart, places): {heights[key]: line for key, line in lines_of(own, upright).items()}
        for places, own in lines_of(rows, apart).items()
    }
    y_label = ", ".join(axis.name for axis in upright)
    return Grid(title, axes[0], y_label, list(points_of(rows, axes[0])), list(heights), panels)


def verdicts(grid: Grid) -> Figure:
    figure, frames = _frames(
        grid, "verdict and estimated distance" if grid.is_written else "verdict"
    )
    colours = ListedColormap([VERDICT_COLOURS[verdict] for verdict in VERDICTS])
    seen = set()
    for panel, axes in frames.items():
        codes = grid.table(panel, lambda rows: VERDICTS.index(worst_verdict(rows)))
        _paint(axes, codes, colours, Normalize(-0.5, len(VERDICTS) - 0.5))
        for x, y, rows in grid.tiles(panel):
            verdict = worst_verdict(rows)
            seen.add(verdict)
            estimate = _largest(rows, lambda found: found.estimate)
            text = (
                LETTERS[verdict] if math.isnan(estimate) else f"{LETTERS[verdict]}\n{estimate:.2g}"
            )
            _write(grid, axes, x, y, text + _star(rows), verdict in LIGHT)
    for verdict in sorted(seen, key=VERDICTS.index):
        axes.plot(
            [], [], "s", color=VERDICT_COLOURS[verdict], label=f"{LETTERS[verdict]}: {verdict}"
        )
    add_key(figure)
    return figure


def values(grid: Grid, what: str, value_of: Callable[[Found], float | None]) -> Figure:
    figure, frames = _frames(grid, what)
    tables = {panel: grid.table(panel, lambda rows: _largest(rows, value_of)) for panel in frames}
    low = np.nanmin(list(tables.values()))
    high = np.nanmax(list(tables.values()))
    norm = LogNorm(low, high) if high > 20 * low > 0 else Normalize(0, high)
    for panel, axes in frames.items():
        _paint(axes, tables[panel], "cividis", norm)
        for x, y, rows in grid.tiles(panel):
            if not math.isnan(value := tables[panel][y, x]):
                text = f"{value / 1000:.0f}k" if value >= 1e4 else f"{value:.4g}"
                _write(grid, axes, x, y, text + _star(rows), float(norm(value)) > 0.5)
    figure.colorbar(axes.images[0], ax=list(frames.values()), label=what)
    add_key(figure)
    return figure


def _frames(grid: Grid, what: str) -> tuple[Figure, dict[str, Axes]]:
    panel_width = max(2.6, 0.5 * min(len(grid.xs), MOST_WRITTEN[0]))
    size = max(5.4, 1 + panel_width * len(grid.panels)), min(7.5, 2.2 + 0.42 * len(grid.ys))
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(
        label(f"{grid.title}: {what}", 58), x=0.02, ha="left", fontsize=11, fontweight="bold"
    )
    frames = dict(
        zip(
            grid.panels,
            figure.subplots(1, len(grid.panels), sharey=True, squeeze=False)[0],
            strict=True,
        )
    )
    for panel, axes in frames.items():
        axes.set_title(label(panel, 40), fontsize=10)
        axes.set_xlabel(label(grid.x_axis.name))
        axes.set_xticks(*_ticks([(place,) for place in grid.xs]), fontsize=8)
        axes.set_yticks(*_ticks(grid.ys), fontsize=8)
        for y, line in itertools.islice(grid.panels[panel].items(), MOST_MARKED):
            _mark(grid, axes, y, line)
        others = {
            row.found.runs_as
            for line in grid.panels[panel].values()
            for row in line
            if row.found.runs_as
        }
        for other in sorted(others) if grid.is_written else ():
            axes.plot([], [], " ", label=f"* runs as {label(other.partition(',')[0], 40)}")
    figure.axes[0].set_ylabel(label(grid.y_label))
    return figure, frames


def _mark(grid: Grid, axes: Axes, y: int, line: Sequence[Row]) -> None:
    """Across one row of tiles, between the centres of the two that it lies between."""
    places = [place for place in grid.xs if isinstance(place, float | int)]
    for mark in marks_along(line, grid.x_axis) if len(places) == len(grid.xs) else ():
        edges = [
            places[0] - (places[1] - places[0]) / 2,
            *places,
            places[-1] + (places[-1] - places[-2]) / 2,
        ]
        if edges[0] <= mark.place <= edges[-1]:
            x = float(np.interp(mark.place, edges, [-0.5, *range(len(places)), len(places) - 0.5]))
            axes.plot([x, x], [y - 0.5, y + 0.5], solid_capstyle="butt", **style_of_mark(mark))


def _paint(axes: Axes, table: Floats, colours: ListedColormap | str, norm: Normalize) -> None:
    axes.imshow(table, colours, norm, origin="lower", aspect="auto", interpolation="none")


def _write(grid: Grid, axes: Axes, x: int, y: int, text: str, on_light: bool) -> None:
    if grid.is_written:
        axes.text(
            x,
            y,
            text,
            ha="center",
            va="center",
            fontsize=7.5,
            color="black" if on_light else "white",
        )


def _star(rows: Sequence[Row]) -> str:
    return "*" if any(row.found.runs_as for row in rows) else ""


def _largest(rows: Sequence[Row], value_of: Callable[[Found], float | None]) -> float:
    return max(
        (value for row in rows if (value := value_of(row.found)) is not None), default=math.nan
    )


def _ticks(places: Sequence[tuple[Place, ...]]) -> tuple[range, list[str]]:
    kept = range(0, len(places), math.ceil(len(places) / MOST_TICKS))
    return kept, [label(", ".join(map(shown, places[index])), 32) for index in kept]
