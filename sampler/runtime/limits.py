"""Refusals that come before any work: bad values, and work that would not fit in memory."""

import math
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path

import psutil

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and is fit to show as it is."""


def require_integer(name: str, value: object, least: int, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        bounds = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number, {bounds}; got {value!r}")


def require_number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number; got {value!r}")
    if float(value) < least:
        raise InputError(f"{name} must be at least {least:g}; got {value!r}")
    if float(value) > most:
        raise InputError(f"{name} must be at most {most:g}; got {value!r}")


def require_positive(name: str, value: float, below: float = math.inf) -> None:
    require_number(name, value)
    if not 0 < value < below:
        bounds = "above 0" if below == math.inf else f"above 0 and below {below:g}"
        raise InputError(f"{name} must be {bounds}; got {value!r}")


def available_memory() -> int:
    """Free bytes, or the container's limit where that is lower."""
    available = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no such control group, or its limit reads "max"
            available = min(available, int(Path(path).read_text()))
    return available


def require_memory(what: str, size: float) -> None:
    if size < 2**24:
        return
    available = available_memory()
    if size > available:
        needed = min(size, 10**300) / 1e9
        raise InputError(
            f"not enough memory for {what}: about {needed:.3g} GB needed, {available / 1e9:.3g} GB available"
        )
