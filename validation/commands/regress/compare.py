"""Has a figure moved? Exact ones are compared by tolerance, and sampled ones by their intervals."""

import math
from typing import NamedTuple

from .records import Change, Figures, Status, Value

# These are relative. Counts repeat exactly, except work, which follows how many spins a chain happened to flip.
TOLERANCES = {
    "instance": 1e-4,
    "steps": 0.0,
    "rounds": 0.0,
    "depth": 0.0,
    "work": 0.05,
    "mean rounds": 0.03,
}
TOLERANCE = 0.01
ROUNDING = 1e-12
# An interval this much wider than the baseline's could hide what the baseline would have shown.
WIDENING = 1.5


class _Interval(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


def changes(old: Figures, new: Figures) -> tuple[Change, ...]:
    found = []
    for name in _comparable(old, new):
        status = _status(name, old.get(name), new.get(name))
        if status != "unchanged":
            found.append(Change(name, status, old.get(name), new.get(name)))
    return tuple(found)


def _comparable(old: Figures, new: Figures) -> list[str]:
    """If another instance was drawn, no other figure can be compared. A failing verdict still counts."""
    if (
        "instance" not in old
        or _status("instance", old["instance"], new.get("instance")) == "unchanged"
    ):
        return list(old | new)
    return ["instance", "verdict"] if new.get("verdict") == "fail" else ["instance"]


def _status(name: str, old: Value | None, new: Value | None) -> Status:
    if new == "fail":
        return "regressed"
    if old is None or new is None:
        return "new" if old is None else "vanished"
    if isinstance(old, tuple) and isinstance(new, tuple):
        return _of_intervals(name, _Interval(*old), _Interval(*new))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return _of_numbers(name, old, new)
    return _of_verdicts(old, new)


def _of_numbers(name: str, old: float, new: float) -> Status:
    """But for the instance's checksum, each is a cost or an error, so less is better."""
    if math.isclose(old, new, rel_tol=TOLERANCES.get(name, TOLERANCE), abs_tol=ROUNDING):
        return "unchanged"
    if name == "instance":
        return "changed"
    return "regressed" if new > old else "improved"


def _of_verdicts(old: Value, new: Value) -> Status:
    if old == new:
        return "unchanged"
    if new == "pass" or old == "inconclusive":
        return "improved"
    return "too noisy" if new == "inconclusive" else "changed"


def _of_intervals(name: str, old: _Interval, new: _Interval) -> Status:
    """Two intervals that each hold the true value overlap, however unlucky the baseline's own draws were."""
    if name == "mean of H":
        if _differ(old, new):  # either way: a sampler that runs hot is not mended by a cold bug
            return "regressed"
    elif new.low > old.high:
        return "regressed"
    elif new.high < old.low:
        return "improved"
    return "too noisy" if _has_widened(name, old, new) else "unchanged"


def _differ(old: _Interval, new: _Interval) -> bool:
    """Of two normal intervals, whose errors add as squares."""
    noise = math.hypot(old.width, new.width) / 2
    rounding = 1e-5 * abs(old.low)  # a baseline keeps six digits
    return abs(new.middle - old.middle) > noise + rounding


def _has_widened(name: str, old: _Interval, new: _Interval) -> bool:
    if name == "estimate":
        # Its error is no confidence interval's, so the width says little.
        return False
    if name == "distance":
        # Its lower end jumps between zero and the true value, so its upper end stands for its noise.
        return new.high > WIDENING * old.high
    return new.width > WIDENING * old.width
