"""Accuracy, rounds and time over the stored commits."""

import math
from collections.abc import Iterator

from ...commands.regress.records import RegressReport
from .plot import Plot, add_legend, label, new_axes, style_of

MOST_TICKS = 8
# For each field of a stored run: its figure's name, title and y-axis, and then its caption.
PANELS = {
    "tv": ("accuracy-tv", "Accuracy in TV", "certified TV, at most"),
    "uncertified_tv": ("accuracy-draws", "Accuracy in TV, by draws", "TV, at most about"),
    "w2": ("accuracy-w2", "Accuracy in W2", "normalized W2, at most"),
    "rounds": ("rounds", "Rounds", "rounds for one draw"),
    "seconds": ("seconds", "Time of the suite", "seconds"),
    "benchmarks": ("benchmarks", "Benchmarks", "median seconds"),
}
CAPTIONS = {
    "tv": "The worst bound over a sampler's certified cases.",
    "uncertified_tv": "The worst upper end of an interval or an estimate, over a sampler's cases with no certificate.",
    "w2": "The worst confidence bound over a sampler's cases.",
    "rounds": "Counted, and summed over a sampler's cases.",
    "seconds": "Wall time of a sampler's cases. It never gates.",
    "benchmarks": "From pytest-benchmark. They never gate.",
}


def history_plots(report: RegressReport) -> Iterator[Plot]:
    runs = report.history
    for field, (stem, title, y_label) in PANELS.items():
        values = [getattr(run, field) for run in runs]  # by sampler, or by benchmark
        if not any(value > 0 for run in values for value in run.values()):
            continue
        figure, axes = new_axes(title, "commit, oldest first", y_label, 4.2)
        for name in dict.fromkeys(name for run in values for name in run):
            dots = {x: run[name] for x, run in enumerate(values) if run.get(name, 0) > 0}
            if dots:
                axes.semilogy(
                    list(dots), list(dots.values()), label=label(name, 26), **style_of(name)
                )

        # The newest commit always has a tick.
        ticks = range(len(runs) - 1, -1, -math.ceil(len(runs) / MOST_TICKS))
        commits = [label(runs[tick].short_commit) for tick in ticks]
        axes.set_xticks(ticks, commits, rotation=30, ha="right", fontsize=8)
        axes.set_xlim(-0.5, len(runs) - 0.5)
        add_legend(figure)
        yield Plot(stem, CAPTIONS[field], figure)
