"""Reading the lists and tables of a sweep file."""

from collections.abc import Callable
from typing import Any

from sampler.runtime.limits import InputError
from validation.samplers import unknown


def axis(
    settings: dict[str, Any],
    key: str,
    default: list[Any] | None,
    check: Callable[[str, Any], None] = lambda *_: None,
) -> list[Any]:
    if key not in settings:
        return default or []
    values = settings[key] if isinstance(settings[key], list) else [settings[key]]
    if not values:
        raise InputError(f"{key} is an empty list, which would leave no cells")
    for value in values:
        check(key, value)
    return list(values)


def require_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise InputError(unknown("key", key, known))
