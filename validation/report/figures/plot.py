"""The look that all figures share. Colours are Okabe and Ito's, and never the only thing that tells series apart."""

import io
import zlib
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....sampler.registry import ALGORITHMS
from ...text import inert

BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
YELLOW = "#f0e442"
GREY = "#555555"
VERDICT_COLOURS = {
    "pass": BLUE,
    "consistent": SKY,
    "inconclusive": YELLOW,
    "fail": VERMILION,
    "error": GREY,
}
PDF_FONTS = 42  # TrueType: journals refuse Matplotlib's usual Type 3

_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY, "#000000", "#882255")
_MARKERS = "os^Dv<>PX"


@dataclass(frozen=True, eq=False)
class Plot:
    """`name` is the stem of its files, and never holds a user's text."""

    name: str
    caption: str
    figure: Figure

    def saved(self, kind: str) -> bytes:
        """Without a date or a random identifier, so that the same record gives the same bytes."""
        file = io.BytesIO()
        date_key = "Date" if kind == "svg" else "CreationDate"
        with matplotlib.rc_context({"svg.hashsalt": "pspin", "pdf.fonttype": PDF_FONTS}):
            self.figure.savefig(file, format=kind, metadata={date_key: None})
        self.figure.set_layout_engine("none")  # it is laid out now, for every other kind too
        return file.getvalue()


def new_axes(title: str, x_label: str, y_label: str, height: float = 3.7) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.4, height), layout="constrained")
    axes = figure.add_subplot()
    dress(axes, title, x_label, y_label)
    return figure, axes


def dress(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set_title(label(title, 58), loc="left", fontsize=11, fontweight="bold")
    axes.set(xlabel=label(x_label), ylabel=label(y_label))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)


def add_legend(figure: Figure, columns: int = 3) -> None:
    figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5)


def series(index: int, **changes: Any) -> dict[str, Any]:
    """The style of a figure's series of that number."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4.5,
        **changes,
    }


def style_of(name: str) -> dict[str, Any]:
    """A sampler has one colour and marker in every figure. A variant, as in "asl+randomized", has its own line."""
    sampler, _, variant = name.partition("+")
    # A name that ends as in "[asl]" goes with that sampler. Any other name is hashed.
    known = [
        k for k, each in enumerate(ALGORITHMS) if sampler == each or sampler.endswith(f"[{each}]")
    ]
    style = series(known[0] if known else zlib.crc32(sampler.encode(errors="replace")))
    if variant:
        style["linestyle"] = "--" if variant == "tuned" else ":"
        style["markerfacecolor"] = "white"
    return style


def metric_name(metric: str) -> str:
    return "TV" if metric == "tv" else "normalized W2"


def label(text: str, longest: int = 70) -> str:
    """A long text loses its middle. Dollar signs are escaped, since Matplotlib reads mathematics between them."""
    text = inert(text)
    if len(text) > longest:
        kept = longest // 2 - 2
        text = f"{text[:kept]}...{text[-kept:]}"
    return text.replace("$", r"\$")
