"""What every command's result has in common, and its JSON."""

import json
import platform
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from validation.notebook import Shown

SCHEMA = 1


@cache
def versions() -> dict[str, str]:
    """Of everything that can change a result. goatd chooses the order of elimination, and so the exact draws."""
    packages = {
        name: _version(name) for name in ("pspin", "numpy", "scipy", "numba", "pot", "goatd")
    }
    return {**packages, "python": platform.python_version()}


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
    path: str


def command_line(name: str, arguments: Iterable[str], **options: object) -> str:
    """A list repeats its option, a mapping with KEY=VALUE. True is a bare flag; None or False leaves it out."""
    words = ["pspin", name, *arguments]
    for option, value in options.items():
        if isinstance(value, Mapping):
            value = [f"{key}={entry}" for key, entry in value.items()]
        for entry in value if isinstance(value, list | tuple) else [value]:
            if entry is not None and entry is not False:
                words += [f"--{option.replace('_', '-')}", *[str(entry)] * (entry is not True)]
    return shlex.join(words)
