"""The figures of a comparison. A source has the same colour and marker in each."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from ...commands.compare.laws import Laws
from ...commands.compare.run import CompareReport
from ...samplers import DIAMETER
from .plot import GREY, VERMILION, Plot, add_legend, label, metric_name, new_axes, series

LONGEST_NAME = 34
LINES = ("-", "--", "-.", ":")
ESTIMATE_STYLE = {"markersize": 7, "capsize": 3, "linestyle": "", "clip_on": False}
MARGIN = 2.5  # a factor, between the times and the ends of their part of the axis
SPACING = 1.4  # a factor, between the sources in the strip of those with no time


def compare_plots(report: CompareReport) -> Iterator[Plot]:
    caption = "Estimates with their errors. Lower and further left is better."
    if any(standing.seconds_per_effective_draw is None for standing in report.standings):
        caption += " Sources with no time stand in the shaded strip."
    if any(result.estimate for result in report.results):
        yield Plot("distance-against-time", caption, _distance_against_time(report))

    beside = "with no reference"
    if report.reference_method:
        beside = f"over the reference's, by {report.reference_method}"
    of_energy = _laws(report, report.hamiltonian_laws, "H", "H")
    yield Plot("hamiltonian", f"Each source's law of H, {beside}.", of_energy)

    of_overlap = _laws(report, report.overlap_laws, "the overlap", "overlap of two draws")
    caption = f"The law of the overlap between two of a source's draws, {beside}."
    yield Plot("overlap", caption, of_overlap)


def _height(report: CompareReport) -> float:
    return 3.5 + 0.1 * len(report.standings)


def _distance_against_time(report: CompareReport) -> Figure:
    first = report.results[0]
    x_label = "seconds for an effective draw"
    y_label = f"{metric_name(first.metric)} distance"
    figure, axes = new_axes("Distance against time", x_label, y_label, _height(report))

    seconds = {each.source: each.seconds_per_effective_draw for each in report.standings}
    timed = {source: time for source, time in seconds.items() if time}
    untimed = [source for source in seconds if source not in timed]
    left = min(timed.values(), default=MARGIN) / MARGIN
    strip = MARGIN * max(timed.values(), default=1.0)
    right = strip * SPACING ** (1 + len(untimed)) if untimed else strip

    in_the_strip = {source: strip * SPACING**k for k, source in enumerate(untimed, 1)}
    places = timed | in_the_strip
    estimates = {result.sampler: result.estimate for result in report.results}
    for index, source in enumerate(report.ranking):
        if estimate := estimates[source]:
            # An error bar stops at zero, and at the largest distance that there can be.
            below = min(estimate.error, estimate.value)
            above = min(estimate.error, DIAMETER[first.metric] - estimate.value)
            style = series(index, label=_name(source), **ESTIMATE_STYLE)
            axes.errorbar([places[source]], [estimate.value], [[below], [above]], **style)
    if first.epsilon:
        axes.axhline(first.epsilon, color=VERMILION, linestyle="--", linewidth=1, label="target")

    axes.set(xscale="log", xlim=(left, right))
    axes.set_ylim(bottom=0)
    if untimed:
        axes.axvspan(strip, right, color="#eeeeee", zorder=0)
    for minor in (False, True):  # the strip has no ticks
        ticks = [tick for tick in axes.get_xticks(minor=minor) if timed and left <= tick <= strip]
        axes.set_xticks(ticks, minor=minor)
    add_legend(figure, 2)
    return figure


def _laws(report: CompareReport, laws: Laws, title: str, x_label: str) -> Figure:
    figure, axes = new_axes(
        f"The law of {title}", x_label, "share of the draws in a bin", _height(report)
    )
    edges = np.array(laws.edges)
    if laws.reference:
        axes.stairs(laws.reference, edges, fill=True, color=GREY, alpha=0.25, label="reference")
    centres = (edges[:-1] + edges[1:]) / 2
    for index, name in enumerate(report.ranking):
        line = LINES[index % len(LINES)]
        style = series(index, markersize=3, linewidth=1.1, linestyle=line)
        axes.plot(centres, laws.sources[name], label=_name(name), **style)
    axes.set_ylim(bottom=0)
    add_legend(figure, 2)
    return figure


def _name(source: str) -> str:
    """A legend leaves out a label that starts with an underscore."""
    return label(f" {source}" if source.startswith("_") else source, LONGEST_NAME)
