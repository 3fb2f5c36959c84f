"""What a sweep's lines and maps share."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ...commands.sweep.axes import Place
from ..views.sweep_axes import Mark, shown
from .plot import GREEN, label

MOST_TICKS = 14
HATCH: dict[str, Any] = {"hatch": "////", "edgecolor": "#b5b5b5", "linewidth": 0}  # unresolved
BOUNDARY = "#882255"
# The line and the marker of each mark.
MARKS = {
    "ising-block is proved": ("-", "<"),
    "picard-asl is proved": ("--", "*"),
    "dynamical transition": (":", "d"),
}


def style_of_mark(mark: Mark, as_line: bool) -> dict[str, Any]:
    line, marker = MARKS.get(mark.name, ("-.", "v"))
    return {
        "color": GREEN if mark.is_proof else "black",
        "linestyle": line if as_line else "",
        "marker": "" if as_line else marker,
        "linewidth": 2.0 if mark.is_proof else 1.2,
        "markersize": 5,
        "label": f"{mark.name} left of this" if mark.is_proof else mark.name,
    }


def add_key(figure: Figure) -> None:
    """A legend that names each thing once, in as many columns as fit. The figure grows to hold it."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        inches = 0.6 + 0.058 * max(map(len, entries))  # for a symbol, and for each letter
        columns = max(1, int(figure.get_figwidth() / inches))
        style: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "fontsize": 8.5}
        figure.legend(entries.values(), entries, ncols=columns, **style)
        figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(len(entries) / columns))


def ticks_of(places: Sequence[tuple[Place, ...]]) -> tuple[range, list[str]]:
    kept = range(0, len(places), math.ceil(len(places) / MOST_TICKS))
    return kept, [label(", ".join(map(shown, places[index])), 32) for index in kept]
