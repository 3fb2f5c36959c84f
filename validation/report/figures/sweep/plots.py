"""Which pictures a sweep gets, and their captions."""

from collections.abc import Iterator, Sequence

from ....commands.sweep.records import Row, SweepReport
from ...views.sweep_axes import Axis, axes_of, by_sampler
from ...views.sweep_marks import PROVED
from ..plot import Plot
from . import lines, maps

DISORDER = Axis("disorder seed", lambda row: row.axes["disorder_seed"])


def sweep_plots(report: SweepReport) -> Iterator[Plot]:
    for index, (sampler, rows) in enumerate(by_sampler(report.rows).items(), 1):
        axes = axes_of(rows) or [DISORDER]
        plots_of = _along_one if len(axes) == 1 else _over_two
        for plot in plots_of(sampler, rows, axes):
            yield Plot(f"{plot.name}-{index}", plot.caption, plot.figure)


def _along_one(sampler: str, rows: Sequence[Row], axes: Sequence[Axis]) -> Iterator[Plot]:
    (axis,) = axes
    caption = "The estimated distance of each instance with its error, coloured by its verdict. Triangles are bounds."
    caption += _what_is_proved(sampler, rows)
    yield Plot("distance", caption, lines.distance(sampler, rows, axis))
    if any(row.found.rounds for row in rows):
        yield Plot("rounds", "The rounds of one draw (counted).", lines.rounds(sampler, rows, axis))


def _over_two(sampler: str, rows: Sequence[Row], axes: Sequence[Axis]) -> Iterator[Plot]:
    grid = maps.grid_of(sampler, rows, axes)
    caption = "Each tile has the worst verdict of its instances"
    caption += ", and their largest estimate of the distance." if grid.is_written else "."
    yield Plot("verdicts", caption + _what_is_proved(sampler, rows), maps.verdicts(grid))
    if not grid.is_written and any(row.found.estimate for row in rows):
        figure = maps.values(grid, "estimated distance", lambda found: found.estimate)
        yield Plot("distance", "The largest estimate of the distance in each tile.", figure)
    if any(row.found.rounds for row in rows):
        figure = maps.values(grid, "rounds", lambda found: found.rounds)
        yield Plot("rounds", "The most rounds of one draw in each tile (counted).", figure)


def _what_is_proved(sampler: str, rows: Sequence[Row]) -> str:
    orders = {order for row in rows if row.axes["betas"] for order in row.mixture}
    if sampler in PROVED and max(orders, default=2) > 2:
        return " With an order above 2, the paper's proof holds only for betas below a constant that it leaves open."
    return ""
