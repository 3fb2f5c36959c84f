"""What every command's result has in common, and its JSON."""

import json
import platform
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from .notebook import Shown

SCHEMA = 2


@cache
def versions() -> dict[str, str]:
    """Of everything that can change a result. goatd chooses the order of elimination, and so the exact draws."""
    packages = ("pspin", "numpy", "scipy", "numba", "pot", "goatd")
    installed = {name: _version(name) for name in packages}
    return {**installed, "python": platform.python_version()}


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


@dataclass(frozen=True, kw_only=True)
class Record(Shown):
    """`kind` names the command. `command` repeats the run; it is None for a model made in Python."""

    schema: int = SCHEMA
    kind: str
    command: str | None
    versions: dict[str, str] = field(default_factory=lambda: dict(versions()))

    @property
    def exit_code(self) -> int:
        return 0

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1, allow_nan=False)


@dataclass(frozen=True, kw_only=True)
class Written(Record):
    """The record of a command whose result is a file."""

    path: str


def command_line(name: str, arguments: Iterable[str], **options: object) -> str:
    """A list repeats its option, a mapping with KEY=VALUE. True is a bare flag; None or False leaves it out."""
    words = ["pspin", name, *arguments]
    for option, given in options.items():
        flag = "--" + option.replace("_", "-")
        for value in _values_in(given):
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                words += [flag, str(value)]
    return shlex.join(words)


def command_on_model(
    name: str, model_arguments: Sequence[str], *sources: str, **options: object
) -> str | None:
    """The `command_line` of a command that takes a model. None for a model made in Python, which has no arguments."""
    if not model_arguments:
        return None
    return command_line(name, [*model_arguments, *sources], **options)


def _values_in(given: object) -> Sequence[object]:
    if isinstance(given, Mapping):
        return [f"{key}={value}" for key, value in given.items()]
    return given if isinstance(given, list | tuple) else [given]
