"""Standard output is for the result, and standard error for plans and progress. Neither can change the result."""

import ctypes
import errno
import io
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

from ..progress import LOG, Advance, Tracker
from ..text import inert

QUIET_SECONDS = 30.0  # a log gets a line of progress only after so long without any line


class Forgiving:
    """It never raises. A reader that has gone, as `head` does, wants no more; any other `failure` is kept."""

    def __init__(self, stream: TextIO | None, descriptor: int) -> None:
        """The `stream` is None if it was closed before the program started."""
        if stream is None:
            _to_nowhere(descriptor)
            stream = os.fdopen(descriptor, "w", closefd=False)
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._give_up(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is a closed pipe on Windows
            self.failure = error
        _to_nowhere(self._stream.fileno())


def _to_nowhere(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    if nowhere != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)


@contextmanager
def forgiving_streams() -> Iterator[Forgiving]:
    """It yields standard output."""
    output = Forgiving(sys.stdout, descriptor=1)
    errors = Forgiving(sys.stderr, descriptor=2)
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, errors)):
        yield output
        errors.flush()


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
        with redirect_stdout(sys.stderr):
            yield _bar if sys.stderr.isatty() else lines.track
    finally:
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
