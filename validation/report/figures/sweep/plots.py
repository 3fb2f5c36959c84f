"""Which pictures a sweep gets, and their captions."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from ....commands.sweep.records import Row, SweepReport
from ...views.sweep_axes import PROVED, axes_of, by_sampler
from ..plot import Plot
from . import lines
from .maps import Map


def sweep_plots(report: SweepReport) -> Iterator[Plot]:
    for index, (sampler, rows) in enumerate(by_sampler(report.rows).items(), 1):
        for name, caption, figure in _of_one_sampler(sampler, rows):
            yield Plot(f"{name}-{index}", caption, figure)


def _of_one_sampler(sampler: str, rows: Sequence[Row]) -> Iterator[tuple[str, str, Figure]]:
    axes = axes_of(rows) or ["disorder_seed"]
    has_rounds = any(row.found.rounds for row in rows)
    proved = ""
    if sampler in PROVED and any(
        order > 2 for row in rows if row.axes["betas"] for order in row.mixture
    ):
        proved = " With an order above 2, the paper's proof holds only for betas below a constant that it leaves open."

    if len(axes) == 1:
        caption = "Each instance's estimate with its error, coloured by its verdict. Triangles are bounds."
        yield "distance", caption + proved, lines.distance(sampler, rows, axes[0])
        if has_rounds:
            yield (
                "rounds",
                "The rounds of one draw (counted).",
                lines.rounds(sampler, rows, axes[0]),
            )
        return

    tiles = Map(sampler, rows, axes)
    caption = "Each tile has the worst verdict of its instances"
    caption += ", and their largest estimate of the distance." if tiles.has_text else "."
    yield "verdicts", caption + proved, tiles.of_verdicts()
    if not tiles.has_text and any(row.found.estimate for row in rows):
        caption = "The largest estimate of the distance in each tile."
        yield "distance", caption, tiles.of_values("estimated distance", "estimate")
    if has_rounds:
        caption = "The most rounds of one draw in each tile (counted)."
        yield "rounds", caption, tiles.of_values("rounds", "rounds")
