"""The pictures of `rounds` and `claims`."""

import itertools
from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from validation.commands.claims.records import ClaimsReport
from validation.commands.rounds.fits import tuned_points, typical
from validation.commands.rounds.records import FrontierPoint, Point, RoundsReport
from validation.report.figures.plot import (
    GREY,
    VERDICT_COLOURS,
    VERMILION,
    Plot,
    add_legend,
    new_axes,
    series,
    style_of,
)
from validation.report.views.studies import COSTS


def rounds_plots(report: RoundsReport) -> Iterator[Plot]:
    curved = {point.n for point in report.frontier if point.mark == "default"}
    for metric, cost in itertools.product(("tv", "w2"), ("rounds", "depth", "work")):
        if shown := [
            point for point in report.frontier if point.metric == metric and point.n in curved
        ]:
            caption = "Stars are tuned, and open marks the defaults. The dashed line is the target (estimates)."
            yield Plot(f"{metric}-against-{cost}", caption, _frontier(shown, cost))
    tuned = tuned_points(report.frontier)
    if len({point.n for point in tuned}) > 1 or not report.points:
        for cost in COSTS if tuned else ():
            yield Plot(
                f"{cost}-against-n",
                f"The {cost} of one draw, for tuned samplers.",
                _costs(tuned, cost, "n"),
            )
        yield from _under_the_budget(report, "budget-") if report.points else ()
    else:
        yield from _under_the_budget(report, "")


def _under_the_budget(report: RoundsReport, prefix: str) -> Iterator[Plot]:
    for cost in COSTS:
        caption = f"The {cost} of one draw under the paper's budget. Dashed lines and open marks are extrapolated."
        yield Plot(f"{prefix}{cost}-against-n", caption, _costs(report.points, cost, "n"))
    caption = f"At n = {report.epsilon_points[0].n}. Epsilon is in TV for the chains, and in W2 for localization."
    yield Plot(
        "rounds-against-epsilon", caption, _costs(report.epsilon_points, "rounds", "epsilon")
    )

    figure, axes = new_axes("Sweeps to agree with the sequential path", "horizon", "sweeps")
    for name in dict.fromkeys(count.sampler for count in report.sweep_counts):
        own = [count for count in report.sweep_counts if count.sampler == name]
        axes.plot(
            [c.horizon for c in own],
            [c.sweeps for c in own],
            linestyle="",
            label=name,
            **style_of(name),
        )
    axes.set_ylim(bottom=0)
    add_legend(figure)
    yield Plot(
        "sweeps", "Marks at one horizon differ in K, the number of time points (estimates).", figure
    )

    figure, axes = new_axes("The floor that TAP leaves", "n", "normalized W2")
    for index, scale in enumerate(dict.fromkeys(floor.scale for floor in report.floors)):
        floors = [floor for floor in report.floors if floor.scale == scale]
        sizes = [floor.n for floor in floors]
        style = series(index)
        axes.plot(sizes, [floor.high for floor in floors], label=f"betas times {scale:g}", **style)
        axes.fill_between(
            sizes,
            [f.low for f in floors],
            [f.high for f in floors],
            color=style["color"],
            alpha=0.15,
        )
    add_legend(figure)
    yield Plot(
        "floor",
        "The floor lies in the band, between a witness below and a coupling above (estimates).",
        figure,
    )


def claims_plots(report: ClaimsReport) -> Iterator[Plot]:
    shown = [(c, c.measured / c.bound) for c in report.claims if c.measured and c.bound]
    figure, axes = new_axes(
        "How near each claim is to its bound", "measured / bound", "claim", 1.6 + 0.24 * len(shown)
    )
    for row, (claim, ratio) in enumerate(shown):
        marker = {"pass": "o", "fail": "X"}.get(claim.verdict, "s")
        axes.semilogx(
            [ratio],
            [row],
            marker,
            color=VERDICT_COLOURS.get(claim.verdict, VERDICT_COLOURS["error"]),
        )
    axes.axvline(1, color=VERMILION, linestyle="--")
    axes.set_yticks(range(len(shown)), [claim.name for claim, _ in shown], fontsize=8.5)
    axes.invert_yaxis()
    caption = "Circles pass, crosses fail, squares are only measured. Identities sit at 1, and lower bounds right of it."
    yield Plot("claims", caption, figure)


def _costs(points: Sequence[Point], cost: str, axis: str) -> Figure:
    figure, axes = new_axes(
        f"{cost.capitalize()} against {axis}", axis, f"{cost} for one draw", 4.3
    )
    for name in dict.fromkeys(point.sampler for point in points):
        values = list(typical(points, name, cost, axis).items())
        real = len(
            {
                getattr(point, axis)
                for point in points
                if point.sampler == name and not point.extrapolated
            }
        )
        if real < len(values):
            axes.loglog(
                *zip(*values[real - 1 :], strict=True),
                "--",
                markerfacecolor="white",
                **style_of(name),
            )
        axes.loglog(*zip(*values[:real], strict=True), label=name, **style_of(name))
    add_legend(figure)
    return figure


def _frontier(points: Sequence[FrontierPoint], cost: str) -> Figure:
    metric = points[0].metric.upper()
    figure, axes = new_axes(
        f"{metric} against {cost}, at n = {points[0].n}",
        cost,
        f"{metric}, by the shift (estimate)",
        4.3,
    )
    for name in dict.fromkeys(point.sampler for point in points):
        own = sorted((getattr(p.cost, cost), p.error, p.mark) for p in points if p.sampler == name)
        style = style_of(name)
        line = [point[:2] for point in own if point[2] != "default"]
        axes.semilogx([x for x, _ in line], [y for _, y in line], label=name, **style)
        for x, y, mark in (point for point in own if point[2]):
            look = (
                {"marker": "*", "markersize": 13}
                if mark == "tuned"
                else {"markerfacecolor": "white", "markersize": 8}
            )
            axes.semilogx([x], [y], **(style | look))
    axes.axhline(points[0].epsilon, color=GREY, linestyle="--", linewidth=0.8)
    axes.set_ylim(bottom=0)
    add_legend(figure)
    return figure
