"""While a first run compiles its loops, it says so, and lets a second process compile those that come later."""

import gc
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

from sampler.runtime.chunks import thread_count
from sampler.runtime.code_cache import HOME
from validation.progress import LOG

QUIET_SECONDS = 1.0  # a shorter compilation is not worth a line
NOTICE = "compiling for the first run; later runs will start sooner"


@contextmanager
def watching_compilation(ahead: bool) -> Iterator[None]:
    """With `ahead`, the first compilation starts the process of `validation.cli.ahead`, if there is a core for it."""
    watcher = _Watcher(ahead and thread_count() > 1)
    events: Any = event  # it has no type annotations
    try:
        with events.install_listener("numba:compile", watcher):
            yield
    finally:
        watcher.stop()


class _Watcher(event.Listener):
    """Numba compiles under one lock, so these methods never overlap."""

    def __init__(self, ahead: bool) -> None:
        self._ahead = ahead
        self._started: float | None = None
        self._has_said = False
        self._process: subprocess.Popen[bytes] | None = None

    def on_start(self, compilation: Any) -> None:
        if self._started is None and _is_ours(compilation):
            self._started = time.monotonic()
            if self._ahead:
                gc.freeze()  # or each collection of Numba's garbage searches the libraries' objects too
                self._start_process()
        self._say_if_long(compilation)

    def on_end(self, compilation: Any) -> None:
        self._say_if_long(compilation)

    def stop(self) -> None:
        """The cache's files are replaced whole, so the process may be killed at any time."""
        if self._ahead:
            gc.unfreeze()
        if self._process:
            self._process.kill()
            self._process.wait()

    def _say_if_long(self, compilation: Any) -> None:
        if self._has_said or self._started is None or not _is_ours(compilation):
            return
        if time.monotonic() - self._started >= QUIET_SECONDS:
            self._has_said = True
            LOG.info(NOTICE)

    def _start_process(self) -> None:
        """It starts in the packages' own folder, where no user's sampler.py can stand in for ours."""
        with suppress(OSError):  # this run then compiles everything itself
            self._process = subprocess.Popen(
                [sys.executable, "-m", "validation.cli.ahead"],
                cwd=HOME,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )


def _is_ours(compilation: Any) -> bool:
    module: str = compilation.data["dispatcher"].py_func.__module__ or ""
    return module.startswith(("sampler.", "oracle."))
