"""The oracle's settings for compiled loops, which are stricter than the samplers'; and their exponential."""

import math
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

from ..sampler.runtime.code_cache import cached_loop

P = ParamSpec("P")
R = TypeVar("R")

LN2 = math.log(2)
# Adding this to a number rounds it to a whole k, and leaves the exponent of 2^k in the lowest bits.
ROUNDER = 1.5 * 2**52 + 1023


def compiled(loop: Callable[P, R]) -> Callable[P, R]:
    return cached_loop(loop, ("oracle", "sampler"), nogil=True)


def fused(loop: Callable[P, R]) -> Callable[P, R]:
    """As `compiled`, but a product and a sum may share one rounding."""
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


@fused
def exp_as_ratio(x: float) -> tuple[float, float]:
    """Two numbers whose ratio is exp(x), to 1e-15 (1 + |x|), for |x| up to 700. A loop can vectorize it, unlike exp.

    With k the whole number nearest to x / ln 2, exp(x) is 2^k times Pade's approximant of exp(x - k ln 2).
    """
    rounded = np.float64(x * (1 / LN2) + ROUNDER)
    r = x - (rounded - ROUNDER) * LN2
    square = r * r
    even = 1 + square * (1 / 9 + square * (1 / 1008))
    odd = r * (1 / 2 + square * (1 / 72 + square * (1 / 30240)))
    power = np.int64(rounded.view(np.int64) << 52).view(np.float64)
    return power * (even + odd), even - odd
