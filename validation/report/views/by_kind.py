"""The view of each kind of record."""

from collections.abc import Callable
from typing import Any

from validation.commands.claims.records import ClaimsReport
from validation.commands.compare.records import CompareReport
from validation.commands.exact import ExactReport
from validation.commands.reference import ReferenceReport
from validation.commands.regress.records import RegressReport
from validation.commands.rounds.records import RoundsReport
from validation.commands.sample import SampleReport
from validation.commands.save import SaveReport
from validation.commands.sweep.records import SweepReport
from validation.record import Record
from validation.report.views.check import check_view
from validation.report.views.claims import claims_view
from validation.report.views.compare import compare_view
from validation.report.views.parts import View
from validation.report.views.plain import exact_view, sample_view, save_view
from validation.report.views.reference import reference_view
from validation.report.views.regress import regress_view
from validation.report.views.rounds import rounds_view
from validation.report.views.sweep import sweep_view
from validation.verdicts.results import CheckReport

_VIEWS: dict[type[Record], Callable[[Any], View]] = {
    CompareReport: compare_view,  # first, since it is also a CheckReport
    CheckReport: check_view,
    RegressReport: regress_view,
    RoundsReport: rounds_view,
    ClaimsReport: claims_view,
    SweepReport: sweep_view,
    SampleReport: sample_view,
    ExactReport: exact_view,
    ReferenceReport: reference_view,
    SaveReport: save_view,
}


def view_of(record: Record) -> View:
    for kind, view in _VIEWS.items():
        if isinstance(record, kind):
            return view(record)
    raise TypeError(f"no view of {type(record).__name__}")
