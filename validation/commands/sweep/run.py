"""`pspin sweep`: plan the cells that are not saved yet, run them, and keep the table up to date."""

import time
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from ....sampler.runtime.limits import InputError, require_integer, require_memory
from ...formats.files import make_folder, require_folder_possible
from ...progress import LOG, Tracker
from ...record import command_line
from ...text import counted
from ..forecast import announce
from . import store
from .cells import Cell, name_of, varying
from .engines import Lost, on_cluster, on_processes
from .grid import read_cells
from .plan import Plan, plan_of
from .records import Found, Obstacle, Row, SweepReport
from .worker import code_version, failed, run_cell

# The log names this many of the cells that cannot run.
MOST_NAMED = 10
# With more cells than this, the table and the log may lag behind, by LAG times what it takes to write the table.
FEW_CELLS = 200
LAG = 30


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
    if jobs is not None:
        require_integer("jobs", jobs, 1, 1024)
        if scheduler:
            raise InputError("give --jobs or --scheduler, not both")
    code = code_version()
    cells = {cell.key(code): cell for cell in read_cells(Path(file))}
    require_folder_possible(Path(out))

    table = _Table(Path(out), cells, recompute)
    reused = len(table.found)
    unsaved = {key: cell for key, cell in cells.items() if key not in table.found}
    plan = plan_of(unsaved, jobs, on_cluster=bool(scheduler))
    if not dry_run:
        _begin(plan, table, scheduler)
        try:
            _compute(plan, table, scheduler, track)
        except BaseException:
            with suppress(InputError):  # a failure to write the table must not hide the first error
                table.write()
            raise
        table.write()

    errors = sum(each.verdict == "error" for each in table.found.values())
    first = next(iter(cells.values()))  # every cell has the same seed and alpha
    return SweepReport(
        kind="sweep",
        command=command_line("sweep", [str(file)], out=out, strict=strict, recompute=recompute),
        out=str(out),
        code=code,
        seed=first.seed,
        cells=len(cells),
        computed=len(table.found) - reused - errors,
        reused=reused,
        errors=errors,
        cell_alpha=first.alpha,
        alpha=min(1.0, first.alpha * len(cells)),
        peak_memory_bytes=plan.peak_bytes,
        dry_run=dry_run,
        rows=() if dry_run else table.rows(),
        seconds=plan.seconds,
        workers=None if scheduler else plan.workers,
        too_large=table.obstacles(plan.too_large),
        refused=table.obstacles(plan.refused),
        strict=strict,
    )


class _Table:
    """All the `cells` by their keys, and what was `found` for those that have ended."""

    def __init__(self, folder: Path, cells: Mapping[str, Cell], recompute: bool) -> None:
        self.folder = folder
        self.cells = cells
        saved = {} if recompute else {key: store.saved_cell(folder, key) for key in cells}
        self.found = {key: found for key, found in saved.items() if found}
        self._varying = varying([cell.axes for cell in cells.values()])
        self._due = 0.0

    def rows(self) -> tuple[Row, ...]:
        """In the file's order."""
        return tuple(
            Row(key=key, axes=cell.axes, mixture=cell.model.mixture, found=self.found[key])
            for key, cell in self.cells.items()
            if key in self.found
        )

    def obstacles(self, causes: Mapping[str, str]) -> tuple[Obstacle, ...]:
        return tuple(Obstacle(self._name(key), self.cells[key].axes, causes[key]) for key in causes)

    def add(self, key: str, found: Found) -> None:
        self.found[key] = found
        if len(self.cells) <= FEW_CELLS or time.monotonic() >= self._due:
            self.write()
            ended = len(self.found)
            LOG.info("%s of %s: %s: %s", ended, len(self.cells), self._name(key), found.verdict)

    def write(self) -> None:
        started = time.monotonic()
        store.write_table(self.folder, self.rows())
        self._due = started + max(1.0, LAG * (time.monotonic() - started))

    def _name(self, key: str) -> str:
        return name_of(self.cells[key].axes, self._varying)


def _begin(plan: Plan, table: _Table, scheduler: str | None) -> None:
    """Refuses a plan that cannot be carried out, and otherwise says it."""
    if plan.too_large and not (plan.groups or table.found):
        first_cause = next(iter(plan.too_large.values()))
        raise InputError(f"no cell can run here; for the first, {first_cause}")
    if not scheduler:
        require_memory(f"{counted(plan.workers, 'worker')} on the largest cell", plan.peak_bytes)
    make_folder(table.folder / "cells")

    obstacles = table.obstacles(plan.too_large | plan.refused)
    for each in obstacles[:MOST_NAMED]:
        LOG.warning("cannot run %s: %s", each.cell, each.cause)
    if len(obstacles) > MOST_NAMED:
        LOG.warning("%s more cannot run", f"{len(obstacles) - MOST_NAMED:,}")
    announce(counted(sum(map(len, plan.groups)), "cell"), plan.seconds / max(1, plan.workers))


def _compute(plan: Plan, table: _Table, scheduler: str | None, track: Tracker) -> None:
    table.found |= {key: failed(cause).found for key, cause in plan.too_large.items()}
    if not plan.groups:
        return
    code = code_version()
    tasks = [
        {key: partial(run_cell, table.cells[key], code) for key in keys} for keys in plan.groups
    ]
    results = on_cluster(tasks, scheduler) if scheduler else on_processes(tasks, plan.workers)
    with track("cells", sum(map(len, tasks))) as advance, closing(results):
        for key, result in results:
            answer = failed(result.cause) if isinstance(result, Lost) else result
            store.save_cell(table.folder, key, table.cells[key], code, answer)
            table.add(key, answer.found)
            advance(1)
