"""A sweep over two axes or more, as tiles. A third axis gives panels, or else is folded into the second."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from .....sampler.model import Floats
from ....commands.sweep.records import Found, Row
from ....text import up
from ....verdicts.results import shows_an_error
from ...views.sweep import algorithm_name, estimate_of
from ...views.sweep_axes import (
    VERDICTS,
    Axis,
    Place,
    is_number,
    lines_of,
    named,
    points_of,
    shown,
    worst_verdict,
)
from ...views.sweep_marks import marks_along
from ..plot import VERDICT_COLOURS, label
from .marks import add_key, style_of_mark

MOST_TICKS = 14
MOST_PANELS = 4
MOST_MARKED = 40  # rows
# In a larger panel the tiles hold no text.
MOST_WRITTEN_COLUMNS = 14
MOST_WRITTEN_ROWS = 16

LETTERS = dict(zip(VERDICTS, "PC?FE", strict=True))
LIGHT = ("consistent", "inconclusive")  # the verdicts whose colours need black text


@dataclass(frozen=True, eq=False)
class Tile:
    x: int
    y: int
    rows: list[Row]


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
        return len(self.xs) <= MOST_WRITTEN_COLUMNS and len(self.ys) <= MOST_WRITTEN_ROWS

    def tiles(self, panel: str) -> Iterator[Tile]:
        columns = {place: x for x, place in enumerate(self.xs)}
        for y, line in self.panels[panel].items():
            for place, rows in points_of(line, self.x_axis).items():
                yield Tile(columns[place], y, rows)

    def table(self, panel: str, value_of: Callable[[list[Row]], float]) -> Floats:
        table = np.full((len(self.ys), len(self.xs)), np.nan)
        for tile in self.tiles(panel):
            table[tile.y, tile.x] = value_of(tile.rows)
        return table


def grid_of(title: str, rows: Sequence[Row], axes: Sequence[Axis]) -> Grid:
    x_axis, y_axis, *apart = axes
    upright = [y_axis]
    if len(lines_of(rows, apart)) > MOST_PANELS:
        upright += apart
        apart = []

    heights = {places: y for y, places in enumerate(lines_of(rows, upright))}
    panels = {}
    for places, own in lines_of(rows, apart).items():
        lines = lines_of(own, upright)
        panels[named(apart, places)] = {heights[key]: line for key, line in lines.items()}
    y_label = ", ".join(axis.name for axis in upright)
    return Grid(title, x_axis, y_label, list(points_of(rows, x_axis)), list(heights), panels)


def verdicts(grid: Grid) -> Figure:
    what = "verdict and estimated distance" if grid.is_written else "verdict"
    figure, frames = _frames(grid, what)
    colours = ListedColormap([VERDICT_COLOURS[verdict] for verdict in VERDICTS])
    seen = set()
    for panel, axes in frames.items():
        codes = grid.table(panel, lambda rows: VERDICTS.index(worst_verdict(rows)))
        _paint(axes, codes, colours, Normalize(-0.5, len(VERDICTS) - 0.5))
        for tile in grid.tiles(panel):
            verdict = worst_verdict(tile.rows)
            seen.add(verdict)
            text = "\n".join([LETTERS[verdict], *_worst_estimate(tile.rows)])
            _write(grid, axes, tile, text, on_light=verdict in LIGHT)

    # Empty lines give the legend its entries.
    for verdict in sorted(seen, key=VERDICTS.index):
        name = f"{LETTERS[verdict]}: {verdict}"
        figure.axes[-1].plot([], [], "s", color=VERDICT_COLOURS[verdict], label=name)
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
        for tile in grid.tiles(panel):
            value = tables[panel][tile.y, tile.x]
            if not math.isnan(value):
                text = f"{value / 1000:.0f}k" if value >= 1e4 else f"{value:.4g}"
                _write(grid, axes, tile, text, on_light=float(norm(value)) > 0.5)
    figure.colorbar(figure.axes[-1].images[0], ax=list(frames.values()), label=what)
    add_key(figure)
    return figure


def _frames(grid: Grid, what: str) -> tuple[Figure, dict[str, Axes]]:
    """A figure with an empty frame for each panel."""
    panel_width = max(2.6, 0.5 * min(len(grid.xs), MOST_WRITTEN_COLUMNS))
    width = max(5.4, 1 + panel_width * len(grid.panels))
    height = min(7.5, 2.2 + 0.42 * len(grid.ys))
    figure = Figure(figsize=(width, height), layout="constrained")
    title = label(f"{grid.title}: {what}", 58)
    figure.suptitle(title, x=0.02, ha="left", fontsize=11, fontweight="bold")

    (in_a_row,) = figure.subplots(1, len(grid.panels), sharey=True, squeeze=False)
    frames = dict(zip(grid.panels, in_a_row, strict=True))
    for panel, axes in frames.items():
        _set_up(grid, panel, axes)
    figure.axes[0].set_ylabel(label(grid.y_label))
    return figure, frames


def _set_up(grid: Grid, panel: str, axes: Axes) -> None:
    axes.set_title(label(panel, 40), fontsize=10)
    axes.set_xlabel(label(grid.x_axis.name))
    axes.set_xticks(*_ticks([(place,) for place in grid.xs]), fontsize=8)
    axes.set_yticks(*_ticks(grid.ys), fontsize=8)

    lines = grid.panels[panel]
    for y, line in itertools.islice(lines.items(), MOST_MARKED):
        _mark(grid, axes, y, line)
    if grid.is_written:
        rows = itertools.chain.from_iterable(lines.values())
        others = {row.found.runs_as for row in rows if row.found.runs_as}
        for other in sorted(others):
            axes.plot([], [], " ", label=f"* runs as {label(algorithm_name(other), 40)}")


def _mark(grid: Grid, axes: Axes, y: int, line: Sequence[Row]) -> None:
    """Across one row of tiles, between the centres of the two that it lies between."""
    places = [place for place in grid.xs if is_number(place)]
    if len(places) < len(grid.xs):
        return
    for mark in marks_along(line, grid.x_axis):
        left = places[0] - (places[1] - places[0]) / 2
        right = places[-1] + (places[-1] - places[-2]) / 2
        if left <= mark.place <= right:
            columns = [-0.5, *range(len(places)), len(places) - 0.5]
            x = float(np.interp(mark.place, [left, *places, right], columns))
            axes.plot([x, x], [y - 0.5, y + 0.5], solid_capstyle="butt", **style_of_mark(mark))


def _paint(axes: Axes, table: Floats, colours: ListedColormap | str, norm: Normalize) -> None:
    axes.imshow(table, colours, norm, origin="lower", aspect="auto", interpolation="none")


def _write(grid: Grid, axes: Axes, tile: Tile, text: str, on_light: bool) -> None:
    """A star says that the sampler runs as another algorithm there."""
    if not grid.is_written:
        return
    if any(row.found.runs_as for row in tile.rows):
        text += "*"
    colour = "black" if on_light else "white"
    axes.text(tile.x, tile.y, text, ha="center", va="center", fontsize=7.5, color=colour)


def _worst_estimate(rows: Sequence[Row]) -> list[str]:
    """If none shows an error, the highest of their upper ends."""
    estimates = [estimate for row in rows if (estimate := estimate_of(row.found))]
    if shown := [each.value for each in estimates if shows_an_error(each)]:
        return [f"{max(shown):.2g}"]
    return [f"<{up(max(each.value + each.error for each in estimates), 2)}"] if estimates else []


def _largest(rows: Sequence[Row], value_of: Callable[[Found], float | None]) -> float:
    known = [value_of(row.found) for row in rows]
    return max((value for value in known if value is not None), default=math.nan)


def _ticks(places: Sequence[tuple[Place, ...]]) -> tuple[range, list[str]]:
    kept = range(0, len(places), math.ceil(len(places) / MOST_TICKS))
    return kept, [label(", ".join(map(shown, places[index])), 32) for index in kept]
