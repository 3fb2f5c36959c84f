"""The committed baseline, and whether a figure has moved from it.

Exact figures are compared by tolerance, and sampled ones by their intervals. The file has one figure a line, so that
an update is a small diff.
"""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path

from ....sampler.runtime.limits import InputError
from ...formats.files import write_text
from ...formats.stored import read_record
from ...text import significant
from .records import CaseOutcome, Change, Figures, Status, Value

VERSION = 1
DIGITS = 6
# These are relative. Counts repeat exactly, except work, which follows how many spins a chain happened to flip.
# "instance" is a checksum of the couplings.
TOLERANCES = {"instance": 1e-4, "work": 0.05, "mean rounds": 0.03}
TOLERANCES |= dict.fromkeys(("steps", "rounds", "depth"), 0.0)
TOLERANCE = 0.01
# An interval this much wider than the baseline's could hide what the baseline would have shown.
WIDENING = 1.5


@dataclass(frozen=True)
class _Baseline:
    cases: dict[str, Figures]


def read_baseline(path: Path) -> dict[str, Figures]:
    if not path.exists():
        raise InputError(
            f"there is no baseline at {path}; name one with --baseline, or make one with --update"
        )
    cases = read_record(_Baseline, path, VERSION).cases
    for name, figures in cases.items():
        if any(value[0] > value[1] for value in figures.values() if isinstance(value, tuple)):
            raise InputError(f"{path}: it is damaged: an interval of {name} ends before it starts")
    return cases


def update_baseline(path: Path, old: dict[str, Figures], outcomes: list[CaseOutcome]) -> None:
    """A figure that has not moved keeps its old value, so noise rewrites no line. On another instance none is kept."""
    broken = [
        case for case in outcomes if case.status == "crashed" or "fail" in case.figures.values()
    ]
    if broken:
        first = broken[0]
        cause = first.changes[0].new if first.status == "crashed" else " ".join(first.notes)
        raise InputError(
            f"{path} is left as it is, since these cases crash or fail: "
            f"{', '.join(case.name for case in broken)}. In the first: {cause}"
        )

    cases = dict(old)
    for case in outcomes:
        moved = {change.figure for change in case.changes}
        before = {} if "instance" in moved else old.get(case.name, {})
        cases[case.name] = {
            name: value if name in moved else before.get(name, value)
            for name, value in case.figures.items()
        }

    # A case that has left the suite has no figures, and goes. An interval stays on its figure's line.
    kept = json.dumps({name: cases[name] for name in sorted(cases) if cases[name]})
    short = json.loads(kept, parse_float=lambda text: significant(float(text), DIGITS))
    text = json.dumps({"format": VERSION, "cases": short}, indent=1)
    write_text(path, re.sub(r"\[\n +(\S+)\n +(\S+)\n +\]", r"[\1 \2]", text) + "\n")


def changes(old: Figures, new: Figures) -> tuple[Change, ...]:
    """If another instance was drawn, no other figure can be compared. A failing verdict still counts."""
    found = [
        Change(name, status, old.get(name), new.get(name))
        for name in old | new
        if (status := _status(name, old.get(name), new.get(name))) != "unchanged"
    ]
    if "instance" in old and any(change.figure == "instance" for change in found):
        found = [change for change in found if change.figure == "instance" or change.new == "fail"]
    return tuple(found)


def _status(name: str, old: Value | None, new: Value | None) -> Status:
    if new == "fail":
        return "regressed"
    if old is None or new is None:
        return "new" if old is None else "vanished"
    if isinstance(old, tuple) and isinstance(new, tuple):
        return _of_intervals(name, *old, *new)
    if isinstance(old, int | float) and isinstance(new, int | float):
        return _of_numbers(name, old, new)
    return _of_verdicts(old, new)


def _of_numbers(name: str, old: float, new: float) -> Status:
    """But for the checksum, each is a cost or an error, so less is better."""
    if math.isclose(old, new, rel_tol=TOLERANCES.get(name, TOLERANCE), abs_tol=1e-12):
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


def _of_intervals(name: str, old_low: float, old_high: float, low: float, high: float) -> Status:
    """Two intervals that each hold the true value overlap, however unlucky the baseline's own draws were."""
    old_width = old_high - old_low
    if name == "mean of H":
        # Normal errors add as squares. Either way is worse: a sampler that runs hot is not mended by a cold bug.
        noise = math.hypot(old_width, high - low) / 2
        rounding = 1e-5 * abs(old_low)  # a baseline keeps six digits
        if abs(low + high - old_low - old_high) / 2 > noise + rounding:
            return "regressed"
        return "too noisy" if high - low > WIDENING * old_width else "unchanged"
    if low > old_high:
        return "regressed"
    if high < old_low:
        return "improved"
    # A distance's lower end jumps between zero and the true value, so its upper end stands for its noise.
    # An estimate's error is no confidence interval's, so its width says little.
    return "too noisy" if name == "distance" and high > WIDENING * old_high else "unchanged"
