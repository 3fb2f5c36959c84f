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
            # Windows reports a closed pipe as EINVAL.
            is_closed = isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL
            if not is_closed and self.failure is None:
                self.failure = error
            _to_nowhere(self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Raises LostOutputError at the end if the output was lost for another reason than a closed pipe."""
    originals = (sys.stdout, sys.stderr)
    output = _forgiving(sys.stdout, descriptor=1)
    errors = _forgiving(sys.stderr, descriptor=2)
    sys.stdout = cast(TextIO, output)
    sys.stderr = cast(TextIO, errors)
    try:
        yield
    finally:
        output.flush()
        errors.flush()
        sys.stdout, sys.stderr = originals
        if output.failure:
            raise LostOutputError(f"cannot write to standard output: {output.failure.strerror}")


class LostOutputError(Exception):
    """As on a full disk."""


def _forgiving(stream: TextIO | None, descriptor: int) -> _Forgiving:
    """The `stream` is None if it was closed before the program started."""
    if stream is None:
        _to_nowhere(descriptor)
        stream = os.fdopen(descriptor, "w", closefd=False)
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
    return _Forgiving(stream)


def _to_nowhere(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    if nowhere != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
