"""Where each sampler stops meeting its target, as the model cools."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from .axes import are_numbers, axes_of, by_sampler, is_temperature, lines_of, points_of
from .ensembles import ensemble_of, ensembles_in
from .records import Boundary, Ensemble, Row, SweepReport


def summed_up(report: SweepReport) -> SweepReport:
    """With the ensembles and the boundaries that its rows give."""
    groups = ensembles_in(report.rows)
    has_seeds = len(groups) < len(report.rows)
    ensembles = tuple(map(ensemble_of, groups)) if has_seeds else ()
    return replace(report, ensembles=ensembles, boundaries=tuple(_boundaries(report.rows)))


def _boundaries(rows: Sequence[Row]) -> Iterator[Boundary]:
    for own in by_sampler(rows).values():
        axes = axes_of(own)
        for line in lines_of(own, axes[1:]).values():
            if boundary := boundary_of(line, axes):
                yield boundary


def boundary_of(line: Sequence[Row], axes: Sequence[str]) -> Boundary | None:
    """Along the first of the `axes`. None unless that is a temperature, with two places or more.

    The interval's ends are places of the grid. Nothing is known of the curve between them, where a
    distance may jump, so no interpolation narrows it.
    """
    points = points_of(line, axes[0]) if axes and is_temperature(axes[0]) else {}
    if len(points) < 2 or not are_numbers(list(points)):
        return None
    course = {place: ensemble_of(rows) for place, rows in points.items()}
    met = [place for place, each in course.items() if each.standing == "meets"]
    missed = [place for place, each in course.items() if each.standing == "misses"]
    high = min(missed, default=None)
    low = max((place for place in met if high is None or place < high), default=None)

    between = {}
    if low is not None and high is not None:
        between = {place: each for place, each in course.items() if low <= place <= high}
    (places,) = lines_of(line, axes[1:])
    return Boundary(
        sampler=str(line[0].axes["sampler"]),
        axis=axes[0],
        at=dict(zip(axes[1:], places, strict=True)),
        value=_crossing(between),
        low=low,
        high=high,
        monotone=not (met and missed) or max(met) < min(missed),
    )


def _crossing(course: Mapping[float, Ensemble]) -> float | None:
    """The first place at which the line through the means reaches the target. A claim of exactness has none."""
    excess = [
        (place, each.mean - each.epsilon)
        for place, each in course.items()
        if each.mean is not None and each.epsilon
    ]
    for (left, below), (right, above) in pairwise(excess):
        if below <= 0 < above:
            return left + (right - left) * below / (below - above)
    return None
