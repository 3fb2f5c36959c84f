"""How proofs and transitions look, in lines and in maps alike."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ...views.sweep_marks import Mark
from ..plot import GREEN

# An entry in a legend takes so much room for its symbol, and so much for each letter.
SYMBOL_INCHES = 0.6
LETTER_INCHES = 0.058
DASHES = {"ising-block is proved": "-", "picard-asl is proved": "--", "dynamical transition": ":"}


def style_of_mark(mark: Mark) -> dict[str, Any]:
    return {
        "color": GREEN if mark.is_proof else "black",
        "linestyle": DASHES.get(mark.name, "-."),
        "linewidth": 2.0 if mark.is_proof else 1.2,
        "label": f"{mark.name} left of this" if mark.is_proof else mark.name,
    }


def add_key(figure: Figure) -> None:
    """A legend that names each thing once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if not entries:
        return

    widest = SYMBOL_INCHES + LETTER_INCHES * max(map(len, entries))
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=max(1, int(figure.get_figwidth() / widest)),
        frameon=False,
        fontsize=8.5,
    )
