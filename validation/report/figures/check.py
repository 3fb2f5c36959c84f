"""The pictures that explain a verdict."""

from collections.abc import Iterator
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...verdicts.results import (
    Certified,
    Chains,
    CheckReport,
    Kernel,
    KernelPoint,
    Localization,
    Result,
)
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


@dataclass(frozen=True)
class _Mark:
    """A figure that stands beside an interval, from the result's field of that name."""

    field: str
    label: str
    marker: str
    colour: str
    size: int
    edge_width: int = 1


_MARKS = (
    _Mark("epsilon", "target", "|", VERMILION, 30, edge_width=2),
    _Mark("coins", "fair coins", "o", GREY, 7),
    _Mark("noise_floor", "noise floor", "^", ORANGE, 7),
    _Mark("upper_estimate", "upper estimate", "D", GREEN, 6),
)


def check_plots(report: CheckReport) -> Iterator[Plot]:
    measured = [result for result in report.results if result.basis != "none"]
    for metric in ("tv", "w2"):
        results = [result for result in measured if result.metric == metric]
        if results:
            caption = "An interval passes if it ends left of the target, and fails if it starts right of it."
            yield Plot(f"intervals-{metric}", caption, _intervals(results))

    for index, result in enumerate(report.results, 1):
        yield from _own_plots(result, index)

    for index, result in enumerate(report.results, 1):
        caption = f"The energies of {result.draws:,} draws, "
        if result.measured.energy_histogram.exact:
            caption += "beside the exact law."
        else:
            caption += "with no exact law to compare at this n."
        yield Plot(f"energies-{index}", caption, _energies(result))


def _own_plots(result: Result, index: int) -> Iterator[Plot]:
    """Those that only some kinds of sampler have."""
    if result.certificate and result.certificate.mixing:
        caption = "The curves are exact. The budget's other terms are drawn at the steps that ran."
        yield Plot(f"mixing-{index}", caption, _mixing(result, result.certificate))
    if result.localization and any(result.localization.sweep_errors):
        caption = f"Signs against the sequential ones, estimated on {result.localization.paths:,} shared paths."
        yield Plot(f"sweeps-{index}", caption, _sweeps(result, result.localization))
    if chains := result.chains:
        caption = (
            f"H along the first {len(chains.traces)} of {chains.count:,} chains, after any burn-in."
        )
        yield Plot(f"traces-{index}", caption, _traces(result, chains))
    if result.kernel:
        caption = "Lower bounds from each start. A filled mark is one that the checks reject."
        yield Plot(f"kernel-{index}", caption, _kernel(result, result.kernel))


def _intervals(results: list[Result]) -> Figure:
    name = metric_name(results[0].metric)
    x_label = f"{name} distance to the Gibbs measure"
    figure, axes = new_axes(f"Distance in {name}", x_label, "sampler", 2.2 + 0.4 * len(results))
    left = _left_edge(results)
    for row, result in enumerate(results):
        _interval(axes, row, result, left)

    names = [f"{label(result.sampler, 20)}\n{result.verdict}" for result in results]
    axes.set_yticks(range(len(results)), names)
    axes.set(ylim=(len(results) - 0.4, -0.6), xscale="log" if left else "linear")
    axes.set_xlim(left=left)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8.5, markerscale=0.6)
    return figure


def _left_edge(results: list[Result]) -> float:
    """It is above zero where the figures are so far apart that the scale must be logarithmic."""
    shown: list[float] = []
    for result in results:
        shown += filter(None, (result.upper, result.epsilon, result.coins, result.noise_floor))
    return min(shown) / 10 if max(shown) > 100 * min(shown) else 0.0


def _interval(axes: Axes, row: int, result: Result, left: float) -> None:
    """Only the first row goes into the legend, which leaves out the label "_"."""
    axes.plot(
        [max(left, result.lower), result.upper],
        [row, row],
        "|-",
        color=BLUE,
        linewidth=7,
        markersize=11,
        solid_capstyle="butt",
        label="interval" if row == 0 else "_",
    )
    for mark in _MARKS:
        value = getattr(result, mark.field)
        if value is not None:
            axes.plot(
                [max(left, value)],
                [row],
                mark.marker,
                color=mark.colour,
                markersize=mark.size,
                markeredgewidth=mark.edge_width,
                label=mark.label if row == 0 else "_",
            )


def _mixing(result: Result, certificate: Certified) -> Figure:
    figure, axes = new_axes(f"{result.sampler}: TV against steps", "steps", "TV distance", 4.1)
    for curve, colour, line in zip(certificate.mixing, (BLUE, GREY), "-:", strict=False):
        distances = [max(SMALLEST, tv) for tv in curve.tv]
        axes.semilogy(distances, line, color=colour, label=f"{curve.chain}, exact")

    steps = result.cost.steps if result.cost else 0
    beside_mixing = certificate.budget[1:]
    for index, term in enumerate(beside_mixing, 2):
        if term.value > SMALLEST and term.name != "floating point":
            name = f"{term.name}, {term.kind}"
            axes.plot([steps], [term.value], linestyle="", label=name, **series(index))
    axes.plot(
        [steps], [certificate.upper], "k*", markersize=9, fillstyle="none", label="certified total"
    )
    _target(axes, result, "target")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(figure)
    return figure


def _sweeps(result: Result, localization: Localization) -> Figure:
    figure, axes = new_axes(
        f"{result.sampler}: error against sweeps", "sweeps", "normalized W2, at most"
    )
    seen = [(sweep, error) for sweep, error in enumerate(localization.sweep_errors, 1) if error]
    axes.semilogy(*zip(*seen, strict=True), label="truncation error", **series(0))
    _target(axes, result, "target for the whole error")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(figure)
    return figure


def _target(axes: Axes, result: Result, name: str) -> None:
    if result.epsilon:
        axes.axhline(result.epsilon, color=VERMILION, linestyle="--", label=name)


def _traces(result: Result, chains: Chains) -> Figure:
    figure, axes = new_axes(f"{result.sampler}: traces", "step", "H")
    for index, trace in enumerate(chains.traces):
        steps = range(0, chains.trace_stride * len(trace), chains.trace_stride)
        axes.plot(
            steps, trace, color=series(index)["color"], linewidth=0.7, label=f"chain {index + 1}"
        )
    add_legend(figure)
    return figure


def _kernel(result: Result, kernel: Kernel) -> Figure:
    figure, axes = new_axes(
        f"{result.sampler}: distance against steps", "steps", f"{result.metric.upper()}, at least"
    )
    for index, start in enumerate(dict.fromkeys(point.start for point in kernel.points)):
        own = [point for point in kernel.points if point.start == start]
        axes.semilogx(*_curve(own), markerfacecolor="white", label=start, **series(index))
        rejected = [point for point in own if point.rejected]
        axes.plot(*_curve(rejected), linestyle="", **series(index))
    add_legend(figure, 4)
    return figure


def _curve(points: list[KernelPoint]) -> tuple[list[int], list[float]]:
    return [point.steps for point in points], [point.lower for point in points]


def _energies(result: Result) -> Figure:
    figure, axes = new_axes(f"{result.sampler}: energies", "H", "probability of the bin")
    histogram = result.measured.energy_histogram
    axes.stairs(
        histogram.observed, histogram.edges, fill=True, color=BLUE, alpha=0.45, label="observed"
    )
    if histogram.exact:
        axes.stairs(histogram.exact, histogram.edges, color="black", linewidth=1.2, label="exact")
    add_legend(figure)
    return figure
