"""Verdicts, studies, file formats and reports. Each `pspin` command is a thin call to a function here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from validation.siblings import claim_siblings

if TYPE_CHECKING:
    from validation.exact_facts import exact
    from validation.formats.draws import load_draws
    from validation.formats.instances import load_instance, save_model
    from validation.instance import random_instance
    from validation.outside.audit import assert_samples, audit
    from validation.outside.dimod_bridge import from_dimod, to_dimod
    from validation.regression.run import regress
    from validation.report.folder import load_report, write_report
    from validation.sampling import sample
    from validation.scaling.study import rounds
    from validation.statements.study import claims
    from validation.sweeps.run import sweep
    from validation.verdicts.check import check

__all__ = [
    "assert_samples",
    "audit",
    "check",
    "claims",
    "exact",
    "from_dimod",
    "load_draws",
    "load_instance",
    "load_report",
    "random_instance",
    "regress",
    "rounds",
    "sample",
    "save_model",
    "sweep",
    "to_dimod",
    "write_report",
]

# Imported on first use, so that `pspin --help` does not wait for NumPy.
_HOMES = {
    "assert_samples": "outside.audit",
    "audit": "outside.audit",
    "check": "verdicts.check",
    "claims": "statements.study",
    "exact": "exact_facts",
    "from_dimod": "outside.dimod_bridge",
    "load_draws": "formats.draws",
    "load_instance": "formats.instances",
    "load_report": "report.folder",
    "random_instance": "instance",
    "regress": "regression.run",
    "rounds": "scaling.study",
    "sample": "sampling",
    "save_model": "formats.instances",
    "sweep": "sweeps.run",
    "to_dimod": "outside.dimod_bridge",
    "write_report": "report.folder",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    claim_siblings()
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
