"""Maps of a sweep: for each sampler, the verdict, the distance and the rounds over the grid."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sampler.regime import RGD_THRESHOLD, TAP_THRESHOLD
from validation.commands.sweep.records import Found, Row, SweepReport
from validation.report.figures.plot import BLUE, VERDICT_COLOURS, VERMILION, Plot, add_legend, label, new_axes
from validation.report.views.parts import number
from validation.report.views.sweep import VERDICTS, varying_axes

THRESHOLDS = (
    (RGD_THRESHOLD, "1/4: RGD proved", ":"),
    (TAP_THRESHOLD, "0.3753: Picard proved", "--"),
    (1.0, "1: SK transition", "-."),
)
MOST_TICKS, MOST_WRITTEN = 14, 150
LETTERS = dict(zip(VERDICTS, "PC?FE", strict=True))


@dataclass(frozen=True, eq=False)
class Grid:
    """`tiles[y, x]` holds the rows of one tile. `beta_per_x` converts x to the SK beta, where it can be."""

    title: str
    x_label: str
    y_label: str
    xs: list[Any]
    ys: list[Any]
    tiles: dict[tuple[int, int], list[Row]]
    beta_per_x: float | None
    is_plane: bool


def sweep_plots(report: SweepReport) -> Iterator[Plot]:
    by_sampler = defaultdict(list)
    for row in report.rows:
        by_sampler[str(row.axes["sampler"])].append(row)
    for index, (sampler, rows) in enumerate(by_sampler.items(), 1):
        grid = _grid(sampler, rows)
        caption = "Each tile shows its worst verdict over the disorder, and in how many of its instances."
        yield Plot(f"verdicts-{index}", caption, _verdict_map(grid))
        measured = [row for row in rows if row.found.basis not in (None, "none")]
        metric = next((str(row.found.metric).upper() for row in measured), "")
        for name, what, caption, value_of in (
            ("distance", "distance, at most", "upper bound on", _upper),
            ("lower", "distance, at least", "lower bound on", lambda row: row.found.lower),
            ("estimate", "distance, estimated", "upper estimate of", lambda row: row.found.upper_estimate),
        ):
            if any(map(value_of, measured)):
                yield Plot(
                    f"{name}-{index}", f"The largest {caption} {metric} in each tile.", _value_map(grid, what, value_of)
                )
        if any(row.found.rounds for row in rows):
            yield Plot(
                f"rounds-{index}",
                "The most rounds of one draw in each tile (counted).",
                _value_map(grid, "rounds", lambda row: row.found.rounds),
            )
        if measured:
            yield Plot(
                f"spread-{index}",
                "Every instance's interval, side by side: the spread over the disorder.",
                _spread(grid),
            )


def _upper(row: Row) -> float | None:
    """None where it is only the largest distance that there can be."""
    return None if row.found.upper == (1 if row.found.metric == "tv" else 2) else row.found.upper


def _grid(sampler: str, rows: list[Row]) -> Grid:
    """Temperature runs along x where it varies; every other axis but the disorder is folded into y."""
    axes = [name for name in varying_axes(rows) if name != "disorder_seed"]
    orders = sorted({order for row in rows for order in row.mixture})
    is_plane = len(orders) == 2 and "betas" in axes and set(axes) <= {"betas", "scale"}
    if is_plane:
        x_label, y_label = (f"beta_{order}" for order in orders)
        places: list[tuple[Any, Any]] = [
            (row.mixture.get(orders[0], 0.0), row.mixture.get(orders[1], 0.0)) for row in rows
        ]
    else:
        longest = max(axes, key=lambda name: len({row.axes.get(name) for row in rows}), default="n")
        x_label = next((name for name in ("sk_beta", "inverse_temperature", "scale") if name in axes), longest)
        rest = [name for name in axes if name != x_label]
        y_label = ", ".join(rest) or "all cells"
        places = [(row.axes.get(x_label), tuple(row.axes.get(name) for name in rest)) for row in rows]
    xs, ys = (sorted(set(values), key=_rank) for values in zip(*places, strict=True))
    columns, lines, tiles = {x: k for k, x in enumerate(xs)}, {y: k for k, y in enumerate(ys)}, defaultdict(list)
    for row, (x, y) in zip(rows, places, strict=True):
        tiles[lines[y], columns[x]].append(row)
    beta_per_x = 1.0 if x_label == "sk_beta" else math.sqrt(2) if x_label == "beta_2" and ys[0] == 0 else None
    return Grid(sampler, x_label, y_label, xs, ys, tiles, beta_per_x, is_plane)


def _verdict_map(grid: Grid) -> Figure:
    figure, axes = _frame(grid, "verdict")
    values = np.full((len(grid.ys), len(grid.xs)), np.nan)
    for (y, x), rows in grid.tiles.items():
        verdicts = [row.found.verdict for row in rows]
        worst = max(verdicts, key=VERDICTS.index)
        values[y, x] = VERDICTS.index(worst)
        if values.size <= MOST_WRITTEN:
            share = f"\n{verdicts.count(worst)}/{len(rows)}" * (len(rows) > 1)
            axes.text(
                x,
                y,
                LETTERS[worst] + share,
                ha="center",
                va="center",
                fontsize=7.5,
                color="black" if worst in ("inconclusive", "consistent") else "white",
            )
    axes.imshow(
        values,
        ListedColormap([VERDICT_COLOURS[v] for v in VERDICTS]),
        Normalize(-0.5, len(VERDICTS) - 0.5),
        origin="lower",
        aspect="auto",
        interpolation="none",
    )
    for verdict in (VERDICTS[int(code)] for code in np.unique(values[~np.isnan(values)])):
        axes.add_line(
            Line2D(
                [], [], linestyle="", marker="s", color=VERDICT_COLOURS[verdict], label=f"{LETTERS[verdict]}: {verdict}"
            )
        )
    add_legend(figure, 2)
    return figure


def _value_map(grid: Grid, what: str, value_of: Callable[[Row], float | None]) -> Figure:
    figure, axes = _frame(grid, what)
    values = np.full((len(grid.ys), len(grid.xs)), np.nan)
    for tile, rows in grid.tiles.items():
        values[tile] = max(filter(None, map(value_of, rows)), default=np.nan)
    norm = LogNorm() if np.nanmax(values) > 20 * np.nanmin(values) else Normalize()
    figure.colorbar(
        axes.imshow(values, "cividis", norm, origin="lower", aspect="auto", interpolation="none"), label=what
    )
    if axes.get_legend_handles_labels()[0]:
        add_legend(figure, 2)
    return figure


def _spread(grid: Grid) -> Figure:
    figure, axes = new_axes(f"{grid.title}: spread", grid.x_label, "distance")
    columns: dict[int, list[Found]] = defaultdict(list)
    for (_, x), rows in sorted(grid.tiles.items()):
        columns[x] += [row.found for row in rows if row.found.basis not in (None, "none")]
    places = [x + 0.7 * ((k + 0.5) / len(column) - 0.5) for x, column in columns.items() for k in range(len(column))]
    found = [each for column in columns.values() for each in column]
    uppers, dense = [each.upper or 0.0 for each in found], len(found) > 1000
    if max(uppers) > 100 * min(uppers) > 0:
        axes.set(yscale="log", ylim=(min(uppers) / 5, 2 * max(*uppers, *(each.epsilon or 0 for each in found))))
    axes.vlines(places, [each.lower or 0.0 for each in found], uppers, BLUE, linewidth=0.8, alpha=0.6, rasterized=dense)
    axes.plot(places, uppers, "_", color=BLUE, markersize=3, label="interval", rasterized=dense)
    for index, target in enumerate(sorted({each.epsilon for each in found if each.epsilon})):
        axes.axhline(target, color=VERMILION, linestyle="--", label="_" if index else "target")
    _ticks(axes.set_xticks, grid.xs)
    if not grid.is_plane:
        _thresholds(axes, grid)
    add_legend(figure, 2)
    return figure


def _frame(grid: Grid, what: str) -> tuple[Figure, Axes]:
    figure, axes = new_axes(f"{grid.title}: {what}", grid.x_label, grid.y_label, min(5.5, 2.3 + 0.36 * len(grid.ys)))
    axes.grid(False)
    _ticks(axes.set_xticks, grid.xs)
    _ticks(axes.set_yticks, grid.ys)
    _thresholds(axes, grid)
    return figure, axes


def _thresholds(axes: Axes, grid: Grid) -> None:
    """They are proved for SK alone, so in a plane of mixtures they cross only the bottom row."""
    if grid.beta_per_x:
        betas = grid.beta_per_x * np.array(grid.xs, float)
        for beta, name, line in THRESHOLDS:
            if betas[0] <= beta <= betas[-1]:
                x, top = float(np.interp(beta, betas, np.arange(len(betas)))), 1 / len(grid.ys) if grid.is_plane else 1
                axes.axvline(x, 0, top, color="black", linestyle=line, linewidth=1.3, label=f"SK beta {name}")


def _ticks(set_ticks: Callable[..., Any], values: list[Any]) -> None:
    places = range(0, len(values), math.ceil(len(values) / MOST_TICKS))
    set_ticks(places, [label(_named(values[place]), 26) for place in places], fontsize=8)


def _named(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_named, value))
    return value if isinstance(value, str) else number(value)


def _rank(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_rank, value))
    return (0, 0, "") if value is None else (2, 0, value) if isinstance(value, str) else (1, value, "")
