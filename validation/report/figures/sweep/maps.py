"""A sweep over two axes or more, as tiles. Further axes give panels, or else are folded into the second."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from ....commands.sweep.records import Row
from ....text import up
from ....verdicts.results import shows_an_error
from ...views.sweep import estimate_of, other_algorithm
from ...views.sweep_axes import (
    VERDICTS,
    Place,
    are_numbers,
    lines_of,
    marks_along,
    named,
    points_of,
    shown,
    title_of,
    worst_verdict,
)
from ..plot import VERDICT_COLOURS, label
from .lines import add_key, style_of_mark

MOST_TICKS = 14
MOST_PANELS = 4
MOST_MARKED = 40  # rows
# In a larger panel the tiles hold no text.
MOST_WRITTEN_COLUMNS = 14
MOST_WRITTEN_ROWS = 16

LETTERS = dict(zip(VERDICTS, "PC?EF", strict=True))

# From a tile's rows, the number that colours it and its text.
Paint = Callable[[list[Row]], tuple[float, str]]


class Map:
    """The tiles of one sampler's `rows` along these `axes`."""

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
        add_key(figure)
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
        add_key(figure)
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
                axes.plot([x, x], [y - 0.5, y + 0.5], solid_capstyle="butt", **style_of_mark(mark))


def _write(axes: Axes, x: int, y: int, text: str, tile: list[Row], ground: Sequence[float]) -> None:
    """In black or white, as suits the `ground`. A star says that the sampler runs as another algorithm."""
    others = sorted({other_algorithm(row.found) for row in tile} - {""})
    for other in others:
        axes.plot([], [], " ", label=f"* runs as {label(other, 40)}")
    colour = "black" if np.mean(ground[:3]) > 0.5 else "white"
    axes.text(
        x, y, f"{text}*" if others else text, ha="center", va="center", fontsize=7.5, color=colour
    )


def _worst_estimate(rows: Sequence[Row]) -> list[str]:
    """If none shows an error, the highest of their upper ends."""
    estimates = [estimate for row in rows if (estimate := estimate_of(row.found))]
    if shown := [each.value for each in estimates if shows_an_error(each)]:
        return [f"{max(shown):.2g}"]
    return [f"<{up(max(each.value + each.error for each in estimates), 2)}"] if estimates else []


def _ticks(places: Sequence[tuple[Place, ...]]) -> tuple[range, list[str]]:
    kept = range(0, len(places), math.ceil(len(places) / MOST_TICKS))
    return kept, [label(", ".join(map(shown, places[index])), 32) for index in kept]
