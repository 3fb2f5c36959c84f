"""A sweep in sentences: where each sampler stops meeting its target, and what is known to happen there."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...commands.sweep.records import Row
from ...text import counted
from .sweep_axes import (
    Axis,
    Place,
    axes_of,
    by_sampler,
    is_number,
    lines_of,
    named,
    points_of,
    shown,
    worst_verdict,
)
from .sweep_marks import marks_along

MOST_LINES = 12  # sentences for one sampler
MET = ("pass", "consistent")
# A line of cells in which none failed, by its worst verdict.
WITH_NO_FAILURE = {
    "pass": "meets {target} at every {axis} here",
    "consistent": "is consistent with {target} at every {axis} here",
    "inconclusive": "is not settled for {target}",
    "error": "is not settled for {target}, as not every cell could run",
}


@dataclass(frozen=True)
class _Stretch:
    """Successive places on an axis with the same worst verdict."""

    verdict: str
    first: Place
    last: Place

    def __str__(self) -> str:
        if self.first == self.last:
            return f"{self.verdict} at {shown(self.first)}"
        return f"{self.verdict} from {shown(self.first)} to {shown(self.last)}"


def findings(rows: Sequence[Row]) -> Iterator[str]:
    for sampler, own in by_sampler(rows).items():
        axes = axes_of(own)
        if axes:
            yield from _along_each_line(sampler, own, axes)
        yield from _other_algorithms(sampler, own, axes)
    yield from _landmarks(rows)


def _along_each_line(sampler: str, rows: Sequence[Row], axes: Sequence[Axis]) -> Iterator[str]:
    axis, *others = axes
    lines = lines_of(rows, others)
    for places, line in itertools.islice(lines.items(), MOST_LINES):
        subject = sampler
        if any(places) or len(lines) > 1:
            subject = f"At {named(others, places)}, {sampler}"
        yield _where_it_stops(subject, line, axis)
    if len(lines) > MOST_LINES:
        yield f"The page has {counted(len(lines) - MOST_LINES, 'more line')} for {sampler}."


def _where_it_stops(subject: str, line: Sequence[Row], axis: Axis) -> str:
    verdicts = {place: _verdict_of(rows) for place, rows in points_of(line, axis).items()}
    target = _target(line)
    if not all(map(is_number, verdicts)):
        listed = "; ".join(f"{verdict} on {shown(place)}" for place, verdict in verdicts.items())
        return f"{subject}, for {target}: {listed}."

    stretches = _stretches(verdicts)
    course = ", ".join(map(str, stretches))
    last_met = None
    for stretch in stretches:
        if stretch.verdict in MET:
            last_met = stretch
        elif stretch.verdict == "fail" and last_met:
            between = f"between {axis.name} = {shown(last_met.last)} and {shown(stretch.first)}"
            return f"{subject} stops meeting {target} {between}: {course}."
        elif stretch.verdict == "fail":
            return f"{subject} misses {target} at {axis.name} = {shown(stretch.first)}: {course}."
    summary = WITH_NO_FAILURE[worst_verdict(line)].format(target=target, axis=axis.name)
    return f"{subject} {summary}: {course}."


def _verdict_of(rows: Sequence[Row]) -> str:
    """An error on one instance does not hide that another failed."""
    has_failed = any(row.found.verdict == "fail" for row in rows)
    return "fail" if has_failed else worst_verdict(rows)


def _stretches(verdicts: dict[Place, str]) -> list[_Stretch]:
    stretches = []
    for verdict, group in itertools.groupby(verdicts, key=lambda place: verdicts[place]):
        places = list(group)
        stretches.append(_Stretch(verdict, places[0], places[-1]))
    return stretches


def _target(rows: Sequence[Row]) -> str:
    targets = {(row.found.metric, row.found.epsilon) for row in rows if row.found.metric}
    if len(targets) != 1:
        return "its target"
    metric, epsilon = targets.pop()
    return f"{metric.upper()} {epsilon:g}" if epsilon else "exactness"


def _other_algorithms(sampler: str, rows: Sequence[Row], axes: Sequence[Axis]) -> Iterator[str]:
    for other in dict.fromkeys(row.found.runs_as for row in rows if row.found.runs_as):
        flagged = [row for row in rows if row.found.runs_as == other]
        if len(axes) == 1:
            places = ", ".join(map(shown, points_of(flagged, axes[0])))
            where = f"at {axes[0].name} = {places}"
        else:
            where = f"in {counted(len(flagged), 'cell')}"
        yield f"Note: {where}, {sampler} is {other}."


def _landmarks(rows: Sequence[Row]) -> Iterator[str]:
    """The transitions, where they are the same along every line of the first sampler's grid."""
    own = next(iter(by_sampler(rows).values()))
    axes = axes_of(own)
    if not axes:
        return
    axis, *others = axes
    lines = itertools.islice(lines_of(own, others).values(), MOST_LINES)
    said, *differing = {_transitions(line, axis) for line in lines}
    if said and not differing:
        yield f"At large n, {said}."


def _transitions(line: Sequence[Row], axis: Axis) -> str:
    marks = [mark for mark in marks_along(line, axis) if not mark.is_proof]
    return " and ".join(f"the {mark.name} is at {axis.name} = {mark.place:.3g}" for mark in marks)
