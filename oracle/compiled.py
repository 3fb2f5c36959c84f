"""The oracle's setting for compiled loops: strict floating point, unlike the samplers'."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def compiled(loop: Callable[P, R]) -> Callable[P, R]:
    jitted = numba.njit(nogil=True)(loop)
    with suppress(RuntimeError):  # no folder can be written, so nothing is cached
        cast(Any, jitted).enable_caching()
    return cast(Callable[P, R], jitted)
