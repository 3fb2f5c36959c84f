"""A record's main table as a pandas DataFrame."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from importlib import import_module
from typing import Any

from ...sampler.runtime.limits import InputError
from ..commands.compare.run import CompareReport
from ..commands.regress.records import CaseOutcome
from ..commands.rounds.records import RoundsReport
from ..commands.sweep.tables import sweep_lines
from ..commands.sweep.worker import found_in
from ..record import Record
from ..verdicts.results import Result
from .views.parts import COSTS

Line = dict[str, Any]


def frame_of(record: Record) -> Any:
    try:
        pandas = import_module("pandas")
    except ImportError as error:
        raise InputError("to_frame needs pandas: install pspin with its `pandas` extra") from error
    return pandas.DataFrame(list(LINES[record.kind](record)))


def _of_result(result: Result) -> Line:
    answer = "verdict", "metric", "epsilon", "estimate", "estimate_error", "lower", "upper", "basis"
    beside = "draws", "coins", "noise_floor", *COSTS, "rounds_basis"
    return {"sampler": result.sampler} | _picked(found_in(result), *answer, *beside)


def _of_comparison(report: CompareReport) -> Iterable[Line]:
    """The nearest to the truth comes first."""
    results = {result.sampler: result for result in report.results}
    return (asdict(each) | _of_result(results[each.source]) for each in report.standings)


def _of_study(report: RoundsReport) -> Iterable[Line]:
    """A line for each point, under the `part` of the report that holds it."""
    for part in ("points", "epsilon_points", "frontier"):
        for point in getattr(report, part):
            place = _picked(point, "sampler", "n", "epsilon", "repeat", "extrapolated")
            place["rounds_basis"] = report.rounds_bases.get(point.sampler)
            yield place | {"part": part} | asdict(point.cost) | asdict(point.accuracy)


def _of_case(case: CaseOutcome) -> Line:
    return {"case": case.name, "status": case.status, **case.figures, "seconds": case.seconds}


def _picked(record: object, *names: str) -> Line:
    return {name: getattr(record, name) for name in names}


def _one_line(report: Record) -> list[Line]:
    """Of a command that judges nothing: its single values, and its cost if it has one."""
    line = {name: value for name, value in vars(report).items() if name not in vars(_BARE)}
    line |= asdict(line["cost"]) if "cost" in line else {}
    return [{name: value for name, value in line.items() if isinstance(value, float | int | str)}]


_BARE = Record(kind="", command=None, versions={})

LINES: dict[str, Callable[[Any], Iterable[Line]]] = {
    **dict.fromkeys(("audit", "check"), lambda report: map(_of_result, report.results)),
    **dict.fromkeys(("exact", "reference", "sample", "save"), _one_line),
    "claims": lambda report: (_picked(claim, "name") | asdict(claim) for claim in report.claims),
    "compare": _of_comparison,
    "regress": lambda report: map(_of_case, report.cases),
    "rounds": _of_study,
    "sweep": sweep_lines,
}
