"""`pspin sweep`: run the cells that are not saved yet, then write the table."""

from contextlib import closing
from importlib import import_module
from pathlib import Path

from sampler.runtime.limits import InputError, available_memory, require_integer, require_memory
from validation.commands.sweep import engines, store
from validation.commands.sweep.grid import read_cells
from validation.commands.sweep.records import SweepReport
from validation.commands.sweep.worker import cell_bytes, code_version
from validation.formats.files import make_folder, require_folder_possible
from validation.progress import Tracker
from validation.record import command_line


def run_sweep(
    file: str | Path, out: str | Path, jobs: int | None, scheduler: str | None, dry_run: bool, track: Tracker
) -> SweepReport:
    if jobs is not None:
        require_integer("jobs", jobs, 1, 1024)
        if scheduler:
            raise InputError("give --jobs or --scheduler, not both")
    folder, code = Path(out), code_version()
    cells = {cell.key(code): cell for cell in read_cells(Path(file))}
    require_folder_possible(folder)
    found = {key: saved for key in cells if (saved := store.saved_cell(folder, key))}
    missing, reused = {key: cell for key, cell in cells.items() if key not in found}, len(found)
    largest = max(map(cell_bytes, missing.values()), default=0)
    workers = (
        1
        if scheduler
        else min(
            len(missing), jobs or max(1, min(import_module("loky").cpu_count(), available_memory() // max(1, largest)))
        )
    )

    if missing and not dry_run:
        if not scheduler:
            require_memory(f"{workers} worker(s) on the largest cell", workers * largest)
        make_folder(folder / "cells")
        answers = (
            engines.on_cluster(missing, code, scheduler) if scheduler else engines.on_processes(missing, code, workers)
        )
        with track("cells", len(missing)) as advance, closing(answers):
            for key, answer in answers:
                store.save_cell(folder, key, cells[key], code, answer)
                found[key] = answer[0]
                advance(1)

    errors, first = sum(each.verdict == "error" for each in found.values()), next(iter(cells.values()))
    report = SweepReport(
        kind="sweep",
        command=command_line("sweep", [str(file)], out=out),
        out=str(out),
        code=code,
        seed=first.seed,
        cells=len(cells),
        computed=len(found) - reused - errors,
        reused=reused,
        errors=errors,
        cell_alpha=first.alpha,
        alpha=min(1.0, first.alpha * len(cells)),
        peak_memory_bytes=min(workers * largest, 2**63 - 1),
        dry_run=dry_run,
        rows=() if dry_run else tuple(store.row_of(key, cell, found[key]) for key, cell in cells.items()),
    )
    if not dry_run:
        store.write_table(folder, report.rows)
    return report
