"""Refusals that come before any work: bad values, and work that would not fit in memory."""

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

import psutil

OWN_GROUPS = Path("/proc/self/cgroup")
GROUPS_ROOT = Path("/sys/fs/cgroup")
# For each version of control groups: its folder, the file with the limit, and the name of the memory that is held.
_VERSION_1 = "memory", "memory.limit_in_bytes", "total_rss"
_VERSION_2 = "", "memory.max", "anon"

MOST = 2**31 - 1  # of any count of iterations
MAY_BE_ZERO = ("centering_steps", "ngd_steps")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and is fit to show as it is."""


def require_integer(name: str, value: object, least: int, most: float = math.inf) -> None:
    is_inside = isinstance(value, Integral) and least <= int(value) <= most
    if isinstance(value, bool) or not is_inside:
        bounds = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number, {bounds}; got {value!r}")


def require_number(
    name: str, value: object, least: float = -math.inf, most: float = math.inf
) -> None:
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
    """Free bytes, or what is left under a container's, a batch job's or `ulimit`'s limit where that is less."""
    rooms = [int(psutil.virtual_memory().available), *_room_in_groups()]
    process = psutil.Process()
    for name, counted in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        with suppress(AttributeError, psutil.Error):  # not every system has these
            limit, _ = process.rlimit(getattr(psutil, name))
            if limit != psutil.RLIM_INFINITY:
                rooms.append(limit - getattr(process.memory_info(), counted))
    return max(0, min(rooms))


def _room_in_groups() -> Iterator[int]:
    """The limit may be on any control group above our own, as SLURM's is. Cached files do not count as used."""
    try:
        entries = [line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in entries:
        if controllers and "memory" not in controllers.split(","):
            continue
        root, limit_file, held = _VERSION_1 if controllers else _VERSION_2
        own = Path(group.lstrip("/"))
        for folder in (GROUPS_ROOT / root / each for each in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no such group here, or its limit reads "max"
                limit = int((folder / limit_file).read_text())
                yield limit  # which holds even if the use cannot be read
                words = (folder / "memory.stat").read_text().split()
                yield limit - int(words[words.index(held) + 1])


def require_memory(what: str, size: float) -> None:
    if size < 2**24:
        return
    available = available_memory()
    if size > available:
        needed = min(size, 10**300) / 1e9
        raise InputError(
            f"not enough memory for {what}: about {needed:.3g} GB needed, {available / 1e9:.3g} GB available"
        )


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Every whole-number parameter is a count. A subclass's docstring has the paper's symbols in brackets."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is int:
                least = 0 if field.name in MAY_BE_ZERO else 1
                require_integer(field.name, getattr(self, field.name), least, MOST)


P = TypeVar("P", bound=Parameters)


def with_overrides(kind: type[P], given: Mapping[str, Any], **defaults: Any) -> P:
    """`defaults`, less what the user has `given`."""
    names = [field.name for field in fields(kind)]
    for name in given:
        if name not in names:
            raise InputError(unknown("parameter", name, names))
    return kind(**{**defaults, **given})


def unknown(what: str, name: object, known: Sequence[str]) -> str:
    """The message for a name that is none of the `known` ones."""
    if not known:
        return f"unknown {what} {name!r}; there are none to choose from here"
    (nearest,) = difflib.get_close_matches(str(name), known, n=1, cutoff=0)
    return f"unknown {what} {name!r}; the nearest is {nearest!r}, of: {', '.join(known)}"
