"""Accuracy, rounds and time over the stored commits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...commands.regress.records import RegressReport, StoredRun
from .plot import Plot, add_legend, label, new_axes, style_of

MOST_TICKS = 8


@dataclass(frozen=True)
class _Panel:
    """It shows the stored runs' `field` of that name."""

    name: str
    field: str
    title: str
    y_label: str
    caption: str


_PANELS = (
    _Panel(
        name="accuracy-tv",
        field="tv",
        title="Accuracy in TV",
        y_label="certified TV, at most",
        caption="The worst bound over a sampler's certified cases.",
    ),
    _Panel(
        name="accuracy-draws",
        field="uncertified_tv",
        title="Accuracy in TV, by draws",
        y_label="TV, at most about",
        caption="The worst upper end of an interval or an estimate, over a sampler's cases that have no certificate.",
    ),
    _Panel(
        name="accuracy-w2",
        field="w2",
        title="Accuracy in W2",
        y_label="normalized W2, at most",
        caption="The worst confidence bound over a sampler's cases.",
    ),
    _Panel(
        name="rounds",
        field="rounds",
        title="Rounds",
        y_label="rounds for one draw",
        caption="Counted, and summed over a sampler's cases.",
    ),
    _Panel(
        name="seconds",
        field="seconds",
        title="Time of the suite",
        y_label="seconds",
        caption="Wall time of a sampler's cases. It never gates.",
    ),
    _Panel(
        name="benchmarks",
        field="benchmarks",
        title="Benchmarks",
        y_label="median seconds",
        caption="From pytest-benchmark. They never gate.",
    ),
)


def history_plots(report: RegressReport) -> Iterator[Plot]:
    for panel in _PANELS:
        values = [getattr(run, panel.field) for run in report.history]
        if any(values):
            yield _plot(panel, report.history, values)


def _plot(panel: _Panel, runs: Sequence[StoredRun], values: list[dict[str, float]]) -> Plot:
    """`values` has, for each run, a figure for each sampler or benchmark."""
    figure, axes = new_axes(panel.title, "commit, oldest first", panel.y_label, 4.2)
    for name in dict.fromkeys(name for run in values for name in run):
        positions = [position for position, run in enumerate(values) if run.get(name, 0) > 0]
        if positions:
            heights = [values[position][name] for position in positions]
            axes.semilogy(positions, heights, label=label(name, 26), **style_of(name))

    # The newest commit always has a tick.
    ticks = range(len(runs) - 1, -1, -math.ceil(len(runs) / MOST_TICKS))
    commits = [label(runs[tick].short_commit) for tick in ticks]
    axes.set_xticks(ticks, commits, rotation=30, ha="right", fontsize=8)
    axes.set_xlim(-0.5, len(runs) - 0.5)
    add_legend(figure)
    return Plot(panel.name, panel.caption, figure)
