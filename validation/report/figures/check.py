"""The pictures that explain a verdict."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from validation.report.figures.plot import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    Plot,
    add_legend,
    label,
    new_axes,
    series,
)
from validation.verdicts.results import (
    Certified,
    Chains,
    CheckReport,
    Kernel,
    Localization,
    Planted,
    Result,
)

SMALLEST = 1e-14  # below it an exact distance is rounding error


def check_plots(report: CheckReport) -> Iterator[Plot]:
    for metric in ("tv", "w2"):
        if results := [
            result
            for result in report.results
            if result.metric == metric and result.basis != "none"
        ]:
            caption = "An interval passes if it ends left of the target, and fails if it starts right of it."
            yield Plot(f"intervals-{metric}", caption, _intervals(results))
    for index, result in enumerate(report.results, 1):
        if result.certificate and result.certificate.mixing:
            caption = (
                "The curves are exact. The budget's other terms are drawn at the steps that ran."
            )
            yield Plot(f"mixing-{index}", caption, _mixing(result, result.certificate))
        if result.localization and any(result.localization.sweep_errors):
            caption = f"Signs against the sequential ones, estimated on {result.localization.paths:,} shared paths."
            yield Plot(f"sweeps-{index}", caption, _sweeps(result, result.localization))
        if result.planted and result.planted.path_errors:
            caption = "Estimates on planted instances, with two standard errors. State evolution is the limit of large n."
            yield Plot(f"paths-{index}", caption, _paths(result, result.planted))
        if result.chains:
            caption = f"H along the first {len(result.chains.traces)} of {result.chains.count:,} chains, after any burn-in."
            yield Plot(f"traces-{index}", caption, _traces(result, result.chains))
        if result.kernel:
            caption = "Lower bounds from each start. A filled mark is one that the checks reject."
            yield Plot(f"kernel-{index}", caption, _kernel(result, result.kernel))
    for index, result in enumerate(report.results, 1):
        known = (
            "beside the exact law"
            if result.energy_histogram.exact
            else "with no exact law to compare at this n"
        )
        yield Plot(
            f"energies-{index}",
            f"The energies of {result.draws:,} draws, {known}.",
            _energies(result),
        )


def _intervals(results: list[Result]) -> Figure:
    name = "TV" if results[0].metric == "tv" else "normalized W2"
    figure, axes = new_axes(
        f"Distance in {name}",
        f"{name} distance to the Gibbs measure",
        "sampler",
        2.2 + 0.4 * len(results),
    )
    marks = {
        "target": ("|", VERMILION, 30),
        "fair coins": ("o", GREY, 7),
        "noise floor": ("^", ORANGE, 7),
    }
    marks["upper estimate"] = ("D", GREEN, 6)
    shown = [v for r in results for v in (r.upper, r.epsilon, r.coins, r.noise_floor) if v]
    left = min(shown) / 10 if max(shown) > 100 * min(shown) else 0.0
    for row, result in enumerate(results):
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
        for (mark, (marker, colour, size)), value in zip(
            marks.items(),
            (result.epsilon, result.coins, result.noise_floor, result.upper_estimate),
            strict=True,
        ):
            if value is not None:
                axes.plot(
                    [max(left, value)],
                    [row],
                    marker,
                    color=colour,
                    markersize=size,
                    markeredgewidth=2 if marker == "|" else 1,
                    label=mark if row == 0 else "_",
                )
    axes.set_yticks(
        range(len(results)),
        [f"{label(result.sampler, 20)}\n{result.verdict}" for result in results],
    )
    axes.set(ylim=(len(results) - 0.4, -0.6), xscale="log" if left else "linear")
    axes.set_xlim(left=left)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8.5, markerscale=0.6)
    return figure


def _mixing(result: Result, certificate: Certified) -> Figure:
    figure, axes = new_axes(f"{result.sampler}: TV against steps", "steps", "TV distance", 4.1)
    for curve, colour, line in zip(certificate.mixing, (BLUE, GREY), "-:", strict=False):
        axes.semilogy(
            [max(SMALLEST, tv) for tv in curve.tv],
            line,
            color=colour,
            label=f"{curve.chain}, exact",
        )
    steps = result.cost.steps if result.cost else 0
    for index, term in enumerate(certificate.budget[1:], 2):
        if term.value > SMALLEST and term.name != "floating point":
            axes.plot(
                [steps],
                [term.value],
                linestyle="",
                label=f"{term.name}, {term.kind}",
                **series(index),
            )
    axes.plot(
        [steps], [certificate.upper], "k*", markersize=9, fillstyle="none", label="certified total"
    )
    if result.epsilon:
        axes.axhline(result.epsilon, color=VERMILION, linestyle="--", label="target")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(figure)
    return figure


def _sweeps(result: Result, localization: Localization) -> Figure:
    figure, axes = new_axes(
        f"{result.sampler}: error against sweeps", "sweeps", "normalized W2, at most"
    )
    seen = [(sweep, error) for sweep, error in enumerate(localization.sweep_errors, 1) if error]
    axes.semilogy(*zip(*seen, strict=True), label="truncation error", **series(0))
    if result.epsilon:
        axes.axhline(
            result.epsilon, color=VERMILION, linestyle="--", label="target for the whole error"
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(figure)
    return figure


def _paths(result: Result, planted: Planted) -> Figure:
    figure, axes = new_axes(
        f"{result.sampler}: along planted paths", "time t", "mean squared error"
    )
    times = [point.time for point in planted.path_errors]
    measured = [point.measured for point in planted.path_errors]
    axes.errorbar(
        times,
        [m.value for m in measured],
        [2 * m.error for m in measured],
        linestyle="",
        label="TAP-AMP",
        **series(0),
    )
    if predicted := [
        point.predicted for point in planted.path_errors if point.predicted is not None
    ]:
        axes.plot(times, predicted, "--", color=GREEN, label="1 - q*(t)")
    add_legend(figure)
    return figure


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
        axes.semilogx(
            [p.steps for p in own],
            [p.lower for p in own],
            markerfacecolor="white",
            label=start,
            **series(index),
        )
        axes.plot(
            [p.steps for p in own if p.rejected],
            [p.lower for p in own if p.rejected],
            linestyle="",
            **series(index),
        )
    add_legend(figure, 4)
    return figure


def _energies(result: Result) -> Figure:
    figure, axes = new_axes(f"{result.sampler}: energies", "H", "probability of the bin")
    histogram = result.energy_histogram
    axes.stairs(
        histogram.observed, histogram.edges, fill=True, color=BLUE, alpha=0.45, label="observed"
    )
    if histogram.exact:
        axes.stairs(histogram.exact, histogram.edges, color="black", linewidth=1.2, label="exact")
    add_legend(figure)
    return figure
