"""Verdicts, studies, file formats and reports. Each `pspin` command is a thin call to a function here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from validation.exact_facts import exact
    from validation.formats.instances import load_instance, save_model
    from validation.instance import random_instance
    from validation.regression.run import regress
    from validation.report.folder import load_report, write_report
    from validation.sampling import sample
    from validation.scaling.study import rounds
    from validation.statements.study import claims
    from validation.verdicts.check import check

__all__ = [
    "check",
    "claims",
    "exact",
    "load_instance",
    "load_report",
    "random_instance",
    "regress",
    "rounds",
    "sample",
    "save_model",
    "write_report",
]

# Imported on first use, so that `pspin --help` does not wait for NumPy.
_HOMES = {
    "check": "verdicts.check",
    "claims": "statements.study",
    "exact": "exact_facts",
    "load_instance": "formats.instances",
    "load_report": "report.folder",
    "random_instance": "instance",
    "regress": "regression.run",
    "rounds": "scaling.study",
    "sample": "sampling",
    "save_model": "formats.instances",
    "write_report": "report.folder",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
