"""The figures of a comparison. A source has the same colour and marker in each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from validation.commands.compare.records import CompareReport, Laws
from validation.report.figures.plot import (
    GREY,
    VERMILION,
    Plot,
    add_legend,
    label,
    new_axes,
    series,
)
from validation.samplers import DIAMETER

LONGEST_NAME = 34
LINES = ("-", "--", "-.", ":")


def compare_plots(report: CompareReport) -> Iterator[Plot]:
    caption = "Estimates with their errors. Lower and further left is better."
    if any(standing.seconds_per_effective_draw is None for standing in report.standings):
        caption += " Sources with no time stand in the shaded strip."
    yield Plot("distance-against-time", caption, _distance_against_time(report))

    beside = (
        f"over the reference's, by {report.reference_method}"
        if report.reference_method
        else "with no reference"
    )
    yield Plot(
        "hamiltonian",
        f"Each source's law of H, {beside}.",
        _laws(report, report.hamiltonian_laws, "H", "H"),
    )
    overlap = _laws(report, report.overlap_laws, "the overlap", "overlap of two draws")
    yield Plot(
        "overlap", f"The law of the overlap between two of a source's draws, {beside}.", overlap
    )


def _height(report: CompareReport) -> float:
    return 3.5 + 0.1 * len(report.standings)


def _distance_against_time(report: CompareReport) -> Figure:
    results = {result.sampler: result for result in report.results}
    first = report.results[0]
    name = "TV" if first.metric == "tv" else "normalized W2"
    figure, axes = new_axes(
        "Distance against time",
        "seconds for an effective draw",
        f"{name} distance",
        _height(report),
    )
    times = [
        each.seconds_per_effective_draw
        for each in report.standings
        if each.seconds_per_effective_draw
    ]
    untimed = [each.source for each in report.standings if not each.seconds_per_effective_draw]
    strip = 2.5 * max(times, default=1.0)

    for index, standing in enumerate(report.standings):
        if estimate := results[standing.source].estimate:
            place = standing.seconds_per_effective_draw or strip * 1.4 ** (
                1 + untimed.index(standing.source)
            )
            below = min(estimate.error, estimate.value)
            above = min(estimate.error, DIAMETER[first.metric] - estimate.value)
            style: dict[str, Any] = series(index) | {
                "markersize": 7,
                "capsize": 3,
                "linestyle": "",
                "clip_on": False,
            }
            axes.errorbar(
                [place], [estimate.value], [[below], [above]], label=_name(standing.source), **style
            )
    if first.epsilon:
        axes.axhline(first.epsilon, color=VERMILION, linestyle="--", linewidth=1, label="target")
    right = strip * 1.4 ** (1 + len(untimed)) if untimed else strip
    axes.set(xscale="log", xlim=(min(times, default=2.5) / 2.5, right))
    axes.set_ylim(bottom=0)
    if untimed:
        axes.axvspan(strip, right, color="#eeeeee", zorder=0)
    ticks = [tick for tick in axes.get_xticks() if times and axes.get_xlim()[0] <= tick <= strip]
    axes.set_xticks(ticks)
    axes.set_xticks(
        [
            tick
            for tick in axes.get_xticks(minor=True)
            if times and axes.get_xlim()[0] <= tick <= strip
        ],
        minor=True,
    )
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
        style: dict[str, Any] = series(index) | {
            "markersize": 3,
            "linewidth": 1.1,
            "linestyle": LINES[index % len(LINES)],
        }
        axes.plot(centres, laws.sources[name], label=_name(name), **style)
    axes.set_ylim(bottom=0)
    add_legend(figure, 2)
    return figure


def _name(source: str) -> str:
    """A legend leaves out a label that starts with an underscore."""
    return label(f" {source}" if source.startswith("_") else source, LONGEST_NAME)
