"""The settings of the samplers' compiled loops, and of the functions that those call."""

from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, Protocol, TypeVar, cast

import numba

from .code_cache import cached_loop

P = ParamSpec("P")
R = TypeVar("R")


class Decorator(Protocol):
    def __call__(self, function: Callable[P, R], /) -> Callable[P, R]: ...


_REORDERED = {"reassoc", "contract", "nsz"}
# Python must not call such a function, as it has no wrapper. Nor may it allocate, as it counts no references. The
# option for that, `_nrt`, is private to Numba, so pyproject.toml admits only the versions that were tried.
_IN_LOOPS: dict[str, Any] = {
    "error_model": "numpy",
    "forceinline": True,
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}

# A loop that is compiled on first use and kept on disk. Sums may be reordered, which lets them vectorize.
compiled = cast(
    Decorator,
    partial(
        cached_loop, packages=("sampler",), nogil=True, fastmath=_REORDERED, error_model="numpy"
    ),
)
# A named step of such a loop.
spliced = cast(Decorator, numba.njit(fastmath=_REORDERED, **_IN_LOOPS))
# A formula for loops to call. Its operations keep their order, on which its error bound rests.
inlined = cast(Decorator, numba.njit(fastmath={"contract"}, **_IN_LOOPS))
