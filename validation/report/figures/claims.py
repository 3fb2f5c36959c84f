"""The picture of `claims`."""

from collections.abc import Iterator

from ...commands.claims.records import ClaimsReport
from .plot import GREY, VERDICT_COLOURS, VERMILION, Plot, new_axes

MARKERS = {"pass": "o", "fail": "X"}
CAPTION = "Circles pass, crosses fail, squares are only measured. Identities sit at 1, and lower bounds right of it."


def claims_plots(report: ClaimsReport) -> Iterator[Plot]:
    shown = [
        (claim, claim.measured / claim.bound)
        for claim in report.claims
        if claim.measured and claim.bound
    ]
    if not shown:
        return
    height = 1.6 + 0.24 * len(shown)
    figure, axes = new_axes(
        "How near each claim is to its bound", "measured / bound", "claim", height
    )
    for row, (claim, ratio) in enumerate(shown):
        marker = MARKERS.get(claim.verdict, "s")
        axes.semilogx([ratio], [row], marker, color=VERDICT_COLOURS.get(claim.verdict, GREY))
    axes.axvline(1, color=VERMILION, linestyle="--")
    axes.set_yticks(range(len(shown)), [claim.name for claim, _ in shown], fontsize=8.5)
    axes.invert_yaxis()
    yield Plot("claims", CAPTION, figure)
