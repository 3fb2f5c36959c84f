"""Runs a user's program with no shell, within a time, and so that nothing that it starts outlives us."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...sampler.runtime.limits import InputError
from .files import MAX_FILE_BYTES

GUARDIAN = Path(__file__).with_name("guardian.py")
# A sweep kills its workers together with their guardians, so it has their folders made inside a guarded one.
SCRATCH_VARIABLE = "PSPIN_SCRATCH"


@dataclass(frozen=True)
class Guardian:
    """The process of guardian.py, and its temporary folder."""

    process: "subprocess.Popen[str]"
    scratch: Path

    def run(self, words: Sequence[str], folder: Path | None, seconds: float) -> float:
        """The seconds that the program took. Or else InputError, with the rest of a sentence about it.

        Its streams go to the files `stdout` and `stderr` in `scratch`. What it writes there is bounded.
        """
        assert self.process.stdin
        assert self.process.stdout
        job = {
            "words": words,
            "folder": str(folder or os.curdir),
            "seconds": float(seconds),
            "most_bytes": MAX_FILE_BYTES,
        }
        with suppress(BrokenPipeError):
            print(json.dumps(job), file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        if not answer:
            raise InputError("was stopped, since the process that watched it died")
        outcome: float | str = json.loads(answer)
        if isinstance(outcome, str):
            raise InputError(outcome)
        return outcome


@contextmanager
def guarded() -> Iterator[Guardian]:
    """Its folder and its program last until the block ends, or until this process does in whatever way."""
    home = os.environ.get(SCRATCH_VARIABLE)
    with tempfile.TemporaryDirectory(prefix="pspin-", dir=home, ignore_cleanup_errors=True) as name:
        process = subprocess.Popen(
            [sys.executable, "-P", GUARDIAN, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            process_group=0,
        )
        try:
            yield Guardian(process, Path(name))
        finally:
            process.communicate()
            if os.name == "posix":  # in case the guardian itself was killed
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
