"""What every command's result has in common, and its JSON."""

import json
import platform
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import import_module
from importlib.metadata import distributions
from typing import Any

from .text import as_arguments

SCHEMA = 2


@cache
def versions() -> dict[str, str]:
    """Of everything that can change a result. goatd chooses the order of elimination, and so the exact draws."""
    installed = {
        name: next((each.version for each in distributions(name=name)), "not installed")
        for name in ("pspin", "numpy", "scipy", "numba", "pot", "goatd")
    }
    return {**installed, "python": platform.python_version()}


class Shown:
    """It prints as its short answer, and shows itself in a notebook.

    The code that lays it out stands in a higher layer, so it is found by name.
    """

    def __str__(self) -> str:
        return str(import_module(".report.terminal", __package__).short_answer(self))

    def _repr_html_(self) -> str:
        return str(import_module(".report.page", __package__).fragment(self))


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

    def to_frame(self) -> Any:
        """Its main table as a pandas DataFrame, with numbers as numbers."""
        return import_module(".report.frames", __package__).frame_of(self)


@dataclass(frozen=True, kw_only=True)
class Written(Record):
    """The record of a command whose result is a file."""

    path: str


def command_line(name: str, arguments: Iterable[str], **options: object) -> str:
    return shlex.join(["pspin", name, *arguments, *as_arguments(**options)])


def command_on_model(
    name: str, model: Sequence[str], *sources: str, **options: object
) -> str | None:
    """The `command_line` with the arguments that name a `model`. None for one made in Python, which has none."""
    return command_line(name, [*model, *sources], **options) if model else None
