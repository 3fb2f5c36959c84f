"""The pictures of `rounds`."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ...commands.rounds.fits import tuned_points, typical
from ...commands.rounds.records import Floor, FrontierPoint, Point, RoundsReport, SweepCount
from ..views.parts import COSTS
from .plot import GREY, Plot, add_legend, new_axes, series, style_of

MARK_STYLES: dict[str, dict[str, Any]] = {
    "tuned": {"marker": "*", "markersize": 13},
    "default": {"markerfacecolor": "white", "markersize": 8},
}


class _Dot(NamedTuple):
    cost: float
    error: float
    mark: str


def rounds_plots(report: RoundsReport) -> Iterator[Plot]:
    yield from _frontiers(report.frontier)

    # The tuned samplers' costs are shown if they span several sizes, or if there are no others.
    tuned = tuned_points(report.frontier)
    shows_tuned = len({point.n for point in tuned}) > 1 or not report.points
    if shows_tuned and tuned:
        for cost in COSTS:
            caption = f"The {cost} of one draw, for tuned samplers."
            yield Plot(f"{cost}-against-n", caption, _costs(tuned, cost, "n"))
    if report.points:
        yield from _under_the_budget(report, prefix="budget-" if shows_tuned else "")


def _frontiers(points: Sequence[FrontierPoint]) -> Iterator[Plot]:
    """Only the sizes at which the defaults were measured have whole curves."""
    sizes = {point.n for point in points if point.mark == "default"}
    caption = (
        "Stars are tuned, and open marks the defaults. The dashed line is the target (estimates)."
    )
    for metric, cost in itertools.product(("tv", "w2"), ("rounds", "depth", "work")):
        shown = [point for point in points if point.metric == metric and point.n in sizes]
        if shown:
            yield Plot(f"{metric}-against-{cost}", caption, _frontier(shown, cost))


def _under_the_budget(report: RoundsReport, prefix: str) -> Iterator[Plot]:
    for cost in COSTS:
        caption = f"The {cost} of one draw under the paper's budget. Dashed lines and open marks are extrapolated."
        yield Plot(f"{prefix}{cost}-against-n", caption, _costs(report.points, cost, "n"))

    points = report.epsilon_points
    caption = f"At n = {points[0].n}. Epsilon is in TV for the chains, and in W2 for localization."
    yield Plot("rounds-against-epsilon", caption, _costs(points, "rounds", "epsilon"))

    caption = "Marks at one horizon differ in K, the number of time points (estimates)."
    yield Plot("sweeps", caption, _sweeps(report.sweep_counts))

    caption = (
        "The floor lies in the band, between a witness below and a coupling above (estimates)."
    )
    yield Plot("floor", caption, _floors(report.floors))


def _sweeps(counts: Sequence[SweepCount]) -> Figure:
    figure, axes = new_axes("Sweeps to agree with the sequential path", "horizon", "sweeps")
    for name in dict.fromkeys(count.sampler for count in counts):
        own = [count for count in counts if count.sampler == name]
        horizons = [count.horizon for count in own]
        sweeps = [count.sweeps for count in own]
        axes.plot(horizons, sweeps, linestyle="", label=name, **style_of(name))
    axes.set_ylim(bottom=0)
    add_legend(figure)
    return figure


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


def _costs(points: Sequence[Point], cost: str, axis: str) -> Figure:
    title = f"{cost.capitalize()} against {axis}"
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
    add_legend(figure)
    return figure


def _frontier(points: Sequence[FrontierPoint], cost: str) -> Figure:
    first = points[0]
    metric = first.metric.upper()
    title = f"{metric} against {cost}, at n = {first.n}"
    yardsticks = " or ".join(sorted({point.yardstick for point in points}))
    figure, axes = new_axes(title, cost, f"{metric}, by the {yardsticks}", 4.3)

    for name in dict.fromkeys(point.sampler for point in points):
        own = [point for point in points if point.sampler == name]
        dots = sorted(_Dot(getattr(point.cost, cost), point.error, point.mark) for point in own)
        style = style_of(name)
        line = [dot for dot in dots if dot.mark != "default"]
        axes.semilogx([dot.cost for dot in line], [dot.error for dot in line], label=name, **style)
        for dot in dots:
            if dot.mark:
                axes.semilogx([dot.cost], [dot.error], **(style | MARK_STYLES[dot.mark]))

    axes.axhline(first.epsilon, color=GREY, linestyle="--", linewidth=0.8)
    axes.set_ylim(bottom=0)
    add_legend(figure)
    return figure
