"""A sweep over two axes or more, as a map. A tile is an ensemble, and is drawn as a vector."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ...commands.sweep.axes import Place, are_numbers, lines_of, points_of
from ...commands.sweep.boundaries import boundary_of
from ...commands.sweep.ensembles import ensemble_of
from ...commands.sweep.records import VERDICTS, Ensemble, Row
from ..views.sweep import mean_in_words, other_algorithm
from ..views.sweep_axes import Mark, marks_along, named, shown, title_of
from .plot import GREEN, GREY, VERDICT_COLOURS, label

MOST_TICKS = 14
HATCH: dict[str, Any] = {"hatch": "////", "edgecolor": "#b5b5b5", "linewidth": 0}  # unresolved
BOUNDARY = "#882255"
# The line and the marker of each mark.
MARKS = {
    "ising-block is proved": ("-", "<"),
    "picard-asl is proved": ("--", "*"),
    "dynamical transition": (":", "d"),
}
MOST_PANELS = 4
MOST_MARKED = 40  # rows
# In a larger panel the tiles hold no text.
MOST_WRITTEN_COLUMNS = 14
MOST_WRITTEN_ROWS = 16
LETTERS = dict(zip(VERDICTS, "PC?EF", strict=True))
# The ground of a tile of each standing, and its entry in the key.
GROUNDS = {
    "meets": ("#cfe6f5", "meets the target"),
    "near": ("#fbf5c4", "near the target"),
    "misses": ("#f6cdb0", "misses the target"),
    "unknown": ("white", None),
}
# Heights in a row, from its centre: a tile's foot, the top of its bar of verdicts, its top, and the lane for marks.
FOOT, BAR, TOP, LANE = -0.46, -0.26, 0.3, 0.42
HALF_WIDTH = 0.48
TILE_INCHES = 0.72, 0.72
IN_THE_BAR: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": 6.5}

Tiles = Mapping[tuple[int, int], list[Row]]  # by column and row


class Map:
    """The tiles of one sampler's `rows`. Axes past the second give panels, or else are folded into the second."""

    def __init__(self, rows: Sequence[Row], axes: Sequence[str]) -> None:
        self._rows = rows
        self._axes = axes
        self._across = axes[0]
        has_panels = len(lines_of(rows, axes[2:])) <= MOST_PANELS
        self._upright = axes[1:2] if has_panels else axes[1:]
        self._apart = axes[2:] if has_panels else []
        self._xs = list(points_of(rows, self._across))
        self._ys = list(lines_of(rows, self._upright))
        self.has_text = len(self._xs) <= MOST_WRITTEN_COLUMNS and len(self._ys) <= MOST_WRITTEN_ROWS

    def of_verdicts(self, title: str) -> Figure:
        """Each tile has its standing as its ground, its mean, and a bar of its instances' verdicts."""
        figure = self._figure(title)
        for axes, tiles in self._panels(figure, with_boundaries=True):
            ensembles = {place: ensemble_of(rows) for place, rows in tiles.items()}
            _grounds(axes, ensembles)
            _bars(axes, ensembles, self.has_text)
            _add_boxes(axes, [_box(*place) for place in tiles], facecolor="none")
            for (x, y), ensemble in ensembles.items() if self.has_text else ():
                _write(axes, x, y + (BAR + TOP) / 2, _mean_text(ensemble), tiles[x, y])
        add_key(figure)
        return figure

    def of_values(self, title: str, value_of: Callable[[list[Row]], float | None]) -> Figure:
        """A tile whose value is None is left out. Some tile must have one."""
        known = [value_of(rows) for rows in lines_of(self._rows, self._axes).values()]
        low = min(value for value in known if value is not None)
        high = max(value for value in known if value is not None)
        norm = LogNorm(low, high) if high > 20 * low > 0 else Normalize(0, high)
        scale = ScalarMappable(norm, "cividis")

        figure = self._figure(title)
        for axes, tiles in self._panels(figure, with_boundaries=False):
            values = {
                at: each for at, rows in tiles.items() if (each := value_of(rows)) is not None
            }
            grounds = scale.to_rgba(np.array(list(values.values())))
            _add_boxes(axes, [_box(*place) for place in values], facecolor=grounds)
            for ((x, y), value), ground in zip(values.items(), grounds, strict=True):
                if self.has_text:
                    text = f"{value:,.0f}" if value < 1e6 else f"{value:.2g}"
                    _write(axes, x, y + (FOOT + TOP) / 2, text, tiles[x, y], _ink_on(ground))
        if not self.has_text and (solids := figure.colorbar(scale, ax=figure.axes).solids):
            solids.set_rasterized(False)
        add_key(figure)
        return figure

    def _figure(self, title: str) -> Figure:
        count = len(lines_of(self._rows, self._apart))
        width = 1 + TILE_INCHES[0] * count * min(len(self._xs), MOST_WRITTEN_COLUMNS)
        height = 1.0 + TILE_INCHES[1] * min(len(self._ys), MOST_WRITTEN_ROWS)
        figure = Figure(figsize=(max(5.4, width), height), layout="constrained")
        figure.suptitle(label(title, 58), x=0.02, ha="left", fontsize=11, fontweight="bold")
        figure.subplots(1, count, sharey=True)
        figure.axes[0].set_ylabel(label(", ".join(map(title_of, self._upright))))
        return figure

    def _panels(self, figure: Figure, with_boundaries: bool) -> Iterator[tuple[Axes, Tiles]]:
        """Each with its frame and its marks drawn."""
        panels = lines_of(self._rows, self._apart)
        for axes, (places, rows) in zip(figure.axes, panels.items(), strict=True):
            axes.set_title(label(named(self._apart, places), 40), fontsize=10)
            axes.set_xlabel(label(title_of(self._across)))
            axes.set_xticks(*ticks_of([(place,) for place in self._xs]), fontsize=8.5)
            axes.set_yticks(*ticks_of(self._ys), fontsize=8.5)
            axes.set(xlim=(-0.55, len(self._xs) - 0.45), ylim=(-0.5, len(self._ys) - 0.45))
            axes.spines[:].set_visible(False)
            axes.tick_params(length=0)

            tiles = {}
            for height, line in lines_of(rows, self._upright).items():
                y = self._ys.index(height)
                if y < MOST_MARKED and are_numbers(self._xs):
                    self._mark(axes, y + LANE, line, with_boundaries)
                for place, tile in points_of(line, self._across).items():
                    tiles[self._xs.index(place), y] = tile
            yield axes, tiles

    def _mark(self, axes: Axes, y: float, line: list[Row], with_boundary: bool) -> None:
        """In the lane above a row. A place lies between the centres of the two tiles that it is between."""
        places = self._xs
        left = places[0] - (places[1] - places[0]) / 2
        right = places[-1] + (places[-1] - places[-2]) / 2
        columns = [-0.5, *range(len(places)), len(places) - 0.5]

        def x_of(place: float) -> float:
            return float(np.interp(place, [left, *places, right], columns))

        boundary = boundary_of(line, self._axes) if with_boundary else None
        if boundary and boundary.high is not None:
            ends = [x_of(left if boundary.low is None else boundary.low), x_of(boundary.high)]
            caps = [1] if boundary.low is None else [0, 1]
            style: dict[str, Any] = {"color": BOUNDARY, "markersize": 5}
            axes.plot(ends, [y, y], "|-", markevery=caps, label="boundary", **style)
            if boundary.value is not None:
                axes.plot(x_of(boundary.value), y, "o", markerfacecolor="white", zorder=3, **style)
        for mark in marks_along(line, self._across):
            if left <= mark.place <= right:
                axes.plot(x_of(mark.place), y, **style_of_mark(mark, as_line=False))


def _grounds(axes: Axes, ensembles: Mapping[tuple[int, int], Ensemble]) -> None:
    for standing, (colour, name) in GROUNDS.items():
        own = {place: each for place, each in ensembles.items() if each.standing == standing}
        if standing == "meets" and not any(each.epsilon for each in own.values()):
            name = "no error is seen"
        _add_boxes(axes, [_box(*place) for place in own], facecolor=colour, label=name)
    unresolved = [_box(*place) for place, each in ensembles.items() if not each.resolved]
    _add_boxes(axes, unresolved, facecolor="none", label="unresolved", **HATCH)


def _bars(axes: Axes, ensembles: Mapping[tuple[int, int], Ensemble], has_text: bool) -> None:
    """Each verdict has its share of a tile's width."""
    starts = dict.fromkeys(ensembles, 0.0)
    for verdict in VERDICTS:
        boxes = []
        ink = "black" if verdict in ("consistent", "inconclusive") else "white"
        for (x, y), ensemble in ensembles.items():
            if count := ensemble.verdicts[verdict]:
                share = count / ensemble.instances
                start = starts[x, y]
                starts[x, y] += share
                boxes.append(_box(x, y, BAR, start, start + share))
                if has_text and share >= 0.1:
                    number = count if count > 1 and share >= 0.25 else ""
                    centre = x + HALF_WIDTH * (2 * start + share - 1), y + (FOOT + BAR) / 2
                    axes.text(*centre, f"{number}{LETTERS[verdict]}", color=ink, **IN_THE_BAR)
        name = f"{LETTERS[verdict]}: {verdict}"
        _add_boxes(axes, boxes, facecolor=VERDICT_COLOURS[verdict], linewidth=0, label=name)


Box = list[tuple[float, float]]


def _box(x: int, y: int, top: float = TOP, start: float = 0.0, end: float = 1.0) -> Box:
    """The corners of a tile, or of its part below `top` and between two shares of its width."""
    left, right = (x + HALF_WIDTH * (2 * share - 1) for share in (start, end))
    return [(left, y + FOOT), (right, y + FOOT), (right, y + top), (left, y + top)]


def _add_boxes(axes: Axes, boxes: Sequence[Box], **style: Any) -> None:
    if boxes:
        usual: dict[str, Any] = {"edgecolor": GREY, "linewidth": 0.6}
        axes.add_collection(PolyCollection(boxes, **usual | style), autolim=False)


def _mean_text(ensemble: Ensemble) -> str:
    words = mean_in_words(ensemble)
    if words == "-":
        return "no\nestimate"
    return words.replace("below", "<").replace(" +- ", "\n\N{PLUS-MINUS SIGN} ")


def _ink_on(ground: Sequence[float]) -> str:
    return "black" if fmean(ground[:3]) > 0.5 else "white"


def _write(axes: Axes, x: float, y: float, text: str, tile: list[Row], ink: str = "black") -> None:
    """A star says that the sampler runs as another algorithm."""
    others = sorted({other_algorithm(row.found) for row in tile} - {""})
    for other in others:
        axes.plot([], [], " ", label=f"* runs as {label(other, 40)}")
    text += "*" if others else ""
    axes.text(x, y, text, ha="center", va="center", fontsize=8, color=ink)


def style_of_mark(mark: Mark, as_line: bool) -> dict[str, Any]:
    line, marker = MARKS.get(mark.name, ("-.", "v"))
    return {
        "color": GREEN if mark.is_proof else "black",
        "linestyle": line if as_line else "",
        "marker": "" if as_line else marker,
        "linewidth": 2.0 if mark.is_proof else 1.2,
        "markersize": 5,
        "label": f"{mark.name} left of this" if mark.is_proof else mark.name,
    }


def add_key(figure: Figure) -> None:
    """A legend that names each thing once, in as many columns as fit. The figure grows to hold it."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        inches = 0.6 + 0.058 * max(map(len, entries))  # for a symbol, and for each letter
        columns = max(1, int(figure.get_figwidth() / inches))
        style: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "fontsize": 8.5}
        figure.legend(entries.values(), entries, ncols=columns, **style)
        figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(len(entries) / columns))


def ticks_of(places: Sequence[tuple[Place, ...]]) -> tuple[range, list[str]]:
    kept = range(0, len(places), math.ceil(len(places) / MOST_TICKS))
    return kept, [label(", ".join(map(shown, places[index])), 32) for index in kept]
