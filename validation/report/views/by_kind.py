"""The view of each kind of record."""

from collections.abc import Callable
from typing import Any

from ...commands.claims.records import ClaimsReport
from ...commands.compare.run import CompareReport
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
from .plain import exact_view, reference_view, sample_view, save_view
from .regress import regress_view
from .rounds import rounds_view
from .sweep import sweep_view

# The type and the view of each kind.
KINDS: dict[str, tuple[type[Record], Callable[[Any], View]]] = {
    "audit": (CheckReport, check_view),
    "check": (CheckReport, check_view),
    "claims": (ClaimsReport, claims_view),
    "compare": (CompareReport, compare_view),
    "exact": (ExactReport, exact_view),
    "reference": (ReferenceReport, reference_view),
    "regress": (RegressReport, regress_view),
    "rounds": (RoundsReport, rounds_view),
    "sample": (SampleReport, sample_view),
    "save": (SaveReport, save_view),
    "sweep": (SweepReport, sweep_view),
}


def view_of(record: Record) -> View:
    _, view = KINDS[record.kind]
    return view(record)
