from dataclasses import dataclass
from typing import Annotated

import typer
from typer.main import get_command

from pspin.validation.cli.groups import with_groups


@dataclass(frozen=True)
class Size:
    width: Annotated[int, typer.Option()] = 1
    height: Annotated[int, typer.Option()] = 2


def test_a_group_stands_in_its_parameters_place_and_arrives_as_one_record():
    app = typer.Typer(add_completion=False)
    calls = []

    @app.command()
    @with_groups
    def draw(*, first: int = 0, size: Size, last: int = 0):
        calls.append((first, size, last))

    command = get_command(app)
    assert [option.name for option in command.params] == ["first", "width", "height", "last"]
    command.main(["--height", "5", "--last", "7"], standalone_mode=False)
    assert calls == [(0, Size(width=1, height=5), 7)]
