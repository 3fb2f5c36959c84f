"""The pictures that explain a verdict."""

import math
from collections.abc import Iterator
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...samplers import DIAMETER
from ...verdicts.results import Certified, Chains, CheckReport, Kernel, Localization, Result
from .plot import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    Plot,
    add_legend,
    label,
    metric_name,
    new_axes,
    series,
)

SMALLEST = 1e-14  # below it an exact distance is rounding error

# What stands beside an interval, by the result's field.
_MARKS: dict[str, dict[str, Any]] = {
    "epsilon": {"label": "target", "marker": "|", "color": VERMILION, "ms": 30, "mew": 2},
    "coins": {"label": "fair coins", "marker": "o", "color": GREY, "ms": 7},
    "noise_floor": {"label": "noise floor", "marker": "^", "color": ORANGE, "ms": 7},
    "upper_estimate": {"label": "upper estimate", "marker": "D", "color": GREEN, "ms": 6},
}


def check_plots(report: CheckReport) -> Iterator[Plot]:
    for metric in ("tv", "w2"):
        results = [each for each in report.results if each.metric == metric and _has_interval(each)]
        if results:
            caption = "An interval passes if it ends left of the target, and fails if it starts right of it."
            yield Plot(f"intervals-{metric}", caption, _intervals(results))

    for index, result in enumerate(report.results, 1):
        if result.certificate and result.certificate.mixing:
            yield Plot(f"mixing-{index}", *_mixing(result, result.certificate))
        if result.localization and any(result.localization.sweep_errors):
            yield Plot(f"sweeps-{index}", *_sweeps(result, result.localization))
        if result.chains:
            yield Plot(f"traces-{index}", *_traces(result, result.chains))
        points = result.kernel.points if result.kernel else ()
        if result.kernel and any(each.lower or each.plug_in or each.rejected for each in points):
            yield Plot(f"kernel-{index}", *_kernel(result, result.kernel))

    for index, result in enumerate(report.results, 1):
        yield Plot(f"energies-{index}", *_energies(result))


def _has_interval(result: Result) -> bool:
    """The whole range, with nothing beside it, is not worth a picture."""
    is_narrowed = result.lower > 0 or result.upper < DIAMETER[result.metric]
    return result.basis != "none" and (is_narrowed or result.coins is not None)


def _intervals(results: list[Result]) -> Figure:
    name = metric_name(results[0].metric)
    x_label = f"{name} distance to the Gibbs measure"
    figure, axes = new_axes(f"Distance in {name}", x_label, "sampler", 2.2 + 0.4 * len(results))

    # Figures that are far apart need a logarithmic scale, which starts above zero.
    fields = ("upper", *_MARKS)
    shown = [value for result in results for field in fields if (value := getattr(result, field))]
    left = min(shown) / 10 if max(shown) > 100 * min(shown) else 0.0

    rows = range(len(results))
    starts = [max(left, result.lower) for result in results]
    ends = [result.upper for result in results]
    axes.hlines(rows, starts, ends, color=BLUE, linewidth=7, label="interval")
    axes.plot([*starts, *ends], [*rows, *rows], "|", color=BLUE, markersize=11)
    for field, style in _MARKS.items():
        values = {row: getattr(results[row], field) for row in rows}
        places = {row: max(left, value) for row, value in values.items() if value is not None}
        if places:
            axes.plot(list(places.values()), list(places), linestyle="", **style)

    axes.set_yticks(rows, [f"{label(result.sampler, 20)}\n{result.verdict}" for result in results])
    axes.set(ylim=(len(results) - 0.4, -0.6), xscale="log" if left else "linear")
    axes.set_xlim(left=left)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8.5, markerscale=0.6)
    return figure


def _mixing(result: Result, certificate: Certified) -> tuple[str, Figure]:
    figure, axes = new_axes(f"{result.sampler}: TV against steps", "steps", "TV distance", 4.1)
    for curve, colour, line in zip(certificate.mixing, (BLUE, GREY), "-:", strict=False):
        distances = [max(SMALLEST, tv) for tv in curve.tv]
        axes.semilogy(distances, line, color=colour, label=f"{curve.chain}, exact")

    steps = result.cost.steps if result.cost else 0
    beside_mixing = certificate.budget[1:]
    for index, term in enumerate(beside_mixing, 2):
        if term.value > SMALLEST and term.name != "floating point":
            name = f"{term.name}, {term.kind}"
            axes.plot(steps, term.value, linestyle="", label=name, **series(index))
    axes.plot(steps, certificate.upper, "k*", ms=9, fillstyle="none", label="certified total")
    _target_over_counts(axes, result, "target")
    add_legend(figure)
    return "The curves are exact. The budget's other terms are drawn at the steps that ran.", figure


def _sweeps(result: Result, localization: Localization) -> tuple[str, Figure]:
    title = f"{result.sampler}: error against sweeps"
    figure, axes = new_axes(title, "sweeps", "normalized W2, at most")
    seen = [(sweep, error) for sweep, error in enumerate(localization.sweep_errors, 1) if error]
    axes.semilogy(*zip(*seen, strict=True), label="truncation error", **series(0))
    _target_over_counts(axes, result, "target for the whole error")
    add_legend(figure)
    paths = localization.paths
    return f"Signs against the sequential ones, estimated on {paths:,} shared paths.", figure


def _target_over_counts(axes: Axes, result: Result, name: str) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if result.epsilon:
        axes.axhline(result.epsilon, color=VERMILION, linestyle="--", label=name)


def _traces(result: Result, chains: Chains) -> tuple[str, Figure]:
    figure, axes = new_axes(f"{result.sampler}: traces", "step", "H")
    for index, trace in enumerate(chains.traces):
        steps = range(0, chains.trace_stride * len(trace), chains.trace_stride)
        axes.plot(steps, trace, **series(index, marker="", lw=0.7, label=f"chain {index + 1}"))
    add_legend(figure)
    shown = len(chains.traces)
    return f"H along the first {shown} of {chains.count:,} chains, after any burn-in.", figure


def _kernel(result: Result, kernel: Kernel) -> tuple[str, Figure]:
    title = f"{result.sampler}: distance against steps"
    figure, axes = new_axes(title, "steps", result.metric.upper())
    for index, start in enumerate(dict.fromkeys(point.start for point in kernel.points)):
        own = [point for point in kernel.points if point.start == start]
        curve = [point.steps for point in own], [point.lower for point in own]
        axes.semilogx(*curve, markerfacecolor="white", label=start, **series(index))
        rejected = [point.rejected for point in own]
        axes.plot(*curve, linestyle="", markevery=rejected, **series(index))
        axes.plot(
            curve[0], [point.plug_in or math.nan for point in own], ":", **series(index, marker="")
        )
    add_legend(figure, 4)
    caption = "Lower bounds from each start. A filled mark is one that the checks reject."
    return f"{caption} At small n, a dotted line is the histogram's distance.", figure


def _energies(result: Result) -> tuple[str, Figure]:
    figure, axes = new_axes(f"{result.sampler}: energies", "H", "probability of the bin")
    histogram = result.measured.energy_histogram
    edges = histogram.edges
    axes.stairs(histogram.observed, edges, fill=True, color=BLUE, alpha=0.45, label="observed")
    beside = "with no exact law to compare at this n"
    if histogram.exact:
        axes.stairs(histogram.exact, edges, color="black", linewidth=1.2, label="exact")
        beside = "beside the exact law"
    add_legend(figure)
    return f"The energies of {result.draws:,} draws, {beside}.", figure
