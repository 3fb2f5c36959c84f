"""The entry point: every way that a command can end gets its own exit code."""

import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

from validation.cli.commands import app
from validation.siblings import claim_siblings

BAD_INPUT = 2
INTERNAL_ERROR = 4  # Python's own code for a crash is 1, which a script would take for a verdict


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    try:
        claim_siblings()
        app(arguments, prog_name="pspin")
    except Exception as error:
        sys.exit(_explain(error))
    sys.exit(0)


def _explain(error: Exception) -> int:
    from oracle.distances.exact import TransportError
    from oracle.laws.rounding import RoundingError
    from sampler.runtime.limits import InputError
    from validation.text import inert

    if isinstance(error, InputError | RoundingError | MemoryError | TransportError):
        print(f"pspin: error: {inert(str(error)) or 'out of memory'}", file=sys.stderr)
        return INTERNAL_ERROR if isinstance(error, TransportError) else BAD_INPUT
    traceback.print_exception(error)
    print("pspin: internal error; there is no verdict", file=sys.stderr)
    return INTERNAL_ERROR
