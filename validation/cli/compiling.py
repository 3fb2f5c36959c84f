"""While a first run compiles its loops, it says so, and lets a second process compile those that come later."""

import gc
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, cast

from numba.core import event

from ...sampler.low_accuracy.picard_asl import integrate
from ...sampler.runtime.code_cache import HOME, awaits_storing
from ...sampler.runtime.runs import thread_count
from ..progress import LOG

QUIET_SECONDS = 1.0  # a shorter compilation is not worth a line
NOTICE = "compiling for the first run; later runs will start sooner"


@contextmanager
def announcing_compilation() -> Iterator[None]:
    try:
        with cast(Any, event).install_listener("numba:compile", _Announcer()):
            yield
    finally:
        gc.unfreeze()


class _Announcer(event.Listener):
    """Numba compiles under one lock, so its methods never overlap."""

    _started: float | None = None
    _has_said = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if self._has_said or not module.startswith("pspin."):
            return
        if self._started is None:
            self._started = time.monotonic()
            gc.freeze()  # or each collection of Numba's garbage searches the libraries' objects too
        if time.monotonic() - self._started >= QUIET_SECONDS:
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
