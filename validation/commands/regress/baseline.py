"""The committed baseline: one figure a line, so that an update is a small diff."""

import json
from dataclasses import dataclass
from pathlib import Path

from ....sampler.runtime.limits import InputError
from ...formats.files import decode, json_object, reading, write_text
from ...formats.stored import record_from, require_version
from ...text import significant
from .records import CaseOutcome, Figures, Value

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
    broken = [
        case
        for case in outcomes
        if case.status == "crashed" or case.figures.get("verdict") == "fail"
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
    write_text(path, _text_of(cases))


def _text_of(cases: dict[str, Figures]) -> str:
    """JSON in which an interval stays on its figure's line. A case that has left the suite has no figures, and goes."""
    blocks = []
    for case, figures in sorted(cases.items()):
        lines = [
            f"   {json.dumps(name)}: {json.dumps(_short(value))}" for name, value in figures.items()
        ]
        if lines:
            body = ",\n".join(lines)
            blocks.append(f"  {json.dumps(case)}: {{\n{body}\n  }}")
    body = ",\n".join(blocks)
    return f'{{\n "format": {VERSION},\n "cases": {{\n{body}\n }}\n}}\n'


def _short(value: Value) -> Value:
    if isinstance(value, tuple):
        start, end = value
        return significant(start, DIGITS), significant(end, DIGITS)
    return significant(value, DIGITS) if isinstance(value, float) else value
