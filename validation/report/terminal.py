"""Views and progress on a terminal."""

import ctypes
import os
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table as RichTable
from rich.text import Text

from validation.progress import Advance
from validation.report.views.parts import Answer, Section, Table, View, tone
from validation.text import inert

_STYLES = {"good": "bold blue", "bad": "bold red", "unsure": "bold yellow", None: ""}
HINT = "--details has the tests; --report DIR writes a page with plots."
PIPED_WIDTH = 160  # a log or a pipe has no edge, and folded cells are hard to search


def show(view: View, details: bool, page: Path | None = None) -> None:
    """`page` is the report that was written, if one was. The status comes last, since scripts read it."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console = Console(highlight=False, width=PIPED_WIDTH)
    for answer in view.answers:
        _show_answer(console, answer)
    for section in (*view.lead, *view.sections):
        if details or not (view.answers or section.detail):
            _show_section(console, section)
    if page:
        console.print(Text(inert(f"Report: {page}")), soft_wrap=True)
    elif view.answers and not details:
        console.print(Text(HINT), soft_wrap=True)
    if view.status:
        console.print(Text.assemble(f"{view.title}: ", (view.status, _STYLES[tone(view.status)])))


def _show_answer(console: Console, answer: Answer) -> None:
    verdict = (answer.verdict, _STYLES[tone(answer.verdict)])
    console.print(Text.assemble(verdict, "  ", inert(answer.heading)), soft_wrap=True)
    console.print()
    for line in map(inert, answer.lines):
        width = console.width if console.is_terminal else len(line) + 2
        folded = textwrap.fill(line, width, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
        console.print(Text(folded), soft_wrap=True)
    console.print()


def _show_section(console: Console, section: Section) -> None:
    console.print(Text(inert(section.title), "bold"))
    for part in section.parts:
        if isinstance(part, Table):
            console.print(_table(part))
            console.print()
        else:
            console.print(Text(inert(part)), soft_wrap=not console.is_terminal)
    if section.parts and isinstance(section.parts[-1], str):
        console.print()


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Advance]:
    """On standard error, and only if that is a terminal."""
    console = Console(stderr=True)
    if not console.file.isatty():
        yield lambda _: None
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(inert(label), total=total)
        yield lambda count: bar.advance(task, count)


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """A user's sampler may print, from Python or from compiled code, and standard output is for the result alone."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, TypeError, AttributeError):  # where there is no C library to ask
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def _table(table: Table) -> RichTable:
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name in table.header:
        shown.add_column(Text(inert(name)), overflow="fold")
    for row in table.rows:
        shown.add_row(*(Text(inert(cell), _STYLES[tone(cell)]) for cell in row))
    return shown
