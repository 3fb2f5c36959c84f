"""Runs stored under their commits, and the timings that pytest-benchmark leaves."""

import json
import subprocess
import time
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from ....sampler.runtime.limits import InputError
from ...formats.files import decode, json_object, reading, well_formed, write_text
from ...formats.stored import read_record
from ..sweep.cells import Cell, Sampler
from .records import CaseOutcome, StoredRun

VERSION = 1
MOST_SHOWN = 100


def current_commit(folder: Path) -> tuple[str, int]:
    """The hash, marked if tracked files have changed, and its time. Outside git, "unversioned" and now."""
    try:
        name, moment = _git(folder, "log", "-1", "--no-show-signature", "--format=%H %ct").split()
        is_dirty = _git(folder, "status", "--porcelain", "--untracked-files=no")
    except (OSError, ValueError, subprocess.SubprocessError):
        return "unversioned", int(time.time())
    return (f"{name}-dirty", int(time.time())) if is_dirty else (name, int(moment))


def store_run(
    folder: Path,
    commit: tuple[str, int],
    cases: Mapping[str, Cell],
    outcomes: list[CaseOutcome],
    benchmarks: dict[str, float],
) -> None:
    """The file holds the totals that are plotted, and every case's figures beside them."""
    run = StoredRun(*commit, tv={}, w2={}, rounds={}, seconds={}, benchmarks=benchmarks)
    for outcome in outcomes:
        if outcome.figures:
            _add(run, cases[outcome.name].sampler, outcome)
    figures = {case.name: case.figures for case in outcomes}
    document = {"format": VERSION, **asdict(run), "cases": figures}
    write_text(folder / f"{run.commit}.json", json.dumps(document) + "\n")


def _add(run: StoredRun, sampler: Sampler, outcome: CaseOutcome) -> None:
    figures = outcome.figures
    name = sampler.name
    run.seconds[name] = run.seconds.get(name, 0.0) + outcome.seconds
    rounds = figures.get("rounds", figures.get("mean rounds"))
    if isinstance(rounds, int | float):
        run.rounds[name] = run.rounds.get(name, 0.0) + rounds

    bound = figures.get("certified TV")
    interval = figures.get("distance")
    if interval is None and sampler.metric == "tv":
        interval = figures.get("estimate")
    if isinstance(bound, float):
        run.tv[name] = max(bound, run.tv.get(name, 0.0))
    elif isinstance(interval, tuple):
        worst = run.w2 if sampler.metric == "w2" else run.uncertified_tv
        _, upper = interval
        worst[name] = max(upper, worst.get(name, 0.0))


def stored_runs(folder: Path) -> tuple[tuple[StoredRun, ...], list[str]]:
    """The latest runs, oldest first, and a note for each file that cannot be read. No file is ever removed."""
    runs = []
    notes = []
    for path in sorted(folder.glob("*.json")):
        try:
            runs.append(read_record(StoredRun, path, VERSION))
        except InputError as error:
            notes.append(f"Left out of the history: {error}")
    runs.sort(key=lambda run: run.committed_at)
    return tuple(runs[-MOST_SHOWN:]), notes


def read_timings(path: Path) -> tuple[dict[str, float], list[str]]:
    """Timings never gate, so a file that cannot be read gives a note and no error."""
    try:
        with reading(path) as data, well_formed("file"):
            timings = json_object(decode(data))["benchmarks"]
            medians = {each["name"]: float(each["stats"]["median"]) for each in timings}
            return {name.removeprefix("test_"): median for name, median in medians.items()}, []
    except InputError as error:
        return {}, [f"No timings: {error}"]


def _git(folder: Path, *arguments: str) -> str:
    return subprocess.run(
        ["git", *arguments], cwd=folder, capture_output=True, text=True, check=True, timeout=60
    ).stdout
