"""One setting for every compiled loop."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba

from sampler.runtime.code_cache import JIT_DISABLED, cached_loop

P = ParamSpec("P")
R = TypeVar("R")


def compiled(loop: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk. Sums may be reordered, which lets them vectorize."""
    return cached_loop(
        loop, ("sampler",), nogil=True, fastmath={"reassoc", "contract", "nsz"}, error_model="numpy"
    )


def inlined(formula: Callable[P, R]) -> Callable[P, R]:
    """A formula for compiled loops to call. Its operations keep their order, on which its error bound rests.

    It may not allocate, which spares it the counting of references to its arrays. The option for that, `_nrt`, is
    private to Numba, so pyproject.toml admits only the versions that were tried.
    """
    if JIT_DISABLED:
        return formula
    options: dict[str, Any] = {
        "fastmath": {"contract"},
        "error_model": "numpy",
        "forceinline": True,
        "_nrt": False,
    }
    return cast(Callable[P, R], numba.njit(**options)(formula))
