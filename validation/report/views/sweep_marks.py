"""The places along a sweep's axis at which something is known to happen: a proof ends, or a transition lies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ....oracle.laws.transitions import dynamical_factor, static_factor
from ....sampler.theory import RGD_THRESHOLD, TAP_THRESHOLD
from ...commands.sweep.records import Row
from .sweep_axes import Axis, is_number

Mixture = dict[int, float]

PROVED = {"ising-block": RGD_THRESHOLD, "picard-asl": TAP_THRESHOLD}  # SK betas
REACH = 10.0  # times the largest beta, up to which a transition is looked for
TOGETHER = 1.005  # two transitions that are within this factor get one mark


@dataclass(frozen=True)
class Mark:
    """A proof holds below its `place`, and a transition is at it."""

    name: str
    place: float
    is_proof: bool = False


@dataclass(frozen=True)
class _Mixtures:
    """They change linearly along the axis, from `first` at the place `low` to `last` at `high`."""

    low: float
    high: float
    first: Mixture
    last: Mixture

    @property
    def orders(self) -> set[int]:
        return self.first.keys() | self.last.keys()

    def at(self, place: float) -> Mixture:
        share = (place - self.low) / (self.high - self.low)
        return {
            order: (1 - share) * self.first.get(order, 0.0) + share * self.last.get(order, 0.0)
            for order in self.orders
        }


def marks_along(line: Sequence[Row], axis: Axis) -> list[Mark]:
    """For dense disorder whose betas change along the axis. With a field, only RGD's proof is known to hold."""
    mixtures = _mixtures_along(line, axis)
    if mixtures is None:
        return []
    has_field = any(row.axes["field"] for row in line)
    marks = [] if has_field else _transitions(mixtures)
    if mixtures.orders == {2}:
        marks += _proofs(mixtures, str(line[0].axes["sampler"]), has_field)
    return marks


def _mixtures_along(line: Sequence[Row], axis: Axis) -> _Mixtures | None:
    if any(row.axes["betas"] is None for row in line):
        return None
    mixtures = {}
    for row in line:
        place = axis.of(row)
        if is_number(place):
            mixtures[place] = row.mixture
    if len(mixtures) < 2:
        return None

    low = min(mixtures)
    high = max(mixtures)
    if mixtures[low] == mixtures[high]:
        return None
    return _Mixtures(low, high, mixtures[low], mixtures[high])


def _proofs(mixtures: _Mixtures, sampler: str, has_field: bool) -> list[Mark]:
    """For an SK model: the sampler's own proof, or both for a sampler that has none."""
    names = [sampler] if sampler in PROVED else list(PROVED)
    if has_field:
        names = [name for name in names if name == "ising-block"]
    marks = []
    for name in names:
        highest_sk_beta = math.sqrt(2) * mixtures.last[2]
        place = mixtures.high * PROVED[name] / highest_sk_beta
        marks.append(Mark(f"{name} is proved", place, is_proof=True))
    return marks


def _transitions(mixtures: _Mixtures) -> list[Mark]:
    dynamical = _crossing(dynamical_factor, mixtures)
    static = _crossing(static_factor, mixtures)
    if dynamical and static and static < TOGETHER * dynamical:
        return [Mark("dynamical and static transition", static)]
    marks = []
    if dynamical:
        marks.append(Mark("dynamical transition", dynamical))
    if static:
        marks.append(Mark("static transition", static))
    return marks


def _crossing(critical_factor: Callable[[Mixture], float], mixtures: _Mixtures) -> float | None:
    """The place at which the mixture is critical as it is, by bisection."""
    hot = 0.0
    cold = REACH * mixtures.high
    if not critical_factor(mixtures.at(cold)) < 1 < critical_factor(mixtures.at(hot)):
        return None
    while cold - hot > 1e-4 * cold:
        middle = (hot + cold) / 2
        if critical_factor(mixtures.at(middle)) < 1:
            cold = middle
        else:
            hot = middle
    return cold
