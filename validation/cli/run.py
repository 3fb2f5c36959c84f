"""The entry point: every way that a command can end gets its own exit code, and no closed stream changes it."""

import atexit
import errno
import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import Any, NoReturn, TextIO, cast

import click

from ..text import inert
from .commands import app

BAD_INPUT = 2
INTERRUPTED = 130
INTERNAL_ERROR = 4  # Python's own code for a crash is 1, which a script would take for a verdict


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # spares the last collection of the libraries' objects, a third of a second
    atexit.register(gc.freeze)
    output = Forgiving(sys.stdout, descriptor=1)
    errors = Forgiving(sys.stderr, descriptor=2)
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, errors)):
        try:
            code = _run(sys.argv[1:] if arguments is None else list(arguments))
        except BaseException as error:
            code = _ended_by(error)
        output.flush()
        if output.failure:
            _complain(f"cannot write to standard output: {output.failure.strerror}")
            code = BAD_INPUT
        errors.flush()
    sys.exit(code)


def _run(words: list[str]) -> int:
    with app.make_context("pspin", words) as context:
        command, options = app.invoke(context)
    given = {
        name: value
        for name, value in options.items()
        if value not in (None, ()) and value is not False
    }

    from .working import compiling_ahead  # only now, so that help comes at once

    checks_the_papers = command == "check" and not given.keys() & {"samplers", "programs"}
    with compiling_ahead(is_wanted=checks_the_papers):
        from .calls import call

        return call(command, given)


def _ended_by(error: BaseException) -> int:
    if isinstance(error, click.exceptions.Exit):  # after the help or the version
        return error.exit_code
    if isinstance(error, click.ClickException):
        error.show()
        return BAD_INPUT
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED

    with suppress(Exception):  # the crash may lie in these very imports
        from ...oracle.distances.exact import TransportError
        from ...sampler.runtime.limits import InputError

        if isinstance(error, InputError | MemoryError | TransportError):
            _complain(str(error) or "out of memory")
            return INTERNAL_ERROR if isinstance(error, TransportError) else BAD_INPUT
    traceback.print_exception(error)
    print("pspin: internal error; there is no verdict", file=sys.stderr)
    return INTERNAL_ERROR


def _complain(message: str) -> None:
    print(f"pspin: error: {inert(message)}", file=sys.stderr)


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
