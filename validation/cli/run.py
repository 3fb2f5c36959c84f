"""The entry point: every way that a command can end gets its own exit code."""

import atexit
import gc
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from .commands import app
from .output import Finished
from .streams import LostOutputError, forgiving_streams

BAD_INPUT = 2
INTERRUPTED = 130
INTERNAL_ERROR = 4  # Python's own code for a crash is 1, which a script would take for a verdict


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # spares the last collection of the libraries' objects, a third of a second
    atexit.register(gc.freeze)
    try:
        with forgiving_streams():
            code = _exit_code(arguments)
    except LostOutputError as error:
        with suppress(OSError):
            print(f"pspin: error: {error}", file=sys.stderr)
        code = BAD_INPUT
    sys.exit(code)


def _exit_code(arguments: Sequence[str] | None) -> int:
    try:
        app(arguments, prog_name="pspin")
    except Finished as finished:
        return finished.code
    except SystemExit as stop:  # from the parser, or from a library that gave up
        return (
            int(stop.code or 0)
            if stop.code in (None, 0, BAD_INPUT, INTERRUPTED)
            else INTERNAL_ERROR
        )
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        # the crash may lie in the very imports that would tell what it is
        with suppress(Exception):
            if code := _explain(error):
                return code
        traceback.print_exception(error)
        print("pspin: internal error; there is no verdict", file=sys.stderr)
        return INTERNAL_ERROR
    return 0


def _explain(error: Exception) -> int | None:
    from ...oracle.distances.exact import TransportError
    from ...oracle.laws.rounding import RoundingError
    from ...sampler.runtime.limits import InputError
    from ..text import inert

    if isinstance(error, InputError | RoundingError | MemoryError | TransportError):
        print(f"pspin: error: {inert(str(error)) or 'out of memory'}", file=sys.stderr)
        return INTERNAL_ERROR if isinstance(error, TransportError) else BAD_INPUT
    return None
