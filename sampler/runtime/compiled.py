"""The settings of the samplers' compiled loops, and of the functions that those call."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba

from .code_cache import JIT_DISABLED, cached_loop

P = ParamSpec("P")
R = TypeVar("R")

REORDERED = {"reassoc", "contract", "nsz"}


def compiled(loop: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk. Sums may be reordered, which lets them vectorize."""
    return cached_loop(loop, ("sampler",), nogil=True, fastmath=REORDERED, error_model="numpy")


def spliced(step: Callable[P, R]) -> Callable[P, R]:
    """A named step of a compiled loop, whose sums may be reordered as the loop's own are."""
    return _for_loops(step, REORDERED)


def inlined(formula: Callable[P, R]) -> Callable[P, R]:
    """A formula for compiled loops to call. Its operations keep their order, on which its error bound rests."""
    return _for_loops(formula, {"contract"})


def _for_loops(function: Callable[P, R], fastmath: set[str]) -> Callable[P, R]:
    """Python must not call it, as it has no wrapper. Nor may it allocate, so its arrays need no reference counts.

    The option for that, `_nrt`, is private to Numba, so pyproject.toml admits only the versions that were tried.
    """
    if JIT_DISABLED:
        return function
    options: dict[str, Any] = {
        "fastmath": fastmath,
        "error_model": "numpy",
        "forceinline": True,
        "_nrt": False,
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": True,
    }
    return cast(Callable[P, R], numba.njit(**options)(function))
