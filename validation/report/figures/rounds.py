"""The pictures of `rounds`. Each has up to two panels, and one with fewer than two places is left out."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from math import nan
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ...commands.rounds.fits import Ensemble, ensembles
from ...commands.rounds.records import Exponent, Points, RoundsReport, metric_of
from ...text import counted
from ..views.rounds import fitted, setting
from .plot import GREY, Plot, dress, metric_name, series, style_of

Panel = Callable[[Axes], object]

# How a mark shows what is known of its accuracy.
MARKS: dict[str, dict[str, Any]] = {
    "certified": {"markeredgecolor": "black", "markersize": 6},
    "measured": {},
    "not shown": {"markerfacecolor": "white"},
    "missed": {"marker": "x", "markersize": 7},
}
BUDGETED = "under the paper's error budget"
CUT = "from their defaults, cut to the length that they need"
SPREAD = "Marks are geometric means, and bars span the instances."


def rounds_plots(report: RoundsReport) -> Iterator[Plot]:
    for metric, target in (("tv", report.epsilon), ("w2", report.w2_epsilon)):
        name = metric_name(metric)
        by_n = [each for each in report.points if metric_of(each) == metric]
        by_epsilon = [each for each in report.along_epsilon() if metric_of(each) == metric]
        tuned = [each for each in report.along_n(report.frontier) if metric_of(each) == metric]
        tuned = [each for each in tuned if getattr(each, "mark", "") == "tuned"]
        at = f"{name} {target:g}"
        budgeted = [each.mixing_rate is not None for each in by_n]
        how = f"{BUDGETED}, or else {CUT}" if any(budgeted) else CUT
        against_n = f"Against n, samplers run for {at}, {BUDGETED if all(budgeted) else how}."
        against_epsilon = f"Against epsilon they run {CUT if report.epsilon_points else 'tuned'}."

        rounds = {
            against_n: _costs(by_n, "cost.rounds", f"Rounds for {at}", report.budget_exponents),
            against_epsilon: _costs(by_epsilon, "cost.rounds", "", report.epsilon_exponents),
        }
        yield from _plot(f"{metric}-rounds", report, rounds, [*by_n, *by_epsilon])

        steps = "Steps, less their logarithms" if any(budgeted) else "Steps"
        others = {
            against_n: _costs(by_n, "scaled_steps", steps, report.budget_exponents),
            "": _costs(by_n, "cost.work", "Work", {}),
        }
        yield from _plot(f"{metric}-steps-and-work", report, others, by_n)

        limit = f", within {report.max_work:g} times the work of glauber" if report.max_work else ""
        searched = {
            f"Each sampler is tuned for {at}{limit}.": _costs(
                tuned, "cost.rounds", "Tuned rounds", {}
            ),
            "": _costs(tuned, "cost.work", "Their work", {}),
        }
        yield from _plot(f"{metric}-tuned", report, searched, tuned)

    if len({floor.n for floor in report.floors if floor.high}) > 1:
        count = report.floors[0].instances
        fixed = setting(report) + (f", {counted(count, 'instance')} at each size" if count else "")
        caption = (
            f"{fixed}. The W2 that is left with no Euler step, horizon or sweep lies between "
            "two estimates, and the upper is generous. Bars are 95% errors."
        )
        has_squares = any(floor.mean_square for floor in report.floors)
        panels = [_tap_error, _floor] if has_squares else [_floor]
        yield Plot("floor", caption, _figure([partial(each, report) for each in panels], fixed))


def _plot(
    name: str, report: RoundsReport, panels: Mapping[str, Panel | None], points: Points
) -> Iterator[Plot]:
    """`panels` are by their sentences in the caption."""
    drawn = {words: panel for words, panel in panels.items() if panel}
    if not drawn:
        return
    count = counted(len({point.repeat for point in points}), "instance")
    fixed = f"{setting(report)}, {count} at each point"
    figure = _figure(list(drawn.values()), fixed)
    groups = [each for own in ensembles(points).values() for each in own]
    real = {each.status for each in groups if not each.first.extrapolated}
    grey = series(0, color=GREY, linestyle="")
    shown = [status for status in MARKS if status in real]
    keys = [Line2D([], [], **grey | MARKS[each], label=f"accuracy {each}") for each in shown]
    if any(point.extrapolated for point in points):
        keys.append(Line2D([], [], color=GREY, linestyle="--", label="extrapolated"))
    figure.legend(
        handles=keys, loc="outside lower center", ncols=2 * len(drawn), frameon=False, fontsize=8.5
    )

    caption = " ".join([f"{fixed}.", *filter(None, drawn), SPREAD])
    for sampler in ensembles(points):
        if (basis := report.rounds_bases.get(sampler, "counted")) != "counted":
            caption += f" The rounds of {sampler} are not counted in full ({basis})."
    yield Plot(name, caption, figure)


def _figure(panels: list[Panel], fixed: str) -> Figure:
    figure = Figure(figsize=(1 + 4 * len(panels), 4.0), layout="constrained")
    figure.suptitle(fixed, x=0.99, ha="right", fontsize=9, color=GREY)
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(1, len(panels), index + 1, xscale="log", yscale="log")
        panel(axes)
        title = str(axes.get_label())  # which a panel with powers has set
        axes.legend(
            loc="upper left" if title else "best",
            title=title,
            alignment="left",
            frameon=False,
            fontsize=8,
            title_fontsize=8,
        )
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            if 1e-3 < low < high < 150 * low:  # powers of ten alone would leave it almost bare
                subs = (1, 1.5, 2, 3, 4, 6, 8) if high < 5 * low else (1, 2, 5)
                axis.set_major_locator(LogLocator(subs=subs))
                axis.set_major_formatter(StrMethodFormatter("{x:g}"))
                axis.set_minor_formatter(NullFormatter())
    return figure


def _costs(points: Points, path: str, title: str, fits: Mapping[str, Exponent]) -> Panel | None:
    """With no `title` it is against epsilon."""
    axis = "n" if title else "epsilon"
    points = [point for point in points if point.cost.work or path != "cost.work"]
    if len({getattr(point, axis) for point in points}) < 2:
        return None
    cost = path.removeprefix("cost.").removeprefix("scaled_")

    def panel(axes: Axes) -> None:
        first = points[0]
        x_label = "n" if title else f"epsilon, in {metric_name(metric_of(first))}"
        dress(axes, title or f"Rounds at n = {first.n}", x_label, f"{cost} for one draw")
        axes.xaxis.set_inverted(not title)
        for name, own in ensembles(points).items():
            words = name
            if fit := fits.get(name):
                words += f": {fitted(getattr(fit, cost), getattr(fit, f'{cost}_interval'))}"
                axes.set_label(f"power of {'n' if title else '1 / epsilon'}")
            _line(axes, own, axis, path, words)
        low, high = axes.get_ylim()
        axes.set_ylim(low / 1.3, max(3 * low, high * (high / low) ** 0.12))  # room for the legend

    return panel


def _line(axes: Axes, own: list[Ensemble], axis: str, path: str, words: str) -> None:
    style = style_of(own[0].first.sampler)
    places = [getattr(each.first, axis) for each in own]
    means = [each.typical(path) or 0.0 for each in own]
    real = sum(not each.first.extrapolated for each in own)
    onward = slice(max(0, real - 1), None)
    axes.plot([], [], label=words, **style)
    met = [nan if each.status == "missed" else mean for each, mean in zip(own, means, strict=True)]
    axes.plot(places[:real], met[:real], color=style["color"], linewidth=1.3)
    axes.plot(places[onward], means[onward], "--", color=style["color"], linewidth=1.3)
    for each, place, mean in zip(own, places, means, strict=True):
        values = each.values(path)
        axes.plot([place, place], [min(values), max(values)], color=style["color"], linewidth=1)
        if not each.first.extrapolated:
            axes.plot(place, mean, **style | MARKS[each.status])


def _tap_error(report: RoundsReport, axes: Axes) -> None:
    dress(axes, "TAP's error", "n", "mean square error a site")
    known = [floor for floor in report.floors if floor.tap_rms_error and floor.mean_square]
    fit = report.floor_power
    axes.errorbar(
        [floor.n for floor in known],
        [floor.mean_square or 0.0 for floor in known],
        [floor.mean_square_error or 0.0 for floor in known],
        label=f"power of n: {fitted(fit.power, fit.interval)}" if fit else "measured",
        **series(0),
    )


def _floor(report: RoundsReport, axes: Axes) -> None:
    dress(axes, "The floor that it leaves", "n", "normalized W2")
    for index, scale in enumerate(dict.fromkeys(floor.scale for floor in report.floors)):
        scaled = "" if scale == 1 else f", betas times {scale:g}"
        for end, side, marker in (("high", "above", "v"), ("low", "below", "^")):
            own = [each for each in report.floors if each.scale == scale and getattr(each, end)]
            if own:
                values = [getattr(each, end) for each in own]
                style = series(index, marker=marker, label=f"from {side}{scaled}")
                axes.plot([each.n for each in own], values, **style)
