"""A sweep as users call it: the cells, and then their report in the same folder."""

from pathlib import Path

from ..commands.sweep.records import SweepReport
from ..commands.sweep.run import run_sweep
from ..progress import Tracker, silent
from .folder import write_report


def sweep(
    file: str | Path,
    out: str | Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    strict: bool = False,
    recompute: bool = False,
    track: Tracker = silent,
) -> SweepReport:
    """Each cell is saved as it ends, so the same call goes on where an earlier one stopped.

    `jobs` local processes run the cells, by default one for each core that memory allows; or the Dask cluster
    at `scheduler` does. A dry run counts the cells, estimates the memory, and writes nothing.
    `recompute` ignores the saved cells. With `strict`, the report's exit code is that of `check` for the worst cell.
    """
    report = run_sweep(file, out, jobs, scheduler, dry_run, strict, recompute, track)
    if not dry_run:
        write_report(report, out)
    return report
