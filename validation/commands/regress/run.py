"""`pspin regress`: measure every case, and compare it with the baseline."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from sampler.runtime.chunks import side_by_side
from sampler.runtime.limits import InputError, require_integer
from validation.commands.forecast import announce_on_all_cores
from validation.commands.regress import history as stored
from validation.commands.regress import suite as own_suite
from validation.commands.regress.baseline import read_baseline, update_baseline
from validation.commands.regress.compare import changes
from validation.commands.regress.files import cases_in
from validation.commands.regress.records import (
    Case,
    CaseOutcome,
    Change,
    Figures,
    Measured,
    RegressReport,
    Status,
    severity,
)
from validation.formats.files import make_folder, require_writable
from validation.progress import Tracker, silent
from validation.record import command_line
from validation.samplers import unknown
from validation.verdicts.claim import DEFAULT_ALPHA

DEFAULT_BASELINE = Path("reports/baseline.json")
CASE_SECONDS = 0.7  # in the mean


def baseline_for(suite: str | Path | None, given: str | Path | None) -> Path:
    if given is not None:
        return Path(given)
    return DEFAULT_BASELINE if suite is None else Path(suite).with_name("baseline.json")


def regress(
    baseline: str | Path = DEFAULT_BASELINE,
    *,
    update: bool = False,
    cases: Sequence[str] = (),
    seed: int = 0,
    history: str | Path | None = None,
    timings: str | Path | None = None,
    suite: str | Path | None = None,
    track: Tracker = silent,
) -> RegressReport:
    """`cases` picks some by name; only a whole run is stored in `history`, by default a folder beside the baseline.

    `timings` is a JSON file of pytest-benchmark's. `update` rewrites the baseline. `suite` is a file of your own cases,
    in place of pspin's; its baseline is by default baseline.json beside it.
    """
    path = baseline_for(suite, None if baseline is DEFAULT_BASELINE else baseline)
    listed, whole_alpha = (
        (own_suite.suite(), DEFAULT_ALPHA) if suite is None else cases_in(Path(suite))
    )
    known: dict[str, Case] = {case.name: case for case in listed}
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
    commit = stored.current_commit(path.parent if suite is None else Path(suite).parent)
    names = list(dict.fromkeys(cases)) or every_name
    given = {"suite": suite, "baseline": None if path == baseline_for(suite, None) else path}
    alpha = whole_alpha / 2 / len(known)  # the other half is kept for the baseline's own intervals

    def outcome(name: str) -> CaseOutcome:
        command = command_line("regress", (), **given, case=name, seed=seed or None)
        return _outcome(name, known.get(name), old.get(name), alpha, seed, command)

    with track("regression suite", len(names)) as advance:
        if suite is None:
            announce_on_all_cores("the suite", CASE_SECONDS * len(names))
            outcomes = side_by_side((partial(outcome, name) for name in names), advance)
        else:  # a user's function need not be safe in threads
            outcomes = []
            for name in names:
                outcomes.append(outcome(name))
                advance(1)

    benchmarks, notes = stored.read_timings(Path(timings)) if timings else ({}, [])
    if not cases:
        stored.store_run(folder, commit, known, outcomes, benchmarks)
    if update:
        update_baseline(path, old, outcomes)
    runs, unread = stored.stored_runs(folder)
    outcomes.sort(key=lambda case: severity(case.status))
    return RegressReport(
        kind="regress",
        command=command_line("regress", (), **given, case=list(cases), seed=seed),
        baseline=str(path),
        commit=commit[0],
        seed=seed,
        alpha=whole_alpha,
        status=outcomes[0].status,
        updated=update,
        cases=tuple(outcomes),
        benchmarks=benchmarks,
        history=runs,
        notes=(*notes, *unread),
    )


def _outcome(
    name: str, case: Case | None, old: Figures | None, alpha: float, seed: int, command: str
) -> CaseOutcome:
    measured = Measured({})
    started = time.perf_counter()
    found: tuple[Change, ...] = (Change("case", "vanished", "in the baseline", "not in the suite"),)
    if case:
        try:
            measured = case.measured(alpha, seed)
        except Exception as error:
            cause = (
                str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
            found = (Change("case", "crashed", None, cause),)
        else:
            verdict = measured.figures["verdict"]
            found = changes(old or {}, measured.figures)
            if not old and verdict != "fail":
                found = (Change("case", "new", "not in the baseline", verdict),)
    status: Status = (
        min((change.status for change in found), key=severity) if found else "unchanged"
    )
    return CaseOutcome(
        name,
        status,
        command,
        measured.figures,
        found,
        time.perf_counter() - started,
        measured.notes,
    )
