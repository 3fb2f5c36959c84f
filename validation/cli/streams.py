"""Standard streams that cannot change a command's result: not by closing, nor by their encoding."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO, cast


class _Forgiving:
    """A reader that has gone, as `head` does, wants no more. Any other failure is kept for the exit code."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._guarded():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guarded():
            self._stream.flush()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Windows gives the second
            closed = isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL
            self.failure = self.failure or (None if closed else error)
            _to_nowhere(self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Raises LostOutputError at the end if the output was lost for another reason than a closed pipe."""
    kept = (sys.stdout, sys.stderr)
    streams = []
    for descriptor, stream in enumerate(kept, 1):
        if stream is None:  # closed before we started
            _to_nowhere(descriptor)
            stream = os.fdopen(descriptor, "w", closefd=False)
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        streams.append(_Forgiving(stream))
    sys.stdout, sys.stderr = (cast(TextIO, stream) for stream in streams)
    try:
        yield
    finally:
        for each in streams:
            each.flush()
        sys.stdout, sys.stderr = kept
        if streams[0].failure:
            raise LostOutputError(f"cannot write to standard output: {streams[0].failure.strerror}")


class LostOutputError(Exception):
    """As on a full disk."""


def _to_nowhere(descriptor: int) -> None:
    if (nowhere := os.open(os.devnull, os.O_WRONLY)) != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
