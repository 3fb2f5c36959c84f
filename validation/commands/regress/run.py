"""`pspin regress`: measure every case, and compare it with the baseline."""

import itertools
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ....sampler.runtime.limits import InputError, require_integer, unknown
from ....sampler.runtime.runs import side_by_side
from ...defaults import DEFAULT_BASELINE
from ...formats.files import make_folder, require_writable
from ...progress import Tracker, silent
from ...record import command_line
from ..forecast import announce
from ..sweep.cells import Cell
from ..sweep.plan import plan_of
from ..sweep.worker import cause_of
from . import history as stored
from .baseline import changes, read_baseline, update_baseline
from .cases import OWN_SUITE, cases_in, measured
from .records import CaseOutcome, Change, Figures, RegressReport, Status, severity


def baseline_for(suite: str | Path | None, given: str | Path | None) -> Path:
    if given is not None:
        return Path(given)
    return DEFAULT_BASELINE if suite is None else Path(suite).with_name("baseline.json")


def regress(
    baseline: str | Path | None = None,
    *,
    update: bool = False,
    cases: Sequence[str] = (),
    seed: int = 0,
    history: str | Path | None = None,
    timings: str | Path | None = None,
    suite: str | Path | None = None,
    track: Tracker = silent,
) -> RegressReport:
    """`suite` is a file of your own cases, in place of pspin's. `update` rewrites the `baseline`, which is by default
    baseline.json beside the suite, or reports/baseline.json.

    `cases` picks some by name; only a whole run is stored in `history`, by default a folder beside the baseline.
    `timings` is a JSON file of pytest-benchmark's.
    """
    path = baseline_for(suite, baseline)
    known = cases_in(Path(suite or OWN_SUITE))
    require_integer("the seed", seed, 0)
    old = {} if update and not path.exists() else read_baseline(path)
    names = list(dict.fromkeys(cases or known | old))
    for name in cases:
        if name not in known | old:
            raise InputError(unknown("case", name, list(known | old)))

    history_folder = path.parent / "history" if history is None else Path(history)
    if update:
        make_folder(path.parent)
        require_writable(path)
    if not cases:
        make_folder(history_folder)
    commit = stored.current_commit(Path(suite or path).parent)

    # Half of alpha is kept for the baseline's own intervals. A case has two shares of the rest.
    alpha = next(iter(known.values())).file_alpha
    cells = {
        name: replace(cell, alpha=alpha / 4 / len(known), seed=cell.seed + seed)
        for name, cell in known.items()
        if name in names
    }
    named_baseline = None if path == baseline_for(suite, None) else path
    command = partial(command_line, "regress", (), suite=suite, baseline=named_baseline)

    plan = plan_of(cells, 1 if suite else None, on_cluster=False)
    announce("the suite", plan.seconds / max(1, plan.workers))
    by_name = {}

    def run(group: Iterable[str]) -> None:
        for name in group:
            alone = command(case=name, seed=seed or None)
            by_name[name] = _outcome(name, cells.get(name), old.get(name, {}), not suite, alone)
            advance(1)

    # The cases of one model run in turn, and share its ground truth. A user's function need not be safe in threads.
    with track("regression suite", len(names)) as advance:
        if suite:
            run(itertools.chain(*plan.groups))
        else:
            side_by_side(partial(run, group) for group in reversed(plan.groups))
        run([name for name in names if name not in by_name])  # too large, or only in the baseline
    outcomes = [by_name[name] for name in names]

    benchmarks, timing_notes = stored.read_timings(Path(timings)) if timings else ({}, [])
    if not cases:
        stored.store_run(history_folder, commit, cells, outcomes, benchmarks)
    if update:
        update_baseline(path, old, outcomes)
    runs, history_notes = stored.stored_runs(history_folder)

    outcomes.sort(key=lambda case: severity(case.status))
    return RegressReport(
        kind="regress",
        command=command(case=list(cases), seed=seed),
        baseline=str(path),
        commit=commit[0],
        seed=seed,
        alpha=alpha,
        status=outcomes[0].status,
        updated=update,
        cases=tuple(outcomes),
        benchmarks=benchmarks,
        history=runs,
        notes=(*timing_notes, *history_notes),
    )


def _outcome(name: str, cell: Cell | None, old: Figures, is_own: bool, command: str) -> CaseOutcome:
    """`cell` is None if only the baseline has the case, and `old` is empty if only the suite has it."""
    started = time.perf_counter()
    figures: Figures = {}
    notes: tuple[str, ...] = ()
    found: Sequence[Change] = [Change("case", "vanished", "in the baseline", "not in the suite")]
    if cell:
        try:
            figures, notes = measured(cell, is_own)
            found = changes(old, figures)
        except Exception as error:
            found = [Change("case", "crashed", None, cause_of(error))]
    if figures and not old and figures["verdict"] != "fail":
        found = [Change("case", "new", "not in the baseline", figures["verdict"])]

    status: Status = min((change.status for change in found), key=severity, default="unchanged")
    seconds = time.perf_counter() - started
    return CaseOutcome(name, status, command, figures, tuple(found), seconds, notes)
