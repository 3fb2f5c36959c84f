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
    _refuse_broken(path, outcomes)
    cases = dict(old)
    for case in outcomes:
        cases[case.name] = _updated(old.get(case.name, {}), case)
    write_text(path, _text_of(cases))


def _refuse_broken(path: Path, outcomes: list[CaseOutcome]) -> None:
    broken = [
        case
        for case in outcomes
        if case.status == "crashed" or case.figures.get("verdict") == "fail"
    ]
    if not broken:
        return
    names = ", ".join(case.name for case in broken)
    message = f"{path} is left as it is, since these cases crash or fail: {names}"

    first = broken[0]
    crashes = [str(change.new) for change in first.changes if change.status == "crashed"]
    causes = crashes or first.notes
    if causes:
        message += f". In the first: {' '.join(causes)}"
    raise InputError(message)


def _updated(old: Figures, case: CaseOutcome) -> Figures:
    """A figure that has not moved keeps its old value, so noise rewrites no line. On another instance none is kept."""
    moved = {change.figure for change in case.changes}
    if "instance" in moved:
        return case.figures
    kept = {name: value for name, value in old.items() if name not in moved}
    return {name: kept.get(name, value) for name, value in case.figures.items()}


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
