"""Reading the lists and tables of a sweep file."""

from collections.abc import Callable, Sequence
from typing import Any

from ....sampler.runtime.limits import InputError, require_number
from ...samplers import unknown

MOST_CELLS = 1_000_000


def axis(
    settings: dict[str, Any],
    key: str,
    default: Sequence[Any] = (),
    check: Callable[[str, Any], None] | None = None,
) -> list[Any]:
    """The values that the file gives for `key`: one, or a list. Each must pass `check(key, value)`."""
    if key not in settings:
        return list(default)
    given = settings[key]
    values = list(given) if isinstance(given, list) else [given]
    if not values:
        raise InputError(f"{key} is an empty list, which would leave no cells")
    if check:
        for value in values:
            check(key, value)
    return values


def require_factor(key: str, value: Any) -> None:
    """A beta, or a scale on the betas."""
    require_number(key, value, 0, 1e50)


def require_few(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"the grid has up to {cells:,} cells, and the limit is {MOST_CELLS:,}")


def require_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise InputError(unknown("key", key, known))
