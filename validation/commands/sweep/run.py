"""`pspin sweep`: plan the cells that are not saved yet, run them, and keep the table up to date."""

import time
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path

from ....sampler.runtime.limits import InputError, require_integer, require_memory
from ...formats.files import make_folder, require_folder_possible
from ...progress import LOG, Tracker
from ...record import command_line
from ...text import counted
from ..forecast import announce
from . import engines, store
from .grid import read_cells
from .places import axes_of, name_of, varying
from .plan import Plan, plan_of
from .records import Cell, Found, Obstacle, Row, SweepReport
from .worker import code_version, failed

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
    track: Tracker,
    strict: bool = False,
    recompute: bool = False,
) -> SweepReport:
    if jobs is not None:
        require_integer("jobs", jobs, 1, 1024)
        if scheduler:
            raise InputError("give --jobs or --scheduler, not both")
    folder = Path(out)
    code = code_version()
    cells = {cell.key(code): cell for cell in read_cells(Path(file))}
    require_folder_possible(folder)

    table = _Table(folder, cells, recompute)
    reused = len(table.found)
    unsaved = {key: cell for key, cell in cells.items() if key not in table.found}
    plan = plan_of(unsaved, jobs, on_cluster=bool(scheduler))
    if not dry_run:
        _run(plan, table, code, scheduler, track)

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
    """The cells that have ended, in the file's order."""

    def __init__(self, folder: Path, cells: Mapping[str, Cell], recompute: bool) -> None:
        self.folder = folder
        self.found = {} if recompute else store.saved_cells(folder, cells)
        self._cells = cells
        self._varying = varying([axes_of(cell) for cell in cells.values()])
        self._due = 0.0

    def rows(self) -> tuple[Row, ...]:
        return tuple(
            store.row_of(key, cell, self.found[key])
            for key, cell in self._cells.items()
            if key in self.found
        )

    def obstacles(self, causes: Mapping[str, str]) -> tuple[Obstacle, ...]:
        return tuple(
            Obstacle(self._name(key), axes_of(self._cells[key]), cause)
            for key, cause in causes.items()
        )

    def add(self, key: str, found: Found) -> None:
        self.found[key] = found
        if len(self._cells) <= FEW_CELLS or time.monotonic() >= self._due:
            self.write()
            ended = len(self.found)
            LOG.info("%s of %s: %s: %s", ended, len(self._cells), self._name(key), found.verdict)

    def write(self) -> None:
        started = time.monotonic()
        store.write_table(self.folder, self.rows())
        self._due = started + max(1.0, LAG * (time.monotonic() - started))

    def _name(self, key: str) -> str:
        return name_of(axes_of(self._cells[key]), self._varying)


def _run(plan: Plan, table: _Table, code: str, scheduler: str | None, track: Tracker) -> None:
    if plan.too_large and not (plan.cells or table.found):
        first_cause = next(iter(plan.too_large.values()))
        raise InputError(f"no cell can run here; for the first, {first_cause}")
    if not scheduler:
        require_memory(f"{counted(plan.workers, 'worker')} on the largest cell", plan.peak_bytes)
    make_folder(table.folder / "cells")
    _say_plan(plan, table)

    table.found |= {key: failed(cause).found for key, cause in plan.too_large.items()}
    try:
        if plan.cells:
            _compute(plan, table, code, scheduler, track)
    except BaseException:
        # The table is brought up to date if it can be, but a failure to do so must not hide the first error.
        with suppress(InputError):
            table.write()
        raise
    table.write()


def _say_plan(plan: Plan, table: _Table) -> None:
    obstacles = table.obstacles(plan.too_large | plan.refused)
    for each in obstacles[:MOST_NAMED]:
        LOG.warning("cannot run %s: %s", each.cell, each.cause)
    if len(obstacles) > MOST_NAMED:
        LOG.warning("%s more cannot run", f"{len(obstacles) - MOST_NAMED:,}")
    announce(counted(len(plan.cells), "cell"), plan.seconds / max(1, plan.workers))


def _compute(plan: Plan, table: _Table, code: str, scheduler: str | None, track: Tracker) -> None:
    if scheduler:
        answers = engines.on_cluster(plan.cells, code, scheduler)
    else:
        answers = engines.on_processes(plan.cells, code, plan.workers)
    with track("cells", len(plan.cells)) as advance, closing(answers):
        for key, answer in answers:
            store.save_cell(table.folder, key, plan.cells[key], code, answer)
            table.add(key, answer.found)
            advance(1)
