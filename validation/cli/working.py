"""What goes on beside a command's work, and cannot change its result: the log, the progress, and compiling ahead."""

import ctypes
import gc
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import Any, cast

from numba.core import event

from ...sampler.low_accuracy.picard_asl import integrate
from ...sampler.runtime.code_cache import HOME, awaits_storing
from ...sampler.runtime.runs import thread_count
from ..progress import LOG, Advance, Tracker
from ..text import inert

QUIET_SECONDS = 30.0  # a log gets a line of progress only after so long without any line
NOTICE_SECONDS = 1.0  # a shorter compilation is not worth a line
NOTICE = "compiling for the first run; later runs will start sooner"


@contextmanager
def working() -> Iterator[Tracker]:
    """Sends to standard error the log, the progress, and what a user's sampler prints, even from compiled code."""
    lines = _Lines()
    level = LOG.level
    LOG.setLevel(logging.INFO)
    LOG.addHandler(lines)
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        announcing = cast(Any, event).install_listener("numba:compile", _Announcer())
        with redirect_stdout(sys.stderr), announcing:
            yield _bar if sys.stderr.isatty() else lines.track
    finally:
        gc.unfreeze()
        with suppress(OSError, TypeError, AttributeError):  # where there is no C library to ask
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        LOG.removeHandler(lines)
        LOG.setLevel(level)


@contextmanager
def _bar(label: str, total: int) -> Iterator[Advance]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(inert(label)), total=total)
        yield lambda count: bar.advance(task, count)


class _Lines(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._last = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        """It looks for standard error anew each time, since a progress bar puts its own in that place."""
        print(f"pspin: {inert(record.getMessage())}", file=sys.stderr, flush=True)
        self._last = time.monotonic()

    @contextmanager
    def track(self, label: str, total: int) -> Iterator[Advance]:
        done = 0
        lock = threading.Lock()

        def advance(count: int) -> None:
            nonlocal done
            with lock:
                done += count
                if time.monotonic() - self._last >= QUIET_SECONDS:
                    LOG.info("%s: %d%%", label, 100 * done // max(1, total))

        advance(0)
        yield advance


class _Announcer(event.Listener):
    """Says once that a first run is compiling. Numba compiles under one lock, so its methods never overlap."""

    _started: float | None = None
    _has_said = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if self._has_said or not module.startswith("pspin."):
            return
        if self._started is None:
            self._started = time.monotonic()
            gc.freeze()  # or each collection of Numba's garbage searches the libraries' objects too
        if time.monotonic() - self._started >= NOTICE_SECONDS:
            self._has_said = True
            LOG.info(NOTICE)

    on_end = on_start


@contextmanager
def compiling_ahead(is_wanted: bool) -> Iterator[None]:
    """Runs `ahead.py` beside this process, if its loops are not on disk yet and there is a core for it."""
    with ExitStack() as at_the_end:
        if is_wanted and thread_count() > 1 and awaits_storing(integrate):
            with suppress(OSError):  # this run then compiles everything itself
                process = subprocess.Popen(
                    [sys.executable, "-m", "pspin.validation.cli.ahead"],
                    cwd=HOME,  # where no file of the user's can stand in for a library
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                # The cache's files are replaced whole, so it may be killed at any time.
                at_the_end.callback(process.wait)
                at_the_end.callback(process.kill)
        yield
