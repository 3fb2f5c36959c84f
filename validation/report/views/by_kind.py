"""The view of each kind of record."""

from collections.abc import Callable
from typing import Any

from ...commands.claims.records import ClaimsReport
from ...commands.compare.records import CompareReport
from ...commands.exact import ExactReport
from ...commands.reference import ReferenceReport
from ...commands.regress.records import RegressReport
from ...commands.rounds.records import RoundsReport
from ...commands.sample import SampleReport
from ...commands.save import SaveReport
from ...commands.sweep.records import SweepReport
from ...record import Record
from ...verdicts.results import CheckReport
from .check import check_view
from .claims import claims_view
from .compare import compare_view
from .parts import View
from .plain import exact_view, sample_view, save_view
from .reference import reference_view
from .regress import regress_view
from .rounds import rounds_view
from .sweep import sweep_view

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
