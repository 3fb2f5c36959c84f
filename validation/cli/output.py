"""The options that say how a record is shown, and the run that ends by showing it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from ... import validation
from .options import Json

if TYPE_CHECKING:
    from ..record import Record


@dataclass(frozen=True)
class Output:
    as_json: Json = False
    details: Annotated[
        bool, typer.Option("--details", help="Print every test and parameter too.")
    ] = False


class Finished(BaseException):
    """A command's own exit code. Only this can end the program with 1, the code for `fail`."""

    def __init__(self, code: int) -> None:
        self.code = code


def finish(
    work: Callable[..., "Record"],
    output: Output,
    report: Path | None = None,
) -> NoReturn:
    """Call `work(track=...)`, print its record, write its page if `report` names a folder, and end with its code."""
    from ...sampler.runtime.code_cache import require_compiler
    from ..formats.files import require_folder_possible
    from ..report.running import log_to_stderr, output_to_stderr, tracker
    from ..report.terminal import show
    from ..report.views.by_kind import view_of
    from .compiling import announcing_compilation

    require_compiler()
    if report:
        require_folder_possible(report)
    with output_to_stderr(), log_to_stderr(), announcing_compilation():
        record = work(track=tracker())

    page = None
    try:
        if report:
            page = validation.write_report(record, report)
    finally:  # a result is shown even if its report cannot be written
        if output.as_json:
            print(record.to_json())
        else:
            show(view_of(record), output.details, page)
    raise Finished(record.exit_code)


def show_written(kind: str, path: Path, as_json: bool) -> None:
    from ..record import Written
    from ..text import inert

    if as_json:
        print(Written(kind=kind, command=None, path=str(path)).to_json())
    else:
        print(inert(f"Wrote {path}"))
