"""The committed baseline: one figure a line, so that an update is a small diff."""

import json
from dataclasses import dataclass
from pathlib import Path

from sampler.runtime.limits import InputError
from validation.commands.regress.records import CaseOutcome, Figures, Value
from validation.formats.files import decode, json_object, reading, write_text
from validation.formats.stored import record_from, require_version

VERSION = 1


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
            if any(isinstance(value, tuple) and value[0] > value[1] for value in figures.values()):
                raise InputError(f"it is damaged: an interval of {name} ends before it starts")
        return cases


def update_baseline(path: Path, old: dict[str, Figures], outcomes: list[CaseOutcome]) -> None:
    """A figure that has not moved keeps its old value, so noise rewrites no line."""
    if broken := [
        case.name
        for case in outcomes
        if case.status == "crashed" or case.figures.get("verdict") == "fail"
    ]:
        first = next(case for case in outcomes if case.name == broken[0])
        why = [
            str(change.new) for change in first.changes if change.status == "crashed"
        ] or first.notes
        said = f"{path} is left as it is, since these cases crash or fail: {', '.join(broken)}"
        raise InputError(f"{said}. In the first: {' '.join(why)}" if why else said)
    cases = dict(old)
    for case in outcomes:
        moved = {change.figure for change in case.changes}
        kept = (
            {}
            if "instance" in moved
            else {k: v for k, v in cases.get(case.name, {}).items() if k not in moved}
        )
        cases[case.name] = {name: kept.get(name, value) for name, value in case.figures.items()}
    blocks = [
        f"  {json.dumps(name)}: {{\n"
        + ",\n".join(f"   {json.dumps(k)}: {json.dumps(_short(v))}" for k, v in figures.items())
        + "\n  }"
        for name, figures in sorted(cases.items())
        if figures
    ]
    write_text(
        path, f'{{\n "format": {VERSION},\n "cases": {{\n' + ",\n".join(blocks) + "\n }\n}\n"
    )


def _short(value: Value) -> Value:
    if isinstance(value, tuple):
        return float(f"{value[0]:.6g}"), float(f"{value[1]:.6g}")
    return float(f"{value:.6g}") if isinstance(value, float) else value
