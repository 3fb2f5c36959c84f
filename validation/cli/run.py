"""The entry point: every way that a command can end gets its own exit code."""

import atexit
import gc
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from ..text import inert
from .commands import app
from .streams import forgiving_streams

BAD_INPUT = 2
INTERRUPTED = 130
INTERNAL_ERROR = 4  # Python's own code for a crash is 1, which a script would take for a verdict


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # spares the last collection of the libraries' objects, a third of a second
    atexit.register(gc.freeze)
    with forgiving_streams() as output:
        try:
            code = _run(sys.argv[1:] if arguments is None else list(arguments))
        except BaseException as error:
            code = _ended_by(error)
        output.flush()
        if output.failure:
            _complain(f"cannot write to standard output: {output.failure.strerror}")
            code = BAD_INPUT
    sys.exit(code)


def _run(words: list[str]) -> int:
    with app.make_context("pspin", words) as context:
        command, options = app.invoke(context)
    given = {
        name: value
        for name, value in options.items()
        if value not in (None, ()) and value is not False
    }

    from .compiling import compiling_ahead  # only now, so that help comes at once

    with compiling_ahead(
        is_wanted=command == "check" and not given.keys() & {"samplers", "programs"}
    ):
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
