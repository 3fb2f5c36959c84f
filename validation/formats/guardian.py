"""Runs a user's program with no shell, within a time, and so that nothing that it starts outlives pspin.

The program's parent is this file, run as a script with the path of a temporary folder; so it imports nothing of ours.
It reads a job from its input as a line of JSON, and answers in a line. When its input closes, as it does even if
pspin is killed outright, it kills all that the program started and removes the folder.
"""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

LOOK_SECONDS = 0.2  # between looks at a running program
KILLING_ROUNDS = 10  # a process may start another as it is killed, and some cannot be killed
OUTLIVED_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTTIN", "SIGTTOU")
# With this option of Linux's prctl, orphans become our children, whatever their group or session.
PR_SET_CHILD_SUBREAPER = 36
# A sweep kills its workers together with their guardians, so it has their folders made inside a guarded one.
SCRATCH_VARIABLE = "PSPIN_SCRATCH"


@contextmanager
def guarded() -> Iterator[tuple[Path, Callable[..., float | str]]]:
    """A folder, and a function that runs one program as `_outcome` does. Both last until the block or pspin ends."""

    def run(*job: object) -> float | str:
        assert guardian.stdout
        with suppress(BrokenPipeError):
            print(json.dumps(job), file=guardian.stdin, flush=True)
        answer = guardian.stdout.readline()
        return json.loads(answer) if answer else "was stopped: the process that watched it died"

    home = os.environ.get(SCRATCH_VARIABLE)
    with tempfile.TemporaryDirectory(prefix="pspin-", dir=home, ignore_cleanup_errors=True) as name:
        guardian = subprocess.Popen(
            [sys.executable, "-P", __file__, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            process_group=0,
        )
        try:
            yield Path(name), run
        finally:
            guardian.communicate()
            if os.name == "posix":  # in case the guardian itself was killed
                with suppress(OSError):
                    os.killpg(guardian.pid, signal.SIGKILL)


def _guard(scratch: Path) -> None:
    for each in signal.Signals:
        if each.name in OUTLIVED_SIGNALS:
            signal.signal(each, lambda *_: None)  # the program would inherit SIG_IGN
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    try:
        if job := sys.stdin.readline():
            print(json.dumps(_outcome(scratch, *json.loads(job))), flush=True)
            sys.stdin.read()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if os.name == "posix":  # for the orphans that only Linux hands to us
            os.killpg(os.getpid(), signal.SIGKILL)


def _outcome(
    scratch: Path, words: list[str], folder: str, seconds: float, most_bytes: int
) -> float | str:
    """The seconds that the program took, or else the rest of a sentence about it. Its streams go to `scratch`."""
    started = time.perf_counter()
    try:
        with (scratch / "stdout").open("wb") as output, (scratch / "stderr").open("wb") as errors:
            program = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=errors
            )
    except (OSError, ValueError) as error:
        return f"cannot be started: {words[0]}: {getattr(error, 'strerror', error)}"

    try:
        excess = _watch(program, scratch, seconds, most_bytes)
        taken = time.perf_counter() - started
    finally:
        _kill_descendants()
    if excess:
        return excess
    code = program.wait()
    if code < 0:
        return f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"ended with exit code {code}" if code else taken


def _watch(
    program: "subprocess.Popen[bytes]", scratch: Path, seconds: float, most_bytes: int
) -> str | None:
    """Waits until the program or pspin ends, or else says which limit the program broke."""
    deadline = time.monotonic() + seconds
    ended = threading.Event()

    def wait_for(end: Callable[[], object]) -> None:
        end()
        ended.set()

    # A wait with a timeout polls, and so would end late. A thread waits without one.
    for end in (program.wait, lambda: os.read(0, 1)):
        threading.Thread(target=wait_for, args=(end,), daemon=True).start()
    while not ended.wait(min(LOOK_SECONDS, deadline - time.monotonic())):
        if time.monotonic() >= deadline:
            return f"did not end within its timeout of {seconds:g} seconds"
        with suppress(OSError):
            if any(path.stat().st_size > most_bytes for path in scratch.iterdir()):
                return f"wrote more than the limit of {most_bytes / 1e9:.3g} GB"
        orphans = [each for each in psutil.Process().children() if each.pid != program.pid]
        psutil.wait_procs(orphans, timeout=0)  # or those that have ended would stay as zombies
    return None


def _kill_descendants() -> None:
    for _ in range(KILLING_ROUNDS):
        descendants = psutil.Process().children(recursive=True)
        if not descendants:
            return
        for each in descendants:
            with suppress(psutil.Error):
                each.kill()
        psutil.wait_procs(descendants, timeout=LOOK_SECONDS)


if __name__ == "__main__":
    _guard(Path(sys.argv[1]))
