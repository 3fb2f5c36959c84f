"""Accuracy, rounds and time over the stored commits."""

import math
from collections.abc import Iterator

from validation.commands.regress.records import RegressReport, StoredRun
from validation.report.figures.plot import Plot, add_legend, label, new_axes, style_of

MOST_TICKS = 8


def history_plots(report: RegressReport) -> Iterator[Plot]:
    runs = report.history
    if not runs:
        return
    panels = (
        (
            "accuracy-tv",
            "Accuracy in TV",
            "certified TV, at most",
            "The worst bound over a sampler's certified cases.",
            [run.tv for run in runs],
        ),
        (
            "accuracy-draws",
            "Accuracy in TV, by draws",
            "TV, at most about",
            "The worst upper end of an interval or an estimate, over a sampler's cases that have no certificate.",
            [run.uncertified_tv for run in runs],
        ),
        (
            "accuracy-w2",
            "Accuracy in W2",
            "normalized W2, at most",
            "The worst confidence bound over a sampler's cases.",
            [run.w2 for run in runs],
        ),
        (
            "rounds",
            "Rounds",
            "rounds for one draw",
            "Counted, and summed over a sampler's cases.",
            [run.rounds for run in runs],
        ),
        (
            "seconds",
            "Time of the suite",
            "seconds",
            "Wall time of a sampler's cases. It never gates.",
            [run.seconds for run in runs],
        ),
        (
            "benchmarks",
            "Benchmarks",
            "median seconds",
            "From pytest-benchmark. They never gate.",
            [run.benchmarks for run in runs],
        ),
    )
    for name, title, y_label, caption, values in panels:
        if any(values):
            yield _plot(name, title, y_label, caption, runs, values)


def _plot(
    name: str,
    title: str,
    y_label: str,
    caption: str,
    runs: tuple[StoredRun, ...],
    values: list[dict[str, float]],
) -> Plot:
    figure, axes = new_axes(title, "commit, oldest first", y_label, 4.2)
    for key in dict.fromkeys(key for run in values for key in run):
        points = [
            (position, run[key]) for position, run in enumerate(values) if run.get(key, 0) > 0
        ]
        if points:
            axes.semilogy(*zip(*points, strict=True), label=label(key, 26), **style_of(key))
    ticks = range(len(runs) - 1, -1, -math.ceil(len(runs) / MOST_TICKS))
    axes.set_xticks(
        ticks,
        [label(runs[tick].short_commit) for tick in ticks],
        rotation=30,
        ha="right",
        fontsize=8,
    )
    axes.set_xlim(-0.5, len(runs) - 0.5)
    add_legend(figure)
    return Plot(name, caption, figure)
