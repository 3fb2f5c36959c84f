"""Runs a user's program with no shell, within a time, and so that nothing that it starts outlives us."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import psutil

from sampler.runtime.limits import InputError
from validation.formats.files import MAX_FILE_BYTES

LOOK_SECONDS = 0.2  # between looks at a running program
# It leads the program's process group, and kills the group when its input closes: even if pspin itself was killed.
GUARDIAN = "import os, signal; os.read(0, 1); os.killpg(0, signal.SIGKILL)"


def run_to_its_end(
    words: Sequence[str],
    folder: Path | None,
    seconds: float,
    output: IO[bytes],
    errors: IO[bytes],
    scratch: Path,
) -> float:
    """The seconds that it took. Or else InputError, with the rest of a sentence about the program.

    What it writes in `scratch` is bounded.
    """
    with _guarded_group() as group:
        started = time.perf_counter()
        try:
            process = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, **group
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot be started: {words[0]}: {getattr(error, 'strerror', error)}"
            ) from error
        descendants: set[psutil.Process] = set()  # some may leave the group
        try:
            code = _waited(process, seconds, scratch, descendants)
            taken = time.perf_counter() - started
        finally:
            for each in descendants:
                with suppress(psutil.Error):
                    each.kill()
            process.kill()
            process.wait()
    if code < 0:
        raise InputError(f"was killed by signal {-code} ({signal.strsignal(-code)})")
    if code:
        raise InputError(f"ended with exit code {code}")
    return taken


def _waited(
    process: "subprocess.Popen[bytes]",
    seconds: float,
    scratch: Path,
    descendants: set[psutil.Process],
) -> int:
    """Its exit code. The processes that it starts are added to `descendants` as they are seen."""
    deadline = time.monotonic() + seconds
    # A wait with a timeout polls, and so would end late. A thread waits without one.
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    while True:
        waiter.join(min(LOOK_SECONDS, max(0.0, deadline - time.monotonic())))
        if not waiter.is_alive():
            return int(process.returncode)
        with suppress(psutil.Error):
            descendants.update(psutil.Process(process.pid).children(recursive=True))
        if time.monotonic() >= deadline:
            raise InputError(f"did not end within its timeout of {seconds:g} seconds")
        with suppress(OSError):
            if any(path.stat().st_size > MAX_FILE_BYTES for path in scratch.iterdir()):
                raise InputError(f"wrote more than the limit of {MAX_FILE_BYTES / 1e9:.3g} GB")


@contextmanager
def _guarded_group() -> Iterator[dict[str, Any]]:
    """The options that put a process in the group."""
    if os.name != "posix":
        yield {}
        return
    command = [sys.executable, "-I", "-S", "-c", GUARDIAN]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0
    ) as guardian:
        try:
            yield {"process_group": guardian.pid}
        finally:
            with suppress(OSError):
                os.killpg(guardian.pid, signal.SIGKILL)
