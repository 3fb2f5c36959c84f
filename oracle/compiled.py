"""The oracle's setting for compiled loops: strict floating point, unlike the samplers'."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ..sampler.runtime.code_cache import cached_loop

P = ParamSpec("P")
R = TypeVar("R")


def compiled(loop: Callable[P, R]) -> Callable[P, R]:
    return cached_loop(loop, ("oracle", "sampler"), nogil=True)


def fused(loop: Callable[P, R]) -> Callable[P, R]:
    """As `compiled`, but a product and a sum may share one rounding. For Monte Carlo, whose sums are not replayed."""
    return cached_loop(
        loop, ("oracle", "sampler"), nogil=True, fastmath={"contract"}, error_model="numpy"
    )


def regrouped(loop: Callable[P, R]) -> Callable[P, R]:
    """As `fused`, and a sum may be taken in any order, so that one chain's sums fill the vector registers."""
    return cached_loop(
        loop,
        ("oracle", "sampler"),
        nogil=True,
        fastmath={"contract", "reassoc"},
        error_model="numpy",
    )
