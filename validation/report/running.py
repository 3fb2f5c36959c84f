"""What standard error shows while a command runs: its plan and its progress, on a terminal or in a log."""

import ctypes
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ..progress import LOG, Advance, Tracker
from ..text import inert

QUIET_SECONDS = 30.0  # a log gets a line of progress only after so long without any line


def tracker() -> Tracker:
    return _bar if sys.stderr.isatty() else _in_lines


@contextmanager
def _bar(label: str, total: int) -> Iterator[Advance]:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(inert(label), total=total)
        yield lambda count: bar.advance(task, count)


@contextmanager
def _in_lines(label: str, total: int) -> Iterator[Advance]:
    done = 0
    lock = threading.Lock()

    def advance(count: int) -> None:
        nonlocal done
        with lock:
            done += count
            if time.monotonic() - _LINES.last >= QUIET_SECONDS:
                LOG.info("%s: %d%%", label, 100 * done // max(1, total))

    advance(0)
    yield advance


class _Lines(logging.Handler):
    """It looks for standard error anew each time, since a progress bar puts its own in that place."""

    last = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        print(f"pspin: {inert(record.getMessage())}", file=sys.stderr, flush=True)
        self.last = time.monotonic()


_LINES = _Lines()


@contextmanager
def log_to_stderr() -> Iterator[None]:
    level = LOG.level
    _LINES.last = time.monotonic()
    LOG.setLevel(logging.INFO)
    LOG.addHandler(_LINES)
    try:
        yield
    finally:
        LOG.removeHandler(_LINES)
        LOG.setLevel(level)


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """A user's sampler may print, from Python or from compiled code, and standard output is for the result alone."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, TypeError, AttributeError):  # where there is no C library to ask
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
