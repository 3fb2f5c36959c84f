"""`pspin regress`: measure every case, and compare it with the baseline."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from sampler.runtime.chunks import side_by_side
from sampler.runtime.limits import InputError, require_integer
from validation.commands.forecast import announce_on_all_cores
from validation.commands.regress import history as stored
from validation.commands.regress import suite
from validation.commands.regress.baseline import read_baseline, update_baseline
from validation.commands.regress.compare import changes
from validation.commands.regress.records import CaseOutcome, Change, Figures, RegressReport, Status, severity
from validation.formats.files import make_folder, require_writable
from validation.progress import Tracker, silent
from validation.record import command_line
from validation.samplers import unknown
from validation.verdicts.claim import DEFAULT_ALPHA

DEFAULT_BASELINE = Path("reports/baseline.json")
CASE_SECONDS = 0.7  # in the mean


def regress(
    baseline: str | Path = DEFAULT_BASELINE,
    *,
    update: bool = False,
    cases: Sequence[str] = (),
    seed: int = 0,
    history: str | Path | None = None,
    timings: str | Path | None = None,
    track: Tracker = silent,
) -> RegressReport:
    """`cases` picks some by name; only a whole run is stored in `history`, by default a folder beside the baseline.

    `timings` is a JSON file of pytest-benchmark's. `update` rewrites the baseline.
    """
    path, known = Path(baseline), {case.name: case for case in suite.suite()}
    folder = path.parent / "history" if history is None else Path(history)
    require_integer("the seed", seed, 0)
    old = {} if update and not path.exists() else read_baseline(path)
    every_name = list({**known, **old})
    for name in cases:
        if name not in every_name:
            raise InputError(unknown("case", name, every_name))
    if update:
        make_folder(path.parent)
        require_writable(path)
    if not cases:
        make_folder(folder)
    commit, names = stored.current_commit(path.parent), list(dict.fromkeys(cases)) or every_name
    named_baseline = None if path == DEFAULT_BASELINE else path
    alpha = DEFAULT_ALPHA / 2 / len(known)  # the other half is kept for the baseline's own intervals

    def outcome(name: str) -> CaseOutcome:
        command = command_line("regress", (), baseline=named_baseline, case=name, seed=seed or None)
        return _outcome(name, known.get(name), old.get(name), alpha, seed, command)

    announce_on_all_cores("the suite", CASE_SECONDS * len(names))
    with track("regression suite", len(names)) as advance:
        outcomes = side_by_side((partial(outcome, name) for name in names), advance)

    benchmarks, notes = stored.read_timings(Path(timings)) if timings else ({}, [])
    if not cases:
        stored.store_run(folder, commit, outcomes, benchmarks)
    if update:
        update_baseline(path, old, outcomes)
    runs, unread = stored.stored_runs(folder)
    outcomes.sort(key=lambda case: severity(case.status))
    return RegressReport(
        kind="regress",
        command=command_line("regress", (), baseline=named_baseline, case=list(cases), seed=seed),
        baseline=str(path),
        commit=commit[0],
        seed=seed,
        alpha=DEFAULT_ALPHA,
        status=outcomes[0].status,
        updated=update,
        cases=tuple(outcomes),
        benchmarks=benchmarks,
        history=runs,
        notes=(*notes, *unread),
    )


def _outcome(
    name: str, case: suite.Case | None, old: Figures | None, alpha: float, seed: int, command: str
) -> CaseOutcome:
    figures: Figures = {}
    started = time.perf_counter()
    found: tuple[Change, ...] = (Change("case", "vanished", "in the baseline", "not in the suite"),)
    if case:
        try:
            figures = suite.measure(case, alpha, seed)
        except Exception as error:
            found = (Change("case", "crashed", None, f"{type(error).__name__}: {error}"),)
        else:
            found = changes(old or {}, figures)
            if not old and figures["verdict"] != "fail":
                found = (Change("case", "new", "not in the baseline", figures["verdict"]),)
    status: Status = min((change.status for change in found), key=severity) if found else "unchanged"
    return CaseOutcome(name, status, command, figures, found, time.perf_counter() - started)
