"""What every sampler's frozen parameters share."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from .limits import InputError, require_integer

MOST = 2**31 - 1  # of any count of iterations
MAY_BE_ZERO = ("centering_steps", "ngd_steps")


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
            nearest = difflib.get_close_matches(name, names, 1, 0)[0]
            raise InputError(
                f"unknown parameter {name!r}; the nearest is {nearest!r}, of: {', '.join(names)}"
            )
    return kind(**{**defaults, **given})
