"""One setting for every compiled loop."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def compiled(loop: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk. Sums may be reordered, which lets them vectorize."""
    jitted = numba.njit(nogil=True, fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")(loop)
    with suppress(RuntimeError):  # no folder can be written, so each process compiles afresh
        cast(Any, jitted).enable_caching()
    return cast(Callable[P, R], jitted)


def inlined(formula: Callable[P, R]) -> Callable[P, R]:
    """A formula for compiled loops to call. Its operations keep their order, on which its error bound rests.

    It may not allocate, which spares it the counting of references to its arrays.
    """
    options: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Callable[P, R], numba.njit(**options)(formula))
