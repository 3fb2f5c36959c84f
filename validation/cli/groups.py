"""Lets a command take a whole group of options as one parameter, which Typer cannot do by itself.

A group is a dataclass whose fields are written as Typer's parameters are:

    @dataclass(frozen=True)
    class Output:
        as_json: Annotated[bool, typer.Option("--json")] = False
        details: Annotated[bool, typer.Option("--details")] = False

    @app.command()
    @with_groups
    def exact(*, seed: Seed = 0, output: Output) -> None: ...

Typer then sees `exact(seed, as_json, details)`, and the function gets its `Output`.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command's parameters must be keyword-only. A group's options take its place in the help."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += _parameters_of(parameter.annotation)
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def flat_command(**options: Any) -> None:
        for name, group in groups.items():
            values = {field.name: options.pop(field.name) for field in dataclasses.fields(group)}
            options[name] = group(**values)
        command(**options)

    # Typer reads both of these.
    flat_command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat_command.__annotations__ = {each.name: each.annotation for each in parameters}
    return flat_command


def _parameters_of(group: Any) -> list[inspect.Parameter]:
    keyword = inspect.Parameter.KEYWORD_ONLY
    return [
        inspect.Parameter(field.name, keyword, default=field.default, annotation=field.type)
        for field in dataclasses.fields(group)
    ]
