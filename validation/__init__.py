"""Verdicts, studies, file formats and reports. Each `pspin` command is a thin call to a function here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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
    from .parts.means import tap_mean
    from .parts.variant import with_parts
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
    "tap_mean",
    "to_dimod",
    "with_parts",
    "write_report",
]

# Imported on first use, so that `pspin --help` does not wait for NumPy.
_HOMES = {
    "commands.audit": ["assert_samples", "audit"],
    "commands.check.run": ["check"],
    "commands.claims.run": ["claims"],
    "commands.compare.run": ["compare"],
    "commands.exact": ["draw_exactly", "exact"],
    "commands.reference": ["reference"],
    "commands.regress.run": ["regress"],
    "commands.rounds.run": ["rounds"],
    "commands.sample": ["sample"],
    "formats.dimod_bridge": ["from_dimod", "to_dimod"],
    "formats.draws.load": ["load_draws"],
    "formats.instances.load": ["from_networkx", "load_instance", "save_model"],
    "formats.programs": ["Program"],
    "instance": ["lattice_instance", "random_instance", "regular_instance"],
    "parts.means": ["tap_mean"],
    "parts.variant": ["with_parts"],
    "report.folder": ["load_report", "write_report"],
    "report.sweep_folder": ["sweep"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
