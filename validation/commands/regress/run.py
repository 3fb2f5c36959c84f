"""`pspin regress`: measure every case, and compare it with the baseline."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from ....sampler.runtime.limits import InputError, require_integer
from ....sampler.runtime.runs import side_by_side
from ...defaults import DEFAULT_ALPHA, DEFAULT_BASELINE
from ...formats.files import make_folder, require_writable
from ...progress import Tracker, silent
from ...record import command_line
from ...samplers import unknown
from ..forecast import announce_on_all_cores
from ..sweep.worker import cause_of
from . import history as stored
from . import suite as own_suite
from .baseline import read_baseline, update_baseline
from .compare import changes
from .files import cases_in
from .records import (
    Case,
    CaseOutcome,
    Change,
    Figures,
    Measured,
    RegressReport,
    Status,
    severity,
)

# A case of pspin's own suite takes this long in the mean.
CASE_SECONDS = 0.7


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
    known, whole_alpha = _cases_and_alpha(suite)
    require_integer("the seed", seed, 0)
    old = _old_figures(path, update)
    names = _chosen(cases, list({**known, **old}))

    history_folder = path.parent / "history" if history is None else Path(history)
    is_whole_run = not cases
    if update:
        make_folder(path.parent)
        require_writable(path)
    if is_whole_run:
        make_folder(history_folder)
    commit = stored.current_commit(Path(suite or path).parent)

    alpha = whole_alpha / 2 / len(known)  # the other half is kept for the baseline's own intervals

    def outcome(name: str) -> CaseOutcome:
        command = _command(suite, path, case=name, seed=seed or None)
        return _outcome(name, known.get(name), old.get(name, {}), alpha, seed, command)

    outcomes = _run_cases(outcome, names, track, are_ours=suite is None)

    benchmarks, timing_notes = stored.read_timings(Path(timings)) if timings else ({}, [])
    if is_whole_run:
        stored.store_run(history_folder, commit, known, outcomes, benchmarks)
    if update:
        update_baseline(path, old, outcomes)
    runs, history_notes = stored.stored_runs(history_folder)

    outcomes.sort(key=lambda case: severity(case.status))
    return RegressReport(
        kind="regress",
        command=_command(suite, path, case=list(cases), seed=seed),
        baseline=str(path),
        commit=commit.name,
        seed=seed,
        alpha=whole_alpha,
        status=outcomes[0].status,
        updated=update,
        cases=tuple(outcomes),
        benchmarks=benchmarks,
        history=runs,
        notes=(*timing_notes, *history_notes),
    )


def _cases_and_alpha(suite: str | Path | None) -> tuple[dict[str, Case], float]:
    """The cases by name, and the alpha that they share."""
    if suite is None:
        return {case.name: case for case in own_suite.suite()}, DEFAULT_ALPHA
    cases, alpha = cases_in(Path(suite))
    return {case.name: case for case in cases}, alpha


def _old_figures(baseline: Path, update: bool) -> dict[str, Figures]:
    is_first_update = update and not baseline.exists()
    return {} if is_first_update else read_baseline(baseline)


def _chosen(asked: Sequence[str], every_name: list[str]) -> list[str]:
    for name in asked:
        if name not in every_name:
            raise InputError(unknown("case", name, every_name))
    return list(dict.fromkeys(asked)) or every_name


def _command(suite: str | Path | None, baseline: Path, **options: object) -> str:
    is_default = baseline == baseline_for(suite, None)
    named = None if is_default else baseline
    return command_line("regress", (), suite=suite, baseline=named, **options)


def _run_cases(
    outcome: Callable[[str], CaseOutcome], names: list[str], track: Tracker, are_ours: bool
) -> list[CaseOutcome]:
    """Our own cases run side by side. A user's run in turn, since a user's function need not be safe in threads."""
    with track("regression suite", len(names)) as advance:
        if are_ours:
            announce_on_all_cores("the suite", CASE_SECONDS * len(names))
            return side_by_side((partial(outcome, name) for name in names), advance)
        outcomes = []
        for name in names:
            outcomes.append(outcome(name))
            advance(1)
        return outcomes


def _outcome(
    name: str, case: Case | None, old: Figures, alpha: float, seed: int, command: str
) -> CaseOutcome:
    """`case` is None if only the baseline has it, and `old` is empty if only the suite has it."""
    started = time.perf_counter()
    measured, found = _measure_and_compare(case, old, alpha, seed)
    statuses: list[Status] = ["unchanged", *(change.status for change in found)]
    return CaseOutcome(
        name=name,
        status=min(statuses, key=severity),
        command=command,
        figures=measured.figures,
        changes=tuple(found),
        seconds=time.perf_counter() - started,
        notes=measured.notes,
    )


def _measure_and_compare(
    case: Case | None, old: Figures, alpha: float, seed: int
) -> tuple[Measured, Sequence[Change]]:
    if case is None:
        return Measured({}), [Change("case", "vanished", "in the baseline", "not in the suite")]
    try:
        measured = case.measured(alpha, seed)
    except Exception as error:
        return Measured({}), [Change("case", "crashed", None, cause_of(error))]

    verdict = measured.figures["verdict"]
    if not old and verdict != "fail":
        return measured, [Change("case", "new", "not in the baseline", verdict)]
    return measured, changes(old, measured.figures)
