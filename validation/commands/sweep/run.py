"""`pspin sweep`: plan the cells that are not saved yet, run them, and keep their table up to date."""

from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ....sampler.runtime.limits import InputError, require_memory
from ...formats.files import make_folder, require_folder_possible, write_text
from ...progress import LOG, Tracker
from ...record import command_line
from ...text import counted
from ..forecast import announce
from .boundaries import summed_up
from .engines import on_cluster, on_processes, require_engine
from .grid import read_cells
from .plan import Plan, cell_plans, plan_of
from .records import SweepReport
from .store import Folder
from .tables import as_csv, ensemble_lines
from .worker import Answer, code_version, failed, run_cell

# The log names this many of the cells that cannot run.
MOST_NAMED = 10


def run_sweep(
    file: str | Path,
    out: str | Path,
    jobs: int | None,
    scheduler: str | None,
    dry_run: bool,
    strict: bool,
    recompute: bool,
    track: Tracker,
) -> SweepReport:
    code = code_version()
    require_engine(jobs, scheduler)
    cells = {cell.key(code): cell for cell in read_cells(Path(file))}
    require_folder_possible(Path(out))

    folder = Folder(Path(out), cells, code, recompute)
    reused = len(folder.found)
    plan = plan_of(folder.unsaved(), jobs, on_cluster=bool(scheduler))
    if not dry_run:
        carry_out(plan, folder, partial(run_cell, code=code), scheduler, track)

    errors = sum(each.verdict == "error" for each in folder.found.values())
    first = next(iter(cells.values()))  # every cell has the same seed and alpha
    report = SweepReport(
        kind="sweep",
        command=command_line("sweep", [str(file)], out=out, strict=strict, recompute=recompute),
        out=str(out),
        code=code,
        seed=first.seed,
        cells=len(cells),
        computed=len(folder.found) - reused - errors,
        reused=reused,
        errors=errors,
        cell_alpha=first.alpha,
        alpha=min(1.0, first.alpha * len(cells)),
        peak_memory_bytes=plan.peak_bytes,
        dry_run=dry_run,
        rows=() if dry_run else folder.rows(),
        seconds=plan.seconds,
        workers=None if scheduler else plan.workers,
        too_large=folder.obstacles(plan.too_large),
        refused=folder.obstacles(plan.refused),
        strict=strict,
        plans=cell_plans(cells, plan) if dry_run else (),
    )
    report = summed_up(report)
    if report.ensembles:
        write_text(Path(out) / "ensembles.csv", as_csv(ensemble_lines(report.ensembles)))
    elif not dry_run:  # an earlier sweep's would be taken for this one's
        with suppress(OSError):
            (Path(out) / "ensembles.csv").unlink()
    return report


def carry_out(
    plan: Plan, folder: Folder, run: Callable[[Any], Answer], scheduler: str | None, track: Tracker
) -> None:
    """A worker calls `run` on each cell of the plan, and its answer is saved in the folder."""
    _begin(plan, folder, scheduler)
    try:
        _compute(plan, folder, run, scheduler, track)
    except BaseException:
        with suppress(InputError):  # a failure to write the table must not hide the first error
            folder.write_table()
        raise
    folder.write_table()


def _begin(plan: Plan, folder: Folder, scheduler: str | None) -> None:
    """Refuses a plan that cannot be carried out, and otherwise says it."""
    if plan.too_large and not (plan.groups or folder.found):
        first_cause = next(iter(plan.too_large.values()))
        raise InputError(f"no cell can run here; for the first, {first_cause}")
    if not scheduler:
        require_memory(f"{counted(plan.workers, 'worker')} on the largest cell", plan.peak_bytes)
    make_folder(folder.path / "cells")

    obstacles = folder.obstacles(plan.too_large | plan.refused)
    for each in obstacles[:MOST_NAMED]:
        LOG.warning("cannot run %s: %s", each.cell, each.cause)
    if len(obstacles) > MOST_NAMED:
        LOG.warning("%s more cannot run", f"{len(obstacles) - MOST_NAMED:,}")
    announce(counted(sum(map(len, plan.groups)), "cell"), plan.seconds / max(1, plan.workers))


def _compute(
    plan: Plan, folder: Folder, run: Callable[[Any], Answer], scheduler: str | None, track: Tracker
) -> None:
    folder.found |= {key: failed(cause).found for key, cause in plan.too_large.items()}
    if not plan.groups:
        return
    tasks = [{key: partial(run, folder.cells[key]) for key in keys} for keys in plan.groups]
    answers = on_cluster(tasks, scheduler) if scheduler else on_processes(tasks, plan.workers)
    with track("cells", sum(map(len, tasks))) as advance, closing(answers):
        for key, answer in answers:
            folder.save(key, answer)
            advance(1)
