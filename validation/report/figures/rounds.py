"""The pictures of `rounds`."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from ...commands.rounds.fits import typical
from ...commands.rounds.records import Floor, Points, RoundsReport
from ..views.parts import COSTS
from .plot import Plot, add_legend, new_axes, series, style_of


def rounds_plots(report: RoundsReport) -> Iterator[Plot]:
    tuned = [point for point in report.frontier if point.mark == "tuned"]
    for cost in COSTS if tuned else ():
        caption = f"The {cost} of one draw, for tuned samplers."
        yield Plot(f"{cost}-against-n", caption, _costs(tuned, cost, "n", "tuned"))
    if not report.points:
        return

    for cost in COSTS:
        caption = f"The {cost} of one draw under the paper's budget. Dashed lines and open marks are extrapolated."
        yield Plot(f"budget-{cost}-against-n", caption, _costs(report.points, cost, "n"))
    points = report.epsilon_points
    caption = f"At n = {points[0].n}. Epsilon is in TV for the chains, and in W2 for localization."
    yield Plot("rounds-against-epsilon", caption, _costs(points, "rounds", "epsilon"))
    caption = "The floor lies in the band: above a witness, and below a coupling (estimates)."
    yield Plot("floor", caption, _floors(report.floors))


def _floors(floors: Sequence[Floor]) -> Figure:
    figure, axes = new_axes("The floor that TAP leaves", "n", "normalized W2")
    for index, scale in enumerate(dict.fromkeys(floor.scale for floor in floors)):
        own = [floor for floor in floors if floor.scale == scale]
        sizes = [floor.n for floor in own]
        lows = [floor.low for floor in own]
        highs = [floor.high for floor in own]
        style = series(index)
        axes.plot(sizes, highs, label=f"betas times {scale:g}", **style)
        axes.fill_between(sizes, lows, highs, color=style["color"], alpha=0.15)
    add_legend(figure)
    return figure


def _costs(points: Points, cost: str, axis: str, how: str = "under the paper's budget") -> Figure:
    title = f"{cost.capitalize()} against {axis}, {how}"
    figure, axes = new_axes(title, axis, f"{cost} for one draw", 4.3)
    for name in dict.fromkeys(point.sampler for point in points):
        by_place = typical(points, name, cost, axis)
        places = list(by_place)
        values = list(by_place.values())
        measured = [point for point in points if point.sampler == name and not point.extrapolated]
        real = len({getattr(point, axis) for point in measured})

        style = style_of(name)
        if real < len(places):
            onward = slice(real - 1, None)  # from the last real one
            axes.loglog(places[onward], values[onward], "--", markerfacecolor="white", **style)
        if real:
            axes.loglog(places[:real], values[:real], label=name, **style)
    ticks = sorted({getattr(point, axis) for point in points})
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    add_legend(figure)
    return figure
