"""A sweep's axes in words, and where on one something is known to happen."""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....oracle.laws.transitions import dynamical_factor, static_factor
from ....sampler.registry import ALGORITHMS
from ....sampler.theory import RGD_THRESHOLD, TAP_THRESHOLD
from ...commands.sweep.axes import Place, are_numbers, lines_of, points_of
from ...commands.sweep.records import Row
from ...text import counted
from .parts import number

PROVED = {"ising-block": RGD_THRESHOLD, "picard-asl": TAP_THRESHOLD}  # SK betas
REACH = 10.0  # times the last place, up to which a transition is looked for
MOST_LISTED = 3  # values of one setting, in a caption


@dataclass(frozen=True)
class Mark:
    """A proof holds below its `place`, and a transition is at it."""

    name: str
    place: float
    is_proof: bool = False


def title_of(axis: str) -> str:
    return "SK beta" if axis == "sk_beta" else axis.removeprefix("set_")


def shown(place: Place) -> str:
    return place if isinstance(place, str) else number(place)


def named(axes: Sequence[str], places: Sequence[Place]) -> str:
    pairs = [(axis, place) for axis, place in zip(axes, places, strict=True) if place is not None]
    return ", ".join(f"{title_of(axis)} = {shown(place)}" for axis, place in pairs)


def setting_of(rows: Sequence[Row], axes: Sequence[str]) -> str:
    """For a caption: what one sampler's `rows` have beside these `axes`, and how many instances."""
    is_sk = all(row.axes["sk_beta"] is not None and not row.axes["instance"] for row in rows)
    names = list(dict.fromkeys(name for row in rows for name in row.axes))
    hidden = {*axes, "sampler", "disorder_seed", "epsilon"}
    hidden |= {"betas", "scale"} if is_sk else {"sk_beta"}
    if any(axis.startswith("beta_") for axis in axes):
        names += sorted({f"beta_{order}" for row in rows for order in row.mixture})
        hidden |= {"betas", "scale"}

    words = ["SK"] if is_sk else []
    for name in names:
        places = [place for place in points_of(rows, name) if place is not None]
        if places and name not in hidden and (name, places) != ("scale", [1]):
            values = " or ".join(map(shown, places))
            if len(places) > MOST_LISTED:
                values = f"{shown(places[0])} to {shown(places[-1])}"
            if None in points_of(rows, name):
                values += " in some cells"
            words.append(values if name == "betas" else f"{title_of(name)} = {values}")
    return f"{', '.join(words)}; {_instances(rows, axes)}."


def _instances(rows: Sequence[Row], axes: Sequence[str]) -> str:
    def counts(own: Sequence[Row]) -> list[int]:
        return sorted({len(each) for each in lines_of(own, axes).values()})

    if len(counts(rows)) == 1:
        return counted(counts(rows)[0], "instance")
    for axis in axes:
        by_place = {place: counts(own) for place, own in points_of(rows, axis).items()}
        if len(by_place) <= 2 * MOST_LISTED and all(len(each) == 1 for each in by_place.values()):
            return ", ".join(
                f"{counted(count, 'instance')} at {named([axis], [place]) or 'the rest'}"
                for place, (count,) in by_place.items()
            )
    return f"{counts(rows)[0]} to {counts(rows)[-1]} instances"


def marks_along(line: Sequence[Row], axis: str) -> list[Mark]:
    """For dense disorder whose betas change along the axis. With a field, only RGD's proof is known to hold."""
    points = points_of(line, axis)
    if not (are_numbers(list(points)) and all(row.axes["betas"] for row in line)):
        return []
    low = min(points)
    high = max(points)
    first = points[low][0].mixture
    last = points[high][0].mixture
    if first == last:
        return []

    def mixture_at(place: float) -> dict[int, float]:
        share = (place - low) / (high - low)
        return {p: (1 - share) * first.get(p, 0.0) + share * last.get(p, 0.0) for p in first | last}

    has_field = any(row.axes["field"] for row in line)
    marks = [] if has_field else _transitions(mixture_at, REACH * high)
    sampler = line[0].axes["sampler"]
    if list(first | last) == [2] and sampler in ALGORITHMS:
        # One of ours gets its own proof, or both if it has none. No proof covers a user's.
        for name in [str(sampler)] if sampler in PROVED else PROVED:
            if name == "ising-block" or not has_field:
                place = high * PROVED[name] / (math.sqrt(2) * last[2])
                marks.append(Mark(f"{name} is proved", place, is_proof=True))
    return marks


def _transitions(mixture_at: Callable[[float], dict[int, float]], reach: float) -> list[Mark]:
    """Where the mixture is critical as it is. Two that lie within half a percent get one mark."""
    places = np.linspace(0, reach, 100_001)
    marks = []
    for name, factor in (("dynamical", dynamical_factor), ("static", static_factor)):
        index = bisect(places, False, key=lambda place: factor(mixture_at(place)) < 1)
        if 0 < index < len(places):
            marks.append(Mark(f"{name} transition", float(places[index])))
    if len(marks) == 2 and marks[1].place < 1.005 * marks[0].place:
        return [Mark("dynamical and static transition", marks[1].place)]
    return marks
