"""Verdicts, studies, file formats and reports. Each `pspin` command is a thin call to a function here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .notebook import Shown

if TYPE_CHECKING:
    from .commands.audit import assert_samples, audit
    from .commands.check.run import check
    from .commands.claims.run import claims
    from .commands.compare.run import compare
    from .commands.exact import draw_exactly, exact
    from .commands.reference import reference
    from .commands.regress.run import regress
    from .commands.rounds.run import rounds
    from .commands.sample import sample
    from .formats.dimod_bridge import from_dimod, to_dimod
    from .formats.draws.load import load_draws
    from .formats.instances.load import from_networkx, load_instance, save_model
    from .formats.programs import Program
    from .instance import lattice_instance, random_instance, regular_instance
    from .report.folder import load_report, write_report
    from .report.sweep_folder import sweep

__all__ = [
    "Program",
    "assert_samples",
    "audit",
    "check",
    "claims",
    "compare",
    "draw_exactly",
    "exact",
    "from_dimod",
    "from_networkx",
    "lattice_instance",
    "load_draws",
    "load_instance",
    "load_report",
    "random_instance",
    "reference",
    "regress",
    "regular_instance",
    "rounds",
    "sample",
    "save_model",
    "sweep",
    "to_dimod",
    "write_report",
]

# Imported on first use, so that `pspin --help` does not wait for NumPy.
_HOMES = {
    "Program": "formats.programs",
    "assert_samples": "commands.audit",
    "audit": "commands.audit",
    "check": "commands.check.run",
    "claims": "commands.claims.run",
    "compare": "commands.compare.run",
    "draw_exactly": "commands.exact",
    "exact": "commands.exact",
    "from_dimod": "formats.dimod_bridge",
    "from_networkx": "formats.instances.load",
    "lattice_instance": "instance",
    "load_draws": "formats.draws.load",
    "load_instance": "formats.instances.load",
    "load_report": "report.folder",
    "random_instance": "instance",
    "reference": "commands.reference",
    "regress": "commands.regress.run",
    "regular_instance": "instance",
    "rounds": "commands.rounds.run",
    "sample": "commands.sample",
    "save_model": "formats.instances.load",
    "sweep": "report.sweep_folder",
    "to_dimod": "formats.dimod_bridge",
    "write_report": "report.folder",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def _fragment(shown: Any) -> str:
    from .report.page import fragment

    return fragment(shown)


Shown.render = _fragment
