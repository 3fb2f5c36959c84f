"""While a first run compiles its loops, it says so, and lets a second process compile those that come later."""

import gc
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from numba.core import event

from ...sampler.kernels.paths import integrate
from ...sampler.runtime.code_cache import HOME, awaits_storing
from ...sampler.runtime.runs import thread_count
from ..progress import LOG

QUIET_SECONDS = 1.0  # a shorter compilation is not worth a line
NOTICE = "compiling for the first run; later runs will start sooner"


def announcing_compilation() -> AbstractContextManager[None]:
    return _listening(_Announcer())


@contextmanager
def compiling_ahead(is_wanted: bool) -> Iterator[None]:
    """Runs `ahead.py` beside this process, if there is something to compile and a core for it."""
    if not is_wanted or thread_count() == 1:
        yield
        return
    second = _SecondProcess()
    try:
        if awaits_storing(integrate):  # known while the libraries still load, when a core is idle
            second.start()
        with _listening(second):
            yield
    finally:
        second.stop()


def _listening(listener: event.Listener) -> AbstractContextManager[None]:
    """Numba compiles under one lock, so a listener's methods never overlap."""
    events: Any = event  # it has no type annotations
    installed: AbstractContextManager[None] = events.install_listener("numba:compile", listener)
    return installed


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self._started: float | None = None
        self._has_said = False

    def on_start(self, compilation: Any) -> None:
        if self._has_said or not _is_ours(compilation):
            return
        if self._started is None:
            self._started = time.monotonic()
        if time.monotonic() - self._started >= QUIET_SECONDS:
            self._has_said = True
            LOG.info(NOTICE)

    def on_end(self, compilation: Any) -> None:
        self.on_start(compilation)


class _SecondProcess(event.Listener):
    """It starts with the first compilation, at the latest."""

    def __init__(self) -> None:
        self._is_compiling = False
        self._process: subprocess.Popen[bytes] | None = None

    def on_start(self, compilation: Any) -> None:
        if self._is_compiling or not _is_ours(compilation):
            return
        self._is_compiling = True
        gc.freeze()  # or each collection of Numba's garbage searches the libraries' objects too
        self.start()

    def on_end(self, compilation: Any) -> None:
        pass

    def start(self) -> None:
        """It starts in the packages' own folder, where no user's sampler.py can stand in for ours."""
        if self._process:
            return
        with suppress(OSError):  # this run then compiles everything itself
            self._process = subprocess.Popen(
                [sys.executable, "-m", "pspin.validation.cli.ahead"],
                cwd=HOME,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )

    def stop(self) -> None:
        """The cache's files are replaced whole, so the process may be killed at any time."""
        gc.unfreeze()
        if self._process:
            self._process.kill()
            self._process.wait()


def _is_ours(compilation: Any) -> bool:
    module: str = compilation.data["dispatcher"].py_func.__module__ or ""
    return module.startswith("pspin.")
