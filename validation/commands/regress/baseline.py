"""The committed baseline: one figure a line, so that an update is a small diff."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from ....sampler.runtime.limits import InputError
from ...formats.files import decode, json_object, reading, write_text
from ...formats.stored import record_from, require_version
from ...text import significant
from .records import CaseOutcome, Figures

VERSION = 1
DIGITS = 6


@dataclass(frozen=True)
class _Baseline:
    cases: dict[str, Figures]


def read_baseline(path: Path) -> dict[str, Figures]:
    if not path.exists():
        raise InputError(
            f"there is no baseline at {path}; name one with --baseline, or make one with --update"
        )
    with reading(path) as data:
        document = json_object(decode(data))
        require_version(document.get("format"), VERSION)
        cases = record_from(_Baseline, document).cases
        for name, figures in cases.items():
            intervals = [value for value in figures.values() if isinstance(value, tuple)]
            if any(start > end for start, end in intervals):
                raise InputError(f"it is damaged: an interval of {name} ends before it starts")
        return cases


def update_baseline(path: Path, old: dict[str, Figures], outcomes: list[CaseOutcome]) -> None:
    """A figure that has not moved keeps its old value, so noise rewrites no line. On another instance none is kept."""
    broken = [case for case in outcomes if _is_broken(case)]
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


def _is_broken(case: CaseOutcome) -> bool:
    return case.status == "crashed" or case.figures.get("verdict") == "fail"
