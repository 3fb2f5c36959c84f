"""Calling a user's function: the keywords that `--set` may give it, and the blame for what it raises."""

import inspect
import math
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..sampler.runtime.limits import InputError

ANY = "**"  # among a function's keywords, if it takes any that it is given


def keywords_of(function: Callable[..., Any], positional: int) -> dict[str, Any]:
    """Those after its first `positional` arguments, with their defaults."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}
    taken = [each.name for each in parameters if each.kind < each.VAR_POSITIONAL][:positional]
    return {
        ANY if each.kind == each.VAR_KEYWORD else each.name: each.default
        for each in parameters
        if each.name not in taken and each.kind not in (each.POSITIONAL_ONLY, each.VAR_POSITIONAL)
    }


def require_arguments(function: Callable[..., Any], who: str, names: Sequence[str]) -> None:
    """It must take so many by position."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind_partial(*names)
    except TypeError:
        raise InputError(f"{who} must take ({', '.join(names)}); it takes {signature}") from None


def arguments_for(keywords: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides that are among its `keywords`. A command line has no types, so a default lends its own."""
    given = {key: value for key, value in overrides.items() if key in keywords or ANY in keywords}
    for key, value in given.items():
        if isinstance(keywords.get(key), bool):
            word = str(value).lower()
            if word not in ("true", "1", "false", "0"):
                raise InputError(f"{key} must be true or false; got {value!r}")
            given[key] = word in ("true", "1")
        elif isinstance(keywords.get(key), float) and isinstance(value, int):
            given[key] = float(value)
    return given


def as_recorded(given: Mapping[str, Any]) -> dict[str, int | float | str]:
    """Whatever is no finite number becomes text."""
    return {
        key: value if type(value) in (int, float) and math.isfinite(value) else str(value)
        for key, value in given.items()
    }


@contextmanager
def blamed(who: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{who} raised {type(error).__name__}{_where(error)}: {error}") from error


def _where(error: BaseException) -> str:
    """The last line that ran in the user's own file, which is the first file that pspin called into."""
    ours = Path(__file__).parent
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if ours not in Path(frame.filename).parents and not frame.filename.endswith("contextlib.py")
    ]
    if not frames:
        return ""
    users_file = frames[0].filename
    lines = [frame.lineno for frame in frames if frame.filename == users_file]
    return f" at {Path(users_file).name}, line {lines[-1]}"
